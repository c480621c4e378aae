package wire

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zlib"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

const (
	// trustedLength is how much memory a Content-Length may take before its bytes have come.
	trustedLength = 64 << 10
	// copiesOfBody is how many times its size a body takes while it is parsed, edited and sent on.
	copiesOfBody = 5
)

// ReadBody returns r's body, inflated, and leaves r ready to be sent on with the bytes that it
// came with. A body of more than limit bytes, before or after inflating, is a 413, and a long one
// that stops coming is ErrStalled.
func ReadBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if r.ContentLength > limit {
		return nil, tooLarge(limit)
	}
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	if r.ContentLength < 0 || r.ContentLength > trustedLength {
		r.Body = impatientReader{r.Body, http.NewResponseController(w)}
	}
	raw, err := ReadAll(r.Context(), http.MaxBytesReader(nil, r.Body, limit), r.ContentLength)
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
	if err := Reserve(r.Context(), copiesOfBody*size); err != nil {
		return nil, err
	}
	body := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	_, err = inflate(body, raw, r.Header, limit)
	return body.Bytes(), err
}

// ReadAll reads a body of the given length, or of any if that is negative, and reserves its memory.
// On an error it returns the bytes that came.
func ReadAll(ctx context.Context, r io.Reader, length int64) ([]byte, error) {
	const firstGuess = 4 << 10
	size := int64(firstGuess)
	if length >= 0 {
		// One byte more reads on to the end, which lets a server start watching for a hang-up.
		size = min(length, trustedLength) + 1
	}

	var body []byte
	for {
		if len(body) == cap(body) {
			if err := Reserve(ctx, copiesOfBody*(size-int64(len(body)))); err != nil {
				return body, err
			}
			body = append(make([]byte, 0, size), body...)
			size = nextSize(size, length)
		}
		n, err := r.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
		if errors.Is(err, io.EOF) {
			return body, nil
		}
		if err != nil {
			return body, err
		}
	}
}

// nextSize takes all that is left of a known length at once, since requests that each hold a part
// of what they need could only wait for each other.
func nextSize(size, length int64) int64 {
	if length >= size {
		return length + 1
	}
	return 2 * size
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
	if known, ok := errors.AsType[*apierr.Error](err); ok {
		return known
	}
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge(over.Limit)
	}
	return apierr.BadRequest("cannot read the request's body: %v", err)
}

func tooLarge(limit int64) error {
	return apierr.New(http.StatusRequestEntityTooLarge, "content_too_long_exception",
		"the request's body is larger than %d bytes; the setting is [limits.max_body_bytes]", limit)
}
