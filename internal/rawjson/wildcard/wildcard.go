// Package wildcard matches text against patterns with wildcards. It imports nothing of the project.
//
// A pattern has no escapes, and a match takes at most len(pattern) × len(text) steps, so that a
// client can send either.
package wildcard

import (
	"strings"
	"unicode/utf8"
)

// Match reports whether text fits a pattern in which * stands for any text, as in Elasticsearch's
// patterns of indices, fields and paths.
func Match(pattern, text string) bool { return match(pattern, text, false) }

// Glob is Match for a pattern in which ? also stands for any one character.
func Glob(pattern, text string) bool { return match(pattern, text, true) }

// match only ever retries the last star: whatever an earlier one could take, the last can too.
func match(pattern, text string, questionIsWild bool) bool {
	var afterStar, retry string
	starred := false
	for text != "" {
		switch {
		case pattern == "*":
			return true
		case strings.HasPrefix(pattern, "*"):
			pattern = pattern[1:]
			afterStar, retry = pattern, text
			starred = true
		case questionIsWild && strings.HasPrefix(pattern, "?"):
			pattern, text = pattern[1:], dropCharacter(text)
		case pattern != "" && pattern[0] == text[0]:
			pattern, text = pattern[1:], text[1:]
		case starred:
			retry = dropCharacter(retry)
			pattern, text = afterStar, retry
		default:
			return false
		}
	}
	return strings.TrimLeft(pattern, "*") == ""
}

func dropCharacter(text string) string {
	_, size := utf8.DecodeRuneInString(text)
	return text[size:]
}
