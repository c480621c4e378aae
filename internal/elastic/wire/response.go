package wire

import (
	"bytes"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Shape is how a client wants the text of its response. The zero Shape leaves it as it is.
type Shape struct {
	FilterPath string
	Pretty     bool
}

// TakeShape removes filter_path and pretty from params, and returns what they ask for.
func TakeShape(params url.Values) (shape Shape, err error) {
	shape.FilterPath = params.Get("filter_path")
	params.Del("filter_path")
	shape.Pretty, err = TakeFlag(params, "pretty")
	return shape, err
}

// Apply returns a JSON response in the shape. An error is not filtered.
func (s Shape) Apply(status int, body []byte) []byte {
	if s == (Shape{}) || !gjson.ValidBytes(body) {
		return body
	}
	if status < http.StatusBadRequest || !gjson.GetBytes(body, "error").Exists() {
		body = rawjson.FilterPath(body, s.FilterPath)
	}
	if s.Pretty {
		body = rawjson.Pretty(body)
	}
	return body
}

// ResponseFormat returns the format in which Elasticsearch answers a request.
func ResponseFormat(params url.Values, header http.Header) xcontent.Format {
	if format := xcontent.Named(params.Get("format")); format != "" {
		return format
	}
	for _, name := range []string{"Accept", "Content-Type"} {
		if format := xcontent.OfMediaType(header.Get(name)); format != "" {
			return format
		}
	}
	return xcontent.JSON
}

// Send writes a whole response to r, compressed if r accepts that.
func Send(w http.ResponseWriter, r *http.Request, status int, body []byte) {
	if len(body) > 0 && acceptsGzip(r.Header.Get("Accept-Encoding")) {
		body = compress(body)
		w.Header().Set("Content-Encoding", "gzip")
	}
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // A client that has gone cannot be told.
}

func acceptsGzip(header string) bool {
	for offer := range strings.SplitSeq(header, ",") {
		name, weight, _ := strings.Cut(offer, ";")
		if strings.EqualFold(strings.TrimSpace(name), "gzip") {
			q, err := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
			return err != nil || q > 0
		}
	}
	return false
}

// compress uses the stateless level, which spares each response a compressor's large tables.
func compress(body []byte) []byte {
	var out bytes.Buffer
	// The level is valid, and a Buffer takes every write.
	zipper, _ := gzip.NewWriterLevel(&out, gzip.StatelessCompression)
	_, _ = zipper.Write(body)
	_ = zipper.Close()
	return out.Bytes()
}
