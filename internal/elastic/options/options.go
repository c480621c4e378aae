// Package options reads the members of a request's JSON object as leniently as Elasticsearch
// does, and notices those that nobody read.
package options

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Reader reads one object. After a mistake its methods return their defaults, and Err has the first.
type Reader struct {
	members rawjson.Object
	read    []string
	err     error
}

// Read starts on the JSON text of the object called name.
func Read(name, text string) *Reader {
	r := &Reader{members: rawjson.Members(text)}
	if !gjson.Parse(text).IsObject() {
		r.Failf("[%s] must be an object, not %s", name, Excerpt(text))
	}
	return r
}

// Of starts on an object that is already split into its members.
func Of(members rawjson.Object) *Reader { return &Reader{members: members} }

// Has reports whether the member is there, without reading it.
func (r *Reader) Has(name string) bool { return r.members.Has(name) }

// WasRead reports whether the member has been read.
func (r *Reader) WasRead(name string) bool { return slices.Contains(r.read, name) }

// Value returns a member of any type.
func (r *Reader) Value(name string) gjson.Result {
	r.read = append(r.read, name)
	return r.members.Get(name)
}

// Text returns a string member, or "".
func (r *Reader) Text(name string) string {
	value := r.Value(name)
	if value.Exists() && value.Type != gjson.String {
		r.Failf("[%s] must be a string, not %s", name, Excerpt(value.Raw))
	}
	return value.Str
}

// OneOf returns a string member that is one of the choices, or "" if it is absent.
func (r *Reader) OneOf(name string, choices ...string) string {
	text := r.Text(name)
	if r.Has(name) && !slices.Contains(choices, text) {
		r.Failf("[%s] must be one of %s, not %s", name, strings.Join(choices, ", "), Excerpt(text))
	}
	return text
}

// Bool returns a member that is true or false, quoted or not.
func (r *Reader) Bool(name string, fallback bool) bool {
	value := r.Value(name)
	switch {
	case !value.Exists():
		return fallback
	case value.String() != "true" && value.String() != "false":
		r.Failf("[%s] must be true or false, not %s", name, Excerpt(value.Raw))
	}
	return value.String() == "true"
}

// Number returns the digits of a finite number, quoted or not, or "" if the member is absent or null.
func (r *Reader) Number(name string) string {
	value := r.Value(name)
	if value.Type == gjson.Null {
		return ""
	}
	digits, ok := Digits(value)
	if !ok {
		r.Failf("[%s] must be a finite number, not %s", name, Excerpt(value.Raw))
	}
	return digits
}

// Int returns a whole number that is no less than least.
func (r *Reader) Int(name string, least, fallback int64) int64 {
	digits := r.Number(name)
	if digits == "" {
		return fallback
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if f, _ := strconv.ParseFloat(digits, 64); err != nil && f == math.Trunc(f) && math.Abs(f) < 1<<53 {
		n, err = int64(f), nil
	}
	if err != nil || n < least {
		r.Failf("[%s] must be a whole number of at least %d, not %s", name, least, Excerpt(digits))
		return fallback
	}
	return n
}

// Int32 returns a number that is no less than least, as a server reads it into 32 bits: without its fraction.
func (r *Reader) Int32(name string, least, fallback int) int {
	digits := r.Number(name)
	if digits == "" {
		return fallback
	}
	f, _ := strconv.ParseFloat(digits, 64) // Number has checked it
	if whole := math.Trunc(f); whole < float64(least) || whole > math.MaxInt32 {
		r.Failf("[%s] must be a whole number from %d to %d, not %s", name, least, math.MaxInt32, Excerpt(digits))
		return fallback
	}
	return int(f)
}

// Object returns the members of an object, or none if it is absent.
func (r *Reader) Object(name string) rawjson.Object {
	value := r.Value(name)
	if value.Exists() && !value.IsObject() {
		r.Failf("[%s] must be an object, not %s", name, Excerpt(value.Raw))
	}
	return rawjson.Members(value.Raw)
}

// Require fails if the member is absent or null.
func (r *Reader) Require(name string) {
	if r.members.Get(name).Type == gjson.Null {
		r.Failf("[%s] is required", name)
	}
}

// Failf records a mistake.
func (r *Reader) Failf(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

// Adopt records the mistake, if any, of the reader of the member called name.
func (r *Reader) Adopt(name string, inner *Reader) {
	if err := inner.Err(); err != nil {
		r.Failf("in [%s]: %w", name, err)
	}
}

// Err returns the first mistake. A member that was never read comes before any other,
// since a misspelt name is often the cause of the rest.
func (r *Reader) Err() error {
	if name, found := r.Unknown(); found {
		return fmt.Errorf("unknown field [%s]", name)
	}
	return r.err
}

// Digits returns the text of a finite decimal number, quoted or not.
func Digits(value gjson.Result) (string, bool) {
	const longest = 1100 // every digit of the smallest float64
	text := value.Raw
	if value.Type == gjson.String {
		text = strings.TrimSpace(value.Str)
	}
	isDecimal := len(text) <= longest && strings.Trim(text, "0123456789+-.eE") == ""
	if _, err := strconv.ParseFloat(text, 64); err != nil || !isDecimal {
		return "", false
	}
	return text, true
}

// Excerpt shortens a client's text for an error message.
func Excerpt(text string) string {
	const most = 60
	if len(text) > most {
		text = strings.ToValidUTF8(text[:most], "") + "…"
	}
	return "[" + text + "]"
}
