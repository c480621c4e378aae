package records

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// noter takes a remark for the person who reads the file.
type noter func(format string, args ...any)

var (
	// separatorLine is how a file tells Excel its delimiter.
	separatorLine = regexp.MustCompile(`^"?sep=([ -~\t])"?\n`)
	yearPattern   = regexp.MustCompile(`^(19|20)\d\d$`)
)

// grid is the start of a file as one delimiter splits it.
type grid struct {
	delimiter byte
	// rows holds those that are not empty.
	rows []row
	// width is the commonest extent of a row.
	width int
	// regular counts the rows that have the commonest number of cells, if that is two or more.
	regular int
}

// findTable finds the delimiter and the header in the start of a file.
func findTable(sample []byte, opts Options, note noter) (*table, error) {
	if opts.NoHeader && opts.HeaderLine != 0 {
		return nil, errors.New("--no-header and --header-line contradict each other")
	}
	from := max(opts.HeaderLine, 1)
	if match := separatorLine.FindSubmatch(sample); match != nil {
		from = max(from, 2)
		if opts.Delimiter == 0 {
			opts.Delimiter = match[1][0]
		}
	}
	g := bestGrid(sample, from, opts)
	if len(g.rows) == 0 || opts.HeaderLine != 0 && g.rows[0].line != opts.HeaderLine {
		return nil, fmt.Errorf("line %d: there are no column names here; --header-line says where they are", from)
	}
	t := &table{delimiter: g.delimiter, keepTotals: opts.KeepTotals}
	if opts.NoHeader {
		t.headerLine = from - 1
		t.names = columnNames(make([]string, max(g.width, len(g.rows[0].cells))), note)
		t.required = g.width
		return t, nil
	}
	at := 0
	if opts.HeaderLine == 0 {
		at = g.header()
		if err := g.doubt(at); err != nil {
			return nil, err
		}
	}
	header := g.rows[at]
	if at > 0 {
		note("line %d is read as the header, and what stands above it (%s) is left out; --header-line names another", header.line, g.excerpt(0))
	}
	if below := at + 1; opts.HeaderLine == 0 && below+1 < len(g.rows) && g.namesAll(below) && g.isData(below+1) {
		note("line %[1]d (%[2]s) is read as data; if it names the columns, pass --header-line %[1]d", g.rows[below].line, g.excerpt(below))
	}
	t.headerLine, t.required = header.line, header.extent()
	t.header = header.cells[:header.extent()]
	t.names = columnNames(header.cells, note)
	return t, nil
}

// bestGrid picks the delimiter that gives a header and the most rows of one length.
func bestGrid(sample []byte, from int, opts Options) grid {
	if opts.Delimiter != 0 {
		return newGrid(sample, opts.Delimiter, from)
	}
	single := newGrid(sample, 0, from)
	best, bestScore := single, 0
	for _, delimiter := range []byte("\t;|,") {
		g := newGrid(sample, delimiter, from)
		score := g.regular
		switch {
		case score == 0:
		case opts.NoHeader:
		case opts.HeaderLine != 0 && len(g.rows[0].cells) > 1, opts.HeaderLine == 0 && g.header() >= 0:
			score += len(sample)
		case len(g.rows[0].cells) == 1 && single.holdsValues():
			// Under a lone name, the commas of 12,5 and 1,250 belong to the numbers.
			score = 0
		}
		if score > bestScore {
			best, bestScore = g, score
		}
	}
	return best
}

func newGrid(sample []byte, delimiter byte, from int) grid {
	const mostRows = 500
	g := grid{delimiter: delimiter}
	extents, lengths := map[int]int{}, map[int]int{}
	// A sample in memory, and shorter than a record may be, cannot fail to be read.
	_ = eachRow(bytes.NewReader(sample), delimiter, func(r row) error {
		if r.line >= from && r.extent() > 0 && len(g.rows) < mostRows {
			r.cells = slices.Clone(r.cells)
			g.rows = append(g.rows, r)
			extents[r.extent()]++
			lengths[len(r.cells)]++
		}
		return nil
	})
	g.width = commonest(extents)
	if length := commonest(lengths); length > 1 {
		g.regular = lengths[length]
	} else if len(g.rows) > 0 && len(g.rows[0].cells) > 1 && g.rows[0].extent() > 1 && !g.holdsValues() {
		g.regular = 1
	}
	return g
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

// holdsValues reports whether most rows below the first start with a number or a date.
func (g grid) holdsValues() bool {
	values := 0
	for _, r := range g.rows[1:] {
		if literal.IsValue(r.cells[0]) {
			values++
		}
	}
	return 2*values >= len(g.rows)
}

// header returns the index of the row that names the columns, or -1 if that is in doubt.
func (g grid) header() int {
	const deepest = 60
	dataAbove := false
	for i := range min(len(g.rows), deepest) {
		if g.afterGap(i) && i < len(g.rows)/2 {
			dataAbove = false
		}
		switch {
		case g.isData(i):
			dataAbove = dataAbove || filled(g.rows[i]) >= g.width
		case dataAbove:
			return -1
		case g.spansTable(i) && !g.outdone(i):
			return i
		}
	}
	if !g.isData(0) && len(g.rows[0].cells) >= g.width && filled(g.rows[0]) > 1 {
		return 0
	}
	return -1
}

// doubt returns what the user has to settle about the result of header.
func (g grid) doubt(at int) error {
	first := g.rows[0]
	switch {
	case at < 0 && !g.isData(0) && first.extent() > 1 && first.extent() < g.width:
		return fmt.Errorf("line %d: %s names %d columns, but most rows have %d cells; put cells that hold %q in quotes, or pass --delimiter or --header-line",
			first.line, g.excerpt(0), first.extent(), g.width, g.delimiter)
	case at < 0:
		return fmt.Errorf("line %d: %s does not look like column names; pass --no-header if the file has none, "+
			"or --header-line %d (or another line) to say where they are", first.line, g.excerpt(0), first.line)
	}
	// Details of an export can look like a short table above the real one.
	const mostDetails = 12
	for i := at + 1; i < min(at+mostDetails, len(g.rows)-1); i++ {
		if g.afterGap(i) && g.namesAll(i) && g.isData(i+1) && !slices.Equal(g.rows[i].cells, g.rows[at].cells) {
			return fmt.Errorf("the column names may be on line %[1]d (%[2]s) or on line %[3]d (%[4]s); pass --header-line %[1]d or --header-line %[3]d",
				g.rows[at].line, g.excerpt(at), g.rows[i].line, g.excerpt(i))
		}
	}
	return nil
}

// namesAll reports whether a row has a word for every column, and none that marks a missing value.
func (g grid) namesAll(i int) bool {
	r := g.rows[i]
	return g.spansTable(i) && !g.isData(i) && !slices.ContainsFunc(r.cells[:r.extent()], literal.IsNull)
}

// isData reports whether a row holds a number or a date. A year above other values is a name.
func (g grid) isData(i int) bool {
	for column, cell := range g.rows[i].cells {
		named := yearPattern.MatchString(cell) && g.width > 1 && i+1 < len(g.rows) &&
			column < len(g.rows[i+1].cells) && !yearPattern.MatchString(g.rows[i+1].cells[column])
		if literal.IsValue(cell) && !named {
			return true
		}
	}
	return false
}

// spansTable reports whether a row has a cell for each column. One may be empty, as the name of
// a data frame's index is.
func (g grid) spansTable(i int) bool {
	r := g.rows[i]
	return !r.unclosed && r.extent() >= g.width && filled(r) >= g.width-1
}

// outdone reports whether a better header stands between row i and the first data: a fuller
// one, one that an empty line sets apart, or one below a sentence.
func (g grid) outdone(i int) bool {
	better := false
	for j := i + 1; j < len(g.rows); j++ {
		if g.isData(j) {
			return better
		}
		better = better || g.namesAll(j) && (g.afterGap(j) || filled(g.rows[j]) > filled(g.rows[i]) || g.rows[i].prose && !g.rows[j].prose)
	}
	return false
}

func (g grid) afterGap(i int) bool {
	if i == 0 {
		return false
	}
	above := g.rows[i-1]
	return g.rows[i].line > above.line+1+strings.Count(strings.Join(above.cells, ""), "\n")
}

func (g grid) excerpt(i int) string {
	r := g.rows[i]
	return printable.Excerpt(strings.Join(r.cells[:r.extent()], string(rune(g.delimiter))))
}

func filled(r row) int {
	n := 0
	for _, cell := range r.cells {
		if cell != "" {
			n++
		}
	}
	return n
}
