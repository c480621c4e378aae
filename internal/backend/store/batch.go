package store

import (
	"maps"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// batch is a set of changes that is stored whole or not at all. Memory is left alone until the
// disk has them.
type batch struct {
	store   *Store
	tx      *disk.Tx
	indices catalog
	edits   map[string]*edit
	// bytes is about how much memory the new records take.
	bytes int
	// failure is the first error of the disk, which voids the batch.
	failure error
}

// edit is a batch's changes to one index.
type edit struct {
	*index
	batch     *batch
	documents disk.Documents
	redefined bool
	// changes holds, by id, each new record, or nil for a deletion; order has the records, oldest first.
	changes map[string]*disk.Record
	order   []*disk.Record
}

// write runs change, and stores its batch unless it returns an error.
func (s *Store) write(change func(*batch) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	tx, err := s.db.Begin(true)
	if err != nil {
		return unavailable(err)
	}
	defer tx.Close()
	b := &batch{store: s, tx: tx, indices: maps.Clone(s.catalog()), edits: map[string]*edit{}}
	if err := change(b); err != nil {
		return err
	}

	b.commit()
	if b.failure != nil {
		return apierr.New(http.StatusInsufficientStorage, "i_o_exception",
			"the embedded store could not write to its disk: %v", b.failure)
	}
	s.compact(b.edits)
	return nil
}

func (b *batch) check(err error) {
	if b.failure == nil {
		b.failure = err
	}
}

// create adds an index that does not exist yet.
func (b *batch) create(ix *index) {
	b.indices[ix.name] = ix
	b.check(b.tx.Define(ix.name, ix.encode()))
}

func (b *batch) drop(name string) {
	delete(b.indices, name)
	b.check(b.tx.Drop(name))
}

// edit opens an index for changes.
func (b *batch) edit(name string) (*edit, error) {
	switch {
	case b.failure != nil:
		return nil, b.failure
	case b.indices[name] == nil:
		return nil, noSuchIndex(name)
	case b.edits[name] == nil:
		e := &edit{
			index:     new(*b.indices[name]),
			batch:     b,
			documents: b.tx.Documents(name),
			changes:   map[string]*disk.Record{},
		}
		b.edits[e.name] = e
		b.indices[e.name] = e.index
	}
	return b.edits[name], nil
}

// get returns the document with the given id, or nil.
func (e *edit) get(id string) (*disk.Record, error) {
	if record, changed := e.changes[id]; changed {
		return record, nil
	}
	return e.batch.store.lookUp(e.name, e.documents, id)
}

// lookUp returns the stored document with the given id, or nil. The caller holds s.writing.
func (s *Store) lookUp(name string, documents disk.Documents, id string) (*disk.Record, error) {
	if rows := s.tables[name]; rows != nil {
		if seq, found := rows.Seq(id); found {
			return documents.Get(seq)
		}
	}
	return nil, nil
}

// replace puts record in the place of old, and returns the change's sequence number. Either may be nil.
func (e *edit) replace(old, record *disk.Record) uint64 {
	seq, err := e.documents.NextSeq()
	e.batch.check(err)
	if old != nil {
		e.changes[old.ID] = nil
		e.batch.check(e.documents.Delete(old.Seq))
	}
	if record != nil {
		record.Seq = seq
		e.batch.bytes += len(record.Source)
		for _, value := range record.Values {
			e.batch.bytes += value.Size()
		}
		e.changes[record.ID] = record
		e.order = append(e.order, record)
		e.batch.check(e.documents.Put(record))
	}
	return seq
}

func (b *batch) commit() {
	for name, e := range b.edits {
		if e.redefined {
			b.check(b.tx.Define(name, e.encode()))
		}
		if len(e.order) > 0 {
			b.check(b.tx.MarkWritten())
		}
	}
	if b.failure != nil {
		return
	}
	b.store.committing.Lock()
	defer b.store.committing.Unlock()
	applied, err := b.tx.Commit()
	b.check(err)
	if applied {
		b.publish()
	}
}

func (b *batch) publish() {
	tables := b.store.tables
	maps.DeleteFunc(tables, func(name string, _ *table.Table) bool { return b.indices[name] == nil })
	for _, e := range b.edits {
		if tables[e.name] == nil {
			tables[e.name] = table.New()
		}
		rows := tables[e.name]
		for id, record := range e.changes {
			if record == nil {
				rows.Delete(id)
			}
		}
		for _, record := range e.order {
			if e.changes[record.ID] == record {
				rows.Put(record.Row)
			}
		}
		e.rows = rows.Snapshot()
	}
	b.store.published.Store(new(maps.Clone(b.indices)))
}

// compact reads the tables that are mostly dead rows anew, which frees those and the terms that
// only they had. A table that cannot be read stays as it is.
func (s *Store) compact(edits map[string]*edit) {
	for name := range edits {
		if !s.tables[name].Wasteful() {
			continue
		}
		_ = s.read(func(indices catalog, tx *disk.Tx) error {
			rows, err := readTable(tx, name)
			if err != nil {
				return err
			}
			indices = maps.Clone(indices)
			indices[name] = new(*indices[name])
			indices[name].rows = rows.Snapshot()
			s.tables[name] = rows
			s.published.Store(&indices)
			return nil
		})
	}
}
