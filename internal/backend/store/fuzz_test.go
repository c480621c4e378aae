package store_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store"
)

// answersWell checks that a call ends in JSON, and in no failure of the store's own.
func answersWell(t *testing.T, s *store.Store, path, body string) gjson.Result {
	answer := send(t, s, "POST", path, strings.NewReader(body))
	require.Less(t, answer.Code, http.StatusInternalServerError, answer.Body.String())
	require.True(t, gjson.Valid(answer.Body.String()), answer.Body.String())
	return gjson.Parse(answer.Body.String())
}

// scriptBodies returns the bodies that the scripts send to a route.
func scriptBodies(f *testing.F, route string) (bodies []string) {
	f.Helper()
	for _, name := range []string{"shared/search", "shared/documents", "own/types", "own/refusals"} {
		text, err := os.ReadFile("testdata/" + name + ".txt")
		require.NoError(f, err)
		for line := range strings.SplitSeq(string(text), "\n") {
			if parts := strings.SplitN(line, " ", 3); len(parts) == 3 && strings.Contains(parts[1], route) {
				bodies = append(bodies, strings.ReplaceAll(parts[2], "⏎", "\n"))
			}
		}
	}
	return bodies
}

func FuzzSearch(f *testing.F) {
	s := open(f, f.TempDir())
	must(f, s, "PUT", "/a", `{"mappings":{"properties":{"u":{"type":"unsigned_long"},
		"c":{"type":"scaled_float","scaling_factor":10},"h":{"type":"half_float"}}}}`)
	must(f, s, "POST", "/a/_bulk", bulk(5, func(id int) string {
		return fmt.Sprintf(`{"n":[%d,7],"u":%[1]d,"c":0.%[1]d,"h":%[1]d,`+
			`"s":"word %[1]d","at":"202%[1]d-01-31","o":{"b":true}}`, id)
	}))
	must(f, s, "PUT", "/b/_doc/1", `{"n":1.5}`)
	for _, body := range append(scriptBodies(f, "_search"), scriptBodies(f, "_count")...) {
		f.Add(body, "")
	}
	f.Add("", `n:[1 TO *} AND NOT (s:wo* || s.keyword:"word 1") +c:>=0.2 -_exists_:o at:{2020-01-31||+1M/d TO now] h:\-1`)
	f.Fuzz(func(t *testing.T, body, q string) {
		path := "/_search"
		if q != "" {
			path += "?q=" + url.QueryEscape(q)
		}
		require.LessOrEqual(t, answersWell(t, s, path, body).Get("hits.hits.#").Int(), int64(6))
	})
}

// Whatever a bulk request does, the folder must open to the same answers.
func FuzzBulk(f *testing.F) {
	for _, body := range scriptBodies(f, "_bulk") {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, body string) {
		dir := t.TempDir()
		s := open(t, dir)
		state := func() string {
			return answersWell(t, s, "/_search?size=1000", "").Get("hits").Raw + must(t, s, "GET", "/_all", "").Raw
		}
		require.False(t, answersWell(t, s, "/a/_bulk", body).Get("items.#.*.status|#(>=500)").Exists())
		before := state()
		require.NoError(t, s.Close())
		s = open(t, dir)
		require.Equal(t, before, state())
	})
}
