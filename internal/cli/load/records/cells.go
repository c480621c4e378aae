package records

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"math/bits"
	"strings"
	"unicode"
)

// span is the place of a cell's text in its record.
type span struct {
	from, to int
	quoted   bool
}

// splitter cuts delimited text into records. encoding/csv does not serve here: when strict it
// refuses 5" and "a" b, and when lazy it lets one stray quote swallow the rows that follow.
type splitter struct {
	delimiter byte // 0 for none
	// spans has the cells of the last piece. It is empty if that is a run of lines without quotes.
	spans    []span
	unclosed bool
	row      row
}

// eachDelimitedRow passes yield every row, empty ones too. A row is valid until the next call.
func eachDelimitedRow(text io.Reader, delimiter byte, yield func(*row) error) error {
	s := &splitter{delimiter: delimiter}
	return scan(text, s.split, func(line int, piece string) error {
		if len(s.spans) > 0 {
			return yield(s.spannedRow(line, piece))
		}
		return s.eachPlainRow(line, piece, yield)
	})
}

// eachPlainRow cuts lines that have no quotes. Most of a large file's time is spent here.
func (s *splitter) eachPlainRow(line int, lines string, yield func(*row) error) error {
	delimiter := cmp.Or(s.delimiter, '\n')
	r := &s.row
	*r = row{cells: r.cells[:0]}
	start := 0
	for block := 0; block < len(lines); block += 8 {
		word := loadWord(lines[block:])
		for ends := matchBytes(word, delimiter) | matchBytes(word, '\n'); ends != 0; ends &= ends - 1 {
			end := block + bits.TrailingZeros64(ends)/8
			cell := lines[start:end]
			if cell != "" && (!isVisible(cell[0]) || !isVisible(cell[len(cell)-1])) {
				r.spaced = r.spaced || len(r.cells) == 1 && cell[0] == ' '
				cell = trim(cell)
			}
			r.cells = append(r.cells, cell)
			start = end + 1
			if lines[end] != '\n' {
				continue
			}

			r.line = line
			r.dropFence()
			if err := yield(r); err != nil {
				return err
			}
			r.cells = r.cells[:0]
			r.spaced = false
			line++
		}
	}
	return nil
}

// loadWord returns the first eight bytes of s, the first as the lowest. Those that s lacks are 0.
func loadWord(s string) uint64 {
	if len(s) >= 8 {
		return binary.LittleEndian.Uint64([]byte(s[:8]))
	}
	var padded [8]byte
	copy(padded[:], s)
	return binary.LittleEndian.Uint64(padded[:])
}

// matchBytes returns a word with the high bit set in just those bytes that equal b. Testing eight
// bytes at once spares the processor a mispredicted branch at the end of each cell.
func matchBytes(word uint64, b byte) uint64 {
	const ones, lowBits = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f
	differences := word ^ ones*uint64(b)
	return ^(differences&lowBits + lowBits | differences | lowBits)
}

// spannedRow cuts the record that split has found.
func (s *splitter) spannedRow(line int, record string) *row {
	cells := s.row.cells[:0]
	for _, at := range s.spans {
		if cell := record[at.from:at.to]; at.quoted {
			cells = append(cells, strings.ReplaceAll(cell, `""`, `"`))
		} else {
			cells = append(cells, trim(cell))
		}
	}
	spaced := len(cells) > 1 && strings.HasPrefix(record[s.spans[1].from:], " ")
	s.row = row{line: line, cells: cells, unclosed: s.unclosed, quoted: s.spans[0].quoted, spaced: spaced}
	s.row.dropFence()
	return &s.row
}

// trim also drops the padding and the end-of-file mark of old exports, and the byte-order marks
// of joined files.
func trim(cell string) string {
	if cell == "" || isVisible(cell[0]) && isVisible(cell[len(cell)-1]) {
		return cell
	}
	return strings.TrimFunc(cell, isPadding)
}

func isVisible(c byte) bool { return ' ' < c && c <= '~' }

func isPadding(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("\x00\x1a\uFEFF", r) }

func (s *splitter) split(data []byte, atEOF bool) (int, []byte, error) {
	s.spans = s.spans[:0]
	s.unclosed = false

	unquoted, _, _ := bytes.Cut(data, []byte(`"`))
	if end := bytes.LastIndexByte(unquoted, '\n'); end >= 0 {
		return cut(data, end+1)
	}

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
		i += next
		if i+1 == len(data) || data[i+1] != '"' {
			return i
		}
		i += 2
	}
}
