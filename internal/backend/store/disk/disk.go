// Package disk keeps the embedded store's indices in one bbolt file.
//
// Format 1 has a bucket "store" with the keys "format" and "written", and a bucket "indices" with
// a bucket for each index. That holds the key "definition" and a bucket "documents", whose keys
// are big-endian sequence numbers: writes append, so their cost does not grow with the index.
package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FileName is the name of the file in the store's folder.
const FileName = "store.db"

const (
	format = "1"

	storeBucket     = "store"
	indicesBucket   = "indices"
	documentsBucket = "documents"
	formatKey       = "format"
	writtenKey      = "written"
	definitionKey   = "definition"
)

// DB is an open store file, which no other process can open.
type DB struct{ bolt *bolt.DB }

// Open opens the file in dir, and creates both if need be.
func Open(dir string) (*DB, error) {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, FileName)
	_, err := os.Stat(path)
	isNew := errors.Is(err, fs.ErrNotExist)
	// A zero Timeout would wait for the lock for ever.
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: time.Nanosecond, FreelistType: bolt.FreelistMapType})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errors.New("another process is using it; stop that one, or choose another folder with --data")
	case err != nil && isNew:
		// Half of a new file, as a full disk leaves it, would never open again.
		_ = os.Remove(path)
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%s: %w", FileName, err)
	}
	if err := checkFormat(db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if isNew {
		syncDir(dir)
	}
	return &DB{db}, nil
}

// syncDir makes a new file's name survive a power cut, on the systems that can sync a folder.
func syncDir(dir string) {
	if folder, err := os.Open(filepath.Clean(dir)); err == nil {
		_ = folder.Sync()
		_ = folder.Close()
	}
}

// checkFormat refuses a file of another format, and gives an empty one the present format.
func checkFormat(db *bolt.DB) error {
	var empty bool
	err := db.View(func(tx *bolt.Tx) error {
		if first, _ := tx.Cursor().First(); first == nil {
			empty = true
			return nil
		}
		store := tx.Bucket([]byte(storeBucket))
		if store == nil {
			return fmt.Errorf("%s was not written by histoproxy", FileName)
		}
		if found := string(store.Get([]byte(formatKey))); found != format {
			return fmt.Errorf("%s has format %q, and this release reads format %q; use a newer histoproxy",
				FileName, found, format)
		}
		return nil
	})
	if err != nil || !empty {
		return err
	}
	return db.Update(func(tx *bolt.Tx) error {
		store, err := tx.CreateBucket([]byte(storeBucket))
		if err != nil {
			return err
		}
		if _, err := tx.CreateBucket([]byte(indicesBucket)); err != nil {
			return err
		}
		return store.Put([]byte(formatKey), []byte(format))
	})
}

// Close waits for open transactions and releases the file.
func (db *DB) Close() error { return db.bolt.Close() }

// Begin starts a transaction, which must be closed. One at a time can be writable.
func (db *DB) Begin(writable bool) (*Tx, error) {
	tx, err := db.bolt.Begin(writable)
	if err != nil {
		return nil, err
	}
	return &Tx{bolt: tx}, nil
}
