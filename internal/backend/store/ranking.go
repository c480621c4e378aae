package store

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

type hit struct {
	index, id string
	seq       uint64
	values    []sortValue
}

func (h hit) appendSort(dst []byte) []byte {
	if len(h.values) == 0 {
		return dst
	}
	texts := make([]string, len(h.values))
	for i, value := range h.values {
		texts[i] = value.json()
	}
	return append(append(dst, `,"sort":`...), rawjson.Array(texts...)...)
}

// ranking counts the matches of a search and keeps the first few. Ties go by index, and then by
// the order of writing.
type ranking struct {
	fields []sortField
	keep   int
	total  int
	best   []hit
	// full says that best starts with keep hits in order, the last of which a newcomer must beat.
	full bool

	index   string
	sorters []sorter
}

// enter starts on the next index.
func (r *ranking) enter(ix *index) error {
	sorters := make([]sorter, len(r.fields))
	for i, field := range r.fields {
		var err error
		if sorters[i], err = field.in(ix); err != nil {
			return err
		}
		isKeyword := sorters[i].fieldType == mapping.Keyword
		if r.sorters != nil && isKeyword != (r.sorters[i].fieldType == mapping.Keyword) {
			return apierr.BadRequest("Can't sort on field [%s]; the field has incompatible sort types across indices",
				field.name)
		}
	}
	r.index, r.sorters = ix.name, sorters
	return nil
}

func (r *ranking) add(rows selection) error {
	r.total += rows.count
	if r.keep == 0 || r.full && len(r.fields) == 0 {
		return nil
	}
	for i := range r.sorters {
		r.sorters[i].segment = rows.Segment
		r.sorters[i].column = rows.Column(r.sorters[i].path)
	}
	values := make([]sortValue, len(r.sorters))
	for row, matches := range rows.mask {
		if !matches {
			continue
		}
		for i := range values {
			values[i] = r.sorters[i].value(row)
		}
		if r.full && r.compare(values, r.best[r.keep-1].values) >= 0 {
			continue
		}
		r.best = append(r.best, hit{r.index, string(rows.ID(row)), rows.Seqs[row], slices.Clone(values)})
		if len(r.best) >= 2*r.keep {
			r.trim()
		}
	}
	return nil
}

func (r *ranking) compare(a, b []sortValue) int {
	for i, field := range r.fields {
		if order := a[i].compare(b[i]); order != 0 {
			if field.descending {
				return -order
			}
			return order
		}
	}
	return 0
}

func (r *ranking) trim() {
	slices.SortStableFunc(r.best, func(a, b hit) int { return r.compare(a.values, b.values) })
	r.full = len(r.best) >= r.keep
	r.best = r.best[:min(len(r.best), r.keep)]
}
