package disk

import (
	"encoding/binary"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// Tx is a consistent view of the file, or a set of changes that is stored whole or not at all.
type Tx struct{ bolt *bolt.Tx }

// Close ends the transaction, and drops its changes unless they were committed.
func (tx *Tx) Close() { _ = tx.bolt.Rollback() }

// Commit returns once the changes are on disk. When only the last flush fails, the file has
// changed in spite of the error, and applied says so.
func (tx *Tx) Commit() (applied bool, err error) {
	db, id := tx.bolt.DB(), tx.bolt.ID()
	if err = tx.bolt.Commit(); err == nil {
		return true, nil
	}
	_ = db.View(func(after *bolt.Tx) error {
		applied = after.ID() == id
		return nil
	})
	return applied, err
}

// Written reports whether MarkWritten was ever committed.
func (tx *Tx) Written() bool {
	return tx.bolt.Bucket([]byte(storeBucket)).Get([]byte(writtenKey)) != nil
}

// MarkWritten records that the store has held a document.
func (tx *Tx) MarkWritten() error {
	if tx.Written() {
		return nil
	}
	return tx.bolt.Bucket([]byte(storeBucket)).Put([]byte(writtenKey), []byte("true"))
}

func (tx *Tx) indices() *bolt.Bucket { return tx.bolt.Bucket([]byte(indicesBucket)) }

// Definitions returns what Define stored, by index.
func (tx *Tx) Definitions() (map[string]string, error) {
	definitions := map[string]string{}
	return definitions, tx.indices().ForEachBucket(func(name []byte) error {
		definitions[string(name)] = string(tx.indices().Bucket(name).Get([]byte(definitionKey)))
		return nil
	})
}

// Define stores an index's definition, and creates the index if need be.
func (tx *Tx) Define(index, definition string) error {
	bucket, err := tx.indices().CreateBucketIfNotExists([]byte(index))
	if err != nil {
		return err
	}
	if _, err := bucket.CreateBucketIfNotExists([]byte(documentsBucket)); err != nil {
		return err
	}
	return bucket.Put([]byte(definitionKey), []byte(definition))
}

// Drop deletes an index.
func (tx *Tx) Drop(index string) error { return tx.indices().DeleteBucket([]byte(index)) }

// Documents returns the documents of an index that has been defined.
func (tx *Tx) Documents(index string) Documents {
	bucket := tx.indices().Bucket([]byte(index)).Bucket([]byte(documentsBucket))
	// Keys only ascend, so no page needs room for later ones.
	bucket.FillPercent = 1
	return Documents{bucket}
}

// Documents is an index's documents within a transaction.
type Documents struct{ bucket *bolt.Bucket }

func key(seq uint64) []byte { return binary.BigEndian.AppendUint64(make([]byte, 0, 8), seq) }

// NextSeq takes a sequence number. The first is 0.
func (d Documents) NextSeq() (uint64, error) {
	next, err := d.bucket.NextSequence()
	return next - 1, err
}

// Put stores a record under its sequence number.
func (d Documents) Put(record *Record) error { return d.bucket.Put(key(record.Seq), record.encode()) }

// Delete removes a record.
func (d Documents) Delete(seq uint64) error { return d.bucket.Delete(key(seq)) }

// Get returns a record that must exist.
func (d Documents) Get(seq uint64) (*Record, error) {
	record := &Record{}
	record.Seq = seq
	if err := record.decode(d.bucket.Get(key(seq))); err != nil {
		return nil, fmt.Errorf("reading document %d: %w", seq, err)
	}
	return record, nil
}

// Each passes visit every record, oldest first. It reuses the record.
func (d Documents) Each(visit func(*Record)) error {
	var record Record
	return d.bucket.ForEach(func(key, data []byte) error {
		record.Seq = binary.BigEndian.Uint64(key)
		if err := record.decode(data); err != nil {
			return fmt.Errorf("reading document %d: %w", record.Seq, err)
		}
		visit(&record)
		return nil
	})
}

// Size returns about how many bytes of the file the documents take.
func (d Documents) Size() int {
	stats := d.bucket.Stats()
	return stats.BranchAlloc + stats.LeafAlloc + stats.InlineBucketInuse
}
