// Package rawjson reads and edits JSON as text, so that member order, number spelling and
// 64-bit integers survive.
package rawjson

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"
)

// Member is one member of an object.
type Member struct {
	Name string
	// Raw is the value's JSON text.
	Raw string
}

// Value returns the member's value.
func (m Member) Value() gjson.Result { return gjson.Parse(m.Raw) }

// Object is a JSON object's members in order. Names are literal, never paths.
type Object []Member

// Members splits valid JSON text into its members. Anything but an object has none.
func Members(text string) Object {
	var o Object
	if value := gjson.Parse(text); value.IsObject() {
		value.ForEach(func(name, value gjson.Result) bool {
			o = append(o, Member{name.Str, value.Raw})
			return true
		})
	}
	return o
}

func (o Object) index(name string) int {
	return slices.IndexFunc(o, func(m Member) bool { return m.Name == name })
}

// Has reports whether there is a member of that name.
func (o Object) Has(name string) bool { return o.index(name) >= 0 }

// Get returns the value of that name; its Exists method reports whether there is one.
func (o Object) Get(name string) gjson.Result {
	if i := o.index(name); i >= 0 {
		return o[i].Value()
	}
	return gjson.Result{}
}

// With returns a copy in which name has the JSON text raw: in its old place, or else last.
func (o Object) With(name, raw string) Object {
	o = slices.Clone(o)
	if i := o.index(name); i >= 0 {
		o[i].Raw = raw
		return o
	}
	return append(o, Member{name, raw})
}

// Without returns a copy that lacks the named members.
func (o Object) Without(names ...string) Object {
	return slices.DeleteFunc(slices.Clone(o), func(m Member) bool { return slices.Contains(names, m.Name) })
}

// Append appends the object's JSON text to dst.
func (o Object) Append(dst []byte) []byte {
	dst = append(dst, '{')
	for i, m := range o {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = append(AppendQuote(dst, m.Name), ':')
		dst = append(dst, m.Raw...)
	}
	return append(dst, '}')
}

// String returns the object's JSON text.
func (o Object) String() string { return string(o.Append(nil)) }

// Wrap returns the text of an object whose one member has the JSON text raw.
func Wrap(name, raw string) string { return Object{{name, raw}}.String() }

// Array returns the text of an array of the given JSON texts.
func Array(items ...string) string { return "[" + strings.Join(items, ",") + "]" }

// Compact returns valid JSON text without the space between its tokens.
func Compact(text string) string { return gjson.Get(text, "@ugly").Raw }

// Quote returns s as a JSON string.
func Quote(s string) string { return string(AppendQuote(nil, s)) }

// AppendQuote appends s as a JSON string. Like Elasticsearch, it escapes only what JSON demands.
func AppendQuote(dst []byte, s string) []byte {
	const hex = "0123456789ABCDEF"
	dst = append(dst, '"')
	for _, c := range []byte(strings.ToValidUTF8(s, "\uFFFD")) {
		switch {
		case c == '"' || c == '\\':
			dst = append(dst, '\\', c)
		case c >= ' ':
			dst = append(dst, c)
		case c >= '\b' && c <= '\r' && c != '\v':
			dst = append(dst, '\\', "btn fr"[c-'\b'])
		default:
			dst = append(dst, '\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		}
	}
	return append(dst, '"')
}
