package xapiand

import (
	"regexp"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// maxNesting bounds the recursion of the parsers of text, which the limit on JSON's depth cannot.
const maxNesting = 100

// tokenPattern matches a parenthesis, a term with any quoted parts, or a quote that is never closed.
var tokenPattern = regexp.MustCompile(`[()]|(?:[^\s()"]|"[^"]*")+|"`)

// queryParser reads a query in text: field:value and field:from..to, under NOT, AND, MAYBE, XOR
// and OR (from the tightest to the loosest) and parentheses.
type queryParser struct {
	*translator
	text   string
	tokens []string
	depth  int
}

func (t *translator) queryString(text string) (string, error) {
	if err := t.spend(len(text)); err != nil {
		return "", err
	}
	p := &queryParser{translator: t, text: text, tokens: tokenPattern.FindAllString(text, -1)}
	if len(p.tokens) == 0 {
		return dsl.MatchAll, nil
	}
	query, err := p.expression()
	if err == nil && len(p.tokens) > 0 {
		err = p.expected("AND, OR, XOR or MAYBE")
	}
	return query, err
}

func (p *queryParser) accept(token string) bool {
	found := len(p.tokens) > 0 && strings.EqualFold(p.tokens[0], token)
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

func (p *queryParser) expected(what string) error {
	found := "the end"
	if len(p.tokens) > 0 {
		found = "'" + p.tokens[0] + "'"
	}
	return apierr.BadRequest("in the query '%s': expected %s but found %s", p.text, what, found)
}

func (p *queryParser) expression() (string, error) {
	and := p.chain("AND", "_and", p.operand)
	return p.chain("OR", "_or", p.chain("XOR", "_xor", p.chain("MAYBE", "_and_maybe", and)))()
}

// chain returns the rule for one or more operands with the keyword between them.
func (p *queryParser) chain(keyword, op string, operand func() (string, error)) func() (string, error) {
	return func() (string, error) {
		var operands []string
		for more := true; more; more = p.accept(keyword) {
			query, err := operand()
			if err != nil {
				return "", err
			}
			operands = append(operands, query)
		}
		return p.join(op, operands...)
	}
}

func (p *queryParser) operand() (string, error) {
	p.depth++
	defer func() { p.depth-- }()
	switch {
	case p.depth > maxNesting:
		return "", apierr.BadRequest("a query is nested more than %d deep", maxNesting)
	case p.accept("*"):
		return dsl.MatchAll, nil
	case p.accept("NOT"):
		query, err := p.operand()
		return dsl.NoneOf(query), err
	case p.accept("("):
		query, err := p.expression()
		if err == nil && !p.accept(")") {
			err = p.expected("')'")
		}
		return query, err
	}
	return p.term()
}

func (p *queryParser) term() (string, error) {
	var field, value string
	if len(p.tokens) > 0 {
		field, value, _ = strings.Cut(p.tokens[0], ":")
	}
	if field == "" || value == "" || strings.Contains(field, `"`) {
		return "", p.expected("field:value")
	}
	p.tokens = p.tokens[1:]
	if from, to, ok := strings.Cut(value, ".."); ok && !strings.Contains(from, `"`) {
		return p.between(field, word(from), word(to)), nil
	}
	return p.equal(field, word(value)), nil
}

// word returns the value that a piece of query text stands for: none, a number or a string.
func word(text string) gjson.Result {
	if value := gjson.Parse(text); text == "" || value.Type == gjson.Number && gjson.Valid(text) {
		return value
	}
	return gjson.Parse(rawjson.Quote(strings.ReplaceAll(text, `"`, "")))
}
