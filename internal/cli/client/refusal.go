package client

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// RefusalError is a server's answer that it did not do what was asked.
type RefusalError struct {
	Status int
	// Reason is safe to print.
	Reason string
}

// Error returns the reason and the status.
func (r *RefusalError) Error() string { return fmt.Sprintf("%s (HTTP %d)", r.Reason, r.Status) }

// Status returns the HTTP status of the RefusalError in err, or 0 if there is none.
func Status(err error) int {
	if refusal, ok := errors.AsType[*RefusalError](err); ok {
		return refusal.Status
	}
	return 0
}

// Reason returns, safe to print, what an error in Elasticsearch's shape gives as its causes.
func Reason(failure gjson.Result) string {
	if !failure.IsObject() {
		return printable.String(failure.String())
	}
	reason := failure.Get("reason").Str
	for _, path := range []string{"root_cause.0.reason", "caused_by.reason"} {
		if cause := failure.Get(path).Str; !strings.Contains(reason, cause) {
			reason += ": " + cause
		}
	}
	return printable.String(reason)
}

func refusalOf(resp *http.Response, body []byte) *RefusalError {
	reason := Reason(gjson.GetBytes(body, "error"))
	if reason == "" {
		reason = http.StatusText(resp.StatusCode)
	}
	if resp.StatusCode == http.StatusUnauthorized {
		reason += "; give valid credentials with --user or --api-key"
	}
	if location := resp.Header.Get("Location"); location != "" {
		reason += "; the server points to " + printable.String(location) + ", so change --url"
	}
	return &RefusalError{resp.StatusCode, reason}
}
