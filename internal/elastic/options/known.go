package options

import (
	"slices"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// Allow accepts members that are not read, or are read through Members.
func (r *Reader) Allow(names ...string) { r.read = append(r.read, names...) }

// Members returns all the members in order, without reading them.
func (r *Reader) Members() rawjson.Object { return r.members }

// Known returns the names that have been read or allowed, sorted.
func (r *Reader) Known() []string { return slices.Compact(slices.Sorted(slices.Values(r.read))) }

// Unknown returns the first member that is not Known, for a caller that words its own error.
func (r *Reader) Unknown() (name string, found bool) {
	for _, m := range r.members {
		if !slices.Contains(r.read, m.Name) {
			return m.Name, true
		}
	}
	return "", false
}
