package javafmt

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// maxOptionalDepth bounds the recursion through a pattern's optional sections.
const maxOptionalDepth = 16

// element is a run of one pattern letter, a literal (letter 0) or an optional section (letter '[').
type element struct {
	letter   byte
	count    int
	literal  string
	optional []element
	// minDigits and maxDigits bound the number that is read. They are zero for text.
	minDigits, maxDigits int
	// anyOffset and anySign lift the rules on how an offset and a year's sign are written.
	anyOffset, anySign bool
}

func compileElements(pattern string) ([]element, error) {
	if strings.TrimSpace(pattern) == "" {
		return nil, errors.New("a pattern is empty")
	}
	elements, _, err := compileSection(pattern, 0)
	return elements, err
}

// compileSection compiles up to the bracket that closes the section, and returns what follows it.
func compileSection(pattern string, depth int) (elements []element, rest string, err error) {
	for pattern != "" {
		var e element
		switch c := pattern[0]; {
		case c >= 'a' && c <= 'z', c >= 'A' && c <= 'Z':
			rest = strings.TrimLeft(pattern, pattern[:1])
			e, err = compileLetter(c, len(pattern)-len(rest))
		case c == '\'':
			e.literal, rest, err = cutQuoted(pattern[1:])
		case c == '[' && depth == maxOptionalDepth:
			err = fmt.Errorf("optional sections more than %d deep are %w", maxOptionalDepth, ErrUnsupported)
		case c == '[':
			e.letter = c
			e.optional, rest, err = compileSection(pattern[1:], depth+1)
		case c == ']' && depth > 0:
			return elements, pattern[1:], nil
		case strings.IndexByte("]{}#", c) >= 0:
			err = fmt.Errorf("unexpected character '%c'", c)
		default:
			e.literal, rest = pattern[:1], pattern[1:]
		}
		if err != nil {
			return nil, "", err
		}
		elements, pattern = append(elements, e), rest
	}
	return elements, "", nil
}

// cutQuoted splits text, which follows an opening quote, after the closing one.
func cutQuoted(text string) (literal, rest string, err error) {
	for i := 0; i < len(text); i++ {
		switch {
		case strings.HasPrefix(text[i:], "''"):
			i++
		case text[i] == '\'' && i == 0:
			return "'", text[1:], nil
		case text[i] == '\'':
			return strings.ReplaceAll(text[:i], "''", "'"), text[i+1:], nil
		}
	}
	return "", "", errors.New("a quote is not closed")
}

func compileLetter(letter byte, count int) (element, error) {
	e := element{letter: letter, count: count}
	is := func(letters string) bool { return strings.IndexByte(letters, letter) >= 0 }
	switch {
	case is("yu") && count == 2, is("S") && count <= 9:
		e.minDigits, e.maxDigits = count, count
	case is("yu") && count <= 9:
		e.minDigits, e.maxDigits = count, 9
	case is("MdHkKhms") && count <= 2:
		e.minDigits, e.maxDigits = count, 2
	case is("D") && count <= 3:
		e.minDigits, e.maxDigits = count, 3
	case is("ME") && count <= 4, is("a") && count == 1, is("Q") && count <= 3:
	case is("Xx") && count <= 5, is("Z") && (count <= 3 || count == 5):
	case is("GyuMLQqYwWEecFBAnNVvzOZpg"):
		return e, fmt.Errorf("[%s] is %w", strings.Repeat(string(letter), count), ErrUnsupported)
	case is("SdHkKhmsDaXx"):
		return e, fmt.Errorf("too many pattern letters: %c", letter)
	default:
		return e, fmt.Errorf("unknown pattern letter: %c", letter)
	}
	return e, nil
}

func appendElements(dst []byte, elements []element, t time.Time) []byte {
	for _, e := range elements {
		switch {
		case e.letter == '[':
			dst = appendElements(dst, e.optional, t)
		case e.letter == 'S':
			dst = appendPadded(dst, t.Nanosecond(), 9)[:len(dst)+e.count]
		case e.maxDigits > 0:
			dst = e.appendNumber(dst, e.number(t))
		default:
			dst = append(dst, e.text(t)...)
		}
	}
	return dst
}

func (e element) isYear() bool { return e.letter == 'y' || e.letter == 'u' }

func (e element) number(t time.Time) int {
	switch e.letter {
	case 'u':
		return t.Year()
	case 'y':
		return max(t.Year(), 1-t.Year())
	case 'M':
		return int(t.Month())
	case 'd':
		return t.Day()
	case 'D':
		return t.YearDay()
	case 'H':
		return t.Hour()
	case 'k':
		return (t.Hour()+23)%24 + 1
	case 'K':
		return t.Hour() % 12
	case 'h':
		return (t.Hour()+11)%12 + 1
	case 'm':
		return t.Minute()
	}
	return t.Second()
}

func (e element) appendNumber(dst []byte, n int) []byte {
	size := max(n, -n)
	switch {
	case e.isYear() && e.count == 2:
		size %= 100
	case n < 0:
		dst = append(dst, '-')
	case e.count >= 4 && len(strconv.Itoa(n)) > e.count:
		dst = append(dst, '+')
	}
	return appendPadded(dst, size, e.count)
}

func (e element) text(t time.Time) string {
	switch e.letter {
	case 'M':
		return e.name(t.Month())
	case 'E':
		return e.name(t.Weekday())
	case 'a':
		return t.Format("PM")
	case 'X', 'x', 'Z':
		_, east := t.Zone()
		return e.offset(east)
	case 'Q':
		quarter := strconv.Itoa((int(t.Month()) + 2) / 3)
		return [...]string{1: "", 2: "0", 3: "Q"}[e.count] + quarter
	}
	return e.literal
}

// name returns the full or the short name of a month or a weekday.
func (e element) name(of fmt.Stringer) string {
	if e.count == 4 {
		return of.String()
	}
	return of.String()[:3]
}

// offset returns the text of an offset of that many seconds east of UTC.
func (e element) offset(east int) string {
	sign, size := "+", east
	if east < 0 {
		sign, size = "-", -east
	}
	parts := []int{size / 3600, size / 60 % 60, size % 60}
	if e.count < 4 || parts[2] == 0 {
		parts = parts[:2]
	}
	if !slices.ContainsFunc(parts, func(n int) bool { return n != 0 }) {
		return e.utc()
	}
	if e.count == 1 && e.letter != 'Z' && parts[1] == 0 {
		parts = parts[:1]
	}

	text := []byte(sign)
	for i, n := range parts {
		if i > 0 && e.offsetHasColon() {
			text = append(text, ':')
		}
		text = appendPadded(text, n, 2)
	}
	return string(text)
}

// appendPadded appends a number that is not negative, with zeros before it up to that width.
func appendPadded(dst []byte, n, width int) []byte {
	digits := strconv.Itoa(n)
	for range width - len(digits) {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

// utc returns the text of a zero offset.
func (e element) utc() string {
	switch {
	case e.letter == 'X', e.letter == 'Z' && e.count == 5:
		return "Z"
	case e.letter == 'x' && e.count == 1:
		return "+00"
	case e.offsetHasColon():
		return "+00:00"
	}
	return "+0000"
}

func (e element) offsetHasColon() bool { return e.count == 5 || e.count == 3 && e.letter != 'Z' }
