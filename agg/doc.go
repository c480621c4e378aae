// Package agg computes Elasticsearch's histogram aggregation, and those above and below it.
// It does no I/O: values come in as columns, or a cluster counts them through a callback.
//
// [Parse] reads a request and [Request.Bind] gives it the mapping. Then one of three calls
// answers it, each with the same JSON:
//
//   - [Request.Collect] buckets a stream of blocks;
//   - [Request.CollectTable] buckets a [Table] held in memory, far faster;
//   - [Request.Delegate] has a cluster do the counting.
//
// A map of the source, by stage:
//
//	parse     request.go, node.go, source.go, format.go, path.go, order.go
//	collect   collect.go, survey.go, keyed.go, fixed.go, slots.go, stats.go; table.go, span.go
//	delegate  delegate.go, delegate_*.go
//	finish    finish.go, legacy.go
//	render    result.go
//
// Each aggregation has a file of its own and a line in the table in node.go. The binnings
// are in internal/engine/binning; nothing here knows one from another.
package agg
