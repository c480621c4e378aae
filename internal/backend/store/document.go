package store

import (
	"cmp"
	"fmt"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// writeDocument returns the handler of one action on one document.
func (s *Store) writeDocument(action string) handler {
	return func(c call) (reply, error) {
		op := &operation{action: cmp.Or(c.params.Get("op_type"), action), index: c.index, id: c.id, body: c.body}
		if op.action != action && op.action != actionCreate {
			return reply{}, apierr.BadRequest("op_type must be 'create' or 'index', found: [%s]", op.action)
		}
		if err := op.validate(); err != nil {
			return reply{}, err
		}
		var done outcome
		err := s.write(func(b *batch) (err error) {
			done, err = b.apply(op)
			return err
		})
		body := done.appendMembers(appendIdentity(nil, op.index, op.id))
		return reply{status: done.status(), body: append(body, '}')}, err
	}
}

func (s *Store) getDocument(c call) (reply, error) {
	filter := sourceFilter{}.withParams(c.params)
	s.writing.Lock()
	defer s.writing.Unlock()
	var record *disk.Record
	err := s.read(func(indices catalog, tx *disk.Tx) (err error) {
		if indices[c.index] == nil {
			return noSuchIndex(c.index)
		}
		record, err = s.lookUp(c.index, tx.Documents(c.index), c.id)
		return err
	})
	body := appendIdentity(nil, c.index, c.id)
	if record == nil {
		return reply{status: http.StatusNotFound, body: append(body, `,"found":false}`...)}, err
	}
	body = fmt.Appendf(body, `,"_version":%d,"_seq_no":%d,"_primary_term":1,"found":true`, record.Version, record.Seq)
	return reply{body: append(filter.appendMember(body, record.Source), '}')}, nil
}
