// Package wire holds the conventions of Elasticsearch's HTTP interface that apply to every
// route: URL parameters, compressed bodies, media types, the shaping of responses, and the memory
// that bodies may take. It opens no connection.
package wire

import (
	"net/http"
	"net/textproto"
	"net/url"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// Params parses a query as Elasticsearch does: ";" separates as "&" does, and of several
// values for one name the last counts.
func Params(query string) (url.Values, error) {
	params, err := url.ParseQuery(strings.ReplaceAll(query, ";", "&"))
	if err != nil {
		return nil, apierr.BadRequest("cannot read the URL's parameters: %v", err)
	}
	for name, values := range params {
		params[name] = values[len(values)-1:]
	}
	return params, nil
}

// TakeFlag removes a boolean parameter and returns its value. A bare one is true.
func TakeFlag(params url.Values, name string) (bool, error) {
	present := params.Has(name)
	value := params.Get(name)
	params.Del(name)
	if value != "" && value != "true" && value != "false" {
		return false, apierr.BadRequest(
			"Failed to parse value [%s] of [%s] as only [true] or [false] are allowed.", value, name)
	}
	return present && value != "false", nil
}

// EndToEnd returns a copy of a request's or a response's headers without those that concern
// only one connection or describe a body.
func EndToEnd(header http.Header) http.Header {
	kept := make(http.Header, len(header))
	for name, values := range header {
		switch name {
		case "Accept", "Accept-Encoding", "Connection", "Date", "Expect", "Keep-Alive", "Proxy-Authenticate",
			"Proxy-Authorization", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade",
			"Content-Encoding", "Content-Length", "Content-Md5", "Content-Type":
		default:
			kept[name] = slices.Clip(values)
		}
	}
	for _, list := range header["Connection"] {
		for name := range strings.SplitSeq(list, ",") {
			kept.Del(textproto.TrimString(name))
		}
	}
	return kept
}

// Signed reports whether a request has an AWS signature, which covers its path, its body and some
// of its headers, and so holds for no other request.
func Signed(header http.Header, query string) bool {
	return strings.HasPrefix(header.Get("Authorization"), "AWS4-") || strings.Contains(query, "X-Amz-Signature=")
}
