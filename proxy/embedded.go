package proxy

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/backend/sample"
	"github.com/histoproxy/histoproxy/internal/backend/store"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
)

// embedded is the store as an upstream. The store speaks only plain, compact JSON, so
// compression, media types, filter_path and pretty are dealt with here.
type embedded struct{ store *store.Store }

func openEmbedded(dir string, withSample bool) (*embedded, error) {
	s, err := store.Open(dir)
	if err != nil {
		return nil, fmt.Errorf("open the embedded store: %w", err)
	}
	if withSample && s.Fresh() {
		if err := sample.Load(context.Background(), s); err != nil {
			return nil, errors.Join(fmt.Errorf("load the sample: %w", err), s.Close())
		}
	}
	return &embedded{s}, nil
}

func (e *embedded) Close() error { return e.store.Close() }

// negotiate leaves the media types to relay, so that the answer can be in the client's own. The
// store checks no signature, so one is no obstacle.
func (e *embedded) negotiate(x *exchange) {
	if wire.Signed(x.req.Header, "") {
		x.req.Header = x.req.Header.Clone()
		x.req.Header.Del("Authorization")
	}
}

// offer never holds an answer back: whatever the engine can compute, the store leaves to it.
func (e *embedded) offer(x *exchange, _ improvable) error { return e.relay(x) }

func (e *embedded) jsonType(accept string) string { return wire.JSONType(accept) }

func (e *embedded) relay(x *exchange) error {
	if err := x.parseParams(); err != nil {
		return err
	}
	req := x.req.Clone(x.req.Context())
	req.URL.RawQuery = x.params.Encode()
	if x.route.endpoint != "" {
		req.URL.RawPath = x.route.path()
		req.URL.Path = unescape(req.URL.RawPath)
	}
	wire.DropVendorTypes(req.Header)
	if format := wire.ResponseFormat(x.params, req.Header); format != xcontent.JSON {
		return onlyJSON(format)
	}
	if req.ContentLength != 0 {
		if err := plainBody(req); err != nil {
			return err
		}
	}
	answer := e.record(req)
	if contentType := answer.header.Get("Content-Type"); xcontent.OfMediaType(contentType) != xcontent.JSON {
		x.Header().Set("Content-Type", contentType)
		x.shape = wire.Shape{}
	}
	x.reply(answer.status, answer.header, answer.body.Bytes())
	return nil
}

func onlyJSON(format xcontent.Format) error {
	return apierr.BadRequest(
		"the embedded store does not support %s: use JSON, or a real cluster with --backend", format)
}

// plainBody checks that req's body is labelled as JSON, and lets it be read inflated.
func plainBody(req *http.Request) error {
	contentType := req.Header.Get("Content-Type")
	format := xcontent.OfMediaType(contentType)
	if format == "" {
		return apierr.New(http.StatusNotAcceptable, "media_type_header_exception",
			"Content-Type header [%s] is not supported: send application/json", contentType)
	}
	if format != xcontent.JSON {
		return onlyJSON(format)
	}
	if req.Header.Get("Content-Encoding") == "" {
		return nil
	}
	body, err := wire.Inflated(req.Body, req.Header)
	req.Body = io.NopCloser(body)
	req.ContentLength = -1
	req.Header.Del("Content-Encoding")
	return err
}

// RoundTrip answers a call of the proxy's own.
func (e *embedded) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.Body == nil {
		req = req.Clone(req.Context())
		req.Body = http.NoBody
	}
	answer := e.record(req)
	return &http.Response{StatusCode: answer.status, Header: answer.header, Body: io.NopCloser(&answer.body)}, nil
}

func (e *embedded) record(req *http.Request) *recording {
	answer := &recording{header: http.Header{}}
	e.store.ServeHTTP(answer, req)
	answer.status = cmp.Or(answer.status, http.StatusOK)
	return answer
}

// recording is a response held in memory.
type recording struct {
	status int
	header http.Header
	body   bytes.Buffer
}

func (r *recording) Header() http.Header         { return r.header }
func (r *recording) WriteHeader(status int)      { r.status = status }
func (r *recording) Write(p []byte) (int, error) { return r.body.Write(p) }
