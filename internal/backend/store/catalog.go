package store

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson/wildcard"
)

// catalog holds every index by name.
type catalog map[string]*index

// targetParams lists the URL parameters that resolve reads. No index is ever throttled.
const targetParams = "ignore_unavailable allow_no_indices expand_wildcards ignore_throttled "

func noSuchIndex(name string) error {
	return apierr.New(http.StatusNotFound, "index_not_found_exception", "no such index [%s]", name)
}

// resolve returns, in the order of their names, the indices that a list of names, wildcards and
// exclusions stands for.
func (c catalog) resolve(target string, params url.Values) ([]*index, error) {
	if target == "" || target == "_all" {
		target = "*"
	}
	chosen := catalog{}
	mustMatch := params.Get("allow_no_indices") == "false"
	var afterWildcard bool
	for part := range strings.SplitSeq(target, ",") {
		switch isWildcard := strings.Contains(part, "*"); {
		case strings.HasPrefix(part, "<"):
			return nil, apierr.NeedsCluster("date math in the index name [%s]", part)
		case strings.Contains(part, ":"):
			return nil, apierr.NeedsCluster("the remote index [%s]", part)
		case afterWildcard && strings.HasPrefix(part, "-"):
			maps.DeleteFunc(chosen, func(name string, _ *index) bool { return wildcard.Match(part[1:], name) })
		case isWildcard:
			afterWildcard = true
			if !c.expand(part, params, chosen) && mustMatch {
				return nil, noSuchIndex(part)
			}
		case c[part] != nil:
			chosen[part] = c[part]
		case !isOn(params, "ignore_unavailable"):
			return nil, noSuchIndex(part)
		}
	}
	if len(chosen) == 0 && mustMatch {
		return nil, noSuchIndex(target)
	}
	return slices.SortedFunc(maps.Values(chosen), func(a, b *index) int { return strings.Compare(a.name, b.name) }), nil
}

// expand adds the indices that fit a pattern to chosen, and reports whether there are any.
func (c catalog) expand(pattern string, params url.Values, chosen catalog) (found bool) {
	states := strings.Split(params.Get("expand_wildcards"), ",")
	if states[0] != "" && !slices.Contains(states, "open") && !slices.Contains(states, "all") {
		return false
	}
	for name, ix := range c {
		if wildcard.Match(pattern, name) {
			chosen[name] = ix
			found = true
		}
	}
	return found
}
