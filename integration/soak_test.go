//go:build integration

package integration

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

var soakDuration = flag.Duration("soak", 3*time.Second,
	"how long TestSoak runs; from a minute on it also demands flat memory")

const (
	// soakDocuments is enough for the source auto to push an unfiltered search down.
	soakDocuments = 11_000
	soakPause     = 50 * time.Millisecond
	soakConfig    = `log: {level: warn}
rules:
  - {name: local, match: {header: {X-Source: local}}, source: local}
  - {name: backend, match: {header: {X-Source: backend}}, source: backend}
`
)

// soakDocument is absent while its stock is zero.
type soakDocument struct {
	price float64
	stock int
}

func soakRandomDocument(random *rand.Rand) soakDocument {
	return soakDocument{price: float64(random.IntN(2000)-400) / 4, stock: 1 + random.IntN(20)}
}

func (d soakDocument) String() string {
	return fmt.Sprintf(`{"price":%g,"stock":%d}`, d.price, d.stock)
}

type soakSearch struct {
	mode               string
	interval, maxStock int
	sums               bool
}

func (s soakSearch) String() string {
	var children string
	if s.sums {
		children = `,"aggs":{"s":{"sum":{"field":"stock"}}}`
	}
	return fmt.Sprintf(`{"size":0,"query":{"range":{"stock":{"lte":%d}}},`+
		`"aggs":{"h":{"histogram":{"field":"price","interval":%d,"mode":%q,"min_doc_count":1}%s}}}`,
		s.maxStock, s.interval, s.mode, children)
}

// expect returns each bucket's count and sum by key.
func (s soakSearch) expect(documents []soakDocument) map[float64][2]int {
	buckets := map[float64][2]int{}
	for _, d := range documents {
		if d.stock == 0 || d.stock > s.maxStock {
			continue
		}
		if s.mode == "legacy" {
			d.price = math.Trunc(d.price)
		}
		if !s.sums {
			d.stock = 0
		}
		key := math.Floor(d.price/float64(s.interval)) * float64(s.interval)
		buckets[key] = [2]int{buckets[key][0] + 1, buckets[key][1] + d.stock}
	}
	return buckets
}

// soak is one run. Its index has one shard and no timed refresh, so each write shows all at once.
type soak struct {
	front testnode.Endpoint
	index string

	mu sync.Mutex
	// state is the newest state that is known to be searchable.
	state  *soakState
	plans  map[string]int
	writes int
	// heap and resident hold the proxy's memory in bytes, and goroutines their number, over time.
	heap, resident, goroutines []float64
}

// soakState is the documents after a write. next is set before the next write is sent.
type soakState struct {
	documents []soakDocument
	next      *soakState
}

// write changes some documents, and at times then rests, so that cached values are used.
func (s *soak) write(ctx context.Context, random *rand.Rand) error {
	next := &soakState{documents: slices.Clone(s.state.documents)}
	var lines strings.Builder
	for range 1 + random.IntN(200) {
		id := random.IntN(soakDocuments)
		if random.IntN(20) == 0 {
			next.documents[id] = soakDocument{}
			fmt.Fprintf(&lines, "{\"delete\":{\"_id\":\"%d\"}}\n", id)
		} else {
			next.documents[id] = soakRandomDocument(random)
			fmt.Fprintf(&lines, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", id, next.documents[id])
		}
	}
	s.mu.Lock()
	s.state.next = next
	s.mu.Unlock()
	if err := s.front.Bulk(ctx, s.index, lines.String()); err != nil {
		return err
	}
	if _, err := s.front.Must(ctx, http.MethodPost, "/"+s.index+"/_refresh", ""); err != nil {
		return err
	}
	s.mu.Lock()
	s.state = next
	s.writes++
	s.mu.Unlock()
	if random.IntN(5) == 0 {
		time.Sleep(40 * soakPause)
	}
	return nil
}

// read checks that an answer is exactly that of a state which the index had during the search.
func (s *soak) read(ctx context.Context, random *rand.Rand) error {
	search := soakSearch{
		mode: []string{"modern", "legacy", "exact"}[random.IntN(3)], interval: 3 + random.IntN(60),
		maxStock: []int{2, 20}[random.IntN(2)], sums: random.IntN(2) == 0,
	}
	source := []string{"auto", "local", "backend"}[random.IntN(3)]
	s.mu.Lock()
	state := s.state
	s.mu.Unlock()
	reply, err := withHeader(s.front, "X-Source", source).Must(ctx, http.MethodPost, "/"+s.index+"/_search",
		search.String())
	if err != nil {
		return err
	}
	got, plan := map[float64][2]int{}, reply.Header.Get("X-Histoproxy-Plan")
	for _, bucket := range reply.Get("aggregations.h.buckets").Array() {
		got[bucket.Get("key").Float()] = [2]int{int(bucket.Get("doc_count").Int()), int(bucket.Get("s.value").Int())}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.plans[plan]++
	for ; state != nil; state = state.next {
		if maps.Equal(got, search.expect(state.documents)) {
			return nil
		}
	}
	return fmt.Errorf("source %s, plan %s: %s\ngot  %v\nwant %v or that of a later write", source, plan, search, got,
		search.expect(s.state.documents))
}

var soakGauge = regexp.MustCompile(
	`(?m)^(go_memstats_heap_inuse_bytes|process_resident_memory_bytes|go_goroutines) (\S+)$`)

func (s *soak) sample(ctx context.Context, _ *rand.Rand) error {
	reply, err := s.front.Must(ctx, http.MethodGet, "/_histoproxy/metrics", "")
	series := map[string]*[]float64{
		"go_memstats_heap_inuse_bytes": &s.heap, "process_resident_memory_bytes": &s.resident,
		"go_goroutines": &s.goroutines,
	}
	for _, match := range soakGauge.FindAllStringSubmatch(reply.Body, -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		if err != nil {
			return err
		}
		*series[match[1]] = append(*series[match[1]], value)
	}
	time.Sleep(*soakDuration / 300)
	return err
}

// soakThirds returns the median of each third of the samples, in the given unit.
func soakThirds(samples []float64, unit float64) (medians [3]float64) {
	for i := range min(len(medians), len(samples)) {
		third := slices.Sorted(slices.Values(samples[i*len(samples)/3 : max(i+1, (i+1)*len(samples)/3)]))
		medians[i] = math.Round(third[len(third)/2] / unit)
	}
	return medians
}

func soakRun(t *testing.T, args ...string) {
	config := filepath.Join(t.TempDir(), "histoproxy.yaml")
	require.NoError(t, os.WriteFile(config, []byte(soakConfig), 0o600))
	front, _ := startBinary(t, append(args, "--config", config)...)
	s := &soak{front: front, index: uniqueName(), state: &soakState{}, plans: map[string]int{}}
	deleteAfter(t, front, s.index)
	mustCall(t, front, http.MethodPut, "/"+s.index,
		`{"settings":{"refresh_interval":"-1","number_of_replicas":0},`+
			`"mappings":{"properties":{"price":{"type":"double"},"stock":{"type":"long"}}}}`)
	var lines strings.Builder
	random := rand.New(rand.NewPCG(1, 1))
	for id := range soakDocuments {
		s.state.documents = append(s.state.documents, soakRandomDocument(random))
		fmt.Fprintf(&lines, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", id, s.state.documents[id])
	}
	mustCall(t, front, http.MethodPost, "/"+s.index+"/_bulk?refresh=true", lines.String())

	group, ctx := errgroup.WithContext(t.Context())
	end := time.Now().Add(*soakDuration)
	for seed, work := range []func(context.Context, *rand.Rand) error{s.write, s.read, s.read, s.read, s.sample} {
		group.Go(func() error {
			for random := rand.New(rand.NewPCG(2, uint64(seed))); time.Now().Before(end); time.Sleep(soakPause) {
				if err := work(ctx, random); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(t, group.Wait())

	const mebibyte = 1 << 20
	heap, goroutines := soakThirds(s.heap, mebibyte), soakThirds(s.goroutines, 1)
	t.Logf("%d writes; right answers by plan: %v; medians by third: heap %v MiB, resident %v MiB, %v goroutines",
		s.writes, s.plans, heap, soakThirds(s.resident, mebibyte), goroutines)
	assert.Positive(t, s.writes)
	assert.NotEmpty(t, s.plans)
	if *soakDuration >= time.Minute {
		assert.LessOrEqual(t, heap[2], 1.25*heap[0]+4, "the heap grows")
		assert.LessOrEqual(t, goroutines[2], goroutines[0]+10, "goroutines pile up")
	}
}

func TestSoak(t *testing.T) {
	es := server(t, testnode.ES8)
	t.Run("es8", func(t *testing.T) {
		t.Parallel()
		soakRun(t, "--backend", es.URL)
	})
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		soakRun(t, "--data", t.TempDir())
	})
}
