package columns

import (
	"context"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/panics"
)

const (
	// A batch is handed over when it has batchItems records and fields, or batchBytes of text.
	batchItems = 4096
	batchBytes = 1 << 20
	// batches is how many go round between the two goroutines.
	batches = 4
)

// batch holds copies of records.
type batch struct {
	records []records.Record
	fields  []records.Field
	bytes   int
}

// add reports whether the batch is then full.
func (b *batch) add(record records.Record) (full bool) {
	start := len(b.fields)
	b.fields = append(b.fields, record.Fields...)
	record.Fields = b.fields[start:]
	b.records = append(b.records, record)
	for i := range record.Fields {
		b.bytes += len(record.Fields[i].Value.Raw) + len(record.Fields[i].Value.Str)
	}
	return len(b.records)+len(b.fields) >= batchItems || b.bytes >= batchBytes
}

// eachAhead does what records.File.Each does, but cuts the next records on another core while
// yield is at work, as the two take about the same time.
func eachAhead(ctx context.Context, file *records.File, paths []string, yield func(records.Record) error) error {
	full, free := make(chan *batch, batches), make(chan *batch, batches)
	for range batches - 1 {
		free <- &batch{}
	}

	group, ctx := errgroup.WithContext(ctx)
	group.Go(panics.Contain(func() error {
		defer close(full)
		next := &batch{}
		err := file.Each(ctx, paths, func(record records.Record) error {
			if !next.add(record) {
				return nil
			}
			full <- next
			select {
			case next = <-free:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
		if err == nil {
			full <- next
		}
		return err
	}))

	group.Go(panics.Contain(func() error {
		for b := range full {
			for _, record := range b.records {
				if err := yield(record); err != nil {
					return err
				}
			}
			*b = batch{records: b.records[:0], fields: b.fields[:0]}
			free <- b
		}
		return nil
	}))
	return group.Wait()
}
