package records

import (
	"bytes"
	"context"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// list is a file whose only line is a series of numbers, as "echo 3 8 12" writes it. It is one column.
type list struct {
	row
	delimiter byte
}

// findList returns nil unless the sample is a whole file of that form.
func findList(sample []byte, opts Options) *list {
	const fewest = 3
	line := bytes.TrimSpace(sample)
	isOneLine := len(sample) < sampleBytes && !bytes.ContainsRune(line, '\n')
	// 1,250,000 and 1 250 000 may be one number.
	if !isOneLine || opts != (Options{Encoding: opts.Encoding}) || literal.IsValue(string(line)) {
		return nil
	}

	isOther := func(cell string) bool { return !literal.IsValue(cell) || literal.IsDate(cell) }
	for _, delimiter := range []byte{';', ',', Spaces} {
		g := textGrid(sample, dialect{delimiter: delimiter}, Options{NoHeader: true})
		if len(g.rows) != 1 {
			return nil
		}
		r := g.rows[0]
		r.cells = r.cells[:r.extent()]
		if len(r.cells) >= fewest && !slices.ContainsFunc(r.cells, isOther) {
			return &list{row: r, delimiter: delimiter}
		}
	}
	return nil
}

func (l *list) fieldNames() []string { return []string{unnamedColumn(0)} }

func (l *list) each(_ context.Context, p pass) error {
	p.note("the numbers on the file's one line are read as one column; --no-header reads them as one row")
	for _, cell := range l.cells {
		field := Field{unnamedColumn(0), gjson.Result{Type: gjson.String, Str: cell}}
		if err := p.yield(Record{Line: l.line, Fields: []Field{field}}); err != nil {
			return err
		}
	}
	return nil
}
