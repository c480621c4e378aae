package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

// warmUpRounds is how many pairs are sent before those that count.
const warmUpRounds = 4

// comparison is a series of searches, each sent to the server and to the proxy.
type comparison struct {
	direct, proxied testnode.Endpoint
	path            string
	// bodies returns the next pair.
	bodies func() (direct, proxied string)
	// plan, unless empty, is what the proxy must answer by.
	plan string
	// before, unless nil, runs ahead of each request, and is not timed.
	before func() error
}

// medians is the median time of each side, in milliseconds.
type medians struct{ direct, proxied float64 }

// speed says how fast the proxy is against going direct, with both times.
func (m medians) speed() string {
	return fmt.Sprintf("%.2f× (%.1f / %.1f ms)", m.direct/m.proxied, m.proxied, m.direct)
}

// run sends the pairs, with the server first in every other one.
func (c comparison) run(ctx context.Context, rounds int) (medians, error) {
	type side struct {
		endpoint   testnode.Endpoint
		plan, body string
		times      []time.Duration
	}
	direct := &side{endpoint: c.direct}
	proxied := &side{endpoint: c.proxied, plan: c.plan}
	order := []*side{direct, proxied}

	for range warmUpRounds + rounds {
		direct.body, proxied.body = c.bodies()
		for _, s := range order {
			if c.before != nil {
				if err := c.before(); err != nil {
					return medians{}, err
				}
			}
			took, err := timed(ctx, s.endpoint, c.path, s.body, s.plan)
			if err != nil {
				return medians{}, err
			}
			s.times = append(s.times, took)
		}
		slices.Reverse(order)
	}
	return medians{median(direct.times[warmUpRounds:]), median(proxied.times[warmUpRounds:])}, nil
}

// median returns the middle time, in milliseconds.
func median(times []time.Duration) float64 {
	return slices.Sorted(slices.Values(times))[len(times)/2].Seconds() * 1e3
}

// timed sends a search. Unless plan is empty, it fails if the answer came by another.
func timed(ctx context.Context, to testnode.Endpoint, path, body, plan string) (time.Duration, error) {
	started := time.Now()
	reply, err := to.Must(ctx, http.MethodPost, path, body)
	took := time.Since(started)
	if err != nil {
		return 0, err
	}
	if got := reply.Header.Get("X-Histoproxy-Plan"); plan != "" && got != plan {
		return 0, fmt.Errorf("the plan is %q, not %q, for %s", got, plan, body)
	}
	return took, nil
}
