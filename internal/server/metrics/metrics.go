// Package metrics counts what one proxy does, for Prometheus. No label comes from a client.
package metrics

import (
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/histoproxy/histoproxy/internal/search"
)

// Metrics is an http.Handler that serves what has been counted.
type Metrics struct {
	http.Handler
	factory       promauto.Factory
	requests      *prometheus.CounterVec
	latency       *prometheus.HistogramVec
	backendErrors *prometheus.CounterVec
	fallbacks     *prometheus.CounterVec
	reloads       *prometheus.CounterVec
}

const prefix = "histoproxy_"

// The kinds of backend error.
const (
	// Unanswered is a call that got no answer: a refused connection, a cut one, or a time-out.
	Unanswered = "unanswered"
	// Overloaded is an answer of 429.
	Overloaded = "overloaded"
	// Failed is an answer of 500 or more.
	Failed = "failed"
)

// New returns metrics with a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	m := &Metrics{Handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{}), factory: promauto.With(registry)}
	m.requests = m.factory.NewCounterVec(prometheus.CounterOpts{
		Name: prefix + "requests_total", Help: "Requests answered, by route, plan and status code.",
	}, []string{"route", "plan", "code"})
	m.latency = m.factory.NewHistogramVec(prometheus.HistogramOpts{
		Name: prefix + "request_duration_seconds", Help: "Time to answer a request, by route and plan.",
		Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60},
	}, []string{"route", "plan"})
	m.backendErrors = m.counters("backend_errors_total", "Calls to the backend that went wrong.",
		"kind", Unanswered, Overloaded, Failed)
	m.fallbacks = m.counters("fallbacks_total", "Plans that failed, so that the next was tried.",
		"plan", "cache", "forward", "pushdown", "scan", "slices")
	m.reloads = m.counters("reloads_total", "Reloads of the rules.", "result", "success", "failure")
	return m
}

// counters starts each series at zero, so that its first increase can be seen.
func (m *Metrics) counters(name, help, label string, values ...string) *prometheus.CounterVec {
	counters := m.factory.NewCounterVec(prometheus.CounterOpts{Name: prefix + name, Help: help}, []string{label})
	for _, value := range values {
		counters.WithLabelValues(value)
	}
	return counters
}

// Counter publishes a total that is kept elsewhere.
func (m *Metrics) Counter(name, help string, read func() float64) {
	m.factory.NewCounterFunc(prometheus.CounterOpts{Name: prefix + name, Help: help}, read)
}

// Gauge publishes a level that is kept elsewhere.
func (m *Metrics) Gauge(name, help string, read func() float64) {
	m.factory.NewGaugeFunc(prometheus.GaugeOpts{Name: prefix + name, Help: help}, read)
}

// Request counts an answered request. Its plan is "none" without a histogram, and "mixed" if
// its histograms were answered in different ways.
func (m *Metrics) Request(route string, plans []search.Plan, status int, took time.Duration) {
	label := "none"
	if len(plans) > 0 {
		label = string(plans[0])
	}
	if slices.ContainsFunc(plans, func(plan search.Plan) bool { return plan != plans[0] }) {
		label = "mixed"
	}
	m.requests.WithLabelValues(route, label, strconv.Itoa(status)).Inc()
	m.latency.WithLabelValues(route, label).Observe(took.Seconds())
}

// BackendError counts a call that went wrong in that way.
func (m *Metrics) BackendError(kind string) { m.backendErrors.WithLabelValues(kind).Inc() }

// Fallback counts a plan that gave way to the next.
func (m *Metrics) Fallback(from search.Plan) { m.fallbacks.WithLabelValues(string(from)).Inc() }

// Reload counts an attempt to reload the rules.
func (m *Metrics) Reload(ok bool) {
	result := "failure"
	if ok {
		result = "success"
	}
	m.reloads.WithLabelValues(result).Inc()
}
