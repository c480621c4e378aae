package load_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
)

// standIn is an index that takes every document, unless a test has it refuse some.
type standIn struct {
	// mappings is what the index has; empty until it exists.
	mappings string
	// refuseRequest and refuseItem return a status, or 0 to accept.
	refuseRequest func(body string) int
	refuseItem    func(document string) int

	added     string
	actions   []string
	documents []string
	refreshed bool
}

func (s *standIn) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	answer := "{}"
	switch r.Method + " " + r.URL.Path {
	case "GET /i/_mapping":
		if s.mappings == "" {
			w.WriteHeader(http.StatusNotFound)
		}
		answer = `{"i":{"mappings":` + s.mappings + `}}`
	case "PUT /i":
		s.mappings = "{}"
	case "PUT /i/_mapping":
		s.added = string(body)
	case "POST /i/_refresh":
		s.refreshed = true
	case "POST /i/_bulk":
		if s.refuseRequest != nil {
			if status := s.refuseRequest(string(body)); status != 0 {
				w.WriteHeader(status)
				return
			}
		}
		answer = s.bulk(strings.Split(string(body), "\n"))
	default:
		w.WriteHeader(http.StatusMethodNotAllowed)
	}
	_, _ = io.WriteString(w, answer)
}

func (s *standIn) bulk(lines []string) string {
	var items []string
	failed := false
	for i := 0; i+1 < len(lines); i += 2 {
		if s.refuseItem != nil {
			if status := s.refuseItem(lines[i+1]); status != 0 {
				items, failed = append(items, fmt.Sprintf(`{"create":{"status":%d,"error":{"reason":"no\u001b"}}}`, status)), true
				continue
			}
		}
		items = append(items, `{"create":{"status":201}}`)
		s.actions, s.documents = append(s.actions, lines[i]), append(s.documents, lines[i+1])
	}
	return fmt.Sprintf(`{"errors":%t,"items":[%s]}`, failed, strings.Join(items, ","))
}

// outcome is all that a person learns from a load.
type outcome struct {
	load.Result
	err error

	mu      sync.Mutex
	notes   []string
	rejects []string
	share   float64
}

func (o *outcome) Progress(share float64) { o.share = share }

func (o *outcome) Note(text string) { o.notes = append(o.notes, text) }

func (o *outcome) Reject(line int, reason string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.rejects = append(o.rejects, fmt.Sprintf("%d: %s", line, reason))
}

// types returns the columns as "name:type name:type".
func (o *outcome) types() string {
	var pairs []string
	for _, c := range o.Columns {
		pairs = append(pairs, c.Path+":"+c.Type)
	}
	return strings.Join(pairs, " ")
}

func run(tb testing.TB, server *client.Client, file string, opts load.Options) *outcome {
	tb.Helper()
	o := &outcome{}
	source := io.NewSectionReader(strings.NewReader(file), 0, int64(len(file)))
	o.Result, o.err = load.Run(tb.Context(), server, "i", source, opts, o)
	return o
}
