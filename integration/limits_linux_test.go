//go:build integration

package integration

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// limitsStart runs the command with its default limits under a cap, at which the kernel would
// end it. When the test is over, its resident memory must have stayed below peak.
func limitsStart(t *testing.T, peak int, args ...string) testnode.Endpoint {
	t.Helper()
	const dataCap = 512 << 20
	front, cmd := startBinary(t, args...)
	require.NoError(t, unix.Prlimit(cmd.Process.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: dataCap, Max: dataCap}, nil))
	t.Cleanup(func() {
		status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
		require.NoError(t, err)
		found := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
		require.NotNil(t, found, "the process has ended")
		kibibytes, err := strconv.Atoi(string(found[1]))
		require.NoError(t, err)
		t.Logf("peak resident memory: %d MiB", kibibytes>>10)
		assert.Less(t, kibibytes<<10, peak)
	})
	return front
}

func limitsBomb(t *testing.T) string {
	t.Helper()
	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	_, err := w.Write(bytes.Repeat([]byte(" "), 1<<20))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return strings.Repeat(member.String(), 1<<10)
}

func TestLimitsRefuseInBoundedMemory(t *testing.T) {
	direct := server(t, testnode.ES8)
	index := testnode.Index{Fields: map[string]string{"v": "double"}, Docs: []string{`{"v":0}`, `{"v":[1,50000]}`}}
	histogram := func(options, children string) string {
		return `{"h":{"histogram":{"field":"v",` + options + `},"aggs":` + children + `}}`
	}
	const wide = `"interval":1,"extended_bounds":{"min":0,"max":50000}`
	for name, args := range map[string][]string{
		"embedded": {"--data", t.TempDir()},
		"scan":     {"--backend", direct.URL, "--source", "local"},
		"pushdown": {"--backend", direct.URL, "--source", "backend", "--mode", "exact"},
	} {
		t.Run(name, func(t *testing.T) {
			front := limitsStart(t, 128<<20, args...)
			target := "/" + createIndex(t, front, index)
			for _, c := range []struct {
				path, encoding, body string
				status               int
				cause                string
			}{
				{"/_search", "gzip", limitsBomb(t), http.StatusRequestEntityTooLarge, "max_body_bytes"},
				{"/_msearch", "gzip", limitsBomb(t), http.StatusRequestEntityTooLarge, "max_body_bytes"},
				{"/:search", "gzip", limitsBomb(t), http.StatusRequestEntityTooLarge, "max_body_bytes"},
				{"/_search", "identity", strings.Repeat(`{"a":`, 1<<20), http.StatusBadRequest, "max_depth"},
				{"/_search", "identity", `{"aggs":` + histogram(`"interval":1,"extended_bounds":{"min":-1e300,"max":1e300}`,
					"{}") + `}`, http.StatusBadRequest, "too_many_buckets_exception"},
				{"/_search", "identity", `{"aggs":` + histogram(`"interval":1e-9`, "{}") + `}`, http.StatusBadRequest,
					"too_many_buckets_exception"},
				{"/_search", "identity", `{"aggs":` + histogram(wide, histogram(wide, histogram(wide, "{}"))) + `}`,
					http.StatusBadRequest, "too_many_buckets_exception"},
			} {
				got := call(t, withHeader(front, "Content-Encoding", c.encoding), http.MethodPost, target+c.path, c.body)
				assert.Equal(t, c.status, got.Status, "%.100q", c.body)
				assert.Contains(t, got.Body, c.cause, "%.100q", c.body)
			}
			assert.Equal(t, "2", mustCall(t, front, http.MethodGet, target+"/_count", "").Get("count").Raw)
		})
	}
}

func TestLimitsHoldForAllRequestsTogether(t *testing.T) {
	direct := server(t, testnode.ES8)
	config := filepath.Join(t.TempDir(), "config.yaml")
	require.NoError(t, os.WriteFile(config, []byte("limits: {max_request_memory_bytes: 67108864}"), 0o600))
	front := limitsStart(t, 200<<20, "--backend", direct.URL, "--mode", "exact", "--config", config)
	path := "/" + createIndex(t, front, testnode.Index{Docs: []string{`{"v":1}`}}) + "/_search"

	var body bytes.Buffer
	w := gzip.NewWriter(&body)
	_, err := fmt.Fprintf(w, `{"size":0,%s"aggs":{"h":{"histogram":{"field":"v","interval":1}}}}`,
		strings.Repeat(" ", 12<<20))
	require.NoError(t, errors.Join(err, w.Close()))

	var clients sync.WaitGroup
	for range 24 {
		clients.Go(func() {
			got, err := withHeader(front, "Content-Encoding", "gzip").Call(t.Context(), http.MethodPost, path, body.String())
			assert.Contains(t, []int{http.StatusOK, http.StatusTooManyRequests}, got.Status, "%v %s", err, got.Body)
		})
	}
	clients.Wait()
}

func TestLimitsRefuseAHugeAnswerBeforeBuildingIt(t *testing.T) {
	front := limitsStart(t, 128<<20, "--data", t.TempDir())
	var metrics []string
	for i := range 40 {
		metrics = append(metrics, fmt.Sprintf(`"m%d":{"extended_stats":{"field":"price"}}`, i))
	}
	body := `{"aggs":{"h":{"histogram":{"field":"price","interval":0.01},"aggs":{` + strings.Join(metrics, ",") + `}}}}`
	got := call(t, front, http.MethodPost, "/products/_search", body)
	assert.Equal(t, http.StatusBadRequest, got.Status)
	assert.Contains(t, got.Body, "max_response_bytes")
}

// limitsBulk sends a _bulk of 1 GiB, and returns the reply and the checksum of what was sent.
func limitsBulk(t *testing.T, front testnode.Endpoint) (testnode.Reply, uint32) {
	t.Helper()
	const pair, chunks = "{\"index\":{}}\n{\"v\":123456789012}\n", 1 << 10
	chunk := strings.Repeat(pair, 1<<20/len(pair))
	readers := make([]io.Reader, chunks)
	var sum uint32
	for i := range readers {
		readers[i], sum = strings.NewReader(chunk), crc32.Update(sum, crc32.IEEETable, []byte(chunk))
	}
	req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, front.URL+"/"+uniqueName()+"/_bulk",
		io.MultiReader(readers...))
	require.NoError(t, err)
	req.ContentLength = int64(chunks * len(chunk))
	req.Header.Set("Content-Type", "application/x-ndjson")
	resp, err := http.DefaultClient.Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return testnode.Reply{Status: resp.StatusCode, Body: string(body)}, sum
}

// Elasticsearch takes 100 MB at most, so a stand-in receives the whole, and the real server's
// early refusal has to reach a client that is still sending.
func TestLimitsAGibibyteBulkStreamsThrough(t *testing.T) {
	sink := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sum := crc32.NewIEEE()
		size, _ := io.Copy(sum, r.Body)
		fmt.Fprint(w, size, sum.Sum32())
	}))
	defer sink.Close()
	got, sum := limitsBulk(t, limitsStart(t, 64<<20, "--backend", sink.URL))
	assert.Equal(t, fmt.Sprint(1<<30, sum), got.Body)

	got, _ = limitsBulk(t, limitsStart(t, 64<<20, "--backend", server(t, testnode.ES8).URL))
	assert.Equal(t, http.StatusRequestEntityTooLarge, got.Status, got.Body)
}
