package proxy

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
)

// negotiate turns Elasticsearch's own media types into the plain ones unless the backend takes them:
// OpenSearch takes none, and Elasticsearch only those of its own version and the one before.
func (c *clusterUpstream) negotiate(x *exchange) {
	x.signed = wire.Signed(x.req.Header, x.req.URL.RawQuery)
	vendorType := wire.VendorType(x.req.Header)
	if vendorType == "" || x.signed {
		return
	}
	if !c.takes(x, vendorType) {
		x.req.Header = x.req.Header.Clone()
		wire.DropVendorTypes(x.req.Header)
		return
	}
	if accepted := wire.JSONType(x.req.Header.Get("Accept")); wire.NamesVersion(accepted) {
		x.req = x.req.WithContext(api.WithMediaType(x.req.Context(), accepted))
	}
}

func (c *clusterUpstream) jsonType(accept string) string {
	if elastic, known := c.client.Elastic(); known && !elastic {
		return wire.PlainJSON + "; charset=UTF-8"
	}
	return wire.JSONType(accept)
}

// takes asks, as the client, unless a recent answer has told. In doubt it says no: every backend
// takes the plain types.
func (c *clusterUpstream) takes(x *exchange, vendorType string) bool {
	if taken, known := c.types.get(vendorType); known {
		return taken
	}
	ctx, cancel := context.WithTimeout(x.req.Context(), min(c.client.Timeout(), probeTimeout))
	defer cancel()
	probe := &http.Request{Method: http.MethodGet, URL: &url.URL{Path: "/"}, Header: x.caller()}
	probe.Header.Set("Accept", vendorType)
	resp, err := c.client.RoundTrip(probe.WithContext(ctx))
	if err != nil {
		return false
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body) // One that is cut short names no refusal, and neither does the next.

	elastic, known := c.client.Elastic()
	refused := resp.StatusCode == http.StatusNotAcceptable ||
		resp.StatusCode == http.StatusBadRequest && bytes.Contains(bytes.ToLower(body), []byte("compatible"))
	// The media type is only looked at once the caller is known.
	if known && resp.StatusCode != http.StatusUnauthorized && resp.StatusCode < http.StatusTooManyRequests {
		c.types.set(vendorType, elastic && !refused)
	}
	return elastic && !refused
}

// vendorTypes remembers which media types the backend takes, for a while, since it may be upgraded.
type vendorTypes struct {
	mu      sync.Mutex
	taken   map[string]bool
	expires time.Time
}

func (v *vendorTypes) get(vendorType string) (taken, known bool) {
	v.mu.Lock()
	defer v.mu.Unlock()
	taken, known = v.taken[vendorType]
	return taken, known && time.Now().Before(v.expires)
}

func (v *vendorTypes) set(vendorType string, taken bool) {
	const most = 16 // The version is the client's text.
	v.mu.Lock()
	defer v.mu.Unlock()
	if len(v.taken) >= most || !time.Now().Before(v.expires) {
		v.taken = map[string]bool{}
		v.expires = time.Now().Add(time.Minute)
	}
	v.taken[vendorType] = taken
}
