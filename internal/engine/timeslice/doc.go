// Package timeslice answers aggregations over a moving window of time by joining results that
// it holds for slices of that window. It knows JSON and the [Backend] that it is given, and
// nothing of HTTP, of modes, or of when slicing pays.
//
// # Why an answer is never stale
//
// Every write gives its document a sequence number above all earlier ones in its shard. So a
// watermark, set well behind a shard's highest number, parts the documents in two. The settled
// ones, at or below it, can only go away: an update deletes one and writes a recent one. The
// recent ones, above it, can do anything.
//
// A slice holds the results of its settled documents alone, and a refresh takes two calls:
//
//  1. The count aggregates all recent documents, whatever their timestamps, and the settled
//     ones that no slice holds. For each shard that is one search, and so one view of it.
//  2. The confirmation, which starts after the count has ended, counts the settled documents.
//     A set that can only shrink and has kept its size is the same set. So the held slices were
//     right in the count's view, and the joined answer is the one that this view would give.
//
// If the confirmation finds fewer, a further call finds the stretches of time that lost them,
// and the refresh starts again without the slices there.
//
// An alias's filter, a role or an index can also be exchanged for one with as many documents.
// Against that, the confirmation compares [Backend.Identity], and the count repeats one small
// slice, the audit, and compares it with what is held.
//
// # A map of the source
//
//	slicer.go      the entry point
//	window.go      finds the range in a query, and resolves its bounds
//	span.go        stretches of time, and the ladder of slices
//	query.go       the JSON of searches
//	lane.go        searches by shard number, on one copy
//	watermark.go   settled and recent documents
//	baseline.go    the counts of settled documents that a confirmation compares with
//	tracker.go     keeps a baseline for all panels on the same documents
//	gate.go        lets those panels share a confirmation
//	panel.go       one refresh of results that join
//	count.go       its first call
//	whole.go       one refresh of results that do not, by whole buckets of a date_histogram
//	tree*.go       rewrites aggregations, and reads, joins and writes their results
package timeslice
