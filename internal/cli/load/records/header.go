package records

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

var (
	yearPattern = regexp.MustCompile(`^(19|20)\d\d$`)
	// formatPattern matches what stands in a row of units for a date, a width or a type: YYYY-MM-DD, (m/s), 14n, int64.
	formatPattern = regexp.MustCompile(`^(?:(?i:yyyy|hh:?mm|dd?[-./]mm).*|\(\D.*\)|\[\D.*\]|\d\d?[dn]|degrees?[_ ].*|` +
		`(?i:(?:int|float)(?:32|64)?|integer|bigint|double|numeric))$`)
)

// header returns the index of the row that names the columns, or -1 if none does for sure.
func (g grid) header() int {
	if len(g.rows) == 0 {
		return -1
	}
	if at := g.firstSpanningRow(); at >= 0 {
		return at
	}
	if at := g.namesAboveRun(); at >= 0 {
		return at
	}

	first := &g.rows[0]
	spans := len(first.cells) >= g.width && first.filled() > 1 && g.delimiter != Spaces
	if spans && !g.isData(0) || g.numbersColumns() {
		return 0
	}
	return -1
}

// firstSpanningRow looks from the top for a row of names that no data precedes.
func (g grid) firstSpanningRow() int {
	const deepest = 60
	dataAbove := false
	for i := range min(len(g.rows), deepest) {
		if g.rows[i].afterGap && i < len(g.rows)/2 {
			dataAbove = false
		}
		switch {
		case g.isData(i):
			dataAbove = dataAbove || g.rows[i].filled() >= g.width
		case dataAbove:
			return -1
		case g.spansTable(i) && !g.outdone(i):
			return i
		}
	}
	return -1
}

// namesAboveRun looks upwards from the data, for where a preamble is long or holds values too.
func (g grid) namesAboveRun() int {
	start, end := g.longestRun()
	at := start - 1
	if at > 0 && g.namesAll(at-1) && g.isUnits(at) {
		at--
	}
	if at < 0 || end-start < 2 || !g.namesAll(at) {
		return -1
	}
	typed := g.typedColumns(start)
	for i := range at {
		if g.isData(i) && g.fitsColumns(i, typed) {
			return -1
		}
	}
	return at
}

// numbersColumns reports whether the first row names some columns by rising numbers, as "year,1,2,3"
// and a data frame's ",0,1" do.
func (g grid) numbersColumns() bool {
	first := &g.rows[0]
	if len(g.rows) < 2 || !g.spansTable(0) {
		return false
	}
	if first.cells[0] == "" && first.cell(1) == "0" && g.rows[1].cells[0] != "" {
		return first.extent() == 2 || g.rises(0)
	}
	return g.rises(0) && !g.fitsColumns(0, g.typedColumns(1))
}

// rises reports whether a row's values are two or more whole numbers, each above the one before.
func (g grid) rises(i int) bool {
	var numbers []int
	for _, cell := range g.rows[i].cells {
		number, err := strconv.Atoi(strings.TrimSuffix(cell, "%"))
		switch {
		case err == nil && (numbers == nil || number > numbers[len(numbers)-1]):
			numbers = append(numbers, number)
		case isTyped(cell):
			return false
		}
	}
	return len(numbers) > 1
}

// fitsColumns reports whether a row spans the table, and has no word in a column of values.
func (g grid) fitsColumns(i int, typed []bool) bool {
	r := &g.rows[i]
	for column, isTypedColumn := range typed {
		if cell := r.cell(column); isTypedColumn && !isTyped(cell) && !literal.IsNull(cell) {
			return false
		}
	}
	return len(r.cells) >= g.width && r.extent() <= len(typed)
}

// findHeader returns the index of the header, or -1 if the table plainly has none. The error says
// what the user has to settle.
func (g grid) findHeader() (int, error) {
	at := g.header()
	first := &g.rows[0]
	switch {
	case at < 0 && g.isHeaderless():
		return -1, nil
	case at < 0 && !g.isData(0) && first.extent() > 1 && first.extent() < g.width:
		return 0, fmt.Errorf("line %d: %s names %d columns, but most rows have %d cells; put cells that hold the "+
			"delimiter in quotes, or pass --delimiter or --header-line",
			first.line, g.excerpt(first), first.extent(), g.width)
	case at < 0 || at == 0 && g.mayLackValues():
		return 0, fmt.Errorf("line %[1]d: %[2]s does not look like column names; pass --no-header if the file has "+
			"none, or --header-line %[1]d (or another line) to say where they are", first.line, g.excerpt(first))
	}
	return g.belowDetails(at)
}

// belowDetails passes over details of an export, which can look like a short table above the real one.
func (g grid) belowDetails(at int) (int, error) {
	const mostDetails = 12
	for i := at + 1; i < min(at+mostDetails, len(g.rows)-1); i++ {
		startsTable := g.rows[i].afterGap && g.namesAll(i) && g.isData(i+1)
		if !startsTable || slices.Equal(g.rows[i].cells, g.rows[at].cells) {
			continue
		}

		above := g
		above.rows = g.rows[:i]
		start, end := g.longestRun()
		holdsNoTable := i-at <= 2 || !slices.Contains(above.typedColumns(at+1), true)
		if holdsNoTable && start == i+1 && end-start > i-at {
			return i, nil
		}
		return 0, fmt.Errorf("the column names may be on line %[1]d (%[2]s) or on line %[3]d (%[4]s); "+
			"pass --header-line %[1]d or --header-line %[3]d",
			g.rows[at].line, g.excerpt(&g.rows[at]), g.rows[i].line, g.excerpt(&g.rows[i]))
	}
	return at, nil
}

// isHeaderless reports whether the first row is plainly data like the others.
func (g grid) isHeaderless() bool {
	if first := g.titleRows(); first > 0 {
		return g.isAllValues() || g.isData(first) && g.fitsColumns(first, g.typedColumns(first))
	}
	if !g.isData(0) || !g.fitsColumns(0, g.typedColumns(min(1, len(g.rows)-1))) {
		return false
	}

	// "1,5" is two cells, or one number with a decimal comma.
	rows := g.rows[:min(len(g.rows), typeRows)]
	numbers := count(rows, func(r row) bool {
		inThousands := len(r.cells) <= 2 || len(r.cells[1]) == 3
		return inThousands && !r.spaced && literal.IsValue(strings.Join(r.cells, ","))
	})
	if g.delimiter == ',' && g.width > 1 && numbers == len(rows) {
		return false
	}

	// Rising numbers may be names, unless other rows have them too.
	for i := 1; i < len(rows) && g.rises(0); i++ {
		if g.rises(i) {
			return true
		}
	}
	return !g.rises(0)
}

// mayLackValues reports whether the first row may be data whose values are all missing, as "north;NA" is.
func (g grid) mayLackValues() bool {
	typed := g.typedColumns(1)
	for column, cell := range g.rows[0].cells[:min(len(typed), len(g.rows[0].cells))] {
		isName := !literal.IsNull(cell) || cell == "Na" || cell == "" && column == 0
		if typed[column] && isName {
			return false
		}
	}
	return slices.Contains(typed, true)
}

// mayBeYearAmongValues reports whether only its one year makes a header of the first row, as in "tea,2000".
func (g grid) mayBeYearAmongValues() bool {
	return count(g.rows[0].cells, yearPattern.MatchString) == 1 && g.fitsColumns(0, g.typedColumns(1))
}

// namesAll reports whether a row has a word for every column, and none that marks a missing value.
func (g grid) namesAll(i int) bool {
	r := &g.rows[i]
	named := r.cells[:r.extent()]
	for len(named) > 0 && named[0] == "" && g.isEmptyColumn(r.extent()-len(named), i) {
		named = named[1:]
	}
	return g.spansTable(i) && !g.isData(i) && !slices.ContainsFunc(named, literal.IsNull)
}

// isData reports whether a row holds a number or a date that is not a column's name.
func (g grid) isData(i int) bool {
	isData, known := g.data[i]
	if !known {
		for column := 0; column < len(g.rows[i].cells) && !isData; column++ {
			isData = g.isDatum(i, column)
		}
		isData = isData && !g.namesPeriods(i)
		g.data[i] = isData
	}
	return isData
}

func (g grid) isDatum(i, column int) bool {
	cell := g.rows[i].cells[column]
	below := &g.rows[min(i+1, len(g.rows)-1)]
	if !literal.IsValue(cell) {
		// "5%" is a name, unless the column goes on like that.
		unit := literal.Unit(cell)
		return unit != "" && isTyped(cell) && literal.Unit(below.cell(column)) == unit
	}
	// A year above other values is a name.
	hasBelow := g.width > 1 && column < len(below.cells)
	return !hasBelow || !yearPattern.MatchString(cell) || yearPattern.MatchString(below.cells[column])
}

// namesPeriods reports whether a row's values are all years or all dates, above what mostly is neither.
func (g grid) namesPeriods(i int) bool {
	if i+1 == len(g.rows) {
		return false
	}
	isPeriod := func(cell string) bool { return yearPattern.MatchString(cell) || literal.IsDate(cell) }
	periods, periodsBelow, numbersBelow := 0, 0, 0
	for column, cell := range g.rows[i].cells {
		if !isPeriod(cell) {
			if literal.IsValue(cell) {
				return false
			}
			continue
		}
		periods++
		if below := g.rows[i+1].cell(column); isPeriod(below) {
			periodsBelow++
		} else if isTyped(below) {
			numbersBelow++
		}
	}
	years := count(g.rows[i].cells, yearPattern.MatchString)
	return periods > 1 && numbersBelow > periodsBelow || years > 2 && 2*periodsBelow < years
}

// spansTable reports whether a row has a cell for each column that is in use. One may be empty, as
// the name of a data frame's index is.
func (g grid) spansTable(i int) bool {
	r := &g.rows[i]
	if r.unclosed || r.extent() < g.width || g.delimiter == Spaces && g.starts == nil && r.extent() > g.width {
		return false
	}
	unused := 0
	for column := range g.width {
		if r.cells[column] == "" && g.isEmptyColumn(column, i) {
			unused++
		}
	}
	return r.filled() >= g.width-unused-1
}

// isEmptyColumn reports whether a column has nothing below the row of that index.
func (g grid) isEmptyColumn(column, below int) bool {
	return !slices.ContainsFunc(g.rows[below+1:], func(r row) bool { return r.cell(column) != "" && r.filled() > 1 })
}

// outdone reports whether a better header stands between row i and the first data.
func (g grid) outdone(i int) bool {
	better := false
	for j := i + 1; j < len(g.rows); j++ {
		if g.isData(j) {
			return better
		}
		better = better || g.namesAll(j) && g.isBetterHeader(j, i)
	}
	return false
}

// isBetterHeader prefers a row that an empty line sets apart, a fuller one, and one below a sentence
// or below names of groups.
func (g grid) isBetterHeader(lower, upper int) bool {
	low, up := &g.rows[lower], &g.rows[upper]
	if low.afterGap || low.filled() > up.filled() || up.isProse() && !low.isProse() {
		return !g.isUnits(lower)
	}
	aboveData := lower+1 < len(g.rows) && g.isData(lower+1)
	belowTitle := g.delimiter == Spaces && g.isAllValues()
	distinctNames := !repeatsCell(low) && !slices.ContainsFunc(low.cells, isErrorValue)
	belowGroups := aboveData && distinctNames && countTrue(g.typedColumns(lower+1)) > 1
	return aboveData && (belowTitle || belowGroups) && !g.isUnits(lower)
}

// isErrorValue reports whether a cell is such as a spreadsheet's #REF!.
func isErrorValue(cell string) bool { return len(cell) > 1 && cell[0] == '#' }

func repeatsCell(r *row) bool {
	cells := slices.Sorted(slices.Values(r.cells[:r.extent()]))
	return len(slices.Compact(cells)) < r.extent()
}

// isUnits reports whether a row gives the units of the values below it.
func (g grid) isUnits(i int) bool {
	if i+1 >= len(g.rows) || slices.ContainsFunc(g.rows[i].cells, literal.IsValue) {
		return false
	}
	words, units, labels := 0, 0, 0
	below := g.rows[i+1 : min(len(g.rows), i+typeRows)]
	for column, typed := range g.typedColumns(i + 1) {
		cell := g.rows[i].cell(column)
		switch {
		case literal.IsNull(cell):
		case !typed:
			labels++
		case isTyped(cell) && literal.Unit(g.rows[i+1].cell(column)) != "":
			return false
		case slices.ContainsFunc(below, func(r row) bool { return r.cell(column) == cell }):
			return false
		case literal.IsUnit(cell) || formatPattern.MatchString(cell):
			units++
		default:
			words++
		}
	}
	// "x,y,m" is rather a header, and ",parts,litres" is no row of data.
	unlabelled := labels == 0 && g.rows[i].cells[0] == "" && i > 0 && g.rows[i-1].filled() > g.rows[i].filled()
	return units > 0 && units >= words || unlabelled && words > 0
}
