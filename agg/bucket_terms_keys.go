package agg

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// missingTerm is the key of a keyword field's missing value, which its dictionary may lack.
const missingTerm = -1

// termKeys gives each distinct value of a source a key: a number's code, or a term's position.
type termKeys struct {
	source  *source
	textual bool
	// domain is the one whose codes are the keys of numbers. It also holds the missing value.
	domain binning.Domain
	// missing, unless nil, is the key of a row with no value.
	missing *int64
	// dictionary is a keyword field's, as far as it has been seen.
	dictionary []string
	scratch    []float64
}

func newTermKeys(s *source) *termKeys {
	textual := s.class == keywordClass || s.class == unmappedClass && s.use == dsl.AnyValues
	k := &termKeys{source: s, domain: s.domain, textual: textual}
	switch {
	case !s.domain.Whole() || s.missing != nil && s.missing.Float64() != math.Trunc(s.missing.Float64()):
		k.domain = binning.Double
	case s.domain != binning.Unsigned:
		k.domain = binning.Long
	}
	switch {
	case !s.written.Has("missing"):
	case k.textual:
		k.missing = new(int64(missingTerm))
	case k.domain == binning.Long:
		k.missing = new(s.missing.Int64())
	default:
		k.missing = new(k.domain.Code(s.missing.Float64()))
	}
	return k
}

// of sets the key of each of the column's values.
func (k *termKeys) of(keys []int64, c *Column) {
	if !k.textual && !k.domain.Whole() {
		for i, v := range c.floats(k.source.domain, &k.scratch) {
			keys[i] = k.domain.Code(v)
		}
		return
	}
	copy(keys, c.Ints)
	if len(c.Terms) > len(k.dictionary) {
		k.dictionary = c.Terms
	}
	if k.textual && k.missing != nil {
		text := k.source.written.Get("missing").String()
		for i, key := range keys {
			if k.dictionary[key] == text {
				keys[i] = missingTerm
			}
		}
	}
}
