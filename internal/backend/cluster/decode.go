package cluster

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// encoding is how a field's doc values are written in a hit.
type encoding uint8

const (
	asNothing encoding = iota
	asFloat
	asInteger
	asUnsigned
	asMillis
	asBoolean
	asTerm
)

func encodingOf(f agg.Field) encoding {
	switch {
	case f.Type == "":
		return asNothing
	case f.Floating():
		return asFloat
	case f.Type == "unsigned_long":
		return asUnsigned
	case f.Type == "boolean":
		return asBoolean
	case strings.HasPrefix(f.Type, "date"):
		return asMillis
	case strings.HasSuffix(f.Type, "keyword"):
		return asTerm
	}
	return asInteger
}

// summable reports whether a column holds the very numbers that the backend adds up.
func (e encoding) summable() bool {
	return e == asFloat || e == asInteger || e == asMillis || e == asBoolean
}

// source returns the body of a metric of the field. OpenSearch fails to print a sum of dates in most formats.
func (e encoding) source(field string) string {
	if e == asMillis {
		return `{"field":` + rawjson.Quote(field) + `,"format":"epoch_millis"}`
	}
	return rawjson.Wrap("field", rawjson.Quote(field))
}

// appendTo adds a value of any encoding but asTerm to a column, and reports whether it is one.
func (e encoding) appendTo(c *agg.Column, value gjson.Result) bool {
	var n int64
	var err error
	switch e {
	case asFloat:
		c.Floats = append(c.Floats, value.Num)
		return value.Type == gjson.Number && !math.IsInf(value.Num, 0) && !math.IsNaN(value.Num)
	case asBoolean:
		if value.Bool() {
			n = 1
		}
	case asUnsigned:
		var u uint64
		u, err = strconv.ParseUint(value.Raw, 10, 64)
		n = int64(u ^ 1<<63)
	case asMillis:
		// A date_nanos has a fraction, and is never negative.
		whole, _, _ := strings.Cut(strings.Trim(value.Raw, `"`), ".")
		n, err = strconv.ParseInt(whole, 10, 64)
	case asInteger:
		n, err = strconv.ParseInt(value.Raw, 10, 64)
	case asNothing, asTerm:
		return false
	}
	c.Ints = append(c.Ints, n)
	return err == nil
}

// layout is the columns of one scan, and the dictionaries that its slices share.
type layout struct {
	fields, filters, derived []string
	encodings                []encoding
	terms                    [][]string
	positions                []map[string]int64
}

func newLayout(values search.Values) *layout {
	l := &layout{
		fields:  values.Needs.Fields,
		filters: values.Needs.Filters,
		terms:   make([][]string, len(values.Needs.Fields)),
	}
	for _, name := range l.fields {
		l.encodings = append(l.encodings, encodingOf(values.Mapping.Fields[name]))
		l.positions = append(l.positions, map[string]int64{})
		// A derived float comes as its shortest decimal, which is another number. Left out, it fails the tally.
		if slices.Contains(values.Mapping.Derived, name) && values.Mapping.Fields[name].Type != "float" {
			l.derived = append(l.derived, name)
		}
	}
	return l
}

// fetching returns the members of a search that ask for the columns, and for nothing else.
func (l *layout) fetching() rawjson.Object {
	var stored, derived []string
	for i, name := range l.fields {
		source := l.encodings[i].source(name)
		if slices.Contains(l.derived, name) {
			derived = append(derived, source)
		} else {
			stored = append(stored, source)
		}
	}
	body := rawjson.Object{{Name: "docvalue_fields", Raw: rawjson.Array(stored...)}}
	if derived == nil {
		return body.With("stored_fields", `"_none_"`)
	}
	return body.With("fields", rawjson.Array(derived...)).With("_source", "false")
}

// intern turns the terms of a decoded page into positions in the dictionaries.
func (l *layout) intern(d *decoder) {
	for i, terms := range d.terms {
		column := &d.block.Columns[i]
		for _, term := range terms {
			position, known := l.positions[i][term]
			if !known {
				term = strings.Clone(term) // or the whole page stays in memory
				position = int64(len(l.terms[i]))
				l.positions[i][term] = position
				l.terms[i] = append(l.terms[i], term)
			}
			column.Ints = append(column.Ints, position)
		}
		column.Terms = l.terms[i]
	}
}

// decoder turns one slice's pages into blocks, reusing its memory.
type decoder struct {
	layout *layout
	block  agg.Block
	starts [][]uint32
	terms  [][]string
	// tallies add up the pages so far.
	tallies []tally
	// lastSort is the sort values of the last hit.
	lastSort string
	err      error
}

func (l *layout) newDecoder() *decoder {
	n := len(l.fields)
	return &decoder{
		layout:  l,
		block:   agg.Block{Columns: make([]agg.Column, n), Matches: make([][]bool, len(l.filters))},
		starts:  make([][]uint32, n),
		terms:   make([][]string, n),
		tallies: make([]tally, n),
	}
}

// decode reads a JSON array of hits. The block's keyword columns stay empty until it is interned.
func (d *decoder) decode(hits string) (*agg.Block, error) {
	b := &d.block
	b.Rows = 0
	for i, c := range b.Columns {
		b.Columns[i] = agg.Column{Floats: c.Floats[:0], Ints: c.Ints[:0]}
		d.starts[i] = append(d.starts[i][:0], 0)
		d.terms[i] = d.terms[i][:0]
	}
	for i := range b.Matches {
		b.Matches[i] = b.Matches[i][:0]
	}
	gjson.Parse(hits).ForEach(func(_, hit gjson.Result) bool {
		for i := range b.Matches {
			b.Matches[i] = append(b.Matches[i], false)
		}
		hit.ForEach(d.member)
		b.Rows++
		for i, c := range b.Columns {
			d.starts[i] = append(d.starts[i], uint32(len(c.Floats)+len(c.Ints)+len(d.terms[i])))
		}
		return d.err == nil
	})
	for i, starts := range d.starts {
		for row, start := range starts {
			if int(start) != row {
				b.Columns[i].Starts = starts
				break
			}
		}
	}
	return b, d.err
}

func (d *decoder) member(name, value gjson.Result) bool {
	switch name.Str {
	case "sort":
		d.lastSort = value.Raw
	case "fields":
		value.ForEach(d.field)
	case "matched_queries":
		value.ForEach(d.match)
	}
	return d.err == nil
}

func (d *decoder) field(name, values gjson.Result) bool {
	i := slices.Index(d.layout.fields, name.Str)
	if i < 0 {
		return true
	}
	e := d.layout.encodings[i]
	column := &d.block.Columns[i]
	floats, ints := len(column.Floats), len(column.Ints)
	values.ForEach(func(_, value gjson.Result) bool {
		if e == asTerm {
			d.terms[i] = append(d.terms[i], value.Str)
		} else if !e.appendTo(column, value) {
			d.err = search.NeedsCluster("field [%s] holds a value that its mapping does not account for", name.Str)
		}
		return d.err == nil
	})

	// Doc values ascend, but those of a derived field need not, and a search pipeline may turn them round.
	slices.Sort(column.Floats[floats:])
	slices.Sort(column.Ints[ints:])
	return d.err == nil
}

func (d *decoder) match(_, name gjson.Result) bool {
	if digits, ours := strings.CutPrefix(name.Str, filterPrefix); ours {
		if i, err := strconv.Atoi(digits); err == nil && i >= 0 && i < len(d.block.Matches) {
			d.block.Matches[i][d.block.Rows] = true
		}
	}
	return true
}
