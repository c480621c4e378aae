// Package agg computes Elasticsearch's histogram and date_histogram aggregations, and those above
// and below them. It does no I/O: values come in as columns, or a cluster counts them through a callback.
//
// [Parse] reads a request and [Request.Bind] gives it the mapping. Then one of three calls
// answers it, each with the same JSON:
//
//   - [Request.Collect] buckets a stream of blocks;
//   - [Request.CollectTable] buckets a [Table] held in memory, far faster;
//   - [Request.Delegate] has a cluster do the counting.
//
// request.go has the calls that come first. The other files are named by stage:
//
//	parse_*      the tree of aggregations, with their fields, formats, orders and paths
//	bucket_*     the aggregations that make buckets
//	metric_*     those that make numbers from documents
//	pipeline*    those that make numbers from other results, or pick among buckets
//	collect*     from blocks or a table to results
//	delegate*    from a cluster's counts to results
//	finish*      gaps, order, pipelines and limits; then the JSON
//
// A new aggregation is one file, and one line in the table in parse_kinds.go. Its parse function
// returns a collectable or a pipeline; metric_percentiles.go and pipeline_sort.go are short examples.
// The binnings are in internal/engine; nothing here knows one from another.
package agg
