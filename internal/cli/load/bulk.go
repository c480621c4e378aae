package load

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// A batch is sent when it reaches either size.
const (
	batchRows  = 10_000
	batchBytes = 4 << 20
)

// batch is the body of one _bulk request.
type batch struct {
	body  []byte
	items []item
}

// item is one row of a batch, with the place of its two lines in the body.
type item struct{ line, from, to int }

func (b *batch) add(record records.Record, decided *schema.Schema) error {
	if record.Fault != "" {
		return errors.New(record.Fault)
	}
	// With create, a row whose id is taken is rejected rather than put in another's place.
	body := b.body
	body = append(body, `{"create":{`...)
	if id := schema.ID(record); id != "" {
		body = rawjson.AppendQuote(append(body, `"_id":`...), id)
	}
	body, err := decided.AppendDocument(append(body, "}}\n"...), record)
	if err != nil {
		return err
	}
	body = append(body, '\n')
	b.items = append(b.items, item{record.Line, len(b.body), len(body)})
	b.body = body
	return nil
}

// only returns a batch of some of the items.
func (b *batch) only(items []item) *batch {
	part := &batch{}
	for _, it := range items {
		from := len(part.body)
		part.body = append(part.body, b.body[it.from:it.to]...)
		part.items = append(part.items, item{it.line, from, len(part.body)})
	}
	return part
}

// send writes one batch while it prepares the next. One at a time keeps the file's order, and
// lets a failure say how far the load came.
func (t target) send(
	ctx context.Context, file *records.File, decided *schema.Schema, observer Observer,
) (loaded, rejected int, err error) {
	group, ctx := errgroup.WithContext(ctx)
	batches := make(chan *batch)
	group.Go(panics.Contain(func() error {
		defer close(batches)
		next := &batch{}
		flush := func() error {
			full := next
			next = &batch{make([]byte, 0, len(full.body)+len(full.body)/8), make([]item, 0, len(full.items))}
			select {
			case batches <- full:
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		}
		err := file.Each(ctx, nil, func(record records.Record) error {
			if err := next.add(record, decided); err != nil {
				rejected++
				observer.Reject(record.Line, err.Error())
			}
			if len(next.items) < batchRows && len(next.body) < batchBytes {
				return nil
			}
			return flush()
		})
		if err != nil {
			return err
		}
		return flush()
	}))

	w := writer{target: t, observer: observer}
	group.Go(panics.Contain(func() error {
		for b := range batches {
			if err := w.write(ctx, b); err != nil {
				return fmt.Errorf("the rows from line %d to line %d may be loaded in part, and later ones are not: %w",
					b.items[0].line, b.items[len(b.items)-1].line, err)
			}
		}
		return nil
	}))

	err = group.Wait()
	return w.loaded, rejected + w.rejected, err
}

// writer sends batches and counts what becomes of their rows.
type writer struct {
	target
	observer         Observer
	loaded, rejected int
}

// write repeats only what the server says that it has not done, so no row is loaded twice.
func (w *writer) write(ctx context.Context, b *batch) error {
	for attempt := 0; len(b.items) > 0; attempt++ {
		postponed, cause, err := w.attempt(ctx, b)
		if client.Status(err) == http.StatusRequestEntityTooLarge {
			return w.writeHalves(ctx, b, err)
		}
		if err != nil || postponed == nil {
			return err
		}
		if len(postponed) < len(b.items) {
			attempt = 0
		}
		if err := w.server.Pause(ctx, attempt, cause); err != nil {
			return err
		}
		b = b.only(postponed)
	}
	return nil
}

func (w *writer) writeHalves(ctx context.Context, b *batch, tooLarge error) error {
	half := len(b.items) / 2
	if half == 0 {
		w.reject(b.items[0], tooLarge.Error())
		return nil
	}
	if err := w.write(ctx, b.only(b.items[:half])); err != nil {
		return err
	}
	return w.write(ctx, b.only(b.items[half:]))
}

// attempt sends a batch once, and returns the items that got a 429, with the cause given.
func (w *writer) attempt(ctx context.Context, b *batch) (postponed []item, cause *client.RefusalError, err error) {
	const route = "/_bulk?filter_path=errors,items.*.status,items.*.error"
	answer, err := w.server.Call(ctx, http.MethodPost, w.index, route, b.body)
	if err != nil {
		return nil, nil, err
	}
	if answered := int(answer.Get("items.#").Int()); answered != len(b.items) {
		return nil, nil, fmt.Errorf("the server answered for %d of %d rows", answered, len(b.items))
	}
	if answer.Get("errors").Raw == "false" {
		w.loaded += len(b.items)
		return nil, nil, nil
	}
	for i, outcome := range answer.Get("items.#.create").Array() {
		status := int(outcome.Get("status").Int())
		reason := client.Reason(outcome.Get("error"))
		switch status {
		case http.StatusOK, http.StatusCreated:
			w.loaded++
		case http.StatusTooManyRequests:
			postponed = append(postponed, b.items[i])
			cause = &client.RefusalError{Status: status, Reason: reason}
		case http.StatusBadRequest, http.StatusConflict:
			w.reject(b.items[i], reason)
		default:
			// The fault is not the row's, and all later rows would meet it too.
			err = &client.RefusalError{Status: status, Reason: reason}
		}
	}
	return postponed, cause, err
}

func (w *writer) reject(it item, reason string) {
	w.rejected++
	w.observer.Reject(it.line, reason)
}
