package records

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
	"golang.org/x/text/unicode/norm"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// table is the layout of delimited text.
type table struct {
	delimiter  byte
	headerLine int
	// header holds the names as written, and names those that the fields get.
	header, names []string
	// required is the least number of cells in a row.
	required   int
	keepTotals bool
}

func (t *table) each(text io.Reader, yield func(Record) error, note noter) error {
	fields := make([]Field, 0, len(t.names))
	emit := func(r row) error {
		if fault := t.fault(r); fault != "" {
			return yield(Record{Line: r.line, Fault: fault})
		}
		fields = fields[:0]
		for i, cell := range r.cells[:min(len(r.cells), len(t.names))] {
			if cell != "" || i < t.required {
				fields = append(fields, Field{t.names[i], gjson.Result{Type: gjson.String, Str: cell}})
			}
		}
		return yield(Record{Line: r.line, Fields: fields})
	}
	// A row labelled as a total is held back until it is known whether data follows.
	var held *row
	watching := !t.keepTotals && len(t.names) > 1
	err := eachRow(text, t.delimiter, func(r row) error {
		switch {
		case r.line <= t.headerLine || r.extent() == 0:
			return nil
		case held != nil && t.fault(r) == "":
			if err := emit(*held); err != nil {
				return err
			}
			held, watching = nil, false
		case held == nil && watching && totalLabel(r) != "":
			held = new(r)
			held.cells = slices.Clone(r.cells)
			return nil
		}
		return emit(r)
	})
	if held != nil {
		note("line %d is left out, as %s marks it as a row of totals; --keep-totals reads it as data", held.line, printable.Excerpt(totalLabel(*held)))
	}
	return err
}

func (t *table) fault(r row) string {
	switch {
	case r.unclosed:
		return "a quote opens here and is not closed"
	case len(r.cells) < t.required || r.extent() > len(t.names):
		return fmt.Sprintf("the table has %d columns, and this row %d", t.required, len(r.cells))
	case len(t.header) > 1 && slices.Equal(r.cells[:len(t.header)], t.header):
		return "it repeats the header"
	}
	return ""
}

// totalLabel returns a row's first text if that is a spreadsheet's word for a sum.
func totalLabel(r row) string {
	label := r.cells[slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })]
	for _, word := range [...]string{"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "итого", "合计", "合計"} {
		if strings.EqualFold(strings.TrimSuffix(label, ":"), word) {
			return label
		}
	}
	return ""
}

// columnNames turns a header into names that an index takes: distinct, not empty, and with no dot
// that would make one field the parent of another.
func columnNames(header []string, note noter) []string {
	names := make([]string, len(header))
	written, taken := map[string]bool{}, map[string]bool{}
	for i, cell := range header {
		names[i] = norm.NFC.String(strings.Join(strings.Fields(cell), " "))
		written[names[i]] = true
	}
	for i, original := range names {
		name := strings.Trim(original, ". ")
		for end := range len(name) {
			if name[end] == '.' && (written[name[:end]] || strings.HasPrefix(strings.TrimSpace(name[end+1:]), ".")) {
				name = strings.ReplaceAll(name, ".", "_")
			}
		}
		if name == "" {
			name = "column_" + strconv.Itoa(i+1)
		}
		for base, n := name, 2; taken[name] || name != original && written[name]; n++ {
			name = base + "_" + strconv.Itoa(n)
		}
		if name != original && original != "" {
			note("column %d, %q, is named %q, as an index cannot take its own name", i+1, original, name)
		}
		names[i], taken[name] = name, true
	}
	return names
}
