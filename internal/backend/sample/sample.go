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
	"time"

	"github.com/tidwall/gjson"
)

// Index is the name of the sample's index.
const Index = "products"

const rows = 1000

const definition = `{"mappings":{"properties":{
	"price":{"type":"double"},"rating":{"type":"double"},"promoted":{"type":"boolean"},"quantity":{"type":"integer"},
	"brand":{"type":"keyword"},"margin":{"type":"double"},"released":{"type":"date"}}}}`

// dice draws whole numbers. Only integer arithmetic on a seeded generator goes into the products,
// so that they are the same on every machine.
type dice struct{ source *rand.PCG }

func (d dice) below(n int) int { return int(d.source.Uint64() % uint64(n)) }

// products returns each product as JSON.
func products() []string {
	// The dates have a generator of their own: a change to them moves no other value.
	forValues := dice{rand.NewPCG(1, 2)}
	forDates := dice{rand.NewPCG(3, 4)}

	documents := make([]string, rows)
	for i := range documents {
		documents[i] = fmt.Sprintf(`{%s,"released":%q}`, values(forValues), released(forDates).Format(time.RFC3339))
	}
	return documents
}

// values returns the members of a product other than its date.
func values(d dice) string {
	brands := []string{"acme", "acme", "acme", "birch", "birch", "cobalt", "cobalt", "dune", "ember"}

	// A product of three draws gives many cheap goods and a long tail of dear ones.
	cents := 199 + (5+d.below(36))*(5+d.below(36))*(5+d.below(36))*3/4
	tenths := 10 + max(d.below(41), d.below(41))
	margin := d.below(1500) + d.below(1500) - 1000
	promoted := d.below(4) == 0

	members := fmt.Sprintf(`"price":%.2f,"rating":%.1f,"promoted":%t,`, float64(cents)/100, float64(tenths)/10, promoted)
	if d.below(10) > 0 {
		members += fmt.Sprintf(`"quantity":%d,`, min(d.below(100), d.below(100)))
	}
	return members + fmt.Sprintf(`"brand":%q,"margin":%.2f`, brands[d.below(len(brands))], float64(margin)/100)
}

// released returns a time from 2022 to 2024: more often in the later years, on a weekday and about noon.
func released(d dice) time.Time {
	const days = 365 + 365 + 366
	first := time.Date(2022, time.January, 1, 0, 0, 0, 0, time.UTC)

	day := first.AddDate(0, 0, max(d.below(days), d.below(days)))
	isWeekend := day.Weekday() == time.Saturday || day.Weekday() == time.Sunday
	if isWeekend {
		day = first.AddDate(0, 0, d.below(days))
	}

	minutes := d.below(12*60) + d.below(12*60)
	return day.Add(time.Duration(minutes) * time.Minute)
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
	failure := put(ctx, api, "/"+Index, []byte(definition)).Get("error")
	if failure.Exists() && failure.Get("type").Str != "resource_already_exists_exception" {
		return fmt.Errorf("creating the sample index: %s", failure.Get("reason"))
	}

	var bulk []byte
	for i, document := range products() {
		bulk = fmt.Appendf(bulk, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", i+1, document)
	}

	loaded := put(ctx, api, "/"+Index+"/_bulk?refresh=true", bulk)
	if loaded.Get("errors").Type != gjson.False {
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
