package store_test

import (
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	bolt "go.etcd.io/bbolt"

	"github.com/histoproxy/histoproxy/internal/backend/store"
	"github.com/histoproxy/histoproxy/internal/backend/store/disk"
	"github.com/histoproxy/histoproxy/internal/testkit/script"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func open(tb testing.TB, dir string) *store.Store {
	tb.Helper()
	s, err := store.Open(dir)
	require.NoError(tb, err)
	tb.Cleanup(func() { assert.NoError(tb, s.Close()) })
	return s
}

func send(tb testing.TB, s *store.Store, method, path string, body io.Reader) *httptest.ResponseRecorder {
	tb.Helper()
	answer := httptest.NewRecorder()
	s.ServeHTTP(answer, httptest.NewRequestWithContext(tb.Context(), method, path, body))
	return answer
}

// must makes a call that has to succeed, with every item if it is a bulk request.
func must(tb testing.TB, s *store.Store, method, path, body string) gjson.Result {
	tb.Helper()
	answer := send(tb, s, method, path, strings.NewReader(body))
	result := gjson.Parse(answer.Body.String())
	require.True(tb, answer.Code < 300 && !result.Get("errors").Bool(), "%s %s: %.500s", method, path, result.Raw)
	return result
}

// bulk returns the lines that store a document for each id below n.
func bulk(n int, document func(id int) string) string {
	var lines strings.Builder
	for id := range n {
		fmt.Fprintf(&lines, "{\"index\":{\"_id\":\"%d\"}}\n%s\n", id, document(id))
	}
	return lines.String()
}

// play runs a script on a folder. With reopen, every answer comes from what the disk holds.
func play(t *testing.T, path, dir string, reopen bool) {
	var current atomic.Pointer[store.Store]
	current.Store(open(t, dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		current.Load().ServeHTTP(w, r)
	}))
	defer server.Close()
	script.Play(t, path, testnode.Endpoint{URL: server.URL}, "things", func() {
		if reopen {
			require.NoError(t, current.Load().Close())
			current.Store(open(t, dir))
		}
	})
}

func TestScripts(t *testing.T) {
	for _, group := range []string{"shared", "own"} {
		script.Each(t, "testdata/"+group+"/*.txt", func(t *testing.T, path string) {
			play(t, path, t.TempDir(), false)
			t.Run("reopened after each write", func(t *testing.T) { play(t, path, t.TempDir(), true) })
		})
	}
}

var newFixture = flag.String("new-fixture", "", "a folder of testdata whose write.txt is to make its "+disk.FileName)

// A fixture is made once, by the first release with its format, and must open in every later one.
func TestFilesOfEveryFormatOpenWhole(t *testing.T) {
	if *newFixture != "" {
		play(t, filepath.Join(*newFixture, "write.txt"), *newFixture, false)
		return
	}
	script.Each(t, "testdata/format*/read.txt", func(t *testing.T, path string) {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS(filepath.Dir(path))))
		play(t, path, dir, true)
	})
}

func TestOpenRefusesWhatItCannotRead(t *testing.T) {
	change := func(edit func(*bolt.Tx) error) func(string) error {
		return func(path string) error {
			db, err := bolt.Open(path, 0o600, nil)
			require.NoError(t, err)
			defer db.Close()
			return db.Update(edit)
		}
	}
	for want, damage := range map[string]func(path string) error{
		`has format "2", and this release reads format "1"`: change(func(tx *bolt.Tx) error {
			return tx.Bucket([]byte("store")).Put([]byte("format"), []byte("2"))
		}),
		"was not written by histoproxy": change(func(tx *bolt.Tx) error { return tx.DeleteBucket([]byte("store")) }),
		"record is damaged": change(func(tx *bolt.Tx) error {
			documents := tx.Bucket([]byte("indices")).Bucket([]byte("a")).Bucket([]byte("documents"))
			return documents.Put(make([]byte, 8), []byte{1, 99})
		}),
		"invalid database": func(path string) error {
			return os.WriteFile(path, []byte(strings.Repeat("text", 9999)), 0o600)
		},
		"store.db is damaged": func(path string) error { return os.Truncate(path, 4*int64(os.Getpagesize())) },
	} {
		t.Run(want, func(t *testing.T) {
			dir := t.TempDir()
			s := open(t, dir)
			must(t, s, "POST", "/a/_bulk", bulk(2000, func(int) string { return `{"n":1}` }))
			require.NoError(t, s.Close())
			path := filepath.Join(dir, disk.FileName)
			require.NoError(t, damage(path))
			before, err := os.ReadFile(path)
			require.NoError(t, err)

			_, err = store.Open(dir)
			require.ErrorContains(t, err, want)
			require.ErrorContains(t, err, dir)
			after, err := os.ReadFile(path)
			require.NoError(t, err)
			assert.Equal(t, before, after, "the file must be left as it was")
		})
	}
}

func TestOneProcessAtATime(t *testing.T) {
	dir := t.TempDir()
	first := open(t, dir)
	_, err := store.Open(dir)
	require.ErrorContains(t, err, "another process is using it")
	must(t, first, "PUT", "/a/_doc/1", "{}")
	require.NoError(t, first.Close())
	assert.Equal(t, http.StatusServiceUnavailable, send(t, first, "PUT", "/a/_doc/2", strings.NewReader("{}")).Code)
	assert.EqualValues(t, 1, must(t, open(t, dir), "GET", "/a/_count", "").Get("count").Int())
}

func TestReplacedDocumentsDoNotPileUp(t *testing.T) {
	s := open(t, t.TempDir())
	const documents = 3000
	for round := range 8 {
		must(t, s, "POST", "/a/_bulk", bulk(documents, func(id int) string {
			return fmt.Sprintf(`{"k":"%d of %d"}`, id, round)
		}))
		counted := must(t, s, "GET", fmt.Sprintf(`/a/_count?q=k.keyword:"7+of+%d"`, round), "")
		assert.EqualValues(t, 1, counted.Get("count").Int())
		listed := must(t, s, "GET", "/_cat/indices?format=json", "")
		assert.EqualValues(t, documents, listed.Get(`0.docs\.count`).Int())
		assert.Less(t, listed.Get(`0.docs\.deleted`).Int(), int64(3*documents))
	}
}

type endless struct{ read int }

func (e *endless) Read(p []byte) (int, error) {
	e.read += len(p)
	return len(p), nil
}

func TestLimits(t *testing.T) {
	s := open(t, t.TempDir())
	for path, limit := range map[string]int{"/a/_bulk": 100 << 20, "/a/_doc": 16 << 20, "/a/_search": 16 << 20} {
		var body endless
		assert.Equal(t, http.StatusRequestEntityTooLarge, send(t, s, "POST", path, &body).Code)
		assert.LessOrEqual(t, body.read, limit+1)
	}
	must(t, s, "PUT", "/padded",
		`{"mappings":{"properties":{"a":{"type":"keyword","null_value":"`+strings.Repeat("x", 30_000)+`"}}}}`)
	var fields strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&fields, `"f%d":1,`, i)
	}
	for _, tc := range []struct{ path, body, want string }{
		{"/a/_doc", "{" + fields.String() + `"last":1}`, "Limit of total fields [1000]"},
		{"/a/_doc", `{"` + strings.Repeat("a.", 20) + `a":1}`, "Limit of mapping depth [20]"},
		{"/a/_doc", `{"a":` + strings.Repeat("[", 9999), "200"},
		{"/a/_doc", `{"a":[` + strings.Repeat("1,", 500_000) + `1]}`, "more than 500000 values"},
		{"/padded/_doc", `{"a":[` + strings.Repeat("null,", 3000) + `null]}`, "or 64 MiB of them"},
		{"/" + strings.Repeat("x", 256) + "/_bulk", "{\"index\":{}}\n{}\n", "index name is too long"},
		{"/a/_doc/" + strings.Repeat("x", 513), "{}", "id is too long"},
		{
			"/_search", `{"query":{"bool":{"should":[` + strings.Repeat(`{"match_all":{}},`, 1024) + `{"match_all":{}}]}}}`,
			"more than 1024 clauses",
		},
		{"/_search", `{"query":{"terms":{"a":[` + strings.Repeat("1,", 65536) + `1]}}}`, "at most [65536] terms"},
		{"/_search?q=" + strings.Repeat("(", 9999), "", "parentheses more than 30 deep"},
	} {
		answer := send(t, s, "POST", tc.path, strings.NewReader(tc.body))
		assert.Equal(t, http.StatusBadRequest, answer.Code, tc.want)
		assert.Contains(t, answer.Body.String(), tc.want)
	}
}

// Small updates of a large document make large records, which must not all be held at once.
func TestBulkIsStoredInBatches(t *testing.T) {
	s := open(t, t.TempDir())
	must(t, s, "PUT", "/a/_doc/1", `{"text":"`+strings.Repeat("x", 1<<20)+`"}`)
	var updates strings.Builder
	for n := range 9 {
		fmt.Fprintf(&updates, "{\"update\":{\"_id\":\"1\"}}\n{\"doc\":{\"n\":%d}}\n", n)
	}
	answer := must(t, s, "POST", "/a/_bulk", updates.String())
	assert.Equal(t, "[2,3,4,5,6,7,8,9,10]", answer.Get("items.#.update._version").Raw)
	// Each batch replaces the row in memory once.
	assert.JSONEq(t, `[{"docs.deleted":"2"}]`, must(t, s, "GET", "/_cat/indices?format=json&h=docs.deleted", "").Raw)
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// BenchmarkBulk loads five-field rows in requests of 10,000, and then opens the folder again.
func BenchmarkBulk(b *testing.B) {
	const perRequest = 10_000
	var lines strings.Builder
	for i := range perRequest {
		fmt.Fprintf(&lines, "{\"index\":{}}\n"+
			`{"price":%d.%02d,"rating":%d.5,"promoted":%t,"quantity":%d,"brand":"brand %d"}`+"\n",
			i%500, i%100, i%5, i%4 == 0, i%90, i%40)
	}
	for _, rows := range []int{100_000, 1_000_000, 3_000_000} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			var loading, opening time.Duration
			var heap int64
			for b.Loop() {
				dir := b.TempDir()
				s, start := open(b, dir), time.Now()
				for range rows / perRequest {
					must(b, s, "POST", "/a/_bulk", lines.String())
				}
				loading += time.Since(start)
				require.NoError(b, s.Close())
				before := liveHeap()
				start = time.Now()
				s = open(b, dir)
				opening += time.Since(start)
				heap = liveHeap() - before
				require.EqualValues(b, rows, must(b, s, "GET", "/a/_count", "").Get("count").Int())
			}
			b.ReportMetric(float64(heap)/float64(rows), "heap-B/row")
			b.ReportMetric(float64(rows*b.N)/loading.Seconds(), "rows-loaded/s")
			b.ReportMetric(float64(rows*b.N)/opening.Seconds(), "rows-opened/s")
		})
	}
}
