package agg_test

import (
	"context"
	"fmt"
	"log"

	"github.com/histoproxy/histoproxy/agg"
)

func Example() {
	const aggs = `{"widths": {"histogram": {"field": "width", "interval": 0.1}}}`
	request, err := agg.Parse(aggs, agg.Options{Mode: agg.Exact})
	if err != nil {
		log.Fatal(err)
	}
	if err := request.Bind(map[string]agg.Field{"width": {Type: "double"}}); err != nil {
		log.Fatal(err)
	}
	answer, err := request.Collect(context.Background(), func(yield func(*agg.Block) error) error {
		return yield(&agg.Block{Rows: 3, Columns: []agg.Column{{Floats: []float64{0.25, 0.3, 0.35}}}})
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(answer)
	// Output: {"widths":{"buckets":[{"key":0.2,"doc_count":1},{"key":0.3,"doc_count":2}]}}
}
