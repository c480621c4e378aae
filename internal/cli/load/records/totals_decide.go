package records

import (
	"slices"
	"strings"
)

// decide marks the totals.
func (f *totalsFinder) decide() {
	if !f.overflowed {
		f.decideByLabels()
		f.decideStatistics()
	}

	// A last row that says "Total" needs no proof, unless rows of data say so too.
	end := len(f.parts) - 1
	isData := func(p *part) bool { return p.plain && p.leading && !p.isTotal }
	if last := f.parts[end]; isData(last) && !slices.ContainsFunc(f.parts[:end], isData) {
		last.isTotal = true
	}

	f.decideTwinEnds()
	for _, index := range []int{end, 0} {
		p := f.parts[index]
		repeated := count(f.parts, func(other *part) bool { return other.label == p.label && !other.isTotal }) > 1
		if !p.isTotal && (!repeated || p.label == "") {
			p.isTotal = p.sumsUpTable(f.sumOfOthers(index))
		}
	}
}

// decideTwinEnds marks a total that stands both above and below the rows.
func (f *totalsFinder) decideTwinEnds() {
	first, last := f.parts[0], f.parts[len(f.parts)-1]
	if first == last || first.isTotal || first.label != last.label || !slices.Equal(first.tallies, last.tallies) {
		return
	}
	wasTotal := last.isTotal
	last.isTotal = true
	first.isTotal = first.sumsUpTable(f.sumOfOthers(0))
	last.isTotal = wasTotal || first.isTotal
}

// sumsUpTable decides on the first or the last row, by its agreement with all others.
func (p *part) sumsUpTable(others []tally) bool {
	a := compare(p.tallies, others)
	switch {
	case p.word == "total" && a.near > 0 && a.excesses == 0:
		return true
	case p.word != "" && p.word != noLabel && p.word != runningSum:
		return p.sumsUp(a)
	case p.ordinary:
		return false
	case p.word == noLabel:
		return a.beyondChance() || a.addends > 2 && a.sums > a.excesses+a.near+a.others
	case p.label == "":
		// A row of numbers alone needs more proof. The last of a series that doubles has nearly the sum too.
		const manyAddends, manyDigits = 10, 3
		everyColumn := a.sums > 1 && a.excesses+a.near+a.others == 0
		ofMany := a.addends >= manyAddends && a.digits >= manyDigits && outweighs(p.tallies, others)
		return a.beyondChance() && (everyColumn || ofMany)
	}
	return a.beyondChance()
}

// isAddendOf reports whether a part counts in the group that a candidate may sum up.
func (p *part) isAddendOf(candidate *part) bool {
	surelyData := p.word == "" || slices.Contains(statisticWords, p.word) && !p.last
	return surelyData || p.word == noLabel && candidate.word != noLabel
}

// sumsUp decides on a row with a hint, by its agreement with a group.
func (p *part) sumsUp(a agreement) bool {
	if p.word == noLabel || p.word == runningSum {
		return !p.ordinary && a.beyondChance()
	}
	if slices.Contains(statisticWords, p.word) {
		return false
	}
	if isMeanWord(p.word) {
		return a.means > a.others && a.excesses == 0
	}
	// The subtotal of one row is that row again.
	repeats := a.addends == 1 && a.others == 0 && strings.Contains(p.word, "total")
	return (a.addends > 1 || repeats) && a.sums >= a.excesses
}

// decideByLabels marks the rows with a hint that sum up their neighbours. Rows with the same hint
// are totals only if most of them do: else it is a category like any other.
func (f *totalsFinder) decideByLabels() {
	hinted, proven := map[string]int{}, map[string]int{}
	provenLabels := map[string]bool{}
	for i, p := range f.parts {
		if p.word == "" {
			continue
		}
		hinted[p.word]++
		p.isTotal = f.sumsUpNeighbours(i, -1) || f.sumsUpNeighbours(i, +1)
		if p.isTotal {
			proven[p.word]++
			provenLabels[p.label] = p.word != noLabel
		}
	}

	for _, p := range f.parts {
		// One row within a table may have a sum by chance.
		classHolds := 3*proven[p.word] >= 2*hinted[p.word] && (p.word != runningSum || proven[p.word] > 1)
		p.isTotal = p.word != "" && classHolds && (p.isTotal || provenLabels[p.label])
	}
}

// decideStatistics marks the rows such as "Max" that follow the table's total.
func (f *totalsFinder) decideStatistics() {
	start := len(f.parts)
	for start > 0 && f.parts[start-1].word != "" {
		start--
	}
	afterTotal := false
	for _, p := range f.parts[start:] {
		isStatistic := isMeanWord(p.word) || slices.Contains(statisticWords, p.word)
		p.isTotal = p.isTotal || afterTotal && isStatistic
		afterTotal = p.isTotal
	}
}

// sumsUpNeighbours tries ever larger groups of the rows above (-1) or below (+1) a candidate.
func (f *totalsFinder) sumsUpNeighbours(index, direction int) bool {
	const mostParts = 64
	p := f.parts[index]
	group := make([]tally, len(p.tallies))
	for i := index + direction; i >= 0 && i < len(f.parts) && (i-index)*direction <= mostParts; i += direction {
		if other := f.parts[i]; other.isAddendOf(p) {
			addTallies(group, other.tallies)
		}
		next := i + direction
		endsGroup := next < 0 || next == len(f.parts) || f.parts[next].word != ""
		if endsGroup && p.sumsUp(compare(p.tallies, group)) {
			return true
		}
	}
	return false
}
