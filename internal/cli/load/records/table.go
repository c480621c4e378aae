package records

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// rowSource passes yield every row of a table from its start. A row is valid until the next call.
type rowSource func(ctx context.Context, progress func(float64), yield func(*row) error) error

// table is the layout of delimited text or of a sheet.
type table struct {
	dialect
	rows    rowSource
	columns []column
	// header holds the names as they were written.
	header []string
	// required is the least number of cells in a row.
	required int
	// firstLine is where the data starts, and endLine, if not 0, where the notes or another table below it do.
	firstLine, endLine int
	// totals holds the lines of the rows of totals, in order.
	totals []int
	// commentMark is the first character of the comments above the table, which may also stand within it.
	// It is empty if there are none.
	commentMark string
}

// column is a column of a table, with what its first rows show.
type column struct {
	name string
	// unused says that it has neither a name nor values, and omitted that it is no part of the data.
	unused, omitted bool
	// typed says that it holds numbers or dates, and mark is their decimal mark.
	typed bool
	mark  literal.Mark
	// clean, if not nil, takes off a cell what the program that wrote it has added.
	clean func(cell string) string
}

// openTextTable finds the layout of a file from its sample.
func openTextTable(ctx context.Context, text *textFile, sample []byte, opts Options, note noter) (*table, error) {
	err := opts.allow("a table of text", "encoding", "delimiter", "header-line", "no-header", "keep-totals")
	if err != nil {
		return nil, err
	}
	g := bestGrid(sample, opts)
	t, err := newTable(g, opts, note)
	if err != nil {
		return nil, err
	}
	if g.delimiter == Spaces && opts.Delimiter == 0 {
		note("the columns are taken to be set apart by spaces; --delimiter names another way")
	}
	t.rows = func(ctx context.Context, progress func(float64), yield func(*row) error) error {
		content, err := text.open(ctx, progress)
		if err != nil {
			return err
		}
		return t.eachRow(content, yield)
	}

	// A long file is spared a pass if its two ends show nothing but data.
	tail, err := text.tail()
	if err != nil {
		return nil, err
	}
	if len(tail) > 0 && t.endsLookPlain(g.rows, bytes.NewReader(tail)) {
		return t, nil
	}
	return t, t.review(ctx, opts, note)
}

// newTable finds the header and the first row of data.
func newTable(g grid, opts Options, note noter) (*table, error) {
	if len(g.rows) == 0 || opts.HeaderLine != 0 && g.rows[0].line != opts.HeaderLine {
		return nil, fmt.Errorf("line %d: there are no column names here; --header-line says where they are",
			max(opts.HeaderLine, 1))
	}
	at := 0
	switch {
	case opts.NoHeader:
		at = -1
	case opts.HeaderLine == 0:
		var err error
		if at, err = g.findHeader(); err != nil {
			return nil, err
		}
	}

	t := &table{dialect: g.dialect}
	if len(g.comments) > 0 {
		t.commentMark = g.comments[0].cells[0][:1]
	}
	var first int
	if at < 0 {
		first = t.withoutHeader(g, opts, note)
	} else {
		first = t.withHeader(g, at, opts, note)
	}
	t.describeColumns(g, first)
	t.findExportMarks(g.rows[first:], note)
	return t, nil
}

// withoutHeader numbers the columns, and returns the index of the first row of data.
func (t *table) withoutHeader(g grid, opts Options, note noter) int {
	first := g.titleRows()
	r := &g.rows[first]
	t.firstLine = r.line
	t.required = g.width
	t.setNames(make([]string, max(g.width, len(r.cells))), note)

	if first > 0 || len(g.comments) > 0 {
		note("what stands above line %d is left out; --header-line says if it names the columns", r.line)
	}
	if !opts.NoHeader && g.width > 1 {
		note("line %[1]d (%[2]s) is read as data, and the columns are named column_1, column_2 and so on; "+
			"--header-line %[1]d reads it as their names", r.line, g.excerpt(r))
	}
	return first
}

// withHeader names the columns by the row of that index, and returns the index of the first row of data.
func (t *table) withHeader(g grid, at int, opts Options, note noter) int {
	header := &g.rows[at]
	if above := slices.Concat(g.comments, g.rows[:at]); len(above) > 0 && above[0].line < header.line {
		note("line %d is read as the header, and what stands above it (%s) is left out; --header-line names another",
			header.line, g.excerpt(&above[0]))
	}
	if g.rowNames {
		note("line %d has one name less than the rows have cells, so these are taken to start with row names, "+
			"as R writes them", header.line)
	}
	if opts.HeaderLine == 0 && at == 0 && g.mayBeYearAmongValues() {
		note("line %d (%s) is read as the header; if it is data, pass --no-header", header.line, g.excerpt(header))
	}
	t.required = header.extent()
	t.header = header.cells[:header.extent()]
	t.setNames(header.cells, note)

	first := at + 1
	t.firstLine = header.line + 1
	if len(g.comments) > 0 {
		t.firstLine = max(t.firstLine, g.comments[len(g.comments)-1].line+1)
	}
	switch {
	case first+1 >= len(g.rows):
	case g.isUnits(first):
		units := &g.rows[first]
		note("line %[1]d (%[2]s) is left out as a row of units; if it names the columns, pass --header-line %[1]d",
			units.line, g.excerpt(units))
		t.firstLine = units.line + 1
		first++
	case opts.HeaderLine == 0 && g.namesAll(first) && g.isData(first+1):
		note("line %[1]d (%[2]s) is read as data; if it names the columns, pass --header-line %[1]d",
			g.rows[first].line, g.excerpt(&g.rows[first]))
	}
	return first
}

func (t *table) setNames(header []string, note noter) {
	for i, name := range columnNames(header, note) {
		t.columns = append(t.columns, column{name: name, unused: header[i] == ""})
	}
}

// describeColumns notes what the rows from that index show of each column.
func (t *table) describeColumns(g grid, first int) {
	typed := g.typedColumns(first)
	rows := g.rows[first:]
	for i := range t.columns {
		c := &t.columns[i]
		c.typed = i < len(typed) && typed[i]
		c.unused = c.unused && !slices.ContainsFunc(rows, func(r row) bool { return r.cell(i) != "" })

		readable := func(mark literal.Mark) int {
			return count(rows[:min(len(rows), typeRows)], func(r row) bool {
				_, ok := literal.ParseAmount(r.cell(i), mark)
				return ok
			})
		}
		points, commas := readable(literal.Point), readable(literal.Comma)
		c.mark = literal.Point
		if commas > points || commas == points && t.delimiter == ';' {
			c.mark = literal.Comma
		}
	}
}

func (t *table) fieldNames() []string {
	var names []string
	for _, c := range t.columns {
		if !c.unused && !c.omitted {
			names = append(names, c.name)
		}
	}
	return names
}

func (t *table) each(ctx context.Context, p pass) error {
	var wanted []int
	for i, c := range t.columns {
		if !c.omitted && p.wanted(c.name) {
			wanted = append(wanted, i)
		}
	}

	fields := make([]Field, len(wanted))
	totals := t.totals
	noted := map[string]bool{ruledLine: true}
	return t.rows(ctx, p.progress, func(r *row) error {
		if !t.isWithin(r) {
			return nil
		}
		if len(totals) > 0 && totals[0] == r.line {
			totals = totals[1:]
			return nil
		}
		if kind := t.interruption(r); kind != "" {
			if !noted[kind] {
				p.note("line %d is left out, and so is any other that %s", r.line, kind)
				noted[kind] = true
			}
			return nil
		}
		if fault := t.fault(r); fault != "" {
			return p.yield(Record{Line: r.line, Fault: fault})
		}
		return p.yield(Record{Line: r.line, Fields: t.fill(fields, wanted, r)})
	})
}

// fill sets fields to the row's cells of the wanted columns, and returns those that it has set.
func (t *table) fill(fields []Field, wanted []int, r *row) []Field {
	n := 0
	for _, i := range wanted {
		c := &t.columns[i]
		cell := r.cell(i)
		if cell == "" && i >= t.required {
			continue
		}
		if c.clean != nil {
			cell = c.clean(cell)
		}
		fields[n].Name = c.name
		fields[n].Value.Type = gjson.String
		fields[n].Value.Str = cell
		n++
	}
	return fields[:n]
}

// isWithin reports whether a row has content, and stands between the header and the notes.
func (t *table) isWithin(r *row) bool {
	return r.line >= t.firstLine && (t.endLine == 0 || r.line < t.endLine) && r.extent() > 0
}

const (
	// ruledLine is the one interruption that holds nothing, and so needs no note.
	ruledLine      = "is a ruled line"
	repeatedHeader = "repeats the header"
)

// interruption says what a row does that stands within the table but is no part of it, or returns "".
func (t *table) interruption(r *row) string {
	first := r.cells[0]
	if len(t.header) > 1 && first == t.header[0] && slices.Equal(r.cells[:r.extent()], t.header) {
		return repeatedHeader
	}
	if first != "" && '0' <= first[0] && first[0] <= '9' {
		return ""
	}
	if len(t.columns) > 1 && r.isRule() {
		return ruledLine
	}
	if _, marked := r.comment(); marked && t.isComment(r) {
		return "is a comment"
	}
	return ""
}

// isComment tells a comment from a row that starts with the same mark, such as "#1,Ann" or "#REF!".
func (t *table) isComment(r *row) bool {
	apart := r.isRemark() || t.delimiter == Spaces && len(r.cells[0]) == 1
	if r.cells[0][:1] == t.commentMark {
		return apart || t.fault(r) != ""
	}
	return apart && (t.fault(r) != "" || t.columns[0].typed)
}

func (t *table) fault(r *row) string {
	switch {
	case r.unclosed:
		return "a quote opens here and is not closed"
	case len(r.cells) < t.required || len(r.cells) > len(t.columns) && r.extent() > len(t.columns):
		return fmt.Sprintf("the table has %d columns, and this row %d", t.required, len(r.cells))
	}
	return ""
}
