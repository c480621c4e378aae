// Package sample generates the products that a new embedded store starts with.
package sample

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"

	"github.com/tidwall/gjson"
)

// Index is the name of the sample's index.
const Index = "products"

const rows = 1000

const definition = `{"mappings":{"properties":{"price":{"type":"double"},"rating":{"type":"double"},"promoted":{"type":"boolean"},` +
	`"quantity":{"type":"integer"},"brand":{"type":"keyword"},"margin":{"type":"double"}}}}`

// products returns each product as JSON. Only integer arithmetic on a seeded generator goes into
// them, so that they are the same on every machine.
func products() []string {
	brands := []string{"acme", "acme", "acme", "birch", "birch", "cobalt", "cobalt", "dune", "ember"}
	generator := rand.NewPCG(1, 2)
	below := func(n uint64) int { return int(generator.Uint64() % n) }
	documents := make([]string, rows)
	for i := range documents {
		// A product of three draws gives many cheap goods and a long tail of dear ones.
		cents := 199 + (5+below(36))*(5+below(36))*(5+below(36))*3/4
		tenths := 10 + max(below(41), below(41))
		margin := below(1500) + below(1500) - 1000
		document := fmt.Sprintf(`{"price":%.2f,"rating":%.1f,"promoted":%t,`, float64(cents)/100, float64(tenths)/10, below(4) == 0)
		if below(10) > 0 {
			document += fmt.Sprintf(`"quantity":%d,`, min(below(100), below(100)))
		}
		documents[i] = document + fmt.Sprintf(`"brand":%q,"margin":%.2f}`, brands[below(uint64(len(brands)))], float64(margin)/100)
	}
	return documents
}

// WriteJSONL writes the products as JSON Lines.
func WriteJSONL(w io.Writer) error {
	for _, document := range products() {
		if _, err := fmt.Fprintln(w, document); err != nil {
			return fmt.Errorf("writing the sample: %w", err)
		}
	}
	return nil
}

// Load creates the index through a handler of Elasticsearch's API. The products go in one small
// bulk request, which the embedded store keeps whole or not at all, and an index that an
// interrupted Load left empty is filled.
func Load(ctx context.Context, api http.Handler) error {
	created := put(ctx, api, "/"+Index, []byte(definition))
	if failure := created.Get("error"); failure.Exists() && failure.Get("type").Str != "resource_already_exists_exception" {
		return fmt.Errorf("creating the sample index: %s", failure.Get("reason"))
	}
	var bulk []byte
	for i, document := range products() {
		bulk = fmt.Appendf(bulk, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", i+1, document)
	}
	if loaded := put(ctx, api, "/"+Index+"/_bulk?refresh=true", bulk); loaded.Get("errors").Type != gjson.False {
		return fmt.Errorf("loading the sample: %s%s", loaded.Get("error.reason"), loaded.Get("items.#.index.error.reason|0"))
	}
	return nil
}

func put(ctx context.Context, api http.Handler, path string, body []byte) gjson.Result {
	request := httptest.NewRequestWithContext(ctx, http.MethodPut, path, bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/json")
	answer := httptest.NewRecorder()
	api.ServeHTTP(answer, request)
	return gjson.Parse(answer.Body.String())
}
