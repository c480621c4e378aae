package agg

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// termSet is the include or the exclude of a terms aggregation: a list of terms, or a pattern.
type termSet struct {
	option  string
	listed  []gjson.Result
	pattern *regexp.Regexp

	// texts holds the listed terms of a keyword field, and codes the keys of those of any other.
	texts map[string]bool
	codes map[int64]bool
}

// parseTermSet returns nil if the option is absent, or left to the cluster. Servers differ in the
// patterns and the mixtures that they take, so a set is evaluated only where there is none.
func parseTermSet(n *node, r *options.Reader, option string) *termSet {
	value := r.Value(option)
	if !value.Exists() {
		return nil
	}
	if !n.options.Standalone {
		n.leaveToCluster("[" + option + "]")
		return nil
	}

	set := &termSet{option: option}
	switch {
	case value.IsArray():
		set.listed = value.Array()
	case value.Type == gjson.String:
		var err error
		if set.pattern, err = compileLucene(value.Str); err != nil {
			r.Failf("the pattern %s of [%s]: %w", options.Excerpt(value.Str), option, err)
		}
	case value.Get("partition").Exists():
		n.leaveToCluster("[partition]")
	default:
		r.Failf("[%s] must be a list of terms or a pattern, not %s", option, options.Excerpt(value.Raw))
	}
	return set
}

func (t *termSet) bind(n *node) error {
	if t == nil {
		return nil
	}
	keys := newTermKeys(n.source)
	if t.pattern != nil && !keys.textual {
		return illegal("%s cannot support a regular expression in [%s], as field [%s] holds no text: give a list of values",
			n.describe(), t.option, n.source.field)
	}

	if keys.textual {
		t.texts = map[string]bool{}
	} else {
		t.codes = map[int64]bool{}
	}
	for _, term := range t.listed {
		if term.Type == gjson.JSON || term.Type == gjson.Null {
			return illegal("[%s] of %s lists %s, which is no term", t.option, n.describe(), options.Excerpt(term.Raw))
		}
		if keys.textual {
			t.texts[termText(term)] = true
			continue
		}
		value, ok := readNumber(term, n.source.format)
		if !ok {
			return illegal("[%s] of %s lists %s, which is no value of field [%s]",
				t.option, n.describe(), options.Excerpt(term.Raw), n.source.field)
		}
		if keys.domain == binning.Long {
			t.codes[value.Int64()] = true
		} else {
			t.codes[keys.domain.Code(value.Float64())] = true
		}
	}
	return nil
}

// termText returns a single JSON value as a term. A number keeps its spelling.
func termText(value gjson.Result) string {
	if value.Type == gjson.String {
		return value.Str
	}
	return value.Raw
}

func (t *termSet) holds(b *bucket) bool {
	if t.pattern != nil {
		return t.pattern.MatchString(b.label)
	}
	return t.texts[b.label] || t.codes[b.index]
}

// luceneToken matches what means the same in Lucene's regular expressions as in Go's: a class, a
// count, an escape or one character. A ? after a repetition is a repetition itself, not laziness.
var luceneToken = regexp.MustCompile(
	`^(?s:\[\^?(?:[^\]\[\\]|\\[[:punct:]dswDSW])+\]|(?:[*+?]|\{[0-9]+(?:,[0-9]*)?\})+|\\[[:punct:]dswDSW ]|[^\[\\{])`)

// compileLucene compiles a regular expression that must match a whole term.
func compileLucene(pattern string) (*regexp.Regexp, error) {
	const longest = 1000 // as a cluster's index.max_regex_length
	if len(pattern) > longest {
		return nil, fmt.Errorf("it is longer than %d bytes", longest)
	}

	var translated strings.Builder
	for rest := pattern; rest != ""; {
		token := luceneToken.FindString(rest)
		isLazy := len(token) > 1 && strings.HasSuffix(token, "?") && token[0] != '\\'
		switch {
		case token == "" || strings.ContainsAny(token[:1], `#@&<~"`) || isLazy || strings.HasPrefix(rest, "(?"):
			return nil, errors.New("only a cluster can evaluate it from " + options.Excerpt(rest))
		case token == "^" || token == "$":
			translated.WriteString(`\` + token)
		default:
			translated.WriteString(token)
		}
		rest = rest[len(token):]
	}

	// Compiled alone first, so that a stray parenthesis cannot pair with those put around it.
	if _, err := regexp.Compile(translated.String()); err != nil {
		return nil, err
	}
	return regexp.Compile(`^(?s:` + translated.String() + `)$`)
}
