package plan

import (
	"context"
	"maps"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/search"
)

// storeScan buckets the columns of the embedded store, which are in memory already.
type storeScan struct {
	scans *scans
	store search.Store
}

func (*storeScan) name() search.Plan { return search.Scan }

func (*storeScan) suits(*job) bool { return true }

func (p *storeScan) answer(ctx context.Context, j *job) (result, error) {
	j.rest.start()
	req := j.req.Request
	if j.global {
		req = withoutQuery(j.req)
	}
	fields, err := p.store.Fields(ctx, req, j.needs.Fields)
	if err != nil {
		return result{}, err
	}
	if err := j.request.Bind(fields); err != nil {
		return result{}, err
	}
	if what := j.request.NeedsCluster(); what != "" {
		return result{}, apierr.BadRequest(
			"the embedded store cannot evaluate %s: run the proxy in front of a cluster, with --backend", what)
	}

	res, err := p.scans.stream(ctx, j, func(yield search.Yield) error {
		return p.store.Scan(ctx, req, j.needs, fields, yield)
	})
	if j.global {
		res.documents = nil
	}
	return res, err
}

func withoutQuery(req Request) search.Request {
	all := req.Request
	all.Body = req.Tree.Options.Without("query").Append(nil)
	all.Params = maps.Clone(req.Params)
	for _, name := range []string{"q", "df", "default_operator", "analyzer", "analyze_wildcard", "lenient"} {
		delete(all.Params, name)
	}
	return all
}
