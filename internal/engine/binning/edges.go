package binning

import (
	"math"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// edges is the buckets between given edges, the last of them open above. The values below the
// first edge have bucket -1, which is never listed.
type edges struct{ cuts }

func parseEdges(r *options.Reader, _ int64) Spec {
	return ReadEdges(r, func(edge gjson.Result) Number {
		digits, ok := options.Digits(edge)
		if !ok {
			r.Failf("[at] must hold finite numbers, not %s", options.Excerpt(edge.Raw))
		}
		return fromDecimal(Literal(digits).decimal())
	})
}

// ReadEdges reads the option "at", with a function that reads one edge and reports its mistakes to r.
func ReadEdges(r *options.Reader, read func(edge gjson.Result) Number) Spec {
	r.Require("at")
	at := r.Value("at")
	written := at.Array()
	if !at.IsArray() || len(written) == 0 {
		r.Failf("[at] must be an array of one or more edges")
	}

	keys := make([]Number, len(written))
	for i, edge := range written {
		keys[i] = read(edge)
		if i > 0 && keys[i].Compare(keys[i-1]) <= 0 {
			r.Failf("the edges in [at] must ascend, but %s follows %s",
				options.Excerpt(edge.String()), options.Excerpt(written[i-1].String()))
		}
	}

	b := edges{cuts{fixed(len(keys)), keys}}
	return Spec{Count: int64(len(keys)), Fixed: true, Tails: true, Build: func(Data) (Binning, error) { return b, nil }}
}

func (e edges) All() Span { return Span{-1, e.cuts.All().Last} }

func (e edges) Index(v Number) int64 {
	if v.Compare(e.keys[0]) < 0 {
		return -1
	}
	return e.cuts.Index(v)
}

func (e edges) Key(i int64) Number {
	if i < 0 {
		return FromFloat(math.Inf(-1))
	}
	return e.keys[i]
}
