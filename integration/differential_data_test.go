//go:build integration

package integration

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// dice draws the random data and requests of the differential tests.
type dice struct{ *rand.Rand }

func (d dice) oneIn(n int) bool { return d.IntN(n) == 0 }

func (d dice) pick(choices ...string) string { return choices[d.IntN(len(choices))] }

// word returns one of the words of a list.
func (d dice) word(list string) string { return d.pick(strings.Fields(list)...) }

func (d dice) between(low, high int) int { return low + d.IntN(high-low+1) }

// fraction returns the text of a number from low/parts to high/parts.
func (d dice) fraction(low, high int, parts float64) string {
	return strconv.FormatFloat(float64(d.between(low, high))/parts, 'f', -1, 64)
}

// diffField is a field of the random documents. Its values crowd on the edges of its intervals.
type diffField struct {
	name, kind string
	draw       func(dice) string
	// intervals lists the intervals worth trying, the widest last.
	intervals string
	// always and single say that each document has at least, and at most, one value.
	always, single bool
	// exactSums says that sums do not depend on the order of their terms, so that they can order buckets.
	exactSums bool
	// sparse says that there are too many gaps to fill.
	sparse bool
	// unmapped says that some index lacks the field.
	unmapped bool
}

const diffDay = 24 * 60 * 60 * 1000

func diffFields() []diffField {
	return []diffField{
		{name: "price", kind: "double", always: true, single: true, intervals: "2.5 7 10 12.34 25 50",
			draw: func(d dice) string { return d.pick(d.fraction(0, 20000, 100), d.fraction(0, 40, 0.2)) }},
		{name: "delta", kind: "double", intervals: "0.1 0.3 0.7 1 2 3",
			draw: func(d dice) string { return d.pick(d.fraction(-50, 50, 10), d.fraction(-5000, 5000, 1000), "-0.0") }},
		{name: "ratio", kind: "float", single: true, intervals: "0.05 0.1 0.3 1",
			draw: func(d dice) string { return d.pick(d.fraction(-15, 25, 10), d.fraction(-150, 250, 100)) }},
		{name: "half", kind: "half_float", intervals: "0.1 0.25 0.3 1",
			draw: func(d dice) string { return d.fraction(-10, 30, 10) }},
		{name: "quarter", kind: "double", single: true, exactSums: true, intervals: "0.25 0.5 1 2",
			draw: func(d dice) string { return d.fraction(-4, 5, 4) }},
		{name: "count", kind: "integer", exactSums: true, intervals: "0.5 1 2 2.5 3 5",
			draw: func(d dice) string { return d.fraction(-3, 7, 1) }},
		{name: "stock", kind: "long", always: true, single: true, exactSums: true, intervals: "33.3 64 100 250",
			draw: func(d dice) string { return d.pick(d.fraction(0, 1000, 1), d.word("0 1 9 10 64 99 100 1000")) }},
		// With less, a key may not advance, and a server then fills gaps until it runs out of memory.
		{name: "big", kind: "long", intervals: "4 6 10",
			draw: func(d dice) string { return strconv.Itoa(1<<53 + d.between(-12, 24)) }},
		{name: "wide", kind: "double", single: true, sparse: true, intervals: "0.001 1 7 1000",
			draw: func(d dice) string { return fmt.Sprintf("%de%d", d.between(-3, 10), d.between(-6, 11)) }},
		{name: "when", kind: "date", intervals: "21600000 86400000 250000000",
			draw: func(d dice) string { return strconv.Itoa(19_000*diffDay + d.IntN(40)*diffDay/4 - d.IntN(2)) }},
		{name: "flag", kind: "boolean", single: true, intervals: "0.5 1 2",
			draw: func(d dice) string { return d.word("true false") }},
		{name: "tag", kind: "keyword", draw: func(d dice) string { return d.word(`"a" "a" "b" "c" "Z" "é" "d.e" "f\"g"`) }},
	}
}

// diffDoc holds the JSON text of each field's values.
type diffDoc map[string][]string

// diffData is a set of random documents.
type diffData struct {
	fields []diffField
	docs   []diffDoc
	// extras adds an alias and nested objects, which not every backend has.
	extras bool
}

// newDiffData draws documents with all fields but those named.
func newDiffData(d dice, count int, without ...string) diffData {
	isLeftOut := func(f diffField) bool { return slices.Contains(without, f.name) }
	data := diffData{fields: slices.DeleteFunc(diffFields(), isLeftOut)}
	for n := range count {
		data.docs = append(data.docs, data.drawDoc(d, n))
	}
	return data
}

func (data diffData) drawDoc(d dice, n int) diffDoc {
	doc := diffDoc{"n": {strconv.Itoa(n)}}
	for _, field := range data.fields {
		values := 1
		if !field.always && d.oneIn(4) {
			values = 0
		} else if !field.single && d.oneIn(3) {
			values = d.between(2, 4)
		}
		for range values {
			doc[field.name] = append(doc[field.name], field.draw(d))
		}
	}
	return doc
}

// withExtras adds the alias cost and the nested parts.
func (data diffData) withExtras(d dice) diffData {
	data.extras = true
	for _, doc := range data.docs {
		for range d.IntN(3) {
			doc["parts"] = append(doc["parts"], rawjson.Wrap("grams", d.fraction(-20, 60, 2)))
		}
	}
	return data
}

func (data diffData) field(name string) diffField {
	if i := slices.IndexFunc(data.fields, func(f diffField) bool { return f.name == name }); i >= 0 {
		return data.fields[i]
	}
	return diffField{name: name}
}

func (data diffData) index(shards int) testnode.Index {
	index := testnode.Index{Shards: shards, Fields: map[string]string{"n": "integer"}}
	for _, field := range data.fields {
		index.Fields[field.name] = field.kind
	}
	if data.extras {
		index.Fields["cost"] = `{"type":"alias","path":"price"}`
		index.Fields["parts"] = `{"type":"nested","properties":{"grams":{"type":"double"}}}`
	}
	for _, doc := range data.docs {
		index.Docs = append(index.Docs, doc.String())
	}
	return index
}

func (doc diffDoc) String() string {
	var source rawjson.Object
	for name, values := range doc {
		text := rawjson.Array(values...)
		if len(values) == 1 {
			text = values[0]
		}
		source = append(source, rawjson.Member{Name: name, Raw: text})
	}
	return source.String()
}

// diffDate returns a date's value as the text that every version reads.
func diffDate(millis string) string {
	n, _ := strconv.ParseInt(millis, 10, 64)
	return rawjson.Quote(time.UnixMilli(n).UTC().Format("2006-01-02T15:04:05.000Z"))
}
