package ui

import (
	"encoding/json"
	"fmt"
	"net/http"
	"sync"

	"github.com/histoproxy/histoproxy/internal/cli/load"
)

// maxRejectionsNamed is more than anyone reads. All rejected rows are counted.
const maxRejectionsNamed = 100

// event is a line of the answer to an upload, and has one member. The last line has Error or Done.
type event struct {
	// Percent says how much of the file is loaded.
	Percent int      `json:"percent,omitempty"`
	Note    string   `json:"note,omitempty"`
	Error   string   `json:"error,omitempty"`
	Done    *outcome `json:"done,omitempty"`
}

type outcome struct {
	Loaded   int `json:"loaded"`
	Rejected int `json:"rejected"`
}

// eventStream is a load.Observer that tells the page at once.
type eventStream struct {
	mu         sync.Mutex
	w          http.ResponseWriter
	percent    int
	rejections int
}

func newEventStream(w http.ResponseWriter, status int) *eventStream {
	w.Header().Set("Content-Type", "application/x-ndjson")
	w.WriteHeader(status)
	return &eventStream{w: w}
}

// refuse answers with nothing but an error.
func refuse(w http.ResponseWriter, status int, err error) {
	newEventStream(w, status).finish(load.Result{}, err)
}

func (s *eventStream) Progress(share float64) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if percent := int(share * 100); percent > s.percent {
		s.percent = percent
		s.send(event{Percent: percent})
	}
}

func (s *eventStream) Note(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()

	s.send(event{Note: text})
}

func (s *eventStream) Reject(line int, reason string) {
	s.mu.Lock()
	defer s.mu.Unlock()

	s.rejections++
	if s.rejections <= maxRejectionsNamed {
		s.send(event{Note: fmt.Sprintf("line %d rejected: %s", line, reason)})
	}
}

func (s *eventStream) finish(result load.Result, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()

	if err != nil {
		s.send(event{Error: err.Error()})
		return
	}
	s.send(event{Done: &outcome{Loaded: result.Loaded, Rejected: result.Rejected}})
}

// send ignores a failure: it means that the page has gone, which cancels the load.
func (s *eventStream) send(e event) {
	_ = json.NewEncoder(s.w).Encode(e)
	_ = http.NewResponseController(s.w).Flush()
}
