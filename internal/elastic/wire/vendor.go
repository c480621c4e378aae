package wire

import (
	"net/http"
	"strings"
)

const (
	// PlainJSON is the media type that every backend takes.
	PlainJSON = "application/json"
	// NDJSON is the media type of _bulk and _msearch.
	NDJSON = "application/x-ndjson"

	vendorPrefix = "application/vnd.elasticsearch+"
)

// vendorSubtype returns "json" for "application/vnd.elasticsearch+json; compatible-with=8".
func vendorSubtype(header string) (string, bool) {
	subtype, ok := strings.CutPrefix(strings.ToLower(header), vendorPrefix)
	if end := strings.IndexAny(subtype, ";, "); end >= 0 {
		subtype = subtype[:end]
	}
	return subtype, ok
}

// HasVendorType reports whether a request's Content-Type or Accept is one of Elasticsearch's own.
func HasVendorType(header http.Header) bool {
	_, sends := vendorSubtype(header.Get("Content-Type"))
	_, accepts := vendorSubtype(header.Get("Accept"))
	return sends || accepts
}

// DropVendorTypes turns Elasticsearch's own media types in a request into the plain ones.
func DropVendorTypes(header http.Header) {
	for _, name := range []string{"Content-Type", "Accept"} {
		if subtype, ok := vendorSubtype(header.Get(name)); ok {
			header.Set(name, "application/"+subtype)
		}
	}
}

// JSONType returns the Content-Type with which Elasticsearch answers that Accept header in JSON.
func JSONType(accept string) string {
	if _, ok := vendorSubtype(accept); !ok {
		return PlainJSON
	}
	_, version, _ := strings.Cut(strings.ToLower(accept), "compatible-with=")
	if version = version[:len(version)-len(strings.TrimLeft(version, "0123456789"))]; version == "" {
		return vendorPrefix + "json"
	}
	return vendorPrefix + "json;compatible-with=" + version
}
