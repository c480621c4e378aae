package rawjson

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

// FilterPath keeps the parts of valid JSON text that Elasticsearch 8 keeps for a filter_path
// parameter: dotted paths, separated by commas, that pass through arrays. In a path "*" stands
// for any characters, "**" for one level or more, and "\." for a dot in a name. Paths that start
// with "-" are removed first. An object or array that loses all it held goes too.
func FilterPath(text []byte, paths string) []byte {
	var include, exclude []*segment
	for path := range strings.SplitSeq(paths, ",") {
		path = strings.TrimSpace(path)
		if rest, excluded := strings.CutPrefix(path, "-"); excluded {
			exclude = append(exclude, parsePath(rest))
		} else if path != "" {
			include = append(include, parsePath(path))
		}
	}
	return filterRoot(filterRoot(text, exclude, false), include, true)
}

// segment is one level of a path.
type segment struct {
	glob string
	// deep is set after a "**", which lets the segment match at any lower level too.
	deep bool
	next *segment
}

func parsePath(path string) *segment {
	first := &segment{}
	last, start := first, 0
	for i := 0; ; i++ {
		if i < len(path) && (path[i] != '.' || i > 0 && path[i-1] == '\\') {
			continue
		}
		last.glob = strings.ReplaceAll(path[start:i], `\.`, ".")
		if i == len(path) {
			return first
		}
		last.next = &segment{deep: last.glob == "**"}
		last, start = last.next, i+1
	}
}

// descend returns the segments that apply inside the named member, or that a path ends at it.
func descend(segments []*segment, name string) (inside []*segment, ended bool) {
	add := func(s *segment) {
		if !slices.Contains(inside, s) {
			inside = append(inside, s)
		}
	}
	for _, s := range segments {
		if wildcard.Match(s.glob, name) {
			if s.next == nil {
				return nil, true
			}
			add(s.next)
		}
		if s.deep {
			add(s)
		}
	}
	return inside, false
}

func filterRoot(text []byte, paths []*segment, including bool) []byte {
	if paths == nil {
		return text
	}
	root := gjson.ParseBytes(text)
	if out, kept := appendFiltered(nil, root, paths, including); kept {
		return out
	}
	if root.IsArray() {
		return []byte("[]")
	}
	return []byte("{}")
}

// appendFiltered appends what is kept of value. If that is nothing, the caller must cut dst back.
func appendFiltered(dst []byte, value gjson.Result, segments []*segment, including bool) (_ []byte, kept bool) {
	if value.Type != gjson.JSON || len(segments) == 0 {
		if including {
			return dst, false
		}
		return append(dst, value.Raw...), true
	}
	isObject, empty := value.IsObject(), true
	brackets := "[]"
	if isObject {
		brackets = "{}"
	}
	dst = append(dst, brackets[0])
	value.ForEach(func(name, child gjson.Result) bool {
		empty = false
		mark, inside, ended, keep := len(dst), segments, false, including
		if kept {
			dst = append(dst, ',')
		}
		if isObject {
			dst = append(append(dst, name.Raw...), ':')
			inside, ended = descend(segments, name.Str)
		}
		if !ended {
			dst, keep = appendFiltered(dst, child, inside, including)
		} else if including {
			dst = append(dst, child.Raw...)
		}
		if kept = kept || keep; !keep {
			dst = dst[:mark]
		}
		return true
	})
	return append(dst, brackets[1]), kept || empty && !including
}
