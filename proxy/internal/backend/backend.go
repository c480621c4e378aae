// Package backend holds the cluster client's place until it exists.
package backend

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"path"
	"time"

	"github.com/histoproxy/histoproxy/internal/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/wire"
)

type Options struct {
	Transport interface {
		Perform(*http.Request) (*http.Response, error)
	}
	Timeout time.Duration
}
type Cluster struct {
	search.Backend
	opts Options
}

func New(o Options) *Cluster { return &Cluster{opts: o} }
func (c *Cluster) Search(ctx context.Context, req search.Request) (search.Response, error) {
	target := &url.URL{Path: path.Join("/", req.Index, "_search"), RawQuery: req.Params.Encode()}
	r := (&http.Request{Method: http.MethodPost, URL: target, Header: req.Header.Clone()}).WithContext(ctx)
	r.Header.Set("Content-Type", wire.PlainJSON)
	wire.SetBody(r, req.Body)
	resp, err := c.opts.Transport.Perform(r)
	if err != nil {
		return search.Response{}, err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if resp.StatusCode != http.StatusOK {
		err = &apierr.Error{Status: resp.StatusCode, Header: resp.Header, Body: body}
	}
	return search.Response{Header: resp.Header, Body: body}, err
}
