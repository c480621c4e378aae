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

// VendorType returns Elasticsearch's own type for JSON, in the version that a request's Accept or
// Content-Type names. It is empty if neither is such a type.
func VendorType(header http.Header) string {
	for _, name := range []string{"Accept", "Content-Type"} {
		if jsonType := JSONType(header.Get(name)); jsonType != PlainJSON {
			return jsonType
		}
	}
	return ""
}

// NamesVersion reports whether a result of JSONType asks for one version of the API.
func NamesVersion(jsonType string) bool { return strings.Contains(jsonType, "compatible-with") }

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
	version = strings.TrimSuffix(version, strings.TrimLeft(version, "0123456789"))
	if version == "" {
		return vendorPrefix + "json"
	}
	return vendorPrefix + "json;compatible-with=" + version
}
