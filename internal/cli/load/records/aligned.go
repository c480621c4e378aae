package records

import (
	"bytes"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
)

// word is a run of text between blanks, or within quotes, with its place in the line in characters.
type word struct {
	text     string
	from, to int
	quoted   bool
}

func appendWords(words []word, line string) []word {
	position := 0
	for {
		rest := strings.TrimLeft(line, " \t")
		if rest == "" {
			return words
		}
		position += len(line) - len(rest)

		end := strings.IndexAny(rest, " \t")
		if end < 0 {
			end = len(rest)
		}
		w := word{text: trim(rest[:end]), from: position}
		if closing := closingOfWord(rest); closing > 0 {
			end = closing + 1
			w.text = strings.ReplaceAll(rest[1:closing], `\"`, `"`)
			w.quoted = true
		}

		position += utf8.RuneCountInString(rest[:end])
		w.to = position
		words = append(words, w)
		line = rest[end:]
	}
}

// closingOfWord returns the place of the quote that closes the one at the start of s, or 0.
func closingOfWord(s string) int {
	for i := 1; i < len(s) && s[0] == '"'; i++ {
		endsWord := i+1 == len(s) || s[i+1] == ' ' || s[i+1] == '\t'
		if s[i] == '"' && s[i-1] != '\\' && endsWord {
			return i
		}
	}
	return 0
}

// eachAlignedRow passes yield every row, empty ones too. Each word is a cell, unless starts says
// where the columns start: then a word belongs to the column that holds its middle.
func eachAlignedRow(text io.Reader, starts []int, yield func(*row) error) error {
	var words []word
	var r row
	return eachLine(text, func(number int, line string) error {
		words = appendWords(words[:0], line)
		r = row{line: number, cells: r.cells[:0], quoted: len(words) > 0 && words[0].quoted}
		for range starts {
			r.cells = append(r.cells, "")
		}

		for _, w := range words {
			if starts == nil {
				r.cells = append(r.cells, w.text)
				continue
			}
			next, _ := slices.BinarySearch(starts, (w.from+w.to-1)/2+1)
			r.cells[next-1] = strings.TrimPrefix(r.cells[next-1]+" "+w.text, " ")
		}

		if len(r.cells) == 0 {
			r.cells = append(r.cells, "")
		}
		r.dropFence()
		return yield(&r)
	})
}

// alignedGrid reads the sample as columns that blanks set apart, and reports whether that makes a table.
func alignedGrid(sample []byte, opts Options) (grid, bool) {
	byWords := textGrid(sample, dialect{delimiter: Spaces}, opts)
	share := byWords.regularShare()
	if share == 1 && byWords.header() >= 0 && byWords.isAllValues() {
		return byWords, byWords.hasSeparateValues()
	}

	if starts := columnStarts(sample, byWords); len(starts) > 1 {
		byPlace := textGrid(sample, dialect{delimiter: Spaces, starts: starts}, opts)
		// Lines that only seem to be aligned run their values together.
		keepsValues := byPlace.valueColumns() >= byWords.valueColumns()
		if byPlace.header() >= 0 && keepsValues && byPlace.hasSeparateValues() {
			return byPlace, true
		}
	}

	if byCounts, found := countedGrid(sample, byWords, opts); found {
		return byCounts, true
	}

	const nearlyAll = 0.9
	underOneName := len(byWords.rows) > 0 && len(byWords.rows[0].cells) == 1 && byWords.header() < 0
	if underOneName && !byWords.isAllValues() {
		return byWords, false
	}
	return byWords, share >= nearlyAll && byWords.hasSeparateValues()
}

// countedGrid reads lines of unequal words as counts and a text, and reports whether that keeps all their values.
func countedGrid(sample []byte, byWords grid, opts Options) (grid, bool) {
	if byWords.regular >= len(byWords.rows) {
		return grid{}, false
	}
	starts := startsAfterCounts(sample)
	if starts == nil {
		return grid{}, false
	}
	byCounts := textGrid(sample, dialect{delimiter: Spaces, starts: starts}, opts)
	return byCounts, byCounts.valueColumns() >= byWords.valueColumns()
}

// startsAfterCounts finds the columns of lines such as wc and "uniq -c" write: whole numbers that are
// padded on the left to end at the same places, and then any text. It returns nil for other lines.
func startsAfterCounts(sample []byte) []int {
	var ends []int
	padded := false
	for line := range strings.Lines(string(sample)) {
		words := appendWords(nil, strings.TrimSuffix(line, "\n"))
		if len(words) == 0 {
			continue
		}
		padded = padded || words[0].from > 0

		var own []int
		for _, w := range words {
			if strings.Trim(w.text, "0123456789") != "" {
				break
			}
			own = append(own, w.to)
		}
		if ends == nil {
			ends = own
		}
		if ends = commonStart(ends, own); len(ends) == 0 {
			return nil
		}
	}
	if !padded {
		return nil
	}
	return slices.Concat([]int{0}, ends)
}

// commonStart returns the items with which both lists start.
func commonStart(a, b []int) []int {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return a[:n]
}

// regularShare returns the share of the rows of data that are as wide as the table.
func (g grid) regularShare() float64 {
	start, end := g.longestRun()
	all, regular := 0, 0
	for i := min(start, g.header()+1); i < len(g.rows); i++ {
		// The lines around the data may be a title and notes.
		if (i < start || i >= end) && !g.isMostlyValues(i) {
			continue
		}
		all++
		if len(g.rows[i].cells) == g.width {
			regular++
		}
	}
	return float64(regular) / float64(max(all, 1))
}

// titleRows counts the lines of text above an aligned table that has no header.
func (g grid) titleRows() int {
	isTitle := func(i int) bool { return 3*len(g.rows[i].cells) <= g.width || !g.isMostlyValues(i) && g.isAllValues() }
	n := 0
	for g.delimiter == Spaces && n+1 < len(g.rows) && isTitle(n) {
		n++
	}
	return n
}

func (g grid) isMostlyValues(i int) bool {
	return count(g.rows[i].cells, literal.IsValue) >= max(1, g.width/2)
}

// hasSeparateValues tells columns from the words of one: "Room 101" and "Room 102", or "1, 2".
func (g grid) hasSeparateValues() bool {
	start, end := g.longestRun()
	if g.width < 2 || end == start || slices.ContainsFunc(g.rows[start].cells, endsInDelimiter) {
		return false
	}
	typed := g.typedColumns(start)
	if g.rows[0].quoted || countTrue(typed) > 1 {
		return true
	}

	// With one column of values, the rest must vary, and the words must line up in every row.
	const fewestRows = 3
	label := slices.Index(typed, false)
	differs := func(r row) bool { return r.cell(label) != g.rows[start].cell(label) }
	lineUp := g.starts != nil || end-start >= max(fewestRows, (len(g.rows)+1)/2) && end-start >= g.regular-2
	return label >= 0 && countTrue(typed) == 1 && lineUp && slices.ContainsFunc(g.rows[start:end], differs)
}

func endsInDelimiter(cell string) bool { return strings.TrimRight(cell, ",;|") != cell }

func countTrue(flags []bool) int { return count(flags, func(flag bool) bool { return flag }) }

// band is a stretch of positions that some line of an aligned table writes in.
type band struct {
	from, to      int
	named, filled bool
}

// columnStarts finds the columns of an aligned table by the blank strips between them, for where
// cells are empty or hold spaces. It returns nil if there is no such table.
func columnStarts(sample []byte, byWords grid) []int {
	lines := bytes.Split(sample, []byte("\n"))
	var header []word
	var bands []band
	fewestValues := max(1, (byWords.valueColumns()+2)/3)
	for _, r := range byWords.rows {
		line := string(lines[r.line-1])
		if !strings.Contains(strings.TrimSpace(line), "  ") {
			continue
		}
		if count(r.cells, isTyped) < fewestValues {
			if bands == nil {
				header = appendWords(nil, line)
			}
			continue
		}
		for _, w := range appendWords(nil, line) {
			bands = append(bands, band{from: w.from, to: w.to, filled: true})
		}
	}
	if header == nil || bands == nil {
		return nil
	}
	for _, w := range header {
		bands = append(bands, band{from: w.from, to: w.to, named: true})
	}

	slices.SortFunc(bands, func(a, b band) int { return a.from - b.from })
	bands = joinBands(bands, func(left, right band) bool { return right.from <= left.to })
	// One blank parts two columns only if each has a name and values.
	bands = joinBands(bands, func(left, right band) bool {
		return right.from == left.to+1 && (!left.isColumn() || !right.isColumn())
	})

	starts := []int{0}
	for i := 1; i < len(bands); i++ {
		starts = append(starts, (bands[i-1].to+bands[i].from+1)/2)
	}
	return starts
}

func (b band) isColumn() bool { return b.named && b.filled }

// joinBands makes one of each two neighbours that belong together.
func joinBands(bands []band, belong func(left, right band) bool) []band {
	joined := bands[:1]
	for _, next := range bands[1:] {
		last := &joined[len(joined)-1]
		if !belong(*last, next) {
			joined = append(joined, next)
			continue
		}
		last.to = max(last.to, next.to)
		last.named = last.named || next.named
		last.filled = last.filled || next.filled
	}
	return joined
}
