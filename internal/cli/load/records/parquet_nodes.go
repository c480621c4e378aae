package records

import (
	"errors"
	"io"
	"strings"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// parquetNode puts a field's values together again from those of its leaves, by their repetition
// and definition levels.
type parquetNode struct {
	column   *parquet.Column
	children []*parquetNode
	// leaves has the cursors of all leaves below the node, or its own.
	leaves []*parquetCursor
	// wrapper says that the node only wraps its one child, as the groups of a list and of a map do.
	wrapper bool
	// entries says that the node is the repeated key and value of a map.
	entries bool
}

func newParquetNode(column *parquet.Column, group parquet.RowGroup) *parquetNode {
	n := &parquetNode{column: column}
	if column.Leaf() {
		n.leaves = []*parquetCursor{{chunk: group.ColumnChunks()[column.Index()], appendScalar: scalarWriter(column.Type())}}
		return n
	}
	for _, inner := range column.Columns() {
		child := newParquetNode(inner, group)
		n.children = append(n.children, child)
		n.leaves = append(n.leaves, child.leaves...)
	}
	if len(n.children) != 1 || !n.children[0].column.Repeated() {
		return n
	}

	repeated := n.children[0]
	switch logicalType(column.Type()).(type) {
	case *parquetformat.ListType:
		// Older writers repeat the element itself, under one of these names.
		name := repeated.column.Name()
		n.wrapper = true
		repeated.wrapper = len(repeated.children) == 1 && name != "array" && !strings.HasSuffix(name, "_tuple")
	case *parquetformat.MapType:
		n.wrapper = true
		repeated.entries = len(repeated.children) == 2 && repeated.children[0].column.Leaf()
	}
	return n
}

// appendJSON appends the node's next value.
func (n *parquetNode) appendJSON(dst []byte) []byte {
	if len(n.leaves) == 0 {
		return append(dst, "null"...)
	}
	first := n.leaves[0]
	value, _ := first.peek()
	if value.DefinitionLevel() < n.column.MaxDefinitionLevel() {
		for _, leaf := range n.leaves {
			leaf.next()
		}
		return append(dst, "null"...)
	}
	if !n.column.Repeated() {
		return n.appendOne(dst)
	}

	brackets := "[]"
	if n.entries {
		brackets = "{}"
	}
	dst = append(dst, brackets[0])
	for {
		dst = n.appendOne(dst)
		if len(dst) > maxRecordBytes {
			first.err = errors.New("a row is longer than 16 MiB")
		}
		if value, more := first.peek(); !more || value.RepetitionLevel() < n.column.MaxRepetitionLevel() {
			return append(dst, brackets[1])
		}
		dst = append(dst, ',')
	}
}

// appendOne appends a value that is there: the only one, or one of those that are repeated.
func (n *parquetNode) appendOne(dst []byte) []byte {
	switch {
	case n.column.Leaf():
		value := n.leaves[0].next()
		if value.IsNull() {
			return append(dst, "null"...)
		}
		return n.leaves[0].appendScalar(dst, value)
	case n.wrapper:
		return n.children[0].appendJSON(dst)
	case n.entries:
		key := n.children[0].appendJSON(nil)
		if key[0] != '"' {
			key = rawjson.AppendQuote(nil, string(key))
		}
		return n.children[1].appendJSON(append(append(dst, key...), ':'))
	}

	separator := byte('{')
	for _, child := range n.children {
		dst = rawjson.AppendQuote(append(dst, separator), child.column.Name())
		dst = child.appendJSON(append(dst, ':'))
		separator = ','
	}
	return append(dst, '}')
}

func (n *parquetNode) err() error {
	for _, leaf := range n.leaves {
		if leaf.err != nil {
			return leaf.err
		}
	}
	return nil
}

func (n *parquetNode) close() {
	for _, leaf := range n.leaves {
		if leaf.pages != nil {
			_ = leaf.pages.Close() // It only gives buffers back.
		}
	}
}

// parquetCursor reads one leaf's values of one row group, a page at a time.
type parquetCursor struct {
	chunk        parquet.ColumnChunk
	appendScalar scalarAppender

	pages  parquet.Pages
	page   parquet.Page
	values parquet.ValueReader
	buffer [256]parquet.Value
	// ready is the part of buffer that has not been taken.
	ready []parquet.Value
	ended bool
	err   error
}

// peek returns the next value, or false if there is none. It is valid until the one after it is asked for.
func (c *parquetCursor) peek() (parquet.Value, bool) {
	for len(c.ready) == 0 && !c.ended && c.err == nil {
		c.fill()
	}
	if len(c.ready) == 0 || c.err != nil {
		return parquet.Value{}, false
	}
	return c.ready[0], true
}

func (c *parquetCursor) next() parquet.Value {
	value, ok := c.peek()
	if ok {
		c.ready = c.ready[1:]
	} else if c.err == nil {
		c.err = errors.New("it has fewer values than the file has rows")
	}
	return value
}

func (c *parquetCursor) fill() {
	if c.values != nil {
		n, err := c.values.ReadValues(c.buffer[:])
		c.ready = c.buffer[:n]
		if n == 0 || err != nil {
			c.values = nil
		}
		if !errors.Is(err, io.EOF) {
			c.err = err
		}
		return
	}

	if c.pages == nil {
		c.pages = c.chunk.Pages()
	}
	if c.page != nil {
		parquet.Release(c.page)
	}
	var err error
	c.page, err = c.pages.ReadPage()
	switch {
	case errors.Is(err, io.EOF):
		c.ended = true
	case err != nil:
		c.err = err
	default:
		c.values = c.page.Values()
	}
}
