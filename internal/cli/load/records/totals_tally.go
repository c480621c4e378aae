package records

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// tally sums up one column over some rows.
type tally struct {
	count, nonzero int
	sum, max       float64
	// step is the unit of the last digit of the most finely written value.
	step float64
	// divisor is the greatest that the values share, in millionths. Round values agree by chance more often.
	divisor int64
}

const millionths = 1e6

func tallyOf(amount literal.Amount) tally {
	t := tally{count: 1, sum: amount.Value, max: amount.Value, step: amount.Step, divisor: 1}
	if amount.Value != 0 {
		t.nonzero = 1
	}
	if size := math.Abs(amount.Value) * millionths; size < 1<<53 {
		t.divisor = int64(math.Round(size))
	}
	return t
}

func (t *tally) add(other tally) {
	if other.count == 0 {
		return
	}
	if t.count == 0 {
		*t = other
		return
	}
	t.count += other.count
	t.nonzero += other.nonzero
	t.sum += other.sum
	t.max = max(t.max, other.max)
	t.step = min(t.step, other.step)
	for rest := other.divisor; rest != 0; {
		t.divisor, rest = rest, t.divisor%rest
	}
}

func addTallies(to, from []tally) {
	for i := range from {
		to[i].add(from[i])
	}
}

// agreement says how well the values of one row are the sums of a group of rows.
type agreement struct {
	// sums and means count the columns in which the row has the group's sum or mean, but for rounding.
	sums, means int
	// near counts those in which it is within a tenth of the sum, excesses those in which it is some
	// other value above all of the group's, and others the rest, as with ratios.
	near, excesses, others int
	// addends is the most values other than zero in a column that has its sum.
	addends int
	// digits measures how unlikely the sums are by chance: about one in ten to this power.
	digits float64
}

// mayHaveSum spares most rows the comparison.
func mayHaveSum(row, group []tally) bool {
	for i, cell := range row {
		if group[i].nonzero > 1 && cell.nonzero > 0 && math.Abs(cell.sum-group[i].sum) <= math.Abs(cell.sum)/100 {
			return true
		}
	}
	return false
}

func compare(row, group []tally) agreement {
	var a agreement
	for i, cell := range row {
		if cell.count > 0 && group[i].nonzero > 0 {
			a.addColumn(cell, group[i])
		}
	}
	return a
}

func (a *agreement) addColumn(cell, group tally) {
	const mostDigits, leastRounded, noise = 6, 100, 1e-9
	size := math.Abs(group.sum)
	miss := math.Abs(cell.sum - group.sum)
	step := max(cell.step, group.step)
	digits := min(mostDigits, math.Log10(max(1, size*millionths/float64(max(group.divisor, 1)))))

	exact := miss <= noise*size && size > 0
	rounded := size >= leastRounded*step && miss <= step*(1+math.Sqrt(float64(group.count)))/2
	switch {
	case exact || rounded && group.nonzero > 1:
		if !exact {
			digits = min(digits, math.Log10(size/step)) - 1
		}
		a.sums++
		a.addends = max(a.addends, group.nonzero)
		a.digits += digits
	case cell.sum > group.max && miss <= size/10:
		a.near++
	case cell.sum > group.max:
		a.excesses++
	case group.count > 2 && math.Abs(cell.sum-group.sum/float64(group.count)) <= cell.step/2+noise*size:
		a.means++
	default:
		a.others++
	}
}

// beyondChance reports whether the sums alone show a total. 1, 2 and 3 do not; 52, 38, 71 and 161 do.
func (a agreement) beyondChance() bool {
	needed := 2 + 2*float64(a.excesses+a.near) + min(4, float64(a.others)/2)
	if a.addends == 2 {
		return a.digits >= needed+2
	}
	// An ordinary row is seldom as large as many others together, unless all are small.
	const fewestDigits = 1.5
	return a.addends > 2 && a.digits >= fewestDigits && a.digits+min(1.5, float64(a.addends-3)/2) >= needed
}
