package plan

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/agg"
	backend "github.com/histoproxy/histoproxy/internal/backend/cluster"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/engine/cache"
	"github.com/histoproxy/histoproxy/internal/search"
)

// smallMatch is the most documents that the source auto scans while a client waits.
const smallMatch = 10_000

// job picks and runs the plan for one part of a request.
type job struct {
	*Engine
	req     search.Request
	request *agg.Request
	needs   agg.Needs
	source  search.Source
	rest    *rest
	// alone says that the part is the whole request.
	alone bool

	scope backend.Scope
	key   string
	// stamp is what is known of the data: its mapping always, and the rest if probed is set.
	stamp  cache.Stamp
	probed bool

	plan         search.Plan
	aggregations string
	// documents, unless nil, is how many the aggregations saw, if that was not in one call with the rest.
	documents *int64
}

func (j *job) run(ctx context.Context) error {
	if j.cluster == nil {
		return j.runEmbedded(ctx)
	}
	j.plan, j.scope = search.Forward, j.cluster.Scope(j.req)
	j.key = j.scope.Key(j.needs)
	if j.obstacle() != "" && j.forwardable() {
		return errForward
	}
	held, small, err := j.look(ctx)
	// A caller may be allowed to search but not to ask for mappings. Other refusals read best in the search's own words.
	if backend.Refused(err, http.StatusBadRequest, http.StatusForbidden, http.StatusNotFound) && j.forwardable() {
		return errForward
	} else if err != nil {
		return err
	}
	if err := j.request.Bind(j.stamp.Mapping.Fields); err != nil {
		return err
	}
	switch {
	case j.obstacle() != "" && j.forwardable():
		return errForward
	case j.obstacle() != "":
		return j.pushDown(ctx)
	case held != nil:
		j.hits.Add(1)
		err = j.collectTable(ctx, held, search.Cache)
	case j.source == search.SourceLocal || small:
		err = j.scan(ctx, j.source == search.SourceLocal)
	default:
		return j.pushDownOrScan(ctx)
	}
	if errors.Is(err, errBusy) {
		return j.pushDownOrScan(ctx)
	}
	return j.orPushDown(ctx, err)
}

func (j *job) runEmbedded(ctx context.Context) error {
	j.rest.start()
	fields, err := j.options.Backend.Fields(ctx, j.req, j.needs.Fields)
	if err != nil {
		return err
	}
	if err := j.request.Bind(fields); err != nil {
		return err
	}
	if what := j.request.NeedsCluster(); what != "" {
		return apierr.BadRequest("the embedded store cannot evaluate %s: run the proxy in front of a cluster, with --backend", what)
	}
	release, err := j.takeTurn(ctx, true)
	if err != nil {
		return err
	}
	defer release()
	return j.stream(ctx, func(yield func(*agg.Block) error) error {
		return j.options.Backend.Scan(ctx, j.req, j.needs, fields, yield)
	})
}

// obstacle names what keeps the proxy from bucketing the values itself, or is empty.
func (j *job) obstacle() string {
	if what := j.request.NeedsCluster(); what != "" {
		return what
	}
	return j.scope.Obstacle()
}

func (j *job) forwardable() bool { return j.alone && j.request.Verbatim() }

// look asks the backend, side by side, what choosing a plan takes. It returns the cached table
// if that is current, and otherwise whether the source auto should scan.
func (j *job) look(ctx context.Context) (held *agg.Table, small bool, err error) {
	local := j.obstacle() == "" && j.source != search.SourceBackend
	if entry := j.cache.Get(j.key); entry != nil && local {
		return j.confirm(ctx, entry)
	}
	group, ctx := errgroup.WithContext(ctx)
	if local {
		j.misses.Add(1)
	}
	if local && j.source != search.SourceLocal && !j.knownLarge(j.key) {
		group.Go(func() error {
			large, err := j.scope.Exceeds(ctx, smallMatch)
			small = !large
			return err
		})
	}
	group.Go(func() (err error) {
		j.stamp.Mapping, err = j.scope.Mapping(ctx, j.needs.Fields)
		return err
	})
	err = group.Wait()
	return nil, small, err
}

// confirm has the backend say, to this caller, whether a cached table is current.
func (j *job) confirm(ctx context.Context, entry *cache.Entry) (held *agg.Table, small bool, err error) {
	shape, serves := j.rest.shape()
	if !serves {
		j.rest.start()
	}
	var group errgroup.Group
	group.Go(func() (err error) {
		j.stamp.Mapping, err = j.scope.Mapping(ctx, j.needs.Fields)
		return err
	})
	// The probe is written for the old mapping. If that has changed, the probe may fail and no harm is done.
	stamp, probeErr := j.restamp(ctx, entry.Stamp, shape)
	if err := group.Wait(); err != nil {
		return nil, false, err
	}
	if j.stamp.Mapping.Equal(entry.Stamp.Mapping) {
		if probeErr != nil {
			return nil, false, probeErr
		}
		if j.stamp.Identity, j.stamp.Probe, j.probed = stamp.Identity, stamp.Probe, true; j.stamp.Equal(entry.Stamp) {
			if serves {
				j.rest.adopt(stamp.Probe.Envelope)
			}
			return entry.Table, false, nil
		}
	}
	j.misses.Add(1)
	j.cache.Drop(j.key, entry)
	return nil, j.probed && stamp.Probe.Documents <= smallMatch, nil
}

// takeStamp returns the state of the data.
func (j *job) takeStamp(ctx context.Context) (stamp cache.Stamp, err error) {
	stamp.Mapping = j.stamp.Mapping
	if stamp.Identity, err = j.scope.Identity(ctx); err != nil {
		return stamp, err
	}
	stamp.Probe, err = j.probe(ctx, stamp, backend.Shape{})
	return stamp, err
}

// restamp returns the state of the data, asked for in the way that an earlier stamp was.
func (j *job) restamp(ctx context.Context, earlier cache.Stamp, shape backend.Shape) (cache.Stamp, error) {
	stamp := cache.Stamp{Mapping: earlier.Mapping}
	var group errgroup.Group
	if earlier.Identity != "" {
		group.Go(func() (err error) {
			stamp.Identity, err = j.scope.Identity(ctx)
			return err
		})
	}
	probe, err := j.probe(ctx, earlier, shape)
	err = cmp.Or(err, group.Wait())
	stamp.Probe = probe
	return stamp, err
}

func (j *job) probe(ctx context.Context, known cache.Stamp, shape backend.Shape) (backend.Probe, error) {
	return j.scope.OnOneCopy(j.key).Probe(ctx, j.needs, known.Mapping.Fields, known.Identity != "", shape)
}
