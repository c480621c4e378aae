package store

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const (
	maxBulkItems = 1_000_000
	// A bulk request is stored in batches of about this size, which bounds the memory of parsed
	// documents and the time that other writers wait.
	batchItems = 20_000
	batchBytes = 16 << 20
)

type bulkItem struct {
	operation
	outcome
	err error
}

func (s *Store) bulk(c call) (reply, error) {
	start := time.Now()
	items, err := parseBulk(c.body, c.index)
	if err != nil {
		return reply{}, err
	}
	for rest := items; len(rest) > 0; {
		if err := c.ctx.Err(); err != nil {
			return reply{}, err
		}
		rest = rest[s.writeSome(rest[:min(len(rest), batchItems)]):]
	}
	var failed bool
	for i := range items {
		failed = failed || items[i].err != nil
	}
	head := fmt.Appendf(nil, `{"errors":%t,"took":%d,"items":[`, failed, time.Since(start).Milliseconds())
	return listReply(head, len(items), func(dst []byte, i int) []byte { return items[i].append(dst) }), nil
}

// writeSome stores as many of the first items as make a batch, and returns their number.
func (s *Store) writeSome(items []bulkItem) int {
	err := s.write(func(b *batch) error {
		for i := range items {
			items[i].outcome, items[i].err = b.apply(&items[i].operation)
			if b.bytes >= batchBytes {
				items = items[:i+1]
				break
			}
		}
		return nil
	})
	if err != nil {
		for i := range items {
			items[i].err = err
		}
	}
	return len(items)
}

func (item *bulkItem) append(dst []byte) []byte {
	dst = append(rawjson.AppendQuote(append(dst, '{'), item.action), ':')
	dst = appendIdentity(dst, item.index, item.id)
	if item.err != nil {
		failure := apierr.From(item.err)
		return fmt.Appendf(dst, `,"status":%d,"error":%s}}`, failure.Status, failure.Cause())
	}
	dst = append(item.appendMembers(dst), `,"status":`...)
	return append(strconv.AppendInt(dst, int64(item.status()), 10), "}}"...)
}

// lines reads a body of newline-delimited JSON.
type lines struct {
	rest []byte
	// number is that of the last line read.
	number int
}

func (l *lines) more() bool { return len(l.rest) > 0 }

func (l *lines) next() (line []byte) {
	line, l.rest, _ = bytes.Cut(l.rest, []byte("\n"))
	l.number++
	return bytes.TrimSpace(line)
}

// parseBulk splits a request into its operations. A fault in any action line voids them all.
func parseBulk(body []byte, defaultIndex string) ([]bulkItem, error) {
	if len(bytes.TrimSpace(body)) == 0 {
		return nil, apierr.New(http.StatusBadRequest, "parse_exception", "request body is required")
	}
	if !bytes.HasSuffix(body, []byte("\n")) {
		return nil, apierr.BadRequest(`The bulk request must be terminated by a newline [\n]`)
	}
	in := lines{rest: body}
	items := make([]bulkItem, 0, min(bytes.Count(body, []byte("\n"))/2, batchItems))
	for in.more() {
		line := in.next()
		if len(line) == 0 {
			continue
		}
		op, err := parseAction(line, defaultIndex)
		if err == nil && op.action != actionDelete && !in.more() {
			err = apierr.BadRequest("no document follows it")
		}
		if err != nil {
			cause := apierr.From(err)
			return nil, apierr.New(cause.Status, cause.Type, "action/metadata line [%d]: %s", in.number, cause.Reason)
		}
		if op.action != actionDelete {
			op.body = in.next()
		}
		items = append(items, bulkItem{operation: op})
		if len(items) > maxBulkItems {
			return nil, apierr.New(http.StatusRequestEntityTooLarge, "illegal_argument_exception",
				"the embedded store takes at most %d items in a bulk request; send smaller ones", maxBulkItems)
		}
	}
	return items, nil
}

func parseAction(line []byte, defaultIndex string) (operation, error) {
	text, err := cleanJSON(line, "x_content_parse_exception")
	if err != nil {
		return operation{}, err
	}
	action := rawjson.Members(text)
	if len(action) != 1 {
		return operation{}, apierr.BadRequest("expected an object with one member, the action")
	}
	op := operation{action: action[0].Name, index: defaultIndex}
	switch op.action {
	case actionIndex, actionCreate, actionUpdate, actionDelete:
	default:
		return op, apierr.BadRequest("expected field [create], [delete], [index] or [update] but found [%s]", op.action)
	}

	given := options.Read(op.action, action[0].Raw)
	// Writes take turns, so an update never has a conflict to retry.
	given.Allow("_index", "_id", "retry_on_conflict")
	if err := apierr.OfOptions("a bulk action", given); err != nil {
		return op, err
	}
	for _, m := range given.Members() {
		switch value := m.Value(); {
		case m.Raw == "null":
		case value.IsObject() || value.IsArray() || m.Raw == `""`:
			return op, apierr.BadRequest("[%s] must be a single value that is not empty", m.Name)
		case m.Name == "_index":
			op.index = mapping.Literal(value)
		case m.Name == "_id":
			op.id = mapping.Literal(value)
		}
	}
	return op, op.validate()
}
