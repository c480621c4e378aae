package records

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// errMalformed marks the errors that are about the JSON, and not about reading it.
var errMalformed = errors.New("the JSON is cut short or broken")

// jsonCursor walks through JSON of any size, and holds only the value that it is asked for. Like the
// rest of this package, it takes comments, a comma too many and NaN, which a decoder does not.
type jsonCursor struct {
	text  *bufio.Reader
	line  int
	depth int
	piece []byte
	// err is the first failure. After it the text seems to end.
	err error
}

func newJSONCursor(text io.Reader) *jsonCursor {
	return &jsonCursor{text: bufio.NewReaderSize(text, bufferBytes), line: 1}
}

func (c *jsonCursor) fail(cause string) error {
	if c.err == nil {
		c.err = fmt.Errorf("line %d: %w: %s", c.line, errMalformed, cause)
	}
	return c.err
}

// read returns the next byte, or false at the end.
func (c *jsonCursor) read() (byte, bool) {
	if c.err != nil {
		return 0, false
	}
	b, err := c.text.ReadByte()
	if err != nil && !errors.Is(err, io.EOF) {
		c.err = err
	}
	return b, err == nil
}

// peek moves to the next value or closing bracket, and returns its first byte, or 0 at the end.
func (c *jsonCursor) peek() byte {
	for inComment := false; ; {
		b, ok := c.read()
		switch {
		case !ok:
			return 0
		case b == '\n':
			c.line++
			inComment = false
		case b == '/' || b == '`':
			inComment = true
		case inComment || b <= ' ' || b == ',' || b == ':':
		default:
			_ = c.text.UnreadByte() // It follows a read.
			return b
		}
	}
}

// skip passes over the next value.
func (c *jsonCursor) skip() error {
	c.pass(false)
	return c.err
}

// value returns the next value, or says why it is not valid.
func (c *jsonCursor) value() (value gjson.Result, fault string) {
	depth := c.pass(true)
	piece := string(c.piece)
	value, valid := parseJSON(piece, depth)
	if !valid {
		return gjson.Result{}, jsonFault(piece, depth, "valid JSON")
	}
	return value, ""
}

// pass moves past the next value, keeps it in piece if asked to, and returns how deeply it nests.
func (c *jsonCursor) pass(keep bool) (deepest int) {
	c.piece = c.piece[:0]
	if first := c.peek(); first == 0 || first == ']' || first == '}' {
		_ = c.fail("a value is missing") // The caller finds it in c.err.
		return 0
	}

	var s valueScanner
	for start := c.line; ; {
		b, ok := c.read()
		if !ok && (s.inString || s.depth > 0) {
			_ = c.fail("a bracket or a quote is never closed")
		}
		if !ok {
			return s.deepest
		}
		if s.endsBefore(b) {
			_ = c.text.UnreadByte() // It follows a read.
			return s.deepest
		}

		if b == '\n' {
			c.line++
		}
		if keep {
			c.piece = append(c.piece, b)
		}
		if len(c.piece) > maxRecordBytes {
			c.err = errTooLong(start)
		}
		if s.endsWith(b) {
			return s.deepest
		}
	}
}

// valueScanner finds the end of a value, a byte at a time.
type valueScanner struct {
	depth, deepest    int
	inString, escaped bool
}

// endsBefore reports whether the byte follows a number or a word.
func (s *valueScanner) endsBefore(b byte) bool {
	return s.depth == 0 && !s.inString && (b <= ' ' || strings.IndexByte(",:]}", b) >= 0)
}

// endsWith takes in the byte, and reports whether it closes the value.
func (s *valueScanner) endsWith(b byte) bool {
	switch {
	case s.escaped:
		s.escaped = false
	case b == '"':
		s.inString = !s.inString
		return !s.inString && s.depth == 0
	case s.inString:
		s.escaped = b == '\\'
	case b == '{' || b == '[':
		s.depth++
		s.deepest = max(s.deepest, s.depth)
	case b == '}' || b == ']':
		s.depth--
		return s.depth == 0
	}
	return false
}

// each calls do for each member or item of the object or array that is next, with its name or index.
// The cursor is then at the value, and do must move past it.
func (c *jsonCursor) each(do func(key string) error) error {
	closing := byte(']')
	if c.peek() == '{' {
		closing = '}'
	}
	c.read()
	c.depth++
	defer func() { c.depth-- }()
	if c.depth > maxDepth {
		return c.fail("it is nested too deeply")
	}

	for index := 0; c.peek() != closing; index++ {
		key := strconv.Itoa(index)
		if closing == '}' {
			name, fault := c.value()
			if fault != "" || name.Type != gjson.String {
				return c.fail("a name in quotes is missing")
			}
			key = name.Str
		}
		if c.peek() == 0 {
			return c.fail("a bracket is never closed")
		}
		if err := do(key); err != nil {
			return err
		}
	}
	c.read()
	return c.err
}

// descend calls do at the value that the path leads to within the next value, if it leads to one.
func (c *jsonCursor) descend(path string, do func() error) error {
	if path == "" {
		return do()
	}
	if first := c.peek(); first != '{' && first != '[' {
		return c.skip()
	}
	return c.each(func(key string) error {
		if path == key {
			return do()
		}
		if rest, leads := strings.CutPrefix(path, key+"."); leads && rest != "" {
			return c.descend(rest, do)
		}
		return c.skip()
	})
}

// outline is the structure of a JSON value, without its scalars and with only its first items.
type outline struct {
	name string
	// kind is the value's first byte, with 0 for any number, t for a truth value and n for no value.
	kind byte
	// size counts all members or items, and children holds the first.
	size     int
	children []*outline
}

// outline moves past the next value. It spends at most budget on children. If the value is an array of
// more than two arrays or objects, and long is not nil, that ends the walk.
func (c *jsonCursor) outline(name string, budget *int, long error) (*outline, error) {
	const mostMembers, mostItems, deepest = 1000, 2, 12
	o := &outline{name: name, kind: kindOf(c.peek())}
	if o.isScalar() {
		return o, c.skip()
	}
	most := mostMembers
	if o.kind == '[' {
		most = mostItems
	}

	err := c.each(func(key string) error {
		o.size++
		if o.kind == '[' && o.size > most && long != nil && !o.firstItem().isScalar() {
			return long
		}
		if o.size > most || *budget <= 0 || c.depth > deepest {
			return c.skip()
		}
		*budget--
		child, err := c.outline(key, budget, nil)
		o.children = append(o.children, child)
		return err
	})
	return o, err
}

func kindOf(first byte) byte {
	switch first {
	case '{', '[', '"':
		return first
	case 't', 'f':
		return 't'
	case 'n', 'N':
		return 'n'
	}
	return '0'
}

func (o *outline) isScalar() bool { return o.kind != '{' && o.kind != '[' }

// child returns the member of that name. One that is not there has no kind and no children.
func (o *outline) child(name string) *outline {
	for _, child := range o.children {
		if child.name == name {
			return child
		}
	}
	return &outline{}
}

// firstItem returns the first child that is not null, as child does.
func (o *outline) firstItem() *outline {
	for _, child := range o.children {
		if child.kind != 'n' {
			return child
		}
	}
	return &outline{}
}
