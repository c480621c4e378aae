package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// workload is searches as people send them, to a proxy with default settings.
type workload struct {
	name, index string
	// body returns the next search, which differs from all before it unless the workload says otherwise.
	body func(random *rand.Rand) string
	// pairs multiplies the rounds, since a quick search takes more of them to measure.
	pairs int
	// untilHeld first sends searches until the proxy holds their values.
	untilHeld bool
}

const (
	shopCategories, shopBrands, shopWords = 20, 200, 50

	facets = `"aggs":{"price":{"histogram":{"field":"price","interval":10}},` +
		`"brand":{"terms":{"field":"brand","size":200}}}`
)

// runTraffic measures whatever plan the source auto picks.
func runTraffic(ctx context.Context, b *bench) error {
	direct, err := b.server(ctx)
	if err != nil {
		return err
	}
	small, large, prices := shop(5000), shop(b.largest()/10), products("prices", b.largest())
	for _, data := range []dataset{small, large, prices} {
		if err := data.load(ctx, direct); err != nil {
			return err
		}
	}
	lines, err := loadLogs(ctx, direct, b.largest(), 1)
	if err != nil {
		return err
	}

	for _, w := range []workload{
		{name: "Small index, without a histogram (relayed)", index: small.index, body: priceRangeOnly, pairs: 20},
		{name: "Small index, new query", index: small.index, body: priceRangeWithFacets, pairs: 20},
		{name: "Shop facets", index: large.index, body: shopFacets, pairs: 10},
		{name: "Drilling down", index: lines.target, body: drillDown, pairs: 2},
		{name: "Identical repeats", index: prices.index, body: sameInterval, pairs: 50},
		{name: "A new interval on held values", index: prices.index, body: newInterval, pairs: 2, untilHeld: true},
	} {
		err := b.withProxy(ctx, "", func(p process) error { return w.measure(ctx, b, direct, p.Endpoint) })
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
	}
	return nil
}

func (w workload) measure(ctx context.Context, b *bench, direct, proxied testnode.Endpoint) error {
	random := rand.New(rand.NewPCG(rand.Uint64(), 0)) // A second run must not repeat the searches of the first.
	c := comparison{direct: direct, proxied: proxied, path: "/" + w.index + "/_search"}
	// Given the same search, the second side would find the first one's work in the server's caches.
	c.bodies = func() (string, string) { return w.body(random), w.body(random) }

	if w.untilHeld {
		sent, err := sendUntilHeld(ctx, c)
		if err != nil {
			return err
		}
		b.report.set("Searches until the values are held", "Speed", "%d", sent)
		c.plan = "cache"
	}
	// The first run is for the JVM's compiler.
	if _, err := c.run(ctx, w.pairs*b.rounds); err != nil {
		return err
	}
	times, err := c.run(ctx, w.pairs*b.rounds)
	if err != nil {
		return err
	}
	b.report.set(w.name, "Speed", "%s", times.speed())
	return nil
}

// sendUntilHeld returns how many searches the proxy took to hold their values. It then warms the JVM up.
func sendUntilHeld(ctx context.Context, c comparison) (sent int, err error) {
	const most, warmUp = 1000, 500
	for held := 0; held < warmUp; {
		_, body := c.bodies()
		reply, err := c.proxied.Must(ctx, http.MethodPost, c.path, body)
		switch {
		case err != nil:
			return 0, err
		case reply.Header.Get("X-Histoproxy-Plan") == "cache":
			held++
		case sent == most:
			return 0, fmt.Errorf("the values are not held after %d searches", most)
		default:
			sent++
		}
	}
	return sent, nil
}

func shop(docs int) dataset {
	return dataset{
		index: fmt.Sprintf("bench-shop-%d", docs),
		docs:  docs,
		properties: `{"price":{"type":"double"},"rating":{"type":"double"},"category":{"type":"keyword"},` +
			`"brand":{"type":"keyword"},"title":{"type":"text"}}`,
		document: func(random *rand.Rand, _ int) string {
			const layout = `{"price":%g,"rating":%g,"category":"category-%d","brand":"brand-%d","title":"%s %s %s"}`
			return fmt.Sprintf(layout, skewedPrice(random), rating(random), random.IntN(shopCategories),
				random.IntN(shopBrands), word(random), word(random), word(random))
		},
	}
}

func word(random *rand.Rand) string { return fmt.Sprint("word", random.IntN(shopWords)) }

func priceRange(random *rand.Rand) string {
	from := 20 * random.Float64()
	return fmt.Sprintf(`"size":20,"query":{"range":{"price":{"gte":%g,"lte":%g}}}`, from, from+200)
}

func priceRangeOnly(random *rand.Rand) string {
	return `{` + priceRange(random) + `,"aggs":{"brand":{"terms":{"field":"brand","size":200}}}}`
}

func priceRangeWithFacets(random *rand.Rand) string {
	return `{` + priceRange(random) + `,` + facets + `}`
}

func shopFacets(random *rand.Rand) string {
	must := `{"match_all":{}}`
	if random.IntN(2) == 0 {
		must = `{"match":{"title":"` + word(random) + `"}}`
	}
	const layout = `{"size":20,"query":{"bool":{"must":%s,"filter":[` +
		`{"term":{"category":"category-%d"}},{"range":{"rating":{"gte":%g}}}]}},%s}`
	return fmt.Sprintf(layout, must, random.IntN(shopCategories), 1+2*random.Float64(), facets)
}

func drillDown(random *rand.Rand) string {
	const layout = `{"size":0,"query":{"bool":{"filter":[{"term":{"status":200}},{"range":{"bytes":{"gte":%d}}}],` +
		`"must_not":{"term":{"service":"service-%d"}}}},"aggs":{"latency":{` +
		`"histogram":{"field":"latency","interval":10},"aggs":{"bytes":{"stats":{"field":"bytes"}}}}}}`
	return fmt.Sprintf(layout, random.IntN(5000), random.IntN(12))
}

func byInterval(interval float64) string {
	return fmt.Sprintf(`{"size":0,"aggs":{"price":{"histogram":{"field":"price","interval":%g}}}}`, interval)
}

func sameInterval(*rand.Rand) string { return byInterval(10) }

func newInterval(random *rand.Rand) string { return byInterval(10 + random.Float64()) }
