// Package cases runs the searches of testdata/cases against any endpoint, and records their
// answers from real servers. docs/testing.md describes the files.
package cases

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// Embedded stands for the embedded store where a case lists backends.
const Embedded testnode.Kind = "embedded"

// Suite is one file of cases.
type Suite struct {
	// Name is the file's name without its extension.
	Name  string `json:"-"`
	About string `json:"about"`
	// Mode is the proxy's default mode.
	Mode agg.Mode `json:"mode"`
	// From lists the servers that gave the answers. With none, they follow from the manual.
	From []testnode.Kind `json:"from,omitempty"`
	// On lists the backends that the cases run on. None means all. Elasticsearch 8 and
	// OpenSearch 2 also stand for the other versions that answer like them.
	On      []testnode.Kind  `json:"on,omitempty"`
	Indices map[string]Index `json:"indices"`
	Cases   []Case           `json:"cases"`
	path    string
}

// Index is a testnode.Index as a file has it.
type Index struct {
	Shards int                        `json:"shards,omitempty"`
	Fields map[string]json.RawMessage `json:"fields"`
	Docs   []json.RawMessage          `json:"docs"`
}

// Case is a search and its answer.
type Case struct {
	Name string `json:"name"`
	// Index names one of the suite's indices, or several with commas between.
	Index string `json:"index"`
	// Params is the URL's query string.
	Params string          `json:"params,omitempty"`
	Body   json.RawMessage `json:"body"`
	// RecordAs is sent in place of Body to a server that needs the same thing said otherwise.
	RecordAs json.RawMessage `json:"record_as,omitempty"`
	// From and On override the suite's.
	From []testnode.Kind `json:"from,omitempty"`
	On   []testnode.Kind `json:"on,omitempty"`
	// NotOn lists versions that lack something which the case needs.
	NotOn []testnode.Kind `json:"not_on,omitempty"`
	// Plans lists the right plans under every source, for a search whose plan cannot follow it.
	Plans []string `json:"plans,omitempty"`
	// Refused is part of the reason of the 400 that is the answer.
	Refused string `json:"refused,omitempty"`
	// Want is the answer's aggregations.
	Want json.RawMessage `json:"want,omitempty"`
}

// Read returns the suites in a folder.
func Read(dir string) ([]*Suite, error) {
	paths, err := filepath.Glob(filepath.Join(dir, "*.json"))
	if err != nil || len(paths) == 0 {
		return nil, fmt.Errorf("no cases in %s", dir)
	}
	var suites []*Suite
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		suite := &Suite{Name: strings.TrimSuffix(filepath.Base(path), ".json"), path: path}
		decoder := json.NewDecoder(bytes.NewReader(text))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(suite); err != nil {
			return nil, fmt.Errorf("reading %s: %w", path, err)
		}
		suites = append(suites, suite)
	}
	return suites, nil
}

// CasesOn returns the cases that run on a backend.
func (s *Suite) CasesOn(backend testnode.Kind) []Case {
	return slices.DeleteFunc(slices.Clone(s.Cases), func(c Case) bool {
		on := overridden(s.On, c.On)
		listed := on == nil || slices.Contains(on, backend) || slices.Contains(on, closest(backend))
		return !listed || slices.Contains(c.NotOn, backend)
	})
}

// closest returns the one of Elasticsearch 8 and OpenSearch 2 that a server answers like.
func closest(backend testnode.Kind) testnode.Kind {
	switch backend {
	case testnode.ES717, testnode.ES9:
		return testnode.ES8
	case testnode.ES7, testnode.OS1, testnode.OS3: // OpenSearch began as Elasticsearch 7.10
		return testnode.OS2
	}
	return backend
}

func overridden(general, particular []testnode.Kind) []testnode.Kind {
	if particular != nil {
		return particular
	}
	return general
}

// Load creates the suite's indices, each with prefix before its name, and returns their names,
// even with an error, for the caller to delete.
func (s *Suite) Load(ctx context.Context, endpoint testnode.Endpoint, prefix string) (names []string, err error) {
	for name, index := range s.Indices {
		contents := testnode.Index{Shards: index.Shards, Fields: map[string]string{}}
		for field, mapping := range index.Fields {
			contents.Fields[field] = strings.Trim(string(mapping), `"`)
		}
		for _, doc := range index.Docs {
			contents.Docs = append(contents.Docs, compact(doc))
		}
		names = append(names, prefix+name)
		if err := endpoint.CreateIndex(ctx, prefix+name, contents); err != nil {
			return names, err
		}
	}
	return names, nil
}

// Check sends a case to an endpoint that Load has filled, and reports a wrong answer as an
// error. It returns the plans that the answer names.
func (s *Suite) Check(ctx context.Context, endpoint testnode.Endpoint, prefix string, c Case) ([]string, error) {
	reply, err := endpoint.Call(ctx, http.MethodPost, c.path(prefix), string(c.Body))
	switch {
	case err != nil:
		return nil, err
	case c.Refused != "":
		if reply.Status != http.StatusBadRequest || !strings.Contains(reply.Get("error").Raw, c.Refused) {
			return nil, fmt.Errorf("want a 400 that mentions %q, got %d: %.500s", c.Refused, reply.Status, reply.Body)
		}
		return nil, nil
	case reply.Status != http.StatusOK:
		return nil, fmt.Errorf("status %d: %.500s", reply.Status, reply.Body)
	}
	compare := Compare
	if overridden(s.From, c.From) == nil {
		compare = CompareValues
	}
	plans := strings.Split(strings.ReplaceAll(reply.Header.Get("X-Histoproxy-Plan"), " ", ""), ",")
	return plans, compare(string(c.Want), reply.Get("aggregations").Raw)
}

func (c Case) path(prefix string) string {
	return "/" + prefix + strings.ReplaceAll(c.Index, ",", ","+prefix) + "/_search?" + c.Params
}
