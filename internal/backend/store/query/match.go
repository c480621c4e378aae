package query

import (
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

func (c *compiler) match(body gjson.Result) (Matcher, error) {
	var operator string
	q, err := readFieldQuery("match", body, "query", func(given *options.Reader) {
		operator = given.Value("operator").String()
	})
	if err != nil {
		return nil, err
	}
	all, err := isAnd(operator)
	if err != nil {
		return nil, err
	}
	return c.matches(q.name, q.value, all)
}

func (c *compiler) matchPhrase(body gjson.Result) (Matcher, error) {
	var slop int64
	q, err := readFieldQuery("match_phrase", body, "query", func(given *options.Reader) {
		slop = given.Int("slop", 0, 0)
	})
	if err != nil {
		return nil, err
	}
	if slop > 0 {
		return nil, apierr.NeedsCluster("a [slop] above 0 in the [match_phrase] query")
	}
	return c.phrase(q.name, q.value)
}

// phrase finds a value's words in a row within one text, and the value itself in another field.
func (c *compiler) phrase(name string, value gjson.Result) (Matcher, error) {
	field := c.Mapping.Field(name)
	if field == nil || field.Type != mapping.Text {
		return c.equals(name, value)
	}

	// No word holds a line break.
	spell := func(text string) string { return "\n" + strings.Join(words(text), "\n") + "\n" }
	wanted := spell(termText(value))
	if wanted == spell("") {
		return constant(false), nil
	}
	return c.anyString(field, func(text string) bool { return strings.Contains(spell(text), wanted) }), nil
}

func isAnd(operator string) (bool, error) {
	switch strings.ToLower(operator) {
	case "and":
		return true, nil
	case "or", "":
		return false, nil
	}
	return false, apierr.Malformed("the operator must be AND or OR, not [%s]", operator)
}

// matches finds any or all of a value's words in a text field, and the value itself in another.
func (c *compiler) matches(name string, value gjson.Result, all bool) (Matcher, error) {
	field := c.Mapping.Field(name)
	if field == nil || field.Type != mapping.Text {
		return c.equals(name, value)
	}
	wanted := words(termText(value))
	if !all || len(wanted) == 0 {
		return c.anyTerm(field, memberOf(wanted)), nil
	}
	var each clauses
	for _, word := range wanted {
		if err := c.count(); err != nil {
			return nil, err
		}
		each.must = append(each.must, c.anyTerm(field, func(term string) bool { return term == word }))
	}
	return each.matcher(), nil
}

// words splits a text as Elasticsearch's standard analyzer does: at Unicode's word boundaries,
// keeping letters, numbers and emoji, in lower case.
func words(text string) []string {
	var found []string
	for state := -1; text != ""; {
		var word string
		word, text, state = uniseg.FirstWordInString(text, state)
		if strings.ContainsFunc(word, isWordRune) {
			found = append(found, strings.ToLower(word))
		}
	}
	return found
}

func isWordRune(r rune) bool {
	const firstEmoji = '\u2600'
	return unicode.In(r, unicode.Letter, unicode.Nd, unicode.Nl) || r >= firstEmoji && unicode.Is(unicode.So, r)
}
