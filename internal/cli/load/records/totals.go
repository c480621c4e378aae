package records

import (
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

const (
	// maxTallies bounds the memory of a search for totals.
	maxTallies = 200_000
	// noLabel stands in for the word of a row whose first column is empty, or has text where others have values.
	noLabel = "-"
	// runningSum does so for a row of any label that has the sums of the rows since the last candidate.
	runningSum = "="
)

// totalsFinder finds the rows that sum up others. A row may be one if it is the first or the last, or
// if its label hints at it. These candidates are kept, and the rows between them only summed up.
type totalsFinder struct {
	table *table
	// key is the first column in use.
	key   int
	rows  int
	parts []*part
	// latest is the last row so far, and before the label of the one before.
	latest *part
	before string
	// run sums up the rows since the last with a hint.
	run []tally
	// overflowed says that there were too many candidates to keep.
	overflowed bool
}

// part is a candidate, or else the rows between two.
type part struct {
	tallies []tally
	// line is 0 for the rows between candidates.
	line  int
	label string
	// word is what hints at a total: a word of the label, noLabel, or nothing.
	word string
	// plain says that the label is "Total" and no more, and leading that it stands before all else in its row.
	plain, leading bool
	// ordinary says that the row has a date, or a label of the same series as its neighbour's.
	ordinary    bool
	first, last bool
	isTotal     bool
}

func newTotalsFinder(t *table) *totalsFinder {
	key := slices.IndexFunc(t.columns, func(c column) bool { return !c.unused })
	return &totalsFinder{table: t, key: max(0, key), run: make([]tally, len(t.columns))}
}

func (f *totalsFinder) add(r *row) {
	f.rows++
	if len(f.table.columns) == 1 && !f.table.columns[0].typed {
		return
	}
	next := &part{}
	if f.latest != nil {
		f.before = f.latest.label
		if !f.keep(f.latest) {
			next = f.latest
		}
	}
	f.describe(next, r)
	f.latest = next
	if f.rows == 2 && f.continuesSeries(next) {
		f.parts[0].ordinary = true
	}

	if next.word == "" && f.endsRun(next) {
		next.word = runningSum
	}
	if next.word == "" {
		addTallies(f.run, next.tallies)
	} else {
		clear(f.run)
	}
}

func (f *totalsFinder) continuesSeries(p *part) bool {
	return p.label != "" && sameButForDigits(p.label, f.before)
}

// endsRun reports whether a row with no hint in its label has the values of a subtotal.
func (f *totalsFinder) endsRun(p *part) bool {
	return p.label != "" && !p.ordinary && mayHaveSum(p.tallies, f.run) &&
		compare(p.tallies, f.run).beyondChance() && !f.continuesSeries(p)
}

// keep adds a row to the parts, and reports whether it is a candidate.
func (f *totalsFinder) keep(p *part) bool {
	if p.word != "" && len(f.parts)*len(p.tallies) > maxTallies {
		f.overflowed = true
	}
	if p.first || p.last || p.word != "" && !f.overflowed {
		p.label = strings.Clone(p.label)
		f.parts = append(f.parts, p)
		return true
	}
	if f.parts[len(f.parts)-1].line != 0 {
		f.parts = append(f.parts, &part{tallies: make([]tally, len(p.tallies))})
	}
	addTallies(f.parts[len(f.parts)-1].tallies, p.tallies)
	return false
}

// describe sets p to the values and the label of a row.
func (f *totalsFinder) describe(p *part, r *row) {
	const labelCells = 3
	*p = part{tallies: p.tallies[:0], line: r.line, first: f.rows == 1}
	texts := 0
	for i, c := range f.table.columns {
		cell := r.cell(i)
		if c.clean != nil {
			cell = c.clean(cell)
		}
		amount, isNumber := literal.ParseAmount(cell, c.mark)
		if isNumber {
			p.tallies = append(p.tallies, tallyOf(amount))
			continue
		}

		p.tallies = append(p.tallies, tally{})
		switch {
		case cell == "" || p.word != "" || texts == labelCells:
		case c.typed && literal.IsDate(cell):
			p.ordinary = true
		default:
			texts++
			p.word = summaryWord(cell)
			if texts == 1 || p.word != "" {
				p.label = cell
			}
		}
	}

	p.plain = p.word != "" && isTotalWord(p.label)
	p.leading = p.label == r.first()
	keyCell := r.cell(f.key)
	if p.word == "" && (keyCell == "" || f.table.columns[f.key].typed && p.label == keyCell) {
		p.word = noLabel
	}
}

// close adds the last row.
func (f *totalsFinder) close() {
	last := f.latest
	last.last = true
	last.ordinary = last.ordinary || f.continuesSeries(last)
	f.keep(last)
}

// mayFindAny reports whether the rows so far, taken as the two ends of a long table, hint at totals.
func (f *totalsFinder) mayFindAny() bool {
	if f.rows < 3 || f.latest == nil {
		return f.latest != nil
	}
	f.close()
	f.decide()
	for i, p := range f.parts {
		if p.isTotal || p.plain || p.word == runningSum {
			return true
		}
		if !p.first && !p.last {
			continue
		}
		if p.word != "" || outweighs(p.tallies, f.sumOfOthers(i)) {
			return true
		}
	}
	return false
}

// outweighs reports whether a row has a value that is far above all of a group's.
func outweighs(row, group []tally) bool {
	for i, cell := range row {
		if cell.nonzero > 0 && cell.sum >= group[i].sum && cell.sum > 2*group[i].max {
			return true
		}
	}
	return false
}

func (f *totalsFinder) sumOfOthers(index int) []tally {
	sum := make([]tally, len(f.table.columns))
	for i, p := range f.parts {
		if i != index && !p.isTotal {
			addTallies(sum, p.tallies)
		}
	}
	return sum
}

// finish returns the lines of the totals, and whether the last row is one.
func (f *totalsFinder) finish(note noter) (lines []int, endsInTotal bool) {
	if f.latest == nil {
		return nil, false
	}
	f.close()
	f.decide()

	var example, doubtful *part
	for i, p := range f.parts {
		switch {
		case p.isTotal:
			lines = append(lines, p.line)
			if example == nil {
				example = p
			}
		case doubtful == nil && f.isDoubtful(i):
			doubtful = p
		}
	}

	switch {
	case len(lines) == 1:
		note("line %d is left out, as it is a row of totals%s; --keep-totals reads it as data",
			example.line, example.shownLabel())
	case len(lines) > 1:
		note("%d rows of totals are left out, of which the first is line %d%s; --keep-totals reads them as data",
			len(lines), example.line, example.shownLabel())
	}
	if doubtful != nil {
		note("line %d%s is read as data, but may be a row of totals; if it is, take it out of the file",
			doubtful.line, doubtful.shownLabel())
	}
	return lines, f.latest.isTotal
}

// shownLabel returns the label in brackets and after a space, or nothing if there is none.
func (p *part) shownLabel() string {
	if p.label == "" {
		return ""
	}
	return " (" + printable.Excerpt(p.label) + ")"
}

// isDoubtful reports whether a row that is kept has either the label or the values of a total.
func (f *totalsFinder) isDoubtful(index int) bool {
	p := f.parts[index]
	if !p.first && !p.last && !p.plain {
		return false
	}
	a := compare(p.tallies, f.sumOfOthers(index))
	if p.plain {
		return f.rows > 3
	}
	return p.label != "" && !p.ordinary && a.addends > 2 && a.excesses == 0 && a.sums >= a.others
}
