// Package apierr holds the one error type that reaches clients, in Elasticsearch's shape.
package apierr

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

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

// From returns what the client is told of err.
func From(err error) *Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return known
	}
	if mistake, ok := errors.AsType[*agg.Error](err); ok {
		return New(http.StatusBadRequest, mistake.Type, "%s", mistake.Reason)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return New(http.StatusGatewayTimeout, "timeout_exception", "%v", err)
	}
	return New(http.StatusInternalServerError, "exception", "%v", err)
}

// Error returns the reason.
func (e *Error) Error() string { return e.Reason }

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
	detail := append(rawjson.Object{}.With("root_cause", rawjson.Array(cause.String())), cause...)
	return rawjson.Object{}.With("error", detail.String()).With("status", strconv.Itoa(e.Status)).Append(nil)
}
