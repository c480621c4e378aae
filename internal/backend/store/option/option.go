// Package option reads the JSON options of requests to the embedded store, and refuses those
// that it does not know.
package option

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Unsupported returns the error for a feature that takes a real cluster.
func Unsupported(format string, args ...any) error {
	return apierr.BadRequest("the embedded store does not support %s; start histoproxy with --backend to use a cluster",
		fmt.Sprintf(format, args...))
}

// Malformed returns the error for a request of the wrong shape.
func Malformed(format string, args ...any) error {
	return apierr.New(http.StatusBadRequest, "parsing_exception", format, args...)
}

// Object returns the members of value, which must be an object with only the known keys.
// Errors call the object what.
func Object(value gjson.Result, what string, known ...string) (rawjson.Object, error) {
	if !value.IsObject() {
		return nil, Malformed("%s must be an object", what)
	}
	members := rawjson.Members(value.Raw)
	for _, m := range members {
		if !slices.Contains(known, m.Name) {
			return nil, Unsupported("[%s] in %s", m.Name, what)
		}
	}
	return members, nil
}

// Bool reads true or false, which may be quoted. An absent option is fallback.
func Bool(options rawjson.Object, name string, fallback bool) (bool, error) {
	switch value := options.Get(name); {
	case !value.Exists():
		return fallback, nil
	case value.String() == "true" || value.String() == "false":
		return value.Bool(), nil
	default:
		return false, Malformed("[%s] must be true or false, not [%s]", name, value.Raw)
	}
}

// Count reads a whole number that is not negative, and may be quoted. An absent option is fallback.
func Count(options rawjson.Object, name string, fallback int) (int, error) {
	value := options.Get(name)
	if !value.Exists() {
		return fallback, nil
	}
	n, err := strconv.ParseInt(value.String(), 10, 32)
	if err != nil || n < 0 {
		return 0, apierr.BadRequest("[%s] must be a whole number that is not negative, not [%s]", name, value.String())
	}
	return int(n), nil
}

// List returns the elements of an array, or else the one value, if there is one.
func List(value gjson.Result) []gjson.Result {
	if value.Type == gjson.Null {
		return nil
	}
	if value.IsArray() {
		return value.Array()
	}
	return []gjson.Result{value}
}

// Strings returns the texts of List.
func Strings(value gjson.Result) []string {
	var texts []string
	for _, item := range List(value) {
		texts = append(texts, item.String())
	}
	return texts
}
