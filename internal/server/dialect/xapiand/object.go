package xapiand

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// object is the options of a request, a query or an aggregation.
type object struct {
	*options.Reader
	// owner names the object in errors.
	owner string
}

func readObject(owner string, value gjson.Result) object {
	o := object{options.Of(rawjson.Members(value.Raw)), owner}
	if !value.IsObject() {
		o.Failf("expected an object, not %s", value.Raw)
	}
	return o
}

var bracketedName = regexp.MustCompile(`^\[(\w+)\]`)

// mistake returns the first mistake in the options, if any, worded as Xapiand's errors are.
func (o object) mistake() error {
	if name, found := o.Unknown(); found {
		return apierr.BadRequest("%s: unknown key '%s': expected %s", o.owner, name, strings.Join(o.Known(), ", "))
	}
	if err := o.Err(); err != nil {
		return apierr.BadRequest("%s: %s", o.owner, bracketedName.ReplaceAllString(err.Error(), "'$1'"))
	}
	return nil
}

// number returns a finite number with its spelling, or else a value that does not exist.
// Unlike Elasticsearch, Xapiand takes none in quotes.
func (o object) number(name string) gjson.Result {
	value := o.Value(name)
	if value.Exists() && (value.Type != gjson.Number || math.IsInf(value.Num, 0)) {
		o.Failf("'%s' must be a number, not %s", name, value.Raw)
		return gjson.Result{}
	}
	return value
}

func (o object) count(name string, fallback int) int {
	value := o.Value(name)
	if !value.Exists() {
		return fallback
	}
	n, err := strconv.ParseUint(value.Raw, 10, 31)
	if err != nil {
		o.Failf("'%s' must be an integer from 0 to %d, not %s", name, math.MaxInt32, value.Raw)
	}
	return int(n)
}
