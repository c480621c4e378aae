package agg

import (
	"errors"
	"fmt"
)

// TooManyBuckets is the Type of the Error for a request that passes Options.MaxBuckets.
const TooManyBuckets = "too_many_buckets_exception"

// Errors that another way of answering can avoid. Test for them with errors.Is.
var (
	// ErrNeedsSnapshot means that the answer takes several looks at data that must not change between them.
	ErrNeedsSnapshot = errors.New("the data changed while the histogram was being computed")
	// ErrNeedsValues means that a cluster cannot count what is asked, so Delegate cannot answer.
	ErrNeedsValues = errors.New("the raw values are needed")
	// ErrNeedsCluster means that only Delegate can answer.
	ErrNeedsCluster = errors.New("a cluster is needed")
	// ErrResponseTooLarge means that the answer would pass Options.MaxResponseBytes, so that it is
	// best left to a cluster that can give it.
	ErrResponseTooLarge = errors.New("the answer is too large")
)

// Error is a mistake in a request, or a limit that the request would pass.
type Error struct {
	// Type is Elasticsearch's name for the kind of mistake, such as "parsing_exception".
	Type string
	// Reason names the cause.
	Reason string

	remedy error
}

// Error returns the reason.
func (e *Error) Error() string { return e.Reason }

// Unwrap returns the one of this package's Err variables that says how to avoid the error, or nil.
func (e *Error) Unwrap() error { return e.remedy }

func (e *Error) unless(remedy error) *Error { return &Error{e.Type, e.Reason, remedy} }

func malformed(format string, args ...any) *Error {
	return &Error{Type: "parsing_exception", Reason: fmt.Sprintf(format, args...)}
}

func illegal(format string, args ...any) *Error {
	return &Error{Type: "illegal_argument_exception", Reason: fmt.Sprintf(format, args...)}
}

func tooManyBuckets(limit, amount int64) *Error {
	return &Error{Type: TooManyBuckets, Reason: fmt.Sprintf(
		"Trying to create too many buckets. Must be less than or equal to: [%d] but was at least [%d]. "+
			"This limit can be set by changing the proxy's [limits.max_buckets] setting.", limit, amount)}
}

func responseTooLarge(limit, amount int64) *Error {
	return illegal("The aggregations of this search would take at least [%d] bytes, and the most is [%d]. "+
		"Ask for fewer buckets or sub-aggregations, or raise the proxy's [limits.max_response_bytes] setting.",
		amount, limit).unless(ErrResponseTooLarge)
}

// incompatible is the error for a feature of the proxy's that meets one of the cluster's.
func incompatible(ours, theirs string) *Error {
	return illegal("%s, which only the proxy has, cannot be combined with %s, which only the backend can evaluate",
		ours, theirs)
}
