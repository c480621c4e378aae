// Package wire holds the conventions of Elasticsearch's HTTP interface that apply to every
// route: URL parameters, compressed bodies, media types, and the shaping of responses.
package wire

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/textproto"
	"net/url"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"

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
	present, value := params.Has(name), params.Get(name)
	params.Del(name)
	if value != "" && value != "true" && value != "false" {
		return false, apierr.BadRequest("Failed to parse value [%s] of [%s] as only [true] or [false] are allowed.", value, name)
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

// trustedLength is how much memory a Content-Length may reserve before its bytes have come.
const trustedLength = 64 << 10

// ReadBody returns r's body, inflated, and leaves r ready to be sent on with the bytes that it
// came with. A body of more than limit bytes, before or after inflating, is a 413.
func ReadBody(r *http.Request, limit int64) ([]byte, error) {
	if r.ContentLength > limit {
		return nil, tooLarge(limit)
	}
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	raw, err := readAll(http.MaxBytesReader(nil, r.Body, limit), r.ContentLength)
	if err != nil {
		return nil, Unreadable(err)
	}
	SetBody(r, raw)
	if len(raw) == 0 || !isEncoded(r.Header) {
		return raw, nil
	}
	// The first pass only counts, so a body that inflates past the limit takes no memory.
	size, err := inflate(io.Discard, raw, r.Header, limit)
	if err != nil {
		return nil, err
	}
	body := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err = inflate(body, raw, r.Header, limit)
	return body.Bytes(), err
}

func readAll(r io.Reader, length int64) ([]byte, error) {
	if length <= 0 || length > trustedLength {
		return io.ReadAll(r)
	}
	// Reading on to the end lets the server start watching for a hang-up.
	body := make([]byte, length+1)
	n, err := io.ReadFull(r, body)
	if int64(n) == length {
		err = nil
	}
	return body[:n], err
}

// SetBody gives r a body that can be sent more than once.
func SetBody(r *http.Request, body []byte) {
	r.ContentLength, r.TransferEncoding = int64(len(body)), nil
	r.Body, r.GetBody = http.NoBody, nil
	if len(body) > 0 {
		r.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
		r.Body = io.NopCloser(bytes.NewReader(body))
	}
}

func isEncoded(header http.Header) bool {
	encoding := header.Get("Content-Encoding")
	return encoding != "" && !strings.EqualFold(encoding, "identity")
}

func inflate(dst io.Writer, raw []byte, header http.Header, limit int64) (int64, error) {
	r, err := Inflated(bytes.NewReader(raw), header)
	if err != nil {
		return 0, err
	}
	n, err := io.Copy(dst, http.MaxBytesReader(nil, io.NopCloser(r), limit))
	if err != nil {
		return 0, Unreadable(err)
	}
	return n, nil
}

// Inflated returns a reader that undoes the header's Content-Encoding, if it has one.
func Inflated(body io.Reader, header http.Header) (io.Reader, error) {
	if !isEncoded(header) {
		return body, nil
	}
	var err error
	switch encoding := header.Get("Content-Encoding"); strings.ToLower(encoding) {
	case "gzip", "x-gzip":
		body, err = gzip.NewReader(body)
	case "deflate", "x-deflate":
		body, err = zlib.NewReader(body)
	default:
		return nil, apierr.New(http.StatusUnsupportedMediaType, "illegal_argument_exception",
			"Content-Encoding [%s] is not supported: use gzip or deflate", encoding)
	}
	if err != nil {
		return nil, Unreadable(err)
	}
	return body, nil
}

// Unreadable returns what a client is told when reading its body failed with err.
func Unreadable(err error) error {
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge(over.Limit)
	}
	return apierr.BadRequest("cannot read the request's body: %v", err)
}

func tooLarge(limit int64) error {
	return apierr.New(http.StatusRequestEntityTooLarge, "content_too_long_exception",
		"the request's body is larger than %d bytes; the setting is [limits.max_body_bytes]", limit)
}
