package iotdb

import (
	"slices"
	"strconv"
	"strings"
)

// statement is a parsed select.
type statement struct {
	sql   string
	calls []call
	from  []path
	where []comparison
	// limit and offset page the rows. A limit of 0 is none.
	limit, offset int
}

// call is one histogram(…) of the select list.
type call struct {
	// name is the function's name as it was written.
	name       string
	series     path
	attributes []attribute
	alias      string
}

// attribute is one "key"="value" of a call.
type attribute struct{ key, value token }

// path is a name of one or more nodes, which dots separate.
type path []token

// parser reads a statement with one token of lookahead. After the first error it sees only the
// end of the statement, so that the rules need not check for errors themselves.
type parser struct {
	sql  string
	next token
	// rest is the offset of what follows next.
	rest int
	err  error
}

func parse(sql string) (statement, error) {
	p := &parser{sql: sql}
	p.take()
	if verb := p.next; slices.ContainsFunc(strings.Fields(otherVerbs), verb.is) {
		return statement{}, newError(codeNotAQuery, "%s %s does not begin a query", position(sql, verb.offset), verb)
	}
	st := statement{sql: sql}
	p.expect("select")
	p.list(",", func() { st.calls = append(st.calls, p.call()) })
	p.expect("from")
	p.list(",", func() { st.from = append(st.from, p.path()) })
	if p.accept("where") {
		st.where = p.conjunction(0)
	}
	for range 2 {
		if st.limit == 0 && p.accept("limit") {
			st.limit = p.count(1)
		} else if st.offset == 0 && p.accept("offset") {
			st.offset = p.count(0)
		}
	}
	p.accept(";")
	if p.next.kind != endToken {
		p.fail("the end of the statement (only where with and, limit and offset may follow from)")
	}
	return st, p.err
}

// otherVerbs begin the statements of IoTDB that return no rows.
const otherVerbs = "alter clear create delete drop flush grant insert kill load merge " +
	"revoke set start stop unset update"

func (p *parser) take() token {
	taken := p.next
	if p.err == nil {
		p.next, p.rest, p.err = lex(p.sql, p.rest)
	}
	return taken
}

func (p *parser) abort(err error) {
	if p.err == nil {
		p.err = err
	}
	p.next = token{}
}

func (p *parser) fail(expected string) {
	p.abort(syntaxError(p.sql, p.next.offset, "expected %s but found %s", expected, p.next))
}

func (p *parser) accept(texts ...string) bool {
	found := slices.ContainsFunc(texts, p.next.is)
	if found {
		p.take()
	}
	return found
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.fail("'" + text + "'")
	}
}

func (p *parser) expectKind(expected string, kinds ...tokenKind) token {
	if !slices.Contains(kinds, p.next.kind) {
		p.fail(expected)
	}
	return p.take()
}

// maxItems bounds each list of a statement, and with them the work that it can cause.
const maxItems = 256

func (p *parser) list(separator string, item func()) {
	item()
	for n := 1; p.accept(separator); n++ {
		if n == maxItems {
			p.abort(semanticError(p.sql, p.next.offset, "a list has more than %d items", maxItems))
		}
		item()
	}
}

func (p *parser) call() call {
	c := call{name: p.next.text}
	if !p.accept("histogram") {
		p.fail("histogram(…), the only function served,")
	}
	p.expect("(")
	c.series = p.path()
	if p.accept(",") {
		p.list(",", func() { c.set(p.attribute()) })
	}
	p.expect(")")
	if p.accept("as") {
		c.alias = p.expectKind("an alias", wordToken, backquotedToken, stringToken).text
	}
	return c
}

// set keeps a repeated attribute's first place and last value, as IoTDB does.
func (c *call) set(a attribute) {
	if i := slices.IndexFunc(c.attributes, func(b attribute) bool { return a.key.text == b.key.text }); i >= 0 {
		c.attributes[i] = a
	} else {
		c.attributes = append(c.attributes, a)
	}
}

func (p *parser) attribute() attribute {
	const expected = `an attribute in quotes, such as "count"="10",`
	key := p.expectKind(expected, stringToken, wordToken, backquotedToken)
	if key.kind != stringToken && !p.next.is("=") {
		p.abort(semanticError(p.sql, key.offset, "histogram takes exactly one series"))
	}
	p.expect("=")
	return attribute{key, p.expectKind("a value in quotes", stringToken)}
}

func (p *parser) path() path {
	var nodes path
	p.list(".", func() {
		if slices.ContainsFunc([]string{"select", "from", "where"}, p.next.is) {
			p.fail("a name")
		}
		// The backend would read these as a pattern or a list, and merge several series into one.
		node := p.next
		isPattern := node.kind == backquotedToken && (node.text == "" || strings.ContainsAny(node.text, "*,"))
		if isPattern || node.is("*") {
			p.abort(semanticError(p.sql, node.offset, "%s does not name one node: wildcards are not supported", node))
		}
		nodes = append(nodes, p.expectKind("a name", wordToken, backquotedToken))
	})
	return nodes
}

func (p *parser) count(least int) int {
	n, err := strconv.Atoi(p.next.text)
	if p.next.kind != numberToken || err != nil || n < least {
		p.fail("a whole number of at least " + strconv.Itoa(least))
	}
	p.take()
	return n
}

// under returns the full path of a series that was written after the given from path.
func (p path) under(prefix path) path {
	if len(p) > 1 && p[0].is("root") {
		return p
	}
	return slices.Concat(prefix, p)
}

// index returns the name of the index that holds the series: its device's path.
func (p path) index() string {
	names := make([]string, len(p)-1)
	for i := range names {
		names[i] = p[i].text
	}
	return strings.Join(names, ".")
}

// field returns the series' own name.
func (p path) field() string { return p[len(p)-1].text }

// String spells the path as IoTDB does, with backquotes only where a node needs them.
func (p path) String() string {
	names := make([]string, len(p))
	for i, node := range p {
		names[i] = node.text
		if wordPattern.FindString(node.text) != node.text || numberPattern.FindString(node.text) == node.text {
			names[i] = "`" + strings.ReplaceAll(node.text, "`", "``") + "`"
		}
	}
	return strings.Join(names, ".")
}
