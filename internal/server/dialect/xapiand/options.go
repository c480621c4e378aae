package xapiand

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// options reads an object's members by type, and keeps the first mistake that it meets.
type options struct {
	rawjson.Object
	// owner names the object in errors.
	owner string
	err   error
}

// newOptions refuses anything but an object whose members are among the known ones.
func newOptions(owner string, value gjson.Result, known ...string) *options {
	o := &options{Object: rawjson.Members(value.Raw), owner: owner}
	if !value.IsObject() {
		o.fail("expected an object, not %s", value.Raw)
	}
	if unknown := o.Without(known...); len(unknown) > 0 {
		o.fail("unknown key '%s': expected %s", unknown[0].Name, strings.Join(known, ", "))
	}
	return o
}

func (o *options) fail(format string, args ...any) {
	if o.err == nil {
		o.err = apierr.BadRequest("%s: %s", o.owner, fmt.Sprintf(format, args...))
	}
}

func (o *options) require(name string) {
	if !o.Has(name) {
		o.fail("'%s' is required", name)
	}
}

func (o *options) text(name string) string {
	value := o.Get(name)
	if value.Exists() && value.Type != gjson.String {
		o.fail("'%s' must be a string, not %s", name, value.Raw)
	}
	return value.Str
}

func (o *options) count(name string, fallback int) int {
	if !o.Has(name) {
		return fallback
	}
	n, err := strconv.ParseUint(o.Get(name).Raw, 10, 31)
	if err != nil {
		o.fail("'%s' must be an integer from 0 to %d, not %s", name, math.MaxInt32, o.Get(name).Raw)
	}
	return int(n)
}

// number returns a finite number with its spelling, or else a value that does not exist.
func (o *options) number(name string) gjson.Result {
	value := o.Get(name)
	if value.Exists() && (value.Type != gjson.Number || math.IsInf(value.Num, 0)) {
		o.fail("'%s' must be a number, not %s", name, value.Raw)
		return gjson.Result{}
	}
	return value
}

func (o *options) flag(name string, fallback bool) bool {
	value := o.Get(name)
	if !value.Exists() {
		return fallback
	}
	if !value.IsBool() {
		o.fail("'%s' must be true or false, not %s", name, value.Raw)
	}
	return value.Bool()
}
