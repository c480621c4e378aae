package search

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// incidental holds the starts of the names of headers that only trace or label a single call.
var incidental = []string{
	"Baggage", "Cache-Control", "Elastic-Apm-Traceparent", "Trace", "User-Agent", "X-Amzn-Trace-Id", "X-B3-",
	"X-Elastic-Client-Meta", "X-Elastic-Product-Origin", "X-Envoy-Attempt-Count", "X-Opaque-Id", "X-Request-Id",
	"X-Dashboard-", "X-Panel-", "X-Query-Group-Id", "X-Grafana-Request-Id", "X-Grafana-Signed-Request-Id",
}

// Caller returns a digest of whatever in a request's headers could say who sent it. Any header
// might, behind some gateway, so only the incidental ones are left out.
func Caller(header http.Header) []byte {
	digest := sha256.New()
	for _, name := range slices.Sorted(maps.Keys(header)) {
		if !slices.ContainsFunc(incidental, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
			fmt.Fprintf(digest, "%q%q", name, header[name])
		}
	}
	return digest.Sum(nil)
}
