package apierr

import (
	"fmt"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

// Malformed returns the error for a request of the wrong shape.
func Malformed(format string, args ...any) error {
	return New(http.StatusBadRequest, "parsing_exception", format, args...)
}

// NeedsCluster returns the embedded store's error for a feature that it does not have.
func NeedsCluster(format string, args ...any) error {
	return BadRequest("the embedded store does not support %s; start histoproxy with --backend to use a cluster",
		fmt.Sprintf(format, args...))
}

// OfOptions returns the embedded store's error, if any, for the options that it has read of the
// object called what. One that it does not know may well be known to a cluster.
func OfOptions(what string, r *options.Reader) error {
	if name, found := r.Unknown(); found {
		return NeedsCluster("[%s] in %s", name, what)
	}
	if err := r.Err(); err != nil {
		return Malformed("%s: %v", what, err)
	}
	return nil
}
