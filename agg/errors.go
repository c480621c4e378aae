package agg

import "fmt"

// Error is a mistake in a request, or a limit that the request would pass.
type Error struct {
	// Type is Elasticsearch's name for the kind of mistake, such as "parsing_exception".
	Type string
	// Reason names the cause.
	Reason string
}

// Error returns the reason.
func (e *Error) Error() string { return e.Reason }

func malformed(format string, args ...any) error {
	return &Error{Type: "parsing_exception", Reason: fmt.Sprintf(format, args...)}
}

func illegal(format string, args ...any) error {
	return &Error{Type: "illegal_argument_exception", Reason: fmt.Sprintf(format, args...)}
}
