//go:build integration

package integration

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// A limit on the size of the process's files stands in for a full disk, and needs no privilege.
func TestDurabilityFullDiskIsAnErrorAndLosesNothing(t *testing.T) {
	dir := t.TempDir()
	store, process := startBinary(t, "--data", dir)
	var usual unix.Rlimit
	require.NoError(t, unix.Prlimit(process.Process.Pid, unix.RLIMIT_FSIZE, nil, &usual))
	allow := func(bytes uint64) {
		lowered := unix.Rlimit{Cur: bytes, Max: usual.Max}
		require.NoError(t, unix.Prlimit(process.Process.Pid, unix.RLIMIT_FSIZE, &lowered, nil))
	}

	// At first the file cannot grow.
	allow(2 << 20)
	var acknowledged []int
	for batch := 0; ; batch++ {
		require.Less(t, batch, 1000, "the limit has no effect")
		reply := mustCall(t, store, http.MethodPost, "/rows/_bulk", durabilityBatch(batch))
		if reply.Get("errors").Bool() {
			assert.Len(t, reply.Get("items.#(create.status==507)#").Array(), durabilityRows)
			assert.Contains(t, reply.Get("items.0.create.error.reason").Str, "could not write to its disk")
			break
		}
		acknowledged = append(acknowledged, batch)
	}
	require.NotEmpty(t, acknowledged)
	assert.Equal(t, acknowledged, durabilityStored(t, store))

	// Then pages within it cannot be written either, as in a sparse file.
	allow(8 << 10)
	for _, write := range [][3]string{
		{http.MethodPut, "/rows/_doc/0-7", `{"new":1}`}, {http.MethodDelete, "/rows/_doc/0-8"},
		{http.MethodDelete, "/rows"}, {http.MethodPut, "/other"},
	} {
		assert.Equal(t, http.StatusInsufficientStorage, call(t, store, write[0], write[1], write[2]).Status, write[1])
	}
	assert.Equal(t, acknowledged, durabilityStored(t, store))
	assert.NotContains(t, mustCall(t, store, http.MethodGet, "/_mapping", "").Body, "new")
	assert.Equal(t, http.StatusNotFound, call(t, store, http.MethodHead, "/other", "").Status)

	// With room again the refused batch goes in, with no restart, and the disk agrees.
	allow(usual.Cur)
	require.NoError(t, store.Bulk(t.Context(), "rows", durabilityBatch(len(acknowledged))))
	acknowledged = append(acknowledged, len(acknowledged))
	require.NoError(t, process.Process.Kill())
	require.Error(t, process.Wait())
	store, _ = startBinary(t, "--data", dir)
	assert.Equal(t, acknowledged, durabilityStored(t, store))
}
