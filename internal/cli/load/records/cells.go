package records

import (
	"bytes"
	"io"
	"strings"
	"unicode"
)

// row is one record of delimited text.
type row struct {
	line  int
	cells []string
	// unclosed says that a quote opens on this line and is never properly closed.
	unclosed bool
	// prose says that it is written as a sentence or a comment is: "Prices, by town", "# Prices".
	prose bool
}

// extent returns the number of cells up to the last that is not empty.
func (r row) extent() int {
	n := len(r.cells)
	for n > 0 && r.cells[n-1] == "" {
		n--
	}
	return n
}

// span is the place of a cell's text in its record.
type span struct {
	from, to int
	quoted   bool
}

// splitter cuts delimited text into records. encoding/csv does not serve here: when strict it
// refuses 5" and "a" b, and when lazy it lets one stray quote swallow the rows that follow.
type splitter struct {
	delimiter byte // 0 for none
	spans     []span
	unclosed  bool
}

// eachRow passes yield every row, empty ones too. The cells are valid until the next call.
func eachRow(text io.Reader, delimiter byte, yield func(row) error) error {
	s := splitter{delimiter: delimiter}
	var cells []string
	return scan(text, s.split, func(line int, record string) error {
		cells = cells[:0]
		for _, at := range s.spans {
			if cell := record[at.from:at.to]; at.quoted {
				cells = append(cells, strings.ReplaceAll(cell, `""`, `"`))
			} else {
				cells = append(cells, trim(cell))
			}
		}
		if len(cells) == 1 && isFence(cells[0]) {
			cells[0] = ""
		}
		prose := strings.HasPrefix(record, "# ") || len(cells) > 1 && strings.HasPrefix(record[s.spans[1].from:], " ")
		return yield(row{line, cells, s.unclosed, prose})
	})
}

// trim also drops the padding and the end-of-file mark of old exports, and the byte-order marks
// of joined files.
func trim(cell string) string {
	if last := len(cell) - 1; last < 0 || cell[0] > ' ' && cell[0] <= '~' && cell[last] > ' ' && cell[last] <= '~' {
		return cell
	}
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\uFEFF' })
}

func (s *splitter) split(data []byte, atEOF bool) (int, []byte, error) {
	s.spans, s.unclosed = s.spans[:0], false
	for start := 0; len(data) > 0; {
		end := s.cell(data, start, atEOF || len(data) >= maxRecordBytes)
		switch {
		case end == len(data) && atEOF:
			return cut(data, end)
		case end == len(data):
			return cut(data, 0)
		case data[end] == '\n':
			return cut(data, end+1)
		}
		start = end + 1
	}
	return cut(data, 0)
}

// cell records the cell at start and returns where it ends: len(data) if that is not yet known.
func (s *splitter) cell(data []byte, start int, final bool) int {
	if open := s.skipSpaces(data, start); open < len(data) && data[open] == '"' && !s.unclosed {
		closing := closingQuote(data, open+1)
		end := s.skipSpaces(data, min(closing+1, len(data)))
		switch {
		case end == len(data) && !final:
			return end
		case closing < len(data) && (end == len(data) || s.endsCell(data[end])):
			s.spans = append(s.spans, span{open + 1, closing, true})
			return end
		}
		// The quotes of `"Big" Joe` are part of the text.
		s.unclosed = closing == len(data) || bytes.IndexByte(data[open:closing], '\n') >= 0
	}
	end := start
	for end < len(data) && !s.endsCell(data[end]) {
		end++
	}
	s.spans = append(s.spans, span{start, end, false})
	return end
}

func (s *splitter) endsCell(c byte) bool { return c == '\n' || c == s.delimiter && c != 0 }

func (s *splitter) skipSpaces(data []byte, i int) int {
	for i < len(data) && data[i] == ' ' && s.delimiter != ' ' {
		i++
	}
	return i
}

// closingQuote returns the place of the first quote from i that is not doubled, or len(data).
func closingQuote(data []byte, i int) int {
	for {
		next := bytes.IndexByte(data[i:], '"')
		if next < 0 {
			return len(data)
		}
		if i += next; i+1 == len(data) || data[i+1] != '"' {
			return i
		}
		i += 2
	}
}
