package rawjson

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/tidwall/gjson"
)

// ErrTooDeep is wrapped by the error for text that nests deeper than was allowed.
var ErrTooDeep = errors.New("JSON is nested too deeply")

// Clean checks body as Elasticsearch's parser does, and returns it as standard JSON: comments
// and a byte-order mark become spaces, and the ends are trimmed. A body with no value gives an
// empty result. Invalid text, a name repeated in one object, and objects or arrays nested more
// than maxDepth deep are errors that give line and column. The result may share memory with
// body, which is never changed.
func Clean(body []byte, maxDepth int) ([]byte, error) {
	c := cleaner{text: body, maxDepth: maxDepth, names: make([][]byte, 0, fewNames)}
	if mark := "\uFEFF"; bytes.HasPrefix(body, []byte(mark)) {
		c.blank(len(mark))
	}
	if c.next(); c.pos == len(body) {
		return nil, nil
	}
	if err := c.value(0); err != nil {
		return nil, err
	}
	if c.next(); c.pos < len(body) {
		return nil, c.unexpected("the end of the text")
	}
	return bytes.TrimSpace(c.text), nil
}

// fewNames is the size of object up to which a linear search for a repeated name beats a map.
const fewNames = 16

type cleaner struct {
	text     []byte
	pos      int
	copied   bool
	maxDepth int
	// names is a stack of the first few names of each open object.
	names [][]byte
}

func (c *cleaner) errorf(format string, args ...any) error {
	before := c.text[:c.pos]
	line, column := 1+bytes.Count(before, []byte{'\n'}), len(before)-bytes.LastIndexByte(before, '\n')
	return fmt.Errorf("[%d:%d] %w", line, column, fmt.Errorf(format, args...))
}

func (c *cleaner) unexpected(want string) error {
	if c.pos == len(c.text) {
		return c.errorf("unexpected end of JSON: expected %s", want)
	}
	found, _ := utf8.DecodeRune(c.text[c.pos:])
	return c.errorf("unexpected character %q in JSON: expected %s", found, want)
}

// blank passes over n bytes and turns them into spaces. Line ends stay, so positions hold.
func (c *cleaner) blank(n int) {
	if !c.copied {
		c.text, c.copied = bytes.Clone(c.text), true
	}
	for end := c.pos + n; c.pos < end; c.pos++ {
		if c.text[c.pos] != '\n' {
			c.text[c.pos] = ' '
		}
	}
}

// next passes over space and comments, and returns the byte after them: zero at the end.
func (c *cleaner) next() byte {
	for c.pos < len(c.text) {
		switch b := c.text[c.pos]; b {
		case ' ', '\t', '\r', '\n':
			c.pos++
		case '/':
			n := commentLength(c.text[c.pos:])
			if n == 0 {
				return b
			}
			c.blank(n)
		default:
			return b
		}
	}
	return 0
}

// commentLength is zero unless text starts with a whole comment.
func commentLength(text []byte) int {
	if bytes.HasPrefix(text, []byte("//")) {
		if end := bytes.IndexAny(text, "\r\n"); end >= 0 {
			return end
		}
		return len(text)
	}
	if rest, ok := bytes.CutPrefix(text, []byte("/*")); ok {
		if end := bytes.Index(rest, []byte("*/")); end >= 0 {
			return end + len("/**/")
		}
	}
	return 0
}

// accept passes over the next byte if it is one of those given.
func (c *cleaner) accept(oneOf ...byte) bool {
	if c.pos < len(c.text) && slices.Contains(oneOf, c.text[c.pos]) {
		c.pos++
		return true
	}
	return false
}

func (c *cleaner) token(b byte) bool { return c.next() == b && c.accept(b) }

func (c *cleaner) value(depth int) error {
	switch b := c.next(); {
	case (b == '{' || b == '[') && depth >= c.maxDepth:
		return c.errorf("%w: more than %d levels", ErrTooDeep, c.maxDepth)
	case c.accept('{'):
		return c.object(depth + 1)
	case c.accept('['):
		return c.array(depth + 1)
	case b == '"':
		return c.quoted()
	case b == '-' || '0' <= b && b <= '9':
		return c.number()
	}
	for _, word := range []string{"true", "false", "null"} {
		if bytes.HasPrefix(c.text[c.pos:], []byte(word)) {
			c.pos += len(word)
			return nil
		}
	}
	return c.unexpected("a value")
}

func (c *cleaner) array(depth int) error {
	for first := true; !c.token(']'); first = false {
		if !first && !c.token(',') {
			return c.unexpected("a comma or ]")
		}
		if err := c.value(depth); err != nil {
			return err
		}
	}
	return nil
}

func (c *cleaner) object(depth int) error {
	base := len(c.names)
	further := map[string]bool{}
	for first := true; !c.token('}'); first = false {
		if !first && !c.token(',') {
			return c.unexpected("a comma or }")
		}
		name, err := c.name()
		if err != nil {
			return err
		}
		switch {
		case further[string(name)],
			slices.ContainsFunc(c.names[base:], func(n []byte) bool { return bytes.Equal(n, name) }):
			return c.errorf("Duplicate field '%.200s'", name)
		case len(c.names)-base < fewNames:
			c.names = append(c.names, name)
		default:
			further[string(name)] = true
		}
		if !c.token(':') {
			return c.unexpected("a colon")
		}
		if err := c.value(depth); err != nil {
			return err
		}
	}
	c.names = c.names[:base]
	return nil
}

// name reads a member's name and returns it with its escapes decoded.
func (c *cleaner) name() ([]byte, error) {
	if c.next() != '"' {
		return nil, c.unexpected("a name in double quotes")
	}
	start := c.pos
	if err := c.quoted(); err != nil {
		return nil, err
	}
	raw := c.text[start:c.pos]
	if bytes.IndexByte(raw, '\\') >= 0 {
		return []byte(gjson.ParseBytes(raw).Str), nil
	}
	return raw[1 : len(raw)-1], nil
}

func (c *cleaner) quoted() error {
	for c.pos++; c.pos < len(c.text); {
		switch b := c.text[c.pos]; {
		case b == '"':
			c.pos++
			return nil
		case b == '\\':
			if err := c.escape(); err != nil {
				return err
			}
		case b < ' ':
			return c.unexpected("it to be escaped")
		case b < utf8.RuneSelf:
			c.pos++
		default:
			_, size := utf8.DecodeRune(c.text[c.pos:])
			if size == 1 {
				return c.errorf("invalid UTF-8 byte 0x%x in JSON", b)
			}
			c.pos += size
		}
	}
	return c.unexpected("a closing quote")
}

func (c *cleaner) escape() error {
	c.pos++
	if c.accept([]byte(`"\/bfnrt`)...) {
		return nil
	}
	if !c.accept('u') {
		return c.unexpected("an escape")
	}
	for range 4 {
		if !c.accept([]byte("0123456789abcdefABCDEF")...) {
			return c.unexpected("a hexadecimal digit")
		}
	}
	return nil
}

func (c *cleaner) number() error {
	c.accept('-')
	ok := c.accept('0') || c.digits()
	if ok && c.accept('.') {
		ok = c.digits()
	}
	if ok && c.accept('e', 'E') {
		c.accept('+', '-')
		ok = c.digits()
	}
	if !ok {
		return c.unexpected("a digit")
	}
	return nil
}

func (c *cleaner) digits() bool {
	start := c.pos
	for c.pos < len(c.text) && '0' <= c.text[c.pos] && c.text[c.pos] <= '9' {
		c.pos++
	}
	return c.pos > start
}
