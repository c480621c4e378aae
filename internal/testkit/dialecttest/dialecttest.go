// Package dialecttest holds what the dialects' tests share: cases as data files, which run against
// any proxy, and a Searcher that gives a set answer.
package dialecttest

import (
	"cmp"
	"context"
	"crypto/rand"
	"embed"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

//go:embed xapiand.json iotdb.json
var files embed.FS

// indexPrefix begins the name of every index in the files. A run replaces it with one of its own.
const indexPrefix = "root.test"

// Suite is one file of cases.
type Suite struct {
	About string
	// Path is where the cases are sent, unless they have their own.
	Path    string
	Indices map[string]struct {
		Fields map[string]json.RawMessage
		Docs   []json.RawMessage
	}
	Cases []Case
}

// Case is a request and its answer.
type Case struct {
	Name string
	Path string
	Body json.RawMessage
	// Status is the HTTP status. Zero means 200.
	Status int
	// At leads, a member's name at a time, to the part of the answer that must be Want, in its
	// order and spelling.
	At   []string
	Want json.RawMessage
	// Mentions is text that the answer must hold.
	Mentions string
}

// Read returns the suite of the named dialect.
func Read(tb testing.TB, dialect string) Suite {
	tb.Helper()
	return read(tb, dialect, indexPrefix)
}

func read(tb testing.TB, dialect, prefix string) Suite {
	tb.Helper()
	text, err := files.ReadFile(dialect + ".json")
	require.NoError(tb, err)
	decoder := json.NewDecoder(strings.NewReader(strings.ReplaceAll(string(text), indexPrefix, prefix)))
	decoder.DisallowUnknownFields()
	var suite Suite
	require.NoError(tb, decoder.Decode(&suite))
	return suite
}

// Run loads each suite's indices into backend, and checks its cases on each of the named proxies
// in front of it.
func Run(t *testing.T, backend testnode.Endpoint, proxies map[string]testnode.Endpoint) {
	for _, dialect := range []string{"xapiand", "iotdb"} {
		suite := read(t, dialect, "root.t"+strings.ToLower(rand.Text()[:10]))
		suite.load(t, backend)
		for name, proxy := range proxies {
			for _, c := range suite.Cases {
				c.Path = cmp.Or(c.Path, suite.Path)
				t.Run(name+"/"+dialect+"/"+c.Name, func(t *testing.T) { c.check(t, proxy) })
			}
		}
	}
}

func (s Suite) load(t *testing.T, backend testnode.Endpoint) {
	for name, index := range s.Indices {
		contents := testnode.Index{Shards: 2, Fields: map[string]string{}}
		for field, mapping := range index.Fields {
			contents.Fields[field] = strings.Trim(string(mapping), `"`)
		}
		for _, doc := range index.Docs {
			contents.Docs = append(contents.Docs, compact(string(doc)))
		}
		t.Cleanup(func() { assert.NoError(t, backend.DeleteIndex(context.WithoutCancel(t.Context()), name)) })
		require.NoError(t, backend.CreateIndex(t.Context(), name, contents))
	}
}

func (c Case) check(t *testing.T, proxy testnode.Endpoint) {
	reply, err := proxy.Call(t.Context(), http.MethodPost, c.Path, string(c.Body))
	require.NoError(t, err)
	require.Equal(t, cmp.Or(c.Status, http.StatusOK), reply.Status, reply.Body)
	got := reply.Body
	for _, name := range c.At {
		got = rawjson.Members(got).Get(name).Raw
	}
	assert.Equal(t, compact(string(c.Want)), compact(got), reply.Body)
	assert.Contains(t, reply.Body, c.Mentions)
}

func compact(text string) string { return gjson.Get(text, "@ugly").Raw }
