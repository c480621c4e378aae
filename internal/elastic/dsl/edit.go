// Package dsl parses a search body into the one tree that rules, translation and engine share.
// It knows where aggregations and queries lie, which aggregations the proxy intercepts, and which
// field each reads; it knows nothing of what their options mean. Options are edited as text.
// Parsing passes over what is malformed, so that whoever evaluates the search reports it.
// It also writes the queries that the proxy composes.
package dsl

import (
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// EditMembers lets edit change each member of an object. It returns text itself if that is no
// object, or if nothing changed.
func EditMembers(text string, edit func(*rawjson.Member)) string {
	members := rawjson.Members(text)
	changed := false
	for i, before := range members {
		edit(&members[i])
		changed = changed || members[i] != before
	}
	if !changed {
		return text
	}
	return members.String()
}

// EditMember replaces the value of the named member, if there is one.
func EditMember(text, name string, edit func(string) string) string {
	return EditMembers(text, func(m *rawjson.Member) {
		if m.Name == name {
			m.Raw = edit(m.Raw)
		}
	})
}

// EditEach replaces each item of an array, or else the one value; an item that becomes empty
// is dropped. It returns text itself if nothing changed.
func EditEach(text string, edit func(string) string) string {
	value := gjson.Parse(text)
	if !value.IsArray() {
		return edit(text)
	}
	var items []string
	changed := false
	for _, before := range value.Array() {
		after := edit(before.Raw)
		changed = changed || after != before.Raw
		if after != "" {
			items = append(items, after)
		}
	}
	if !changed {
		return text
	}
	return rawjson.Array(items...)
}

// EditValues replaces each item of an array, or the value of each member of an object.
func EditValues(text string, edit func(string) string) string {
	if gjson.Parse(text).IsArray() {
		return EditEach(text, edit)
	}
	return EditMembers(text, func(m *rawjson.Member) { m.Raw = edit(m.Raw) })
}
