package records

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// separatorLine is how a file tells Excel its delimiter.
var separatorLine = regexp.MustCompile(`^"?sep=([ -~\t])"?\n`)

// grid is the start of a table as one dialect cuts it. Its layout is found from that.
type grid struct {
	dialect
	// rows holds those that are neither empty, nor ruled lines, nor comments above the table.
	rows []row
	// comments holds the comments above the table, but for one that names its columns.
	comments []row
	// width is the commonest extent of a row.
	width int
	// regular counts the rows that have the commonest number of cells, if that is two or more.
	regular int
	// rowNames says that the header lacked a cell for the first column, as R writes it.
	rowNames bool
	// data remembers the results of isData.
	data map[int]bool
}

// bestGrid picks the delimiter that gives a header and the most rows of one length.
func bestGrid(sample []byte, opts Options) grid {
	if end := bytes.LastIndexByte(sample, '\n'); len(sample) == sampleBytes && end > 0 {
		sample = sample[:end+1]
	}
	if match := separatorLine.FindSubmatch(sample); match != nil {
		sample = sample[len(match[0])-1:]
		if opts.Delimiter == 0 {
			opts.Delimiter = match[1][0]
		}
	}

	if opts.Delimiter == Spaces {
		aligned, _ := alignedGrid(sample, opts)
		return aligned
	}
	single := textGrid(sample, dialect{delimiter: opts.Delimiter}, opts)
	if opts.Delimiter != 0 || len(single.rows) == 0 {
		return single
	}

	best, bestScore := single, 0
	for _, delimiter := range []byte("\t;|,") {
		g := textGrid(sample, dialect{delimiter: delimiter}, opts)
		if score := g.score(single, opts); score > bestScore {
			best, bestScore = g, score
		}
	}

	convincing := bestScore > sampleBytes && 2*best.regular >= len(best.rows)
	// Tabs may set apart only some of the columns, and spaces the others.
	mayHideValues := best.delimiter == '\t' && best.valueColumns() == 0
	if convincing && !mayHideValues || single.isOneColumnOfValues() {
		return best
	}

	aligned, isTable := alignedGrid(sample, opts)
	if mayHideValues && isTable && aligned.valueColumns() > 2 && aligned.regularShare() == 1 {
		return aligned
	}
	if isTable && !convincing && (2*best.regular < len(best.rows) || aligned.header() >= 0 || aligned.isAllValues()) {
		return aligned
	}
	return best
}

// score is above sampleBytes for a grid with a header, and 0 for one that is no better than the single column.
func (g grid) score(single grid, opts Options) int {
	switch {
	case g.regular == 0 || opts.NoHeader:
		return g.regular
	case opts.HeaderLine != 0 && len(g.rows[0].cells) > 1, opts.HeaderLine == 0 && g.header() >= 0:
		return g.regular + sampleBytes
	case len(g.rows[0].cells) == 1 && single.holdsValues():
		// Under a lone name, the commas of 12,5 and 1,250 belong to the numbers.
		return 0
	case g.regular < len(g.rows) && single.isOneColumnOfValues():
		return 0
	}
	return g.regular
}

func textGrid(sample []byte, d dialect, opts Options) grid {
	// A sample in memory, and shorter than a record may be, cannot fail to be read.
	g, _ := newGrid(d, opts, func(yield func(*row) error) error { return d.eachRow(bytes.NewReader(sample), yield) })
	return g
}

// newGrid takes the first rows that each yields.
func newGrid(d dialect, opts Options, each func(yield func(*row) error) error) (grid, error) {
	const mostRows = 1000
	g := grid{dialect: d}
	afterGap, inComments := false, true
	room := mostRows
	err := each(func(r *row) error {
		switch {
		case r.line < opts.HeaderLine || r.isRule():
		case r.extent() == 0:
			afterGap = len(g.rows) > 0
		case room == 0:
			return errEnough
		default:
			kept := *r
			kept.cells = slices.Clone(r.cells)
			kept.afterGap = afterGap
			g.rows = append(g.rows, kept)

			afterGap = false
			_, marked := r.comment()
			inComments = inComments && marked
			if !inComments {
				room--
			}
		}
		return nil
	})
	if err != nil && !isEnough(err) {
		return g, err
	}

	if opts.HeaderLine == 0 {
		g.cutComments()
	} else if len(g.rows) > 0 && d.delimiter == Spaces {
		g.rows[0] = withoutMark(g.rows[0])
	}
	g.measure()
	if !opts.NoHeader {
		g.takeCommentedHeader()
		g.takeRowNames()
	}
	if !opts.NoHeader && opts.HeaderLine == 0 {
		g.joinHeaderRows()
	}
	return g, nil
}

// measure finds the table's width.
func (g *grid) measure() {
	g.data = map[int]bool{}
	extents, lengths := map[int]int{}, map[int]int{}
	for i := range g.rows {
		extents[g.rows[i].extent()]++
		lengths[len(g.rows[i].cells)]++
	}
	g.width = commonest(extents)
	length := commonest(lengths)

	// A short table may have more lines of text around it than it has rows.
	if 10*extents[g.width] < 9*len(g.rows) {
		start, end := g.longestRun()
		named := start > 0 && len(g.rows[start-1].cells) == len(g.rows[start].cells)
		if end-start >= 2 && (named || g.delimiter == Spaces) {
			length = len(g.rows[start].cells)
			clear(extents)
			for i := start; i < end; i++ {
				extents[g.rows[i].extent()]++
			}
			g.width = commonest(extents)
			clear(g.data)
		}
	}

	if length > 1 {
		g.regular = lengths[length]
	} else if len(g.rows) > 0 && g.rows[0].extent() > 1 && !g.holdsValues() {
		g.regular = 1
	}
}

// commonest returns the key with the highest count; of several, the greatest.
func commonest(counts map[int]int) int {
	best := 0
	for key, count := range counts {
		if count > counts[best] || count == counts[best] && key > best {
			best = key
		}
	}
	return best
}

// longestRun returns the longest stretch of rows that hold data and have the same number of cells.
func (g grid) longestRun() (start, end int) {
	from := 0
	for i := range g.rows {
		if !g.isData(i) {
			from = i + 1
			continue
		}
		if len(g.rows[i].cells) != len(g.rows[from].cells) {
			from = i
		}
		if i+1-from > end-start {
			start, end = from, i+1
		}
	}
	return start, end
}

// holdsValues reports whether most rows below the first start with a number or a date.
func (g grid) holdsValues() bool {
	rows := g.rows[:min(len(g.rows), typeRows)]
	return 2*count(rows[1:], func(r row) bool { return literal.IsValue(r.cells[0]) }) >= len(rows)
}

// isOneColumnOfValues reports whether the lines are values as a whole, as "12 kg" and "1 250" are.
func (g grid) isOneColumnOfValues() bool {
	rows := g.rows[1:min(len(g.rows), typeRows)]
	values := count(rows, func(r row) bool {
		line := r.cells[0]
		unit := literal.Unit(line)
		// "12 GET" and "7 POST" are two columns.
		plausible := unit == "" || unit == literal.Unit(rows[0].cells[0]) || literal.IsUnit(unit)
		return plausible && isTyped(line) || literal.IsNull(line)
	})
	return values > 0 && 10*values >= 9*len(rows)
}

// isAllValues reports whether the rows of data hold no text.
func (g grid) isAllValues() bool { return g.valueColumns() == g.width }

// valueColumns returns the number of columns that hold numbers or dates.
func (g grid) valueColumns() int {
	start, _ := g.longestRun()
	return countTrue(g.typedColumns(start))
}

// typeRows is how many rows show what a column holds.
const typeRows = 100

// typedColumns says for each column whether it holds numbers or dates, in the rows from that index.
func (g grid) typedColumns(from int) []bool {
	rows := g.rows[min(from, len(g.rows)):min(from+typeRows, len(g.rows))]
	width := g.width
	for _, r := range rows {
		if g.delimiter != Spaces {
			width = max(width, r.extent())
		}
	}

	typed := make([]bool, width)
	for column := range typed {
		values, words := 0, 0
		for _, r := range rows {
			switch cell := r.cell(column); {
			case isTyped(cell):
				values++
			case !literal.IsNull(cell) && (g.width == 1 || r.filled() > 1):
				words++
			}
		}
		typed[column] = values > words
	}
	return typed
}

// isTyped reports whether a cell is a date or a number, which may have a unit or a flag.
func isTyped(cell string) bool {
	return literal.IsValue(cell) || literal.IsValue(literal.WithoutUnit(cell, literal.Unit(cell))) || isFlagged(cell)
}
