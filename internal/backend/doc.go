// Package backend groups what holds documents, and the way to it: a cluster with its nodes, or the
// embedded store with its sample. It may know package search and the formats, and nothing of plans.
package backend
