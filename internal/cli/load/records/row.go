package records

import (
	"io"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// Spaces is the delimiter of a table whose cells are set apart by any number of blanks.
const Spaces byte = 0xFF

// dialect says how text is cut into cells.
type dialect struct {
	delimiter byte // 0 for one column
	// starts holds the position at which each column starts, if Spaces alone does not tell the cells apart.
	starts []int
}

// eachRow passes yield every row, empty ones too. A row is valid until the next call.
func (d dialect) eachRow(text io.Reader, yield func(*row) error) error {
	if d.delimiter == Spaces {
		return eachAlignedRow(text, d.starts, yield)
	}
	return eachDelimitedRow(text, d.delimiter, yield)
}

// excerpt returns the start of a row much as it was written.
func (d dialect) excerpt(r *row) string {
	separator := string(rune(d.delimiter))
	if d.delimiter == Spaces {
		separator = " "
	}
	return printable.Excerpt(strings.Join(r.cells[:r.extent()], separator))
}

// row is one record of a table. It has at least one cell.
type row struct {
	line  int
	cells []string
	// unclosed says that a quote opens on this line and is never properly closed.
	unclosed bool
	// quoted says that the first cell is in quotes.
	quoted bool
	// spaced says that a space follows the first delimiter, as in a sentence: "Prices, by town".
	spaced bool
	// afterGap says that an empty row stands above it. Only the rows of a grid have it.
	afterGap bool
}

// extent returns the number of cells up to the last that is not empty.
func (r *row) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// filled returns the number of cells that are not empty.
func (r *row) filled() int {
	return count(r.cells, func(cell string) bool { return cell != "" })
}

// cell returns the cell of a column, which is empty if the row is shorter.
func (r *row) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// first returns the first cell that is not empty, or "".
func (r *row) first() string {
	return r.cell(max(0, slices.IndexFunc(r.cells, func(cell string) bool { return cell != "" })))
}

// dropFence empties a line that opens or closes a Markdown code block.
func (r *row) dropFence() {
	if len(r.cells) == 1 && strings.HasPrefix(r.cells[0], "```") && !strings.ContainsAny(r.cells[0], ",;\t") {
		r.cells[0] = ""
	}
}

// comment returns what follows the mark in the first cell, if the row starts as a comment does.
func (r *row) comment() (text string, marked bool) {
	cell := r.cells[0]
	switch {
	case strings.HasPrefix(cell, "#"), strings.HasPrefix(cell, "%"):
		return strings.TrimLeft(cell, cell[:1]), true
	case strings.HasPrefix(cell, "//"):
		return cell[2:], true
	}
	return "", false
}

// isRemark reports whether the row is a comment whose mark stands apart: "# Prices", but not "#1" or "#,name".
func (r *row) isRemark() bool {
	text, marked := r.comment()
	return marked && (strings.HasPrefix(text, " ") || text == "" && r.extent() == 1)
}

// isProse reports whether the row is written as a sentence or a comment is.
func (r *row) isProse() bool { return r.spaced || r.isRemark() }

// isRule reports whether the row is a line drawn with dashes or the like.
func (r *row) isRule() bool {
	drawn := false
	for _, cell := range r.cells {
		for i := range len(cell) {
			switch cell[i] {
			case '-', '=', '_':
				drawn = drawn || i >= 2
			case '+', ':', '|', ' ':
			default:
				return false
			}
		}
	}
	return drawn
}

// count returns the number of items that match.
func count[T any](items []T, matches func(T) bool) int {
	n := 0
	for _, item := range items {
		if matches(item) {
			n++
		}
	}
	return n
}
