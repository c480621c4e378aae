package es2

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// matchesNothing is a clause of a query string that no document matches.
const matchesNothing = "(-*:*)"

// clause is what a query string asks of a field.
type clause struct {
	token
	// slop is empty, or a tilde with what follows it.
	slop string
}

// stringAdapter rewrites one query string. Operators and parentheses mean what they meant in 2.x,
// so they stay. Each clause is written out for its fields, which also keeps a modern server from
// joining neighbouring words into one term.
type stringAdapter struct {
	*adapter
	options rawjson.Object
	// lowers says that patterns, ranges and fuzzy words are put in lower case.
	lowers, lenient bool

	// dropped counts those of the clauses that suit none of their fields, which 2.x left out.
	clauses, dropped int
	// spread says that a clause has several fields.
	spread bool
}

func (a *adapter) queryString(options rawjson.Object) string {
	if !options.Has("query") {
		return rawjson.Wrap("query_string", options.String())
	}
	s := stringAdapter{
		adapter: a,
		options: options,
		lowers:  truth(options.Get("lowercase_expanded_terms")),
		lenient: options.Get("lenient").Bool(),
	}

	query := options.Get("query").String()
	if options.Get("escape").Bool() {
		query = strings.ReplaceAll(escape(query), `\ `, " ")
	}
	tokens := a.tokens(query)
	options = options.With("query", rawjson.Quote(s.rewrite(tokens)))

	switch {
	case s.dropped > 0 && s.dropped == s.clauses:
		return noQuery
	case s.dropped > 0 && s.countsEveryClause(tokens):
		a.refuse("the query string [%.200s]", "remove the value that suits none of its fields", query)
	}

	options = edited(options, "minimum_should_match", atMostAll)
	if s.clauses == 1 && s.spread {
		options = options.Without("minimum_should_match")
	}
	if options.Get("auto_generate_phrase_queries").Bool() {
		options = options.With("type", `"phrase"`)
	}
	options = options.Without("lowercase_expanded_terms", "auto_generate_phrase_queries", "escape", "locale")
	return rawjson.Wrap("query_string", options.String())
}

// countsEveryClause reports whether a clause that matches nothing could differ from no clause at all.
func (s *stringAdapter) countsEveryClause(tokens []token) bool {
	return strings.EqualFold(s.options.Get("default_operator").Str, "and") ||
		s.options.Has("minimum_should_match") ||
		slices.ContainsFunc(tokens, func(t token) bool { return t.kind == operator && t.text != "OR" && t.text != "||" })
}

func (s *stringAdapter) rewrite(tokens []token) string {
	var text strings.Builder
	// groups holds the field of each open parenthesis, and name that of the next clause.
	groups := []string{""}
	name := ""
	for i, t := range tokens {
		switch t.kind {
		case fieldName:
			name = unescape(t.text)
			continue
		case slop:
			continue
		case boost:
			text.WriteString(t.text)
		case operator:
			text.WriteString(separator(tokens[:i]) + t.text)
		case opening:
			groups = append(groups, name)
			text.WriteString(separator(tokens[:i]) + t.text)
		case closing:
			groups = groups[:max(len(groups)-1, 1)]
			text.WriteString(t.text)
		default:
			text.WriteString(separator(tokens[:i]) + s.clause(name, clause{t, slopAmong(tokens[i+1:])}))
		}
		name = groups[len(groups)-1]
	}
	return text.String()
}

// separator returns the space that goes after the tokens. After a sign there is none.
func separator(before []token) string {
	for _, last := range slices.Backward(before) {
		switch {
		case last.kind == fieldName:
		case last.kind == opening, last.kind == operator && len(last.text) == 1:
			return ""
		default:
			return " "
		}
	}
	return ""
}

// slopAmong returns the slop that the tokens begin with, before or after a boost.
func slopAmong(after []token) string {
	if len(after) > 0 && after[0].kind == boost {
		after = after[1:]
	}
	if len(after) > 0 && after[0].kind == slop {
		return after[0].text
	}
	return ""
}

// clause writes a clause out for the named field, or else for the query's default fields.
func (s *stringAdapter) clause(name string, c clause) string {
	s.clauses++
	defaults := defaultFields(s.options)
	names := []string{name}
	if name == "" {
		names = defaults
	}

	isStar := c.token == token{word, "*"}
	switch {
	case name == "_exists_" && (c.kind == phrase || c.isPlain()):
		return name + ":" + c.text
	case name == "_exists_":
		// 2.x looked for it in a field of that name.
		return matchesNothing
	case isStar && (name == "*" || name == "" && (len(names) != 1 || names[0] == "*")):
		return "*:*"
	case isStar && slices.Equal(names, defaults):
		return "_exists_:" + escape(strings.Split(names[0], "^")[0])
	case len(names) == 0:
		return s.inAll(c)
	}

	fields := s.expand(names)
	if slices.Contains(names, "*") && !s.field(allField).is(analyzed) {
		// That pattern took in _all too.
		return "(" + s.inAll(c) + " OR " + s.anyOf(fields, func(f field) string { return s.value(f, c) }) + ")"
	}

	isAnalyzed := !slices.ContainsFunc(fields, func(f field) bool { return !f.is(analyzed) })
	if name == "" && len(fields) > 1 && isAnalyzed && c.slop == "" && c.isPlain() {
		// Left to the default fields, a word scores by the best of them.
		return "(" + c.text + ")"
	}
	return s.anyOf(fields, func(f field) string { return s.value(f, c) })
}

func defaultFields(options rawjson.Object) []string {
	if options.Has("fields") {
		return texts(options.Get("fields"))
	}
	return texts(options.Get("default_field"))
}

// anyOf joins what value returns for each field. Where that is empty, the field is left out.
func (s *stringAdapter) anyOf(fields []field, value func(field) string) string {
	var each []string
	for _, f := range fields {
		if text := s.forField(f, value); text != "" {
			each = append(each, escape(f.name)+":"+text+f.boost)
		}
	}

	switch {
	case len(each) == 0:
		s.dropped++
		return matchesNothing
	case len(fields) == 1 && fields[0].boost == "":
		return each[0]
	}
	s.spread = len(fields) > 1
	return "(" + strings.Join(each, " OR ") + ")"
}
