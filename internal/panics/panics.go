// Package panics keeps a panic in one request's goroutine from ending the process.
// net/http only recovers in the goroutine of the handler itself. It knows nothing of the project.
package panics

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
)

// Error is a panic that was recovered. Its text says nothing of the cause, which may quote
// another caller's data.
type Error struct {
	// Cause is what was passed to panic.
	Cause any

	stack []byte
}

func (*Error) Error() string { return "the proxy failed; its log has the cause" }

// Contain returns work with a panic turned into an *Error.
func Contain(work func() error) func() error {
	return func() (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = &Error{Cause: cause, stack: debug.Stack()}
			}
		}()
		return work()
	}
}

// Log writes the cause and the stack if err holds a panic, and reports whether it does.
func Log(ctx context.Context, log *slog.Logger, err error) bool {
	recovered, ok := errors.AsType[*Error](err)
	if ok {
		log.ErrorContext(ctx, "panic", "cause", fmt.Sprint(recovered.Cause), "stack", string(recovered.stack))
	}
	return ok
}
