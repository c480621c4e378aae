package query

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

const (
	maxGroupDepth = 30
	spaces        = " \t\r\n"
)

// queryString compiles the part of Lucene's syntax that needs no scores and no patterns but prefixes.
func (c *compiler) queryString(body gjson.Result) (Matcher, error) {
	given := readOptions("query_string", body)
	// analyze_wildcard, which Grafana and Kibana always send, leaves a one-word prefix as it is.
	given.Allow("analyze_wildcard")
	given.Require("query")
	text := given.Value("query").String()
	field := given.Value("default_field").String()
	operator := given.Value("default_operator").String()
	if err := checkOptions("query_string", given); err != nil {
		return nil, err
	}
	allByDefault, err := isAnd(operator)
	if err != nil {
		return nil, err
	}

	p := stringParser{compiler: c, text: text, rest: strings.TrimLeft(text, spaces), allByDefault: allByDefault}
	if p.rest == "" {
		return constant(false), nil
	}
	matcher, err := p.group(field, 0)
	if err == nil && p.rest != "" {
		err = p.expected("no closing parenthesis")
	}
	return matcher, err
}

type stringParser struct {
	*compiler
	text, rest   string
	allByDefault bool
}

func (p *stringParser) expected(what string) error {
	return apierr.Malformed("Failed to parse query [%.200s]: expected %s at offset %d",
		p.text, what, len(p.text)-len(p.rest))
}

// take consumes the first of the symbols that comes next, and the space after it. A symbol in
// capitals must be a whole word.
func (p *stringParser) take(symbols ...string) bool {
	for _, symbol := range symbols {
		rest, found := strings.CutPrefix(p.rest, symbol)
		isWord := strings.ToLower(symbol) != symbol
		endsWord := rest == "" || startsWithAny(rest, spaces+`("`)
		if found && (!isWord || endsWord) {
			p.rest = strings.TrimLeft(rest, spaces)
			return true
		}
	}
	return false
}

// group reads clauses up to the end or a closing parenthesis. Lucene's operators have no
// precedence: AND makes both of its neighbours required, and OR makes them optional.
func (p *stringParser) group(field string, depth int) (Matcher, error) {
	if depth > maxGroupDepth {
		return nil, apierr.NeedsCluster("parentheses more than %d deep in a query string", maxGroupDepth)
	}
	var b clauses
	var previous *[]Matcher
	for previous == nil || p.rest != "" && p.rest[0] != ')' {
		and := previous != nil && p.take("AND", "&&")
		or := previous != nil && !and && p.take("OR", "||")
		if and && previous == &b.should {
			moveLast(&b.should, &b.must)
		} else if or && p.allByDefault && previous == &b.must {
			moveLast(&b.must, &b.should)
		}
		switch {
		case p.take("NOT", "!", "-"):
			previous = &b.mustNot
		case p.take("+") && !p.allByDefault, and, p.allByDefault && !or:
			previous = &b.must
		default:
			previous = &b.should
		}
		matcher, err := p.clause(field, depth)
		if err != nil {
			return nil, err
		}
		*previous = append(*previous, matcher)
	}
	return b.matcher(), nil
}

func startsWithAny(text, characters string) bool {
	return text != "" && strings.IndexByte(characters, text[0]) >= 0
}

func moveLast(from, to *[]Matcher) {
	last := len(*from) - 1
	*to = append(*to, (*from)[last])
	*from = (*from)[:last]
}

func (p *stringParser) clause(field string, depth int) (Matcher, error) {
	if err := p.count(); err != nil {
		return nil, err
	}
	start := p.rest
	if p.take("AND", "OR", "NOT", "&&", "||", "+", "-") {
		p.rest = start
		return nil, p.expected("a clause")
	}
	if name := p.word(wordEnds); name != (word{}) && p.take(":") {
		field = name.text + strings.Repeat("*", name.stars)
	} else {
		p.rest = start
	}
	if !p.take("(") {
		return p.value(field)
	}
	matcher, err := p.group(field, depth+1)
	if err == nil && !p.take(")") {
		err = p.expected("a closing parenthesis")
	}
	return matcher, err
}

// wordEnds holds the characters that end a word unless they are escaped.
const wordEnds = spaces + `():"[]{}^~/!?*`

// word is a run of text with its escapes resolved.
type word struct {
	text string
	// stars counts the asterisks that follow it.
	stars int
}

// word reads up to one of the ending characters, and then any asterisks.
func (p *stringParser) word(ends string) word {
	var text []byte
	for p.rest != "" && !startsWithAny(p.rest, ends) {
		if p.rest[0] == '\\' && len(p.rest) > 1 {
			p.rest = p.rest[1:]
		}
		text = append(text, p.rest[0])
		p.rest = p.rest[1:]
	}
	rest := strings.TrimLeft(p.rest, "*")
	w := word{text: string(text), stars: len(p.rest) - len(rest)}
	p.rest = rest
	return w
}

// operand reads a word, or a text in quotes.
func (p *stringParser) operand(ends string) (w word, quoted bool, err error) {
	p.rest, quoted = strings.CutPrefix(p.rest, `"`)
	if quoted {
		ends = `"`
	}
	w = p.word(ends)

	switch {
	case quoted && p.rest == "":
		return w, true, p.expected("a closing quote")
	case quoted:
		p.rest = p.rest[1:]
	case w == word{} && !strings.HasPrefix(p.rest, "/"):
		return w, false, p.expected("a value")
	}
	if p.rest != "" && !startsWithAny(p.rest, spaces+")]}") {
		return w, quoted, apierr.NeedsCluster("wildcards within words, regular expressions, fuzziness, boosts or "+
			"unescaped [%.1s] in the query string [%.200s]", p.rest, p.text)
	}
	p.take("")
	return w, quoted, nil
}

func (w word) json() gjson.Result { return gjson.Result{Type: gjson.String, Str: w.text} }

// value reads what a field is compared with.
func (p *stringParser) value(field string) (Matcher, error) {
	anyField := field == "" || field == "*"
	if !anyField && strings.Contains(field, "*") {
		return nil, apierr.NeedsCluster("a wildcard in the field name [%s] of a query string", field)
	}
	if !anyField && startsWithAny(p.rest, "[{<>") {
		return p.rangeOf(field)
	}
	if startsWithAny(p.rest, "+-") {
		return nil, p.expected("a backslash before the sign")
	}
	w, quoted, err := p.operand(wordEnds)
	mapped := cmp.Or(p.Mapping.Field(field), &mapping.Field{})
	switch isText := mapped.Type == mapping.Text; {
	case err != nil:
		return nil, err
	case anyField && w == word{stars: 1}:
		return constant(true), nil
	case anyField:
		return nil, apierr.NeedsCluster("a search of all fields for [%.200s] (write field:value)", w.text)
	case field == "_exists_":
		return p.exists(w.text + strings.Repeat("*", w.stars))
	case w == word{stars: 1}:
		return p.exists(field)
	case isText && w.stars > 0 && !slices.Equal(words(w.text), []string{strings.ToLower(w.text)}):
		return nil, apierr.NeedsCluster("the prefix [%.200s], which is not one word, on the text field [%s]", w.text, field)
	case isText && w.stars > 0:
		return p.startsWith(field, strings.ToLower(w.text), false)
	case w.stars > 0:
		return p.startsWith(field, w.text, false)
	}
	if quoted {
		return p.phrase(field, w.json())
	}
	return p.matches(field, w.json(), p.allByDefault)
}

// rangeOf reads a comparison such as >=5, or a range such as [1 TO 5}.
func (p *stringParser) rangeOf(field string) (_ Matcher, err error) {
	var in interval
	opening := p.rest[0]
	p.rest = p.rest[1:]
	switch opening {
	case '>':
		in.lower.exclusive = !p.take("=")
		in.lower.value, err = p.limit(field, wordEnds)
	case '<':
		in.upper.exclusive = !p.take("=")
		in.upper.value, err = p.limit(field, wordEnds)
	default:
		in, err = p.brackets(field)
		in.lower.exclusive = opening == '{'
	}
	if err != nil {
		return nil, err
	}
	return p.between(field, in)
}

func (p *stringParser) brackets(field string) (in interval, err error) {
	const ends = spaces + "]}*"
	p.take("")
	if in.lower.value, err = p.limit(field, ends); err != nil {
		return in, err
	}
	if !p.take("TO") {
		return in, p.expected("TO")
	}
	if in.upper.value, err = p.limit(field, ends); err != nil {
		return in, err
	}
	in.upper.exclusive = p.take("}")
	if !in.upper.exclusive && !p.take("]") {
		return in, p.expected("] or }")
	}
	return in, nil
}

// limit reads one end of a range, which is null for an asterisk.
func (p *stringParser) limit(field, ends string) (gjson.Result, error) {
	w, _, err := p.operand(ends)
	switch mapped := p.Mapping.Field(field); {
	case err != nil || w == word{stars: 1}:
		return gjson.Result{}, err
	case w.stars > 0:
		return gjson.Result{}, p.expected("a limit without a wildcard")
	case mapped != nil && mapped.Type == mapping.Text:
		w.text = strings.ToLower(w.text)
	}
	return w.json(), nil
}
