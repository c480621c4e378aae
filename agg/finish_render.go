package agg

import (
	"slices"
	"unsafe"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// renderer writes finished results as JSON.
type renderer struct {
	memory  *memory
	out     []byte
	scratch rawjson.Object
	// err ends the writing.
	err error
}

// render returns the text of a bucket that takes at least that many bytes.
func render(top *bucket, leastSize int64, m *memory) (string, error) {
	const mostMembers = 32
	w := renderer{memory: m, scratch: make(rawjson.Object, 0, mostMembers)}
	w.grow(leastSize)
	w.bucket(top)
	w.checkRoom()
	if w.err != nil {
		return "", w.err
	}
	return unsafe.String(&w.out[0], len(w.out)), nil //nolint:gosec // Nothing else holds the bytes, and a copy is dear.
}

// margin is the room that is kept for the next result.
const margin = 2 << 10

// grow makes room for an answer of that size and three quarters more: few numbers are as short as can be.
func (w *renderer) grow(size int64) {
	room := min(size+size*3/4, w.memory.options.MaxResponseBytes) + 2*margin
	w.err = w.memory.take(room)
	if w.err == nil {
		w.out = slices.Grow(w.out, int(room)-len(w.out))
	}
}

// checkRoom ends the writing if the answer has become too large, and else makes room to go on.
func (w *renderer) checkRoom() {
	if w.err == nil {
		w.err = w.memory.options.checkSize(int64(len(w.out)))
	}
	if w.err == nil && cap(w.out)-len(w.out) < margin {
		w.grow(int64(len(w.out)))
	}
}

// name starts a member of the object that is being written.
func (w *renderer) name(name string) {
	if w.out[len(w.out)-1] != '{' {
		w.out = append(w.out, ',')
	}
	w.out = append(rawjson.AppendQuote(w.out, name), ':')
}

func (w *renderer) members(members rawjson.Object) {
	for _, m := range members {
		w.name(m.Name)
		w.out = append(w.out, m.Raw...)
	}
}

func (w *renderer) bucket(b *bucket) {
	w.out = append(w.out, '{')
	w.bucketMembers(b)
	w.out = append(w.out, '}')
}

func (w *renderer) bucketMembers(b *bucket) {
	w.members(b.head)
	for _, r := range b.children {
		w.checkRoom()
		if w.err != nil {
			return
		}
		if w.memory.options.TypedKeys {
			w.name(r.prefix + "#" + r.node.name)
		} else {
			w.name(r.node.name)
		}

		if r.to > 0 {
			w.out = append(w.out, w.out[r.from:r.to]...)
			continue
		}
		r.from = len(w.out)
		w.result(r)
		r.to = len(w.out)
	}
}

func (w *renderer) result(r *result) {
	w.out = append(w.out, '{')
	w.meta(r)
	w.members(r.members(w.scratch))
	if r.only != nil {
		w.bucketMembers(r.only)
	}
	if r.layout != noBuckets {
		w.name("buckets")
		w.buckets(r)
	}
	w.out = append(w.out, '}')
}

func (w *renderer) meta(r *result) {
	if r.node.meta == "" && r.meta == nil {
		return
	}
	meta := rawjson.Members(r.node.meta)
	for _, m := range r.meta {
		meta = meta.With(m.Name, m.Raw)
	}
	w.name("meta")
	w.out = append(w.out, rawjson.Compact(meta.String())...)
}

func (w *renderer) buckets(r *result) {
	brackets := "[]"
	if r.layout == bucketObject {
		brackets = "{}"
	}
	w.out = append(w.out, brackets[0])
	for i, b := range r.buckets {
		w.checkRoom()
		if w.err != nil {
			return
		}
		if r.layout == bucketObject {
			w.name(b.label)
		} else if i > 0 {
			w.out = append(w.out, ',')
		}
		w.bucket(b)
	}
	w.out = append(w.out, brackets[1])
}
