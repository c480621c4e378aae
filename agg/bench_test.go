package agg_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/agg"
)

// BenchmarkCollect buckets 5 million values, in no order, into 100 buckets on one core.
func BenchmarkCollect(b *testing.B) {
	const rows = 5_000_000
	random := rand.New(rand.NewPCG(1, 2))
	price, weight, promoted := make([]float64, rows), make([]float64, rows), make([]bool, rows)
	for i := range price {
		price[i], weight[i], promoted[i] = random.Float64()*1000, float64(1+random.IntN(5)), random.IntN(2) == 0
	}
	block := &agg.Block{Rows: rows, Columns: []agg.Column{{Floats: price}, {Floats: weight}}, Matches: [][]bool{promoted}}
	for _, c := range []struct{ name, aggs string }{
		{"counts", histogramOf(`"interval":10`)},
		{"children", `{"h":{"histogram":{"field":"price","interval":10,"order":{"a>b.avg":"desc"}},
			"aggs":{"a":{"filter":{"term":{"promoted":true}},"aggs":{"b":{"stats":{"field":"weight"}}}}}}}`},
		{"legacy", histogramOf(`"interval":10,"mode":"legacy"`)},
		{"exact", histogramOf(`"interval":10,"mode":"exact"`)},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				request, err := prepare(c.aggs, agg.Options{})
				require.NoError(b, err)
				_, err = request.Collect(b.Context(), func(yield func(*agg.Block) error) error { return yield(block) })
				require.NoError(b, err)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/rows, "ns/value")
		})
	}
}

// BenchmarkLargeAnswer builds 60,000 buckets with five extended_stats each, and refuses them with forty.
func BenchmarkLargeAnswer(b *testing.B) {
	for _, c := range []struct {
		name               string
		documents, metrics int
	}{{"sparse", 1000, 5}, {"dense", 200_000, 5}, {"refused", 1000, 40}} {
		docs := spread(c.documents)
		block := &agg.Block{Rows: len(docs), Columns: []agg.Column{columnOf(docs, "price")}}
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				request, err := prepare(withStats(`"interval":0.01`, c.metrics), agg.Options{})
				require.NoError(b, err)
				_, err = request.Collect(b.Context(), func(yield func(*agg.Block) error) error { return yield(block) })
				require.Equal(b, c.name == "refused", err != nil)
			}
		})
	}
}
