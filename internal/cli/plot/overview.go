package plot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strings"

	"github.com/rivo/uniseg"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Overview lists the fields of an index or a file that can be drawn.
type Overview struct {
	source    string
	documents int64
	entries   []entry
}

// entry is a field with its histogram, or with the reason why it has none.
type entry struct {
	field
	histogram *Histogram
}

// overview asks for each field apart, so that one which the server refuses spoils no other.
func (d dataset) overview(ctx context.Context, q Query) (*Overview, error) {
	const searchesAtOnce = 4

	listed := d.fields.where(func(f field) bool { return f.isPlottable() || f.isInDoubt() })
	if len(listed) == 0 {
		return nil, fmt.Errorf("no field is numeric; the fields are %s", cmp.Or(d.fields.list(), "none"))
	}

	// This search also shows a fault of the query itself, which is no one field's.
	documents, _, err := d.source.aggregate(ctx, rawjson.Object{})
	if err != nil {
		return nil, err
	}

	o := &Overview{source: d.name, documents: documents, entries: make([]entry, len(listed))}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(searchesAtOnce)
	for i, f := range listed {
		group.Go(panics.Contain(func() (err error) {
			o.entries[i], err = d.entry(ctx, f, q)
			return err
		}))
	}
	return o, group.Wait()
}

func (d dataset) entry(ctx context.Context, f field, q Query) (entry, error) {
	if f.isInDoubt() {
		return entry{field: f}, nil
	}

	q.opts.Summary = true
	if !f.isDate() {
		q.opts.TimeZone = ""
	}

	h, _, err := d.histogram(ctx, f, q)
	if client.Status(err) == http.StatusBadRequest && !errors.Is(err, ErrNoProxy) {
		f.doubt = err
		return entry{field: f}, nil
	}
	return entry{field: f, histogram: h}, err
}

// Text returns a line for each field: its name, a sparkline, its range and its missing count.
// Lines are as long as these need.
func (o *Overview) Text(_ int, color bool) string {
	paint := palette(color).paint

	var nameWidth, rangeWidth int
	for _, e := range o.entries {
		nameWidth = max(nameWidth, uniseg.StringWidth(printable.String(e.name)))
		rangeWidth = max(rangeWidth, len(e.valueRange()))
	}

	var out strings.Builder
	subtitle := printable.Count(o.documents, "document") + "; name a field to draw it"
	fmt.Fprintf(&out, "%s\n%s\n", paint(bold, "fields of "+printable.String(o.source)), paint(dim, subtitle))

	for _, e := range o.entries {
		name := printable.String(e.name)
		out.WriteString(name + strings.Repeat(" ", nameWidth-uniseg.StringWidth(name)) + "  ")
		if e.isInDoubt() {
			out.WriteString(printable.String(e.doubt.Error()) + "\n")
			continue
		}
		fmt.Fprintf(&out, "%s  %-*s  %s missing\n",
			paint(cyan, sparkline(e.histogram)), rangeWidth, e.valueRange(), printable.Number(e.histogram.Missing))
	}
	return out.String()
}

func (e entry) valueRange() string {
	if e.isInDoubt() || e.histogram.Summary.Values == 0 {
		return "no values"
	}

	s := e.histogram.Summary
	if e.mappingType == "boolean" {
		return fmt.Sprintf("%t to %t", floatOf(s.Min) != 0, floatOf(s.Max) != 0)
	}
	spell := e.histogram.valueSpelling(s)
	return spell(s.Min) + " to " + spell(s.Max)
}

// sparkline has a column for each bucket. Only an empty bucket is blank.
func sparkline(h *Histogram) string {
	levels := []rune(" ▁▂▃▄▅▆▇█")
	tallest := float64(max(h.tallest(), 1))

	line := make([]rune, len(h.Buckets))
	for i, b := range h.Buckets {
		line[i] = levels[int(math.Ceil(float64(b.Count)/tallest*float64(len(levels)-1)))]
	}
	return fmt.Sprintf("%-*s", DefaultBins, string(line))
}

// CSV returns a row for each field.
func (o *Overview) CSV() string {
	rows := [][]string{{"field", "type", "missing", "min", "max", "error"}}
	for _, e := range o.entries {
		name, h := textCell(e.name), e.histogram
		if e.isInDoubt() {
			rows = append(rows, []string{name, e.mappingType, "", "", "", textCell(e.doubt.Error())})
			continue
		}
		least, greatest := h.edge(h.Summary.Min), h.edge(h.Summary.Max)
		rows = append(rows, []string{name, e.mappingType, integer(h.Missing), least, greatest, ""})
	}
	return csvText(rows)
}

// JSON returns one line that holds each field with its buckets.
func (o *Overview) JSON() string {
	entries := make([]string, len(o.entries))
	for i, e := range o.entries {
		entries[i] = e.json().String()
	}
	all := rawjson.Object{}.With("documents", integer(o.documents)).With("fields", rawjson.Array(entries...))
	return all.String() + "\n"
}

func (e entry) json() rawjson.Object {
	object := rawjson.Object{}.With("field", rawjson.Quote(e.name)).With("type", rawjson.Quote(e.mappingType))
	if e.isInDoubt() {
		return object.With("error", rawjson.Quote(e.doubt.Error()))
	}

	h := e.histogram
	return object.
		With("missing", integer(h.Missing)).
		With("min", cmp.Or(h.Summary.Min, "null")).
		With("max", cmp.Or(h.Summary.Max, "null")).
		With("buckets", h.bucketsJSON(h.Series))
}
