package records

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"
)

// dateMark stands before the serial number of a cell that is formatted as a date.
const dateMark = "\uE000"

// formatLiterals matches what a number format shows as it stands, and its colours, conditions and locales.
var formatLiterals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]hms][^\]]*\]|\[m[a-ln-z][^\]]*\]|general|am/pm`)

// dropNumberFormats makes each cell give its value. excelize's stream of rows yields only formatted
// text, which rounds numbers and writes dates in any order, or else raw numbers that do not tell
// dates from others. So each format for dates is replaced by one that marks the number, and each
// for numbers by none. Times of day and durations stay as they are shown.
func (b *book) dropNumberFormats() error {
	properties, err := b.GetWorkbookProps()
	if err != nil {
		return err
	}
	b.date1904 = properties.Date1904 != nil && *properties.Date1904
	if b.Styles == nil || b.Styles.CellXfs == nil {
		return nil
	}

	codes := map[int]string{}
	if b.Styles.NumFmts != nil {
		for _, custom := range b.Styles.NumFmts.NumFmt {
			codes[custom.NumFmtID] = custom.FormatCode
		}
	}
	own := len(b.Styles.CellXfs.Xf)
	marking, err := b.NewStyle(&excelize.Style{CustomNumFmt: new(`"` + dateMark + `"0.000000000`)})
	if err != nil {
		return err
	}

	styles := b.Styles.CellXfs.Xf
	const noFormat = -1
	for i, style := range styles[:own] {
		if style.NumFmtID == nil {
			continue
		}
		switch isDate, isTime := classifyFormat(*style.NumFmtID, codes); {
		case isDate:
			styles[i].NumFmtID = styles[marking].NumFmtID
		case !isTime:
			styles[i].NumFmtID = new(noFormat)
		}
	}
	return nil
}

// classifyFormat tells formats for dates and for times by their codes, or by the numbers that ECMA-376 gives them.
func classifyFormat(id int, codes map[int]string) (isDate, isTime bool) {
	if code, isCustom := codes[id]; isCustom {
		code = formatLiterals.ReplaceAllString(strings.ToLower(code), "")
		isTime = strings.ContainsAny(code, "hs")
		return strings.ContainsAny(code, "yd") || strings.Contains(code, "m") && !isTime, isTime
	}
	within := func(from, to int) bool { return from <= id && id <= to }
	isTime = within(18, 21) || within(32, 35) || within(45, 47)
	isEastAsianDate := within(27, 31) || id == 36 || within(50, 58)
	return within(14, 17) || id == 22 || isEastAsianDate, isTime
}

// eachRow passes yield the rows of a sheet, each as long as its last cell. A row is valid until the next call.
func (b *book) eachRow(sheet string, yield func(*row) error) error {
	rows, err := b.Rows(sheet)
	if err != nil {
		return fmt.Errorf("read the sheet %q: %w", sheet, err)
	}
	defer rows.Close()

	for line := 1; rows.Next(); line++ {
		cells, err := rows.Columns()
		if err != nil {
			return fmt.Errorf("read row %d of the sheet %q: %w", line, sheet, err)
		}
		for i, cell := range cells {
			cells[i] = b.cellText(cell)
		}
		if len(cells) == 0 {
			cells = []string{""}
		}
		if err := yield(&row{line: line, cells: cells}); err != nil {
			return err
		}
	}
	return rows.Error()
}

// cellText writes a date in ISO 8601.
func (b *book) cellText(cell string) string {
	if !strings.Contains(cell, dateMark) {
		return trim(cell)
	}
	number := strings.Replace(cell, dateMark, "", 1)
	serial, err := strconv.ParseFloat(number, 64)
	const lastDay = 2958466 // The year 10000 starts here.
	if err != nil || math.Abs(serial) >= lastDay {
		return number
	}

	const millisPerDay, leapDayOf1900 = 24 * 60 * 60 * 1000, 60
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if b.date1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	} else if 0 < serial && serial < leapDayOf1900 {
		// Excel counts a 29 February 1900, which there was not.
		serial++
	}
	millis := int64(math.Round(serial * millisPerDay))
	at := time.UnixMilli(epoch.UnixMilli() + millis).UTC()
	if millis%millisPerDay == 0 {
		return at.Format(time.DateOnly)
	}
	return at.Format(time.RFC3339Nano)
}

// In the copy of a sheet a row is a line. These part its cells, and stand for a line end within one.
const (
	cellSeparator = "\x1f"
	cellLineEnd   = "\x1e"
)

// sheetCopy holds a sheet's cells in a temporary file, which is read many times faster than its XML.
type sheetCopy struct {
	file *os.File
	size int64
	// width is the length of the longest row.
	width int
}

// copySheet returns a copy that has to be closed, even beside an error.
func copySheet(ctx context.Context, b *book, sheet string, archiveSize int64) (*sheetCopy, error) {
	file, err := os.CreateTemp("", "histoproxy-sheet-")
	if err != nil {
		return nil, fmt.Errorf("keep a copy of the sheet: %w", err)
	}
	s := &sheetCopy{file: file}
	out := bufio.NewWriter(file)
	escape := strings.NewReplacer("\r\n", cellLineEnd, "\n", cellLineEnd, cellSeparator, " ", cellLineEnd, " ")

	var filledRows int64
	err = b.eachRow(sheet, func(r *row) error {
		cells := r.cells[:r.extent()]
		for i, cell := range cells {
			cells[i] = escape.Replace(cell)
		}
		n, err := out.WriteString(strings.Join(cells, cellSeparator) + "\n")
		if err != nil {
			return fmt.Errorf("keep a copy of the sheet: %w", err)
		}

		// One shared string in many cells, and one cell far to the right, inflate too.
		s.size += int64(n)
		s.width = max(s.width, len(cells))
		filledRows += int64(min(len(cells), 1))
		inflated := max(s.size, filledRows*int64(s.width))
		return errors.Join(ctx.Err(), checkInflation(archiveSize, inflated, "save its sheet as CSV"))
	})
	return s, errors.Join(err, out.Flush())
}

// eachRow is a rowSource. A row that is not empty has a cell for each column.
func (s *sheetCopy) eachRow(ctx context.Context, progress func(float64), yield func(*row) error) error {
	var r row
	return eachLine(followed(ctx, io.NewSectionReader(s.file, 0, s.size), progress), func(number int, line string) error {
		r = row{line: number, cells: r.cells[:0]}
		for cell := range strings.SplitSeq(line, cellSeparator) {
			r.cells = append(r.cells, strings.ReplaceAll(cell, cellLineEnd, "\n"))
		}
		for line != "" && len(r.cells) < s.width {
			r.cells = append(r.cells, "")
		}
		return yield(&r)
	})
}

func (s *sheetCopy) close() error {
	return errors.Join(s.file.Close(), os.Remove(s.file.Name()))
}
