package testnode

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"
)

// Endpoint is anything that speaks Elasticsearch's REST API: a server, or a proxy before one.
type Endpoint struct {
	// URL is the address, without a final slash.
	URL string
	// Header goes with every request. The default Content-Type is application/json.
	Header http.Header
	// Typed says that the server is an Elasticsearch 2.x, whose documents have a mapping type.
	Typed bool
	// Client sends the requests. Nil means http.DefaultClient.
	Client *http.Client
}

// Reply is a whole response.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Get returns the part of the body at a gjson path.
func (r Reply) Get(path string) gjson.Result { return gjson.Get(r.Body, path) }

// Call sends a request. Only a failure to get a response is an error.
func (e Endpoint) Call(ctx context.Context, method, path, body string) (Reply, error) {
	req, err := http.NewRequestWithContext(ctx, method, e.URL+path, strings.NewReader(body))
	if err != nil {
		return Reply{}, err
	}
	if body != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	maps.Copy(req.Header, e.Header)

	resp, err := cmp.Or(e.Client, http.DefaultClient).Do(req)
	if err != nil {
		return Reply{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		return Reply{}, fmt.Errorf("%s %s: reading the response: %w", method, path, err)
	}
	return Reply{Status: resp.StatusCode, Header: resp.Header, Body: string(text)}, nil
}

// Must is Call, with any status other than 2xx as an error.
func (e Endpoint) Must(ctx context.Context, method, path, body string) (Reply, error) {
	reply, err := e.Call(ctx, method, path, body)
	if err == nil && reply.Status/100 != 2 {
		err = fmt.Errorf("%s %s: status %d: %.2000s", method, path, reply.Status, reply.Body)
	}
	return reply, err
}
