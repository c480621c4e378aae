package proxy

import (
	"context"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// render has the backend turn a search template into the search that it stands for.
func (p *Proxy) render(ctx context.Context, x *exchange, template []byte) ([]byte, error) {
	if x.signed {
		return nil, malformedError{apierr.BadRequest("the proxy cannot render a template under %s", signature)}
	}
	res, err := p.client.Do(ctx, x.caller(), api.Call{Method: http.MethodPost, Path: "/_render/template", Body: template})
	// The caller may be allowed to search with a template, and not to render one.
	if err != nil && apierr.From(err).Status < http.StatusTooManyRequests {
		return nil, malformedError{err}
	}
	if err != nil {
		return nil, err
	}

	output := rawjson.Members(string(res.Body)).Get("template_output")
	if !output.IsObject() {
		return nil, apierr.BadGateway("the backend rendered the template as no search")
	}
	body := rawjson.Members(output.Raw)
	for _, m := range rawjson.Members(string(template)) {
		if (m.Name == "explain" || m.Name == "profile") && m.Value().Bool() {
			body = body.With(m.Name, "true")
		}
	}
	return p.clean("", body.Append(nil))
}
