package records

import (
	"fmt"

	"github.com/tidwall/gjson"
)

// maxColumnBytes bounds the memory of JSON that is stored by column, whose first row ends only with the file.
const maxColumnBytes = 512 << 20

// jsonColumns holds the values of such a file as they were written.
type jsonColumns struct {
	names []string
	// cells has each column's values by row. An empty one is not there.
	cells [][]string
	// keys has each row's key or index, and rows each key's row.
	keys   []string
	rows   map[string]int
	faults map[int]string
	bytes  int
}

// eachColumnRow reads the object that is next, whose members are columns of that shape, and yields its rows.
func eachColumnRow(c *jsonCursor, columnShape shape, p pass) error {
	opening := byte('[')
	if columnShape == columnObjects {
		opening = '{'
	}
	if c.peek() != '{' {
		return c.fail("an object of columns is missing")
	}

	table := &jsonColumns{rows: map[string]int{}, faults: map[int]string{}}
	err := c.each(func(name string) error {
		if c.peek() != opening {
			p.note("%q is no column, and is left out", name)
			return c.skip()
		}
		return table.readColumn(c, name, p.wanted(name))
	})
	if err != nil {
		return err
	}
	return table.each(columnShape == columnObjects, p.yield)
}

// readColumn keeps the column's values if they are wanted, and else only learns its rows.
func (t *jsonColumns) readColumn(c *jsonCursor, name string, wanted bool) error {
	const cellBytes = 16
	var cells []string
	keyed := c.peek() == '{'
	index := 0
	err := c.each(func(key string) error {
		row := index
		index++
		if keyed {
			row = t.rowOf(key)
		} else if row == len(t.keys) {
			t.keys = append(t.keys, "")
			t.bytes += cellBytes
		}
		if t.bytes > maxColumnBytes {
			return fmt.Errorf("line %d: JSON that is stored by column is held in memory, and this takes more than "+
				"the limit of %d MiB; save it by row", c.line, maxColumnBytes>>20)
		}
		if !wanted {
			return c.skip()
		}

		value, fault := c.value()
		if fault != "" {
			t.faults[row] = fmt.Sprintf("column %q: %s", name, fault)
		}
		for len(cells) <= row {
			cells = append(cells, "")
			t.bytes += cellBytes
		}
		cells[row] = value.Raw
		t.bytes += len(value.Raw)
		return c.err
	})
	t.names = append(t.names, name)
	t.cells = append(t.cells, cells)
	return err
}

func (t *jsonColumns) rowOf(key string) int {
	const entryBytes = 64
	row, known := t.rows[key]
	if !known {
		row = len(t.keys)
		t.rows[key] = row
		t.keys = append(t.keys, key)
		t.bytes += entryBytes + len(key)
	}
	return row
}

func (t *jsonColumns) each(keyed bool, yield func(Record) error) error {
	for _, name := range t.names {
		keyed = keyed && name != keyName
	}
	var fields []Field
	for row, key := range t.keys {
		fields = fields[:0]
		if keyed {
			fields = append(fields, keyField(key))
		}
		for i, cells := range t.cells {
			if row < len(cells) && cells[row] != "" {
				fields = append(fields, Field{t.names[i], gjson.Parse(cells[row])})
			}
		}

		record := Record{Line: row + 1, Fields: fields}
		if fault := t.faults[row]; fault != "" {
			record = Record{Line: row + 1, Fault: fault}
		}
		if err := yield(record); err != nil {
			return err
		}
	}
	return nil
}
