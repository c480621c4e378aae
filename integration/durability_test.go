//go:build integration

package integration

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const durabilityRows = 300

// durabilityBatch returns a bulk request whose documents say which batch they belong to.
func durabilityBatch(batch int) string {
	var lines strings.Builder
	for row := range durabilityRows {
		fmt.Fprintf(&lines, "{\"create\":{\"_id\":\"%d-%d\"}}\n"+
			"{\"batch\":%[1]d,\"row\":%[2]d,\"name\":\"row %[2]d of batch %[1]d\"}\n", batch, row)
	}
	return lines.String()
}

// durabilityStored returns the batches that the store has, and checks that each is whole.
func durabilityStored(t *testing.T, store testnode.Endpoint) (batches []int) {
	t.Helper()
	reply := mustCall(t, store, http.MethodPost, "/rows/_search",
		`{"size":0,"aggs":{"h":{"histogram":{"field":"batch","interval":1,"min_doc_count":1},`+
			`"aggs":{"rows":{"sum":{"field":"row"}}}}}}`)
	for _, bucket := range reply.Get("aggregations.h.buckets").Array() {
		require.EqualValues(t, durabilityRows, bucket.Get("doc_count").Int(), bucket.Raw)
		require.EqualValues(t, durabilityRows*(durabilityRows-1)/2, bucket.Get("rows.value").Int(), bucket.Raw)
		batches = append(batches, int(bucket.Get("key").Int()))
	}
	if len(batches) > 0 {
		last := batches[len(batches)-1]
		document := mustCall(t, store, http.MethodGet, fmt.Sprintf("/rows/_doc/%d-7", last), "")
		require.Equal(t, fmt.Sprint("row 7 of batch ", last), document.Get("_source.name").Str)
	}
	return batches
}

func TestDurabilityAcknowledgedWritesSurviveKills(t *testing.T) {
	const kills, writers = 20, 3
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 1))
	var mu sync.Mutex
	var acknowledged []int
	var next int
	store, process := startBinary(t, "--data", dir)
	for range kills {
		var loading sync.WaitGroup
		var once sync.Once
		underWay := make(chan struct{})
		for range writers {
			loading.Go(func() {
				for stored := true; stored; {
					mu.Lock()
					batch := next
					next++
					mu.Unlock()
					if stored = store.Bulk(t.Context(), "rows", durabilityBatch(batch)) == nil; stored {
						mu.Lock()
						acknowledged = append(acknowledged, batch)
						mu.Unlock()
					}
					once.Do(func() { close(underWay) })
				}
			})
		}
		<-underWay
		time.Sleep(time.Duration(random.IntN(30_000)) * time.Microsecond)
		require.NoError(t, process.Process.Kill())
		require.Error(t, process.Wait())
		loading.Wait()

		store, process = startBinary(t, "--data", dir)
		require.Subset(t, durabilityStored(t, store), acknowledged)
	}
	assert.GreaterOrEqual(t, len(acknowledged), kills)
	assert.EqualValues(t, 1000, mustCall(t, store, http.MethodGet, "/products/_count", "").Get("count").Int())
	t.Logf("%d acknowledged documents survived %d kills", len(acknowledged)*durabilityRows, kills)
}

func TestDurabilitySecondProcessIsTurnedAway(t *testing.T) {
	dir := t.TempDir()
	first, _ := startBinary(t, "--data", dir)
	output, err := exec.CommandContext(t.Context(), binary(t), "--data", dir, "--listen", "127.0.0.1:0").CombinedOutput()
	require.Error(t, err)
	assert.Contains(t, string(output), dir+": another process is using it")
	mustCall(t, first, http.MethodPut, "/rows/_doc/1", "{}")
}
