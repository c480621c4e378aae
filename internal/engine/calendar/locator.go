package calendar

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Locator finds the buckets of many times. It knows them by small numbers, which are in no order.
type Locator interface {
	// Locate sets numbers[i] to the number of the bucket of times[i].
	Locate(numbers, times []int64)
	// Number returns the number of the bucket with that index.
	Number(index int64) int64
	// Index returns the index of the bucket with that number.
	Index(number int64) int64
	// Len returns how many buckets have a number.
	Len() int
}

// NewLocator returns a locator for a binning. Buckets beyond either end of the indexes count as that end.
func NewLocator(b Binning, indexes binning.Span) Locator {
	if c, ok := b.(cycle); ok && c.unit.millis < day {
		return newClockLocator(c)
	}
	return newCellLocator(b.Width(), func(t int64) (int64, binning.Span) {
		index, times := b.Run(t)
		return min(max(index, indexes.First), indexes.Last), times
	})
}

// cellLocator cuts time into cells that are shorter than a run, so that a cell seldom meets more
// than two, and remembers the runs of the cells that it has seen. It numbers buckets as it meets them.
type cellLocator struct {
	run func(t int64) (index int64, times binning.Span)
	// shift turns a time into the position of its cell.
	shift uint
	cells []cell
	// misses counts the times that no cell knew since there were last made more.
	misses int

	indexes []int64
	numbers map[int64]int32
}

// cell knows the buckets of the times from first up to end: one before split, and one from then on.
type cell struct {
	first, split, end int64
	numbers           [2]int32
}

const (
	fewestCells = 1 << 8
	mostCells   = 1 << 18
)

func newCellLocator(width float64, run func(int64) (int64, binning.Span)) *cellLocator {
	const shortest = 0.9 // of the usual width, as February is
	shift := uint(max(math.Log2(width*shortest), 0))
	return &cellLocator{run: run, shift: shift, cells: make([]cell, fewestCells), numbers: map[int64]int32{}}
}

func (l *cellLocator) Len() int { return len(l.indexes) }

func (l *cellLocator) Number(index int64) int64 {
	number, ok := l.numbers[index]
	if !ok {
		number = int32(len(l.indexes))
		l.numbers[index] = number
		l.indexes = append(l.indexes, index)
	}
	return int64(number)
}

func (l *cellLocator) Index(number int64) int64 { return l.indexes[number] }

func (l *cellLocator) Locate(numbers, times []int64) {
	for i := 0; i < len(times); i++ {
		i += locateKnown(l.cells, l.shift, numbers[i:], times[i:])
		if i < len(times) {
			numbers[i] = l.learn(times[i])
		}
	}
}

// locateKnown is Locate up to the first time that no cell knows. It returns how far it got.
// It makes no call, which keeps its variables in registers.
//
//go:noinline
func locateKnown(cells []cell, shift uint, numbers, times []int64) int {
	numbers = numbers[:len(times)]
	mask := int64(len(cells) - 1)
	for i, t := range times {
		c := &cells[t>>(shift%64)&mask]
		if t < c.first || t >= c.end {
			return i
		}
		// Written without a branch: times may come in no order, so one would often be mispredicted.
		var side int
		if t >= c.split {
			side = 1
		}
		numbers[i] = int64(c.numbers[side])
	}
	return len(times)
}

// learn returns the number of t's bucket, and fills t's cell.
func (l *cellLocator) learn(t int64) int64 {
	l.misses++
	if l.misses > len(l.cells) && len(l.cells) < mostCells {
		l.cells, l.misses = make([]cell, 4*len(l.cells)), 0
	}

	index, run := l.run(t)
	number := l.Number(index)
	if t != limited(t) {
		return number
	}

	// The cell's other run, if it has one, lies before or after this.
	start := t >> l.shift << l.shift
	before, after := run, run
	numbers := [2]int32{int32(number), int32(number)}
	if run.First > start {
		index, before = l.run(run.First - 1)
		numbers[0] = int32(l.Number(index))
	} else if run.Last < start+1<<l.shift-1 {
		index, after = l.run(run.Last + 1)
		numbers[1] = int32(l.Number(index))
	}
	l.cells[t>>l.shift&int64(len(l.cells)-1)] = cell{before.First, after.First, limited(after.Last) + 1, numbers}
	return number
}

const minutesPerDay = day / minute

// clockLocator is for a cycle of minutes or hours, whose runs are too many to remember.
// It remembers the zone's offsets instead. A bucket's number is its index.
type clockLocator struct {
	offsets *cellLocator
	keys    binning.Span
	// indexes holds the bucket of each minute of the day.
	indexes [minutesPerDay]uint8
}

func newClockLocator(c cycle) *clockLocator {
	l := &clockLocator{keys: c.keys}
	l.offsets = newCellLocator(averageMonth, func(t int64) (int64, binning.Span) {
		p := c.zone.periodAt(limited(t))
		return p.offset, p.Span
	})
	for i := range l.indexes {
		l.indexes[i] = uint8(c.field(asDate(int64(i) * minute)))
	}
	return l
}

func (l *clockLocator) Locate(numbers, times []int64) {
	const positive = 2 * farthest / day * day // whole days that make any wall time so
	l.offsets.Locate(numbers, times)
	offsets := l.offsets.indexes
	for i, t := range times {
		wall := uint64(limited(t) + offsets[numbers[i]] + positive)
		numbers[i] = int64(l.indexes[wall/minute%minutesPerDay])
	}
}

func (*clockLocator) Number(index int64) int64 { return index }

func (*clockLocator) Index(number int64) int64 { return number }

func (l *clockLocator) Len() int { return int(l.keys.Len()) }
