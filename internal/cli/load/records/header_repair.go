package records

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// cutComments moves the comments above the table out of its rows.
func (g *grid) cutComments() {
	end := slices.IndexFunc(g.rows, func(r row) bool {
		_, marked := r.comment()
		return !marked
	})
	if end <= 0 {
		return
	}

	// Rows may start with the mark too: "#1,Ann" and "#2,Bob".
	likeRows := count(g.rows[:end], func(r row) bool {
		return !r.isRemark() && r.cells[0] != "#" && len(r.cells) == len(g.rows[end].cells)
	})
	continued := g.delimiter != Spaces && len(g.rows[end].cells) > 1 && slices.ContainsFunc(g.rows[end].cells, isTyped)
	if likeRows > 1 && likeRows >= end-1 && continued {
		return
	}
	g.comments, g.rows = g.rows[:end], g.rows[end:]
	g.rows[0].afterGap = false
}

// takeCommentedHeader makes the last comment the header, if it has a name for each column and the table has none.
func (g *grid) takeCommentedHeader() {
	at := len(g.comments) - 1
	for at > 0 && strings.Trim(strings.Join(g.comments[at].cells, ""), "#%/-= ") == "" {
		at--
	}
	if at < 0 || !g.isCommentedHeader(at) {
		return
	}
	if at > 0 && slices.ContainsFunc(g.comments[at].cells, literal.IsUnit) && g.isCommentedHeader(at-1) {
		at--
	}

	header := g.comments[at]
	if g.delimiter == Spaces {
		header = withoutMark(header)
	}
	g.rows = slices.Concat([]row{header}, g.rows)
	g.comments = slices.Delete(slices.Clone(g.comments), at, at+1)
	if g.width > 1 {
		g.regular++
	}
	clear(g.data)
}

func (g grid) isCommentedHeader(at int) bool {
	r := g.comments[at]
	if g.delimiter == Spaces {
		r = withoutMark(r)
	}
	alone := len(g.comments) == 1
	fits := len(r.cells) == len(g.rows[0].cells) || r.extent() == g.width
	isSentence := func(cell string) bool { return strings.HasSuffix(cell, ":") || strings.Contains(cell, ": ") }
	holdsValue := func(cell string) bool { return literal.IsValue(cell) && !yearPattern.MatchString(cell) }

	switch {
	case !fits || slices.ContainsFunc(r.cells, holdsValue) || g.width == 1 && !alone:
		return false
	case !g.namesAll(0):
		return g.header() < 0 && !slices.ContainsFunc(r.cells, isSentence) || alone && g.header() == 0
	}
	// In a table of text alone, only the way in which the comment is written tells.
	_, end := g.longestRun()
	allText := end == 0 || !g.isData(min(1, len(g.rows)-1))
	return allText && !r.spaced && (!r.isRemark() || alone && g.width > 1)
}

// withoutMark takes the comment mark off a row of an aligned table, where it is no cell.
func withoutMark(r row) row {
	text, marked := r.comment()
	switch text = strings.TrimSpace(text); {
	case marked && text == "" && len(r.cells) > 1:
		r.cells = r.cells[1:]
	case marked:
		r.cells = slices.Concat([]string{text}, r.cells[1:])
	}
	return r
}

// takeRowNames gives the header an empty first cell, if every row has one more cell and starts with a name of its own.
func (g *grid) takeRowNames() {
	if len(g.rows) < 2 || len(g.rows[0].cells) != len(g.rows[1].cells)-1 || g.isData(0) {
		return
	}
	header, body := &g.rows[0], g.rows[1:]
	names := map[string]bool{}
	quoted, numbered, lastFilled := header.quoted, true, false
	for i, r := range body {
		if len(r.cells) != len(header.cells)+1 || names[r.cells[0]] {
			return
		}
		names[r.cells[0]] = true
		quoted = quoted && r.quoted
		numbered = numbered && r.cells[0] == strconv.Itoa(i+1)
		lastFilled = lastFilled || r.extent() == len(r.cells)
	}

	// Between commas, one cell too many is more likely a decimal comma, and below a lone word a title.
	byBlanks := g.delimiter == '\t' || g.delimiter == Spaces
	unquoted := byBlanks && len(body) > 1 && g.isData(1) && (numbered || len(header.cells) > 1 && !g.holdsValues())
	if lastFilled && (quoted || unquoted) {
		header.cells = slices.Concat([]string{""}, header.cells)
		g.rowNames = true
		g.measure()
	}
}

// joinHeaderRows makes one of two rows above the data, of which each has names that the other lacks,
// as merged cells leave them. The lower name counts where both have one.
func (g *grid) joinHeaderRows() {
	const deepest = 20
	at := 1
	for at < min(len(g.rows)-1, deepest) && (g.isData(at) || !g.isData(at+1)) {
		at++
	}
	if at >= min(len(g.rows)-1, deepest) || g.isData(at-1) || g.rows[at].afterGap {
		return
	}
	upper, lower := &g.rows[at-1], &g.rows[at]
	sufficient := g.spansTable(at) && lower.filled() > upper.filled()
	if sufficient || upper.filled() < 2 || len(upper.cells) != len(lower.cells) {
		return
	}

	typed := g.typedColumns(at + 1)
	joined := slices.Clone(lower.cells)
	namesValues := false
	for column, cell := range lower.cells {
		joined[column] = cmp.Or(cell, upper.cells[column])
		fillsGap := upper.cells[column] == "" && !literal.IsNull(cell) && !literal.IsUnit(cell)
		namesValues = namesValues || fillsGap && column < len(typed) && typed[column]
	}
	if namesValues && !slices.Equal(joined, lower.cells) {
		lower.cells = joined
		lower.afterGap = true
	}
}
