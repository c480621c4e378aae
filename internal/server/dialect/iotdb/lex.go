package iotdb

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	wordToken
	backquotedToken
	stringToken
	numberToken
	datetimeToken
	symbolToken
)

type token struct {
	kind tokenKind
	// text is without its quotes, if it had any.
	text string
	// offset is the position of the token's first byte in the statement.
	offset int
}

// is reports whether the token is the given keyword or symbol.
func (t token) is(text string) bool {
	return (t.kind == wordToken || t.kind == symbolToken) && strings.EqualFold(t.text, text)
}

func (t token) String() string {
	if t.kind == endToken {
		return "the end of the statement"
	}
	return "'" + t.text + "'"
}

var (
	blankPattern    = regexp.MustCompile(`^(?:\s+|--[^\n]*|/\*(?s:.*?)\*/)+`)
	datetimePattern = regexp.MustCompile(`^\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?)?`)
	numberPattern   = regexp.MustCompile(`^(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?`)
	wordPattern     = regexp.MustCompile(`^[\pL\pN_:@#${}]+`)
	symbolPattern   = regexp.MustCompile(`^(?:<=|>=|<>|!=|==|&&|\|\||[-+*/%(),.;=<>&|!])`)
)

// lex returns the first token at or after offset, and the offset of what follows it.
func lex(sql string, offset int) (token, int, error) {
	offset += len(blankPattern.FindString(sql[offset:]))
	rest := sql[offset:]
	if rest == "" {
		return token{kind: endToken, offset: offset}, offset, nil
	}
	if strings.ContainsRune("'\"`", rune(rest[0])) {
		return lexQuoted(sql, offset)
	}
	word, number := wordPattern.FindString(rest), numberPattern.FindString(rest)
	kind, text := symbolToken, symbolPattern.FindString(rest)
	switch datetime := datetimePattern.FindString(rest); {
	case datetime != "":
		kind, text = datetimeToken, datetime
	case len(word) > len(number):
		kind, text = wordToken, word
	case number != "" && !continuesPath(sql[:offset], rest):
		kind, text = numberToken, number
	case text == "":
		r, _ := utf8.DecodeRuneInString(rest)
		return token{}, 0, syntaxError(sql, offset, "unexpected character %q", r)
	}
	return token{kind, text, offset}, offset + len(text), nil
}

// continuesPath tells the dot of root.2nd from that of .25.
func continuesPath(before, rest string) bool {
	last, _ := utf8.DecodeLastRuneInString(before)
	return rest[0] == '.' && (last == '`' || last == '_' || unicode.IsLetter(last) || unicode.IsDigit(last))
}

// lexQuoted reads text in quotes, where a doubled quote stands for itself.
func lexQuoted(sql string, offset int) (token, int, error) {
	quote := sql[offset : offset+1]
	for end := offset + 1; ; end++ {
		length := strings.Index(sql[end:], quote)
		if length < 0 {
			return token{}, 0, syntaxError(sql, offset, "the quote %s is never closed", quote)
		}
		end += length + 1
		if !strings.HasPrefix(sql[end:], quote) {
			kind := stringToken
			if quote == "`" {
				kind = backquotedToken
			}
			return token{kind, strings.ReplaceAll(sql[offset+1:end-1], quote+quote, quote), offset}, end, nil
		}
	}
}

// position names a place as IoTDB's parser does: lines count from 1, and characters from 0.
func position(sql string, offset int) string {
	before := sql[:offset]
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d:%d", strings.Count(before, "\n")+1, utf8.RuneCountInString(line))
}
