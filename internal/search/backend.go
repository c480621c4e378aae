package search

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"slices"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Backend holds documents. Its methods act as the request's caller, and report a refusal as an *apierr.Error.
type Backend interface {
	// Search runs the request as it is.
	Search(ctx context.Context, req Request) (Response, error)
	// Fields gives the types of the named fields in the request's target. Unmapped ones are absent,
	// and a name with a * stands for all that it matches.
	Fields(ctx context.Context, req Request, names []string) (map[string]agg.Field, error)
}

// Store is a backend in the proxy's own process, which leaves all aggregating to the engine.
type Store interface {
	Backend
	// Scan passes yield, one block at a time, exactly the documents that the request's
	// aggregations would see. The fields are as Fields gave them.
	Scan(ctx context.Context, req Request, needs agg.Needs, fields map[string]agg.Field, yield Yield) error
}

// Cluster is a backend that aggregates by itself. Unless a scope allows partial answers, the
// methods that take one fail with ErrPartial rather than leave a shard out.
type Cluster interface {
	Backend
	// Forward is Search for as long as the client waits.
	Forward(ctx context.Context, req Request) (Response, error)
	// CountsGapsFirst reports whether the cluster is known to refuse too many empty buckets before it
	// makes them. OpenSearch and Elasticsearch 7.10 fill their heap first.
	CountsGapsFirst() bool
	// Abandon releases what a search's answer holds open, since its client will never see it.
	Abandon(ctx context.Context, req Request, res Response)

	// Ask runs a search of the scope's documents with further members in its body, and returns
	// the members of the answer.
	Ask(ctx context.Context, scope Scope, members rawjson.Object) (rawjson.Object, error)
	// MultiSearch runs searches of the scope's target in one call, with typed keys. Of the scope it
	// takes only the caller and what picks the shards. An answer may be that of no shards.
	MultiSearch(ctx context.Context, scope Scope, items []Item) ([]rawjson.Object, http.Header, error)
	// Pin returns the scope at a point in time, and a function that releases it.
	Pin(ctx context.Context, scope Scope) (Scope, func(), error)

	// Mapping says how the named fields are mapped. It takes no more than the right to read them.
	Mapping(ctx context.Context, scope Scope, names []string) (Mapping, error)
	// Identity returns a digest that changes when an index is replaced by a namesake, and with
	// whatever in its definition decides what the scope's queries match. It is empty for a
	// caller who may not see those.
	Identity(ctx context.Context, scope Scope) (string, error)
	// TargetIdentity is an Identity that ignores the queries, covers aliases, and has a way for most
	// callers who may only read. It is given the one that it will be compared with, if any.
	TargetIdentity(ctx context.Context, scope Scope, earlier string) (string, error)
	// Probe takes the fingerprint of what Scan would fetch. The identity may be an earlier one.
	Probe(ctx context.Context, values Values, identity string) (Probe, error)

	// Scan passes yield the values, a page at a time. It fails rather than leave any out, with
	// agg.ErrNeedsCluster if they cannot be fetched as they are stored.
	Scan(ctx context.Context, values Values, yield Yield) error
	// Runs fetches one column as (value, count) rows, if the probe has Partitions. Its searches
	// are no snapshot: the rows are right if a later probe has the same fingerprint.
	Runs(ctx context.Context, values Values, probe Probe, yield Yield) error
}

// Yield takes a block of documents, which it does not keep.
type Yield = func(*agg.Block) error

// Values is some columns of some documents.
type Values struct {
	Scope   Scope
	Needs   agg.Needs
	Mapping Mapping
}

// Mapping is how some fields are mapped in the indices of a scope.
type Mapping struct {
	// Fields lacks those that are unmapped.
	Fields map[string]agg.Field
	// Indices names the indices, sorted and separated by commas.
	Indices string
	// Derived names the fields that OpenSearch computes by a script, which have no doc values.
	Derived []string
}

// Equal reports whether two mappings say the same.
func (m Mapping) Equal(other Mapping) bool {
	return m.Indices == other.Indices && m.SameFields(other)
}

// SameFields reports whether two mappings agree on the fields, whatever their indices.
func (m Mapping) SameFields(other Mapping) bool {
	return reflect.DeepEqual(m.Fields, other.Fields) && slices.Equal(m.Derived, other.Derived)
}

// Probe is what a search with no hits says of the values that a scan would fetch. The backend
// answers it from its request cache until they change, and only to a caller who may read them.
type Probe struct {
	// Fingerprint changes with the values.
	Fingerprint string
	// Documents is how many match.
	Documents int64
	// Weighted says that some have a _doc_count, which a scan cannot fetch.
	Weighted bool
	// Bytes estimates the memory that the values take as a table.
	Bytes int64
	// Partitions is how many searches Runs would take, or zero if a scan is the better way.
	Partitions int
	// Distinct estimates how many runs there are, and Absent counts the documents in none.
	Distinct, Absent int64
	// Envelope is the backend's answer. It has the total that the scope's own members ask for.
	Envelope Response
}

var (
	// ErrNoShards means that a search names no index that exists. Its answer has no aggregations.
	ErrNoShards = errors.New("the search has no shard to run on")
	// ErrPartial is wrapped by the error for an answer that lacks some shards' documents.
	ErrPartial = errors.New("the answer is partial")
	// ErrRefused is wrapped by the *agg.Error for a mistake or a limit that the backend found.
	ErrRefused = errors.New("the backend refused")
	// ErrDocCount means that some documents have a _doc_count, so only the backend can count them.
	ErrDocCount = NeedsCluster("[_doc_count] cannot be fetched from the backend")
)
