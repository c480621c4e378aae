package timeslice

import (
	"math"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// writer builds the JSON of an answer.
type writer struct {
	text      []byte
	typedKeys bool
	// oneShard says that the backend would not have had to merge shards' answers.
	oneShard bool
	// err, unless nil, says why the text is not what the backend would answer.
	err error
}

func (w *writer) add(texts ...string) {
	for _, text := range texts {
		w.text = append(w.text, text...)
	}
}

// separate adds a comma, unless an object or an array has just begun.
func (w *writer) separate() {
	if last := w.text[len(w.text)-1]; last != '{' && last != '[' {
		w.add(",")
	}
}

func (w *writer) name(name string) {
	w.separate()
	w.text = append(rawjson.AppendQuote(w.text, name), ':')
}

func (w *writer) integer(n int64) { w.text = strconv.AppendInt(w.text, n, 10) }

// double adds a member, which is null for the metric of no values.
func (w *writer) double(name string, value float64) {
	w.name(name)
	if math.IsInf(value, 0) || math.IsNaN(value) {
		w.add("null")
		return
	}
	w.text = javafmt.AppendDouble(w.text, value)
}

// members adds a bucket's results to the object that is being written.
func (w *writer) members(t tree, b *bucket) {
	for i, n := range t {
		r := &b.results[i]
		switch {
		case r.prefix == "":
			continue
		case w.typedKeys:
			w.name(r.prefix + "#" + n.name)
		default:
			w.name(n.name)
		}
		n.rule.write(n, r, w)
	}
}

func (w *writer) bucket(t tree, b *bucket) {
	w.add("{", b.head, `"doc_count":`)
	w.integer(b.count)
	w.members(t, b)
	w.add("}")
}

// buckets adds the member "buckets" to the object that is being written, and ends that.
func (w *writer) buckets(t tree, list []*bucket, keyed bool) {
	brackets := "[]"
	if keyed {
		brackets = "{}"
	}
	w.name("buckets")
	w.add(brackets[:1])
	for _, b := range list {
		if keyed {
			w.name(b.key.text)
		} else {
			w.separate()
		}
		w.bucket(t, b)
	}
	w.add(brackets[1:], "}")
}
