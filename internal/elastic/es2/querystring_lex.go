package es2

import (
	"regexp"
	"strconv"
	"strings"
)

// tokenKind says what a piece of a query string is.
type tokenKind int

const (
	// operator is a conjunction, or a sign before a clause.
	operator tokenKind = iota
	opening
	closing
	// fieldName is a name with its colon.
	fieldName
	word
	phrase
	expression
	interval
	// slop is a tilde with what follows it: a word's fuzziness, or a phrase's slop.
	slop
	boost
)

// token is a piece of a query string, as it was written.
type token struct {
	kind tokenKind
	text string
}

// Lucene's classic syntax.
const (
	spaces    = " \t\n\r\u3000"
	space     = `[` + spaces + `]`
	wordStart = `(?:\\.|[^` + spaces + `+\-!():^\[\]"{}~\\/])`
	wordRest  = `(?:` + wordStart + `|[+-])*`
	inQuotes  = `"(?:\\.|[^"\\])*"`
	rangeEnd  = `(` + inQuotes + `|[^ \]}]+)`
	rangeText = `([\[{])` + space + `*` + rangeEnd + ` +(?:TO +)?` + rangeEnd + space + `*([\]}])`
)

var rangePattern = regexp.MustCompile(`(?s)^` + rangeText)

// tokenPatterns is tried in order. The first group of a pattern is the token's text.
var tokenPatterns = []struct {
	kind    tokenKind
	pattern *regexp.Regexp
}{
	{fieldName, regexp.MustCompile(`(?s)^(` + wordStart + wordRest + `)` + space + `*:`)},
	{word, regexp.MustCompile(`(?s)^(` + wordStart + wordRest + `)`)},
	{word, regexp.MustCompile(`^([+\-!])` + space)},
	{operator, regexp.MustCompile(`^([+\-!])`)},
	{opening, regexp.MustCompile(`^(\()`)},
	{closing, regexp.MustCompile(`^(\))`)},
	{phrase, regexp.MustCompile(`(?s)^(` + inQuotes + `)`)},
	{expression, regexp.MustCompile(`^(/(?:\\/|[^/])*/)`)},
	{interval, regexp.MustCompile(`(?s)^(` + rangeText + `)`)},
	{slop, regexp.MustCompile(`(?s)^(~` + wordRest + `)`)},
	{boost, regexp.MustCompile(`^(\^\d+(?:\.\d+)?)`)},
}

// tokens splits a query string, and refuses one that has anything but tokens.
func (t *translator) tokens(query string) []token {
	var all []token
	for rest := strings.TrimLeft(query, spaces); rest != ""; {
		next, length := firstToken(rest)
		if length == 0 {
			t.refuse("the query string [%.200s]", "it is malformed at offset "+strconv.Itoa(len(query)-len(rest)), query)
			return nil
		}
		all = append(all, next)
		rest = strings.TrimLeft(rest[length:], spaces)
	}
	return all
}

func firstToken(text string) (_ token, length int) {
	for _, candidate := range tokenPatterns {
		found := candidate.pattern.FindStringSubmatch(text)
		if found == nil {
			continue
		}
		switch found[1] {
		case "AND", "OR", "NOT", "&&", "||":
			return token{operator, found[1]}, len(found[1])
		}
		return token{candidate.kind, found[1]}, len(found[0])
	}
	return token{}, 0
}

var escapeSequence = regexp.MustCompile(`(?s)\\u[[:xdigit:]]{4}|\\.`)

func unescape(text string) string {
	return escapeSequence.ReplaceAllStringFunc(text, func(found string) string {
		if code, err := strconv.ParseUint(found[2:], 16, 16); err == nil {
			return string(rune(code))
		}
		return found[1:]
	})
}

// unquote returns the text of a word or of a phrase.
func unquote(text string) string {
	if len(text) > 1 && strings.HasPrefix(text, `"`) && strings.HasSuffix(text, `"`) {
		text = text[1 : len(text)-1]
	}
	return unescape(text)
}

// hasWildcard reports whether a word has a star or a question mark that is not escaped.
func hasWildcard(text string) bool {
	return strings.ContainsAny(escapeSequence.ReplaceAllString(text, ""), "*?")
}

var syntaxCharacter = regexp.MustCompile(`[` + spaces + `+\-!():^\[\]"{}~*?\\/&|<>=]`)

func escape(text string) string { return syntaxCharacter.ReplaceAllString(text, `\$0`) }

func quote(text string) string {
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(text) + `"`
}
