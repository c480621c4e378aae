package query

import (
	"strings"
	"unicode"

	"github.com/rivo/uniseg"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/backend/store/mapping"
	"github.com/histoproxy/histoproxy/internal/backend/store/option"
)

func (c *compiler) match(body gjson.Result) (Matcher, error) {
	name, value, given, err := fieldValue("match", body, "query", "operator")
	if err != nil {
		return nil, err
	}
	all, err := isAnd(given.Get("operator").String())
	if err != nil {
		return nil, err
	}
	return c.matches(name, value, all)
}

func isAnd(operator string) (bool, error) {
	switch strings.ToLower(operator) {
	case "and":
		return true, nil
	case "or", "":
		return false, nil
	}
	return false, option.Malformed("the operator must be AND or OR, not [%s]", operator)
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
