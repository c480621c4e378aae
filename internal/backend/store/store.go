// Package store is the embedded backend: a small, durable stand-in for Elasticsearch that keeps
// documents in one file and their values in memory. It evaluates queries, and leaves
// aggregations to the engine, which reads its columns through Scan.
//
// Writes take turns. Each is committed to disk first and then published as a new, immutable
// catalog, so readers never see what a crash would undo, and a scan takes no lock.
package store

import (
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/backend/store/table"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// Store answers Elasticsearch's REST calls from a folder. It is safe for concurrent use.
type Store struct {
	db     *disk.DB
	routes http.Handler
	fresh  bool

	// writing is held for the whole of a write, and guards tables.
	writing sync.Mutex
	tables  map[string]*table.Table

	// committing is held while the file is ahead of published.
	committing sync.RWMutex
	published  atomic.Pointer[catalog]
}

var _ search.Backend = (*Store)(nil)

// Open loads the store in dir, which it creates if need be. One process at a time can have it open.
func Open(dir string) (*Store, error) {
	s := &Store{tables: map[string]*table.Table{}}
	s.routes = s.router()
	if err := s.open(dir); err != nil {
		if s.db != nil {
			err = errors.Join(err, s.db.Close())
		}
		return nil, fmt.Errorf("opening the embedded store in %s: %w", dir, err)
	}
	return s, nil
}

func (s *Store) open(dir string) (err error) {
	// bbolt meets a damaged or shortened file with a panic or a fault in its memory map.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%s is damaged: %v", disk.FileName, cause)
		}
	}()
	if s.db, err = disk.Open(dir); err != nil {
		return err
	}
	tx, err := s.db.Begin(false)
	if err != nil {
		return err
	}
	defer tx.Close()
	definitions, err := tx.Definitions()
	if err != nil {
		return err
	}
	indices := catalog{}
	for name, definition := range definitions {
		ix, err := decodeIndex(name, definition)
		if err == nil {
			s.tables[name], err = readTable(tx, name)
		}
		if err != nil {
			return fmt.Errorf("index [%s]: %w", name, err)
		}
		ix.rows = s.tables[name].Snapshot()
		indices[name] = ix
	}
	s.fresh = !tx.Written()
	s.published.Store(&indices)
	return nil
}

func readTable(tx *disk.Tx, name string) (*table.Table, error) {
	rows := table.New()
	return rows, tx.Documents(name).Each(func(record *disk.Record) { rows.Put(record.Row) })
}

// Fresh reports whether the folder had never held a document when it was opened. It stays fresh
// through a crash before the first write, and is not fresh again when every index is deleted.
func (s *Store) Fresh() bool { return s.fresh }

// Close waits for the reads and writes in progress, and releases the folder.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.db.Close()
}

func (s *Store) catalog() catalog { return *s.published.Load() }

// read passes use the indices together with the file as it was when they were published.
func (s *Store) read(use func(catalog, *disk.Tx) error) error {
	s.committing.RLock()
	indices := s.catalog()
	tx, err := s.db.Begin(false)
	s.committing.RUnlock()
	if err != nil {
		return unavailable(err)
	}
	defer tx.Close()
	return use(indices, tx)
}

func unavailable(cause error) error {
	return apierr.New(http.StatusServiceUnavailable, "node_closed_exception",
		"the embedded store is not available: %v", cause)
}
