// Package apierr holds the one error type that reaches clients, in Elasticsearch's shape.
package apierr

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// BackendException is the Type of the error for an answer of the backend's that cannot be used.
const BackendException = "backend_exception"

// Error is a failure with the status and cause that the client is told.
type Error struct {
	Status int
	// Type is Elasticsearch's name for the kind of failure.
	Type   string
	Reason string
	// Header and Body are set when the backend itself refused, and are passed on as they came.
	Header http.Header
	Body   []byte
}

// New returns an error of the given status and type.
func New(status int, errorType, format string, args ...any) *Error {
	return &Error{Status: status, Type: errorType, Reason: fmt.Sprintf(format, args...)}
}

// BadRequest returns the error for a client's mistake.
func BadRequest(format string, args ...any) *Error {
	return New(http.StatusBadRequest, "illegal_argument_exception", format, args...)
}

// BadGateway returns the error for an answer of the backend's that cannot be used.
func BadGateway(format string, args ...any) *Error {
	return New(http.StatusBadGateway, BackendException, format, args...)
}

// Timeout returns the error for a backend that took too long.
func Timeout(format string, args ...any) *Error {
	return New(http.StatusGatewayTimeout, "timeout_exception", format, args...)
}

// Refused reports whether err is the backend's own answer, with one of these statuses.
func Refused(err error, statuses ...int) bool {
	failure, ok := errors.AsType[*Error](err)
	return ok && failure.Body != nil && slices.Contains(statuses, failure.Status)
}

// From returns what the client is told of err.
func From(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if mistake, ok := errors.AsType[*agg.Error](err); ok {
		return New(http.StatusBadRequest, mistake.Type, "%s", mistake.Reason)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return Timeout("%v", err)
	}
	return New(http.StatusInternalServerError, "exception", "%v", err)
}

// Error returns the reason.
func (e *Error) Error() string { return e.Reason }

// FromBackend returns the error for a backend's answer that is no success.
func FromBackend(status int, header http.Header, body []byte) *Error {
	failure := gjson.GetBytes(body, "error")
	reason := cmp.Or(failure.Get("root_cause.0.reason").Str, failure.Get("reason").Str, failure.Str)
	return &Error{
		Status: status,
		Type:   cmp.Or(failure.Get("type").Str, BackendException),
		Reason: cmp.Or(reason, fmt.Sprintf("the backend answered %d %s", status, http.StatusText(status))),
		Header: header,
		Body:   append([]byte{}, body...),
	}
}

// Mistake returns the client's mistake behind a backend's refusal, or nil if it names none of those
// that OpenSearch answers with a 500 or a 503, which makes clients drop the node.
func (e *Error) Mistake() *agg.Error {
	mistakes := []string{agg.TooManyBuckets, "aggregation_execution_exception", "aggregation_initialization_exception"}
	for cause := gjson.GetBytes(e.Body, "error"); cause.IsObject(); cause = cause.Get("caused_by") {
		if kind := cause.Get("type").Str; slices.Contains(mistakes, kind) {
			return &agg.Error{Type: kind, Reason: cause.Get("reason").Str}
		}
	}
	return nil
}

// Cause returns the JSON object that holds the type and the reason.
func (e *Error) Cause() rawjson.Object {
	return rawjson.Object{}.With("type", rawjson.Quote(e.Type)).With("reason", rawjson.Quote(e.Reason))
}

// JSON returns the response body.
func (e *Error) JSON() []byte {
	if e.Body != nil {
		return e.Body
	}
	cause := e.Cause()
	detail := append(rawjson.Object{{Name: "root_cause", Raw: rawjson.Array(cause.String())}}, cause...)
	return rawjson.Object{}.With("error", detail.String()).With("status", strconv.Itoa(e.Status)).Append(nil)
}
