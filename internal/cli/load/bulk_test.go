package load_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
)

func serve(t *testing.T, index *standIn) *client.Client {
	server := httptest.NewServer(index)
	t.Cleanup(server.Close)
	c, err := client.New(client.Options{URL: server.URL, FirstPause: time.Microsecond})
	require.NoError(t, err)
	return c
}

// numbers returns a file of the numbers below n, and its documents.
func numbers(n int) (file string, documents []string) {
	lines := []string{"n"}
	for i := range n {
		lines, documents = append(lines, fmt.Sprint(i)), append(documents, fmt.Sprintf(`{"n":%d}`, i))
	}
	return strings.Join(lines, "\n"), documents
}

// every returns a refusal of each nth call.
func every(n, status int) func(string) int {
	calls := 0
	return func(string) int {
		if calls++; calls%n == 0 {
			return status
		}
		return 0
	}
}

func TestEachRowArrivesOnceThroughRefusals(t *testing.T) {
	file, want := numbers(500)
	for name, index := range map[string]*standIn{
		"429 for requests and items": {
			refuseRequest: every(2, http.StatusTooManyRequests),
			refuseItem:    every(3, http.StatusTooManyRequests),
		},
		"413": {refuseRequest: func(body string) int {
			if len(body) > 1000 {
				return http.StatusRequestEntityTooLarge
			}
			return 0
		}},
	} {
		t.Run(name, func(t *testing.T) {
			got := run(t, serve(t, index), file, load.Options{})
			require.NoError(t, got.err)
			assert.ElementsMatch(t, want, index.documents)
			assert.Equal(t, len(want), got.Loaded)
		})
	}
}

func TestTheServersRejectsAreNamedByLine(t *testing.T) {
	file, _ := numbers(5)
	got := run(t, serve(t, &standIn{refuseItem: every(4, http.StatusBadRequest)}), file, load.Options{})
	require.NoError(t, got.err)
	assert.Equal(t, []string{`5: no\x1b`}, got.rejects)
	assert.Equal(t, []int{4, 1}, []int{got.Loaded, got.Rejected})
}

func TestAFailureSaysHowFarTheLoadCame(t *testing.T) {
	file, _ := numbers(25_000)
	index := &standIn{refuseRequest: every(2, http.StatusBadGateway)}
	got := run(t, serve(t, index), file, load.Options{})
	require.ErrorContains(t, got.err,
		"from line 10002 to line 20001 may be loaded in part, and later ones are not: Bad Gateway (HTTP 502)")
	assert.Equal(t, 10_000, got.Loaded)
	assert.Len(t, index.documents, 10_000, "a request that may have been carried out is not repeated")
}

func TestRetriesEnd(t *testing.T) {
	always := every(1, http.StatusTooManyRequests)
	for _, index := range []*standIn{{refuseRequest: always}, {refuseItem: always}} {
		require.ErrorContains(t, run(t, serve(t, index), "n\n1\n", load.Options{}).err, "still refused after 15 retries")
	}
}

func TestStandardInputLeavesNoCopyBehind(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	source, err := load.OpenSource(t.Context(), "-", strings.NewReader(cleanCSV))
	require.NoError(t, err)
	server := client.InProcess(&standIn{})
	result, err := load.Run(t.Context(), server, "i", source.SectionReader, load.Options{}, &outcome{})
	require.NoError(t, err)
	assert.Equal(t, 3, result.Loaded)
	require.NoError(t, source.Close())
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, left)
}

// BenchmarkLoad shows that the time a row takes does not grow with the file.
func BenchmarkLoad(b *testing.B) {
	for _, rows := range []int{100_000, 1_000_000} {
		var file strings.Builder
		file.WriteString("price,rating,promoted,quantity,brand\n")
		for i := range rows {
			fmt.Fprintf(&file, "%d.%02d,%d.5,%t,%d,brand%d\n", i%997, i%100, i%5, i%3 == 0, i%50, i%40)
		}
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			for b.Loop() {
				require.NoError(b, run(b, client.InProcess(&standIn{}), file.String(), load.Options{}).err)
			}
			b.ReportMetric(float64(rows*b.N)/b.Elapsed().Seconds(), "rows/s")
		})
	}
}
