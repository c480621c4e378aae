package proxy

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/wire"
	"github.com/histoproxy/histoproxy/internal/elastic/xcontent"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// input is the text of a search or of several, and how it came.
type input struct {
	text []byte
	// format is empty for text without a known media type, which only 2.x clients may send.
	format xcontent.Format
	// obstacle names what keeps the proxy from answering in the backend's place, if anything does.
	obstacle string
}

// signature is the obstacle of a signed request.
const signature = "an AWS SigV4 signature, which holds for no request but the one that was signed"

// readInput takes the text from the body, or else from the source parameter. Afterwards
// x.params holds only what bears on the search, and the request can still be relayed.
func (p *Proxy) readInput(x *exchange) (input, error) {
	if err := x.parseParams(); err != nil {
		return input{}, err
	}
	text, err := wire.ReadBody(x, x.req, p.limits.MaxBodyBytes)
	if err != nil {
		return input{}, err
	}
	in := input{text: text, format: xcontent.JSON}
	if len(text) > 0 {
		in.format = xcontent.OfMediaType(x.req.Header.Get("Content-Type"))
	} else if x.params.Has("source") {
		in.text = []byte(x.params.Get("source"))
		in.format = xcontent.OfMediaType(x.params.Get("source_content_type"))
		x.params.Del("source")
		x.params.Del("source_content_type")
	}
	switch answer := wire.ResponseFormat(x.params, x.req.Header); {
	case x.signed:
		in.obstacle = signature
	case x.route.kind == routeRelayedSearch || x.route.kind == routeRelayedMultiSearch:
		in.obstacle = fmt.Sprintf("the endpoint [%s]", x.route.endpoint)
	case in.format != xcontent.JSON && in.format != "":
		in.obstacle = fmt.Sprintf("a %s body", in.format)
	case answer != xcontent.JSON:
		in.obstacle = fmt.Sprintf("a %s response", answer)
	}
	x.params.Del("format")
	return in, nil
}

// clean returns text as a JSON object without comments, or empty.
func (p *Proxy) clean(format xcontent.Format, text []byte) ([]byte, error) {
	text, err := xcontent.ToJSON(format, text)
	if err == nil {
		text, err = rawjson.Clean(text, p.limits.MaxDepth)
	}
	switch {
	case errors.Is(err, rawjson.ErrTooDeep):
		return nil, unparsable("%v; the setting is [limits.max_depth]", err)
	case err != nil:
		return nil, malformedError{apierr.New(http.StatusBadRequest, "x_content_parse_exception", "%v", err)}
	case len(text) > 0 && text[0] != '{':
		return nil, malformedError{unparsable("expected a JSON object, but found [%.20s]", text)}
	}
	return text, nil
}

func unparsable(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "parsing_exception", format, args...)
}

// malformedError is text that the proxy cannot read, as opposed to one that passes a limit.
type malformedError struct{ error }

func (e malformedError) Unwrap() error { return e.error }
