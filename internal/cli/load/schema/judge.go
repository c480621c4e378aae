package schema

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// longestKeyword is the length in bytes past which a column is prose rather than labels.
const longestKeyword = 1024

// dateName matches the names of columns whose numbers may well be dates.
var dateName = regexp.MustCompile(`(?i:^|[^a-z])(?i:date|datum|day|datetime|timestamp)(?i:$|[^a-z])|Date$|_at$`)

// judge decides the type and the reading of one column after another.
type judge struct {
	opts      Options
	delimiter byte
	// numbers and dates are the readings that the file as a whole shows, or readings for none.
	numbers, dates reading
	// thousandsPoints says that a column has numbers such as 1.234,5.
	thousandsPoints bool
	// commaColumn says that most of some column's numbers have a decimal comma.
	commaColumn bool
	notes       []string
}

func (j *judge) note(f *field, format string, args ...any) {
	j.notes = append(j.notes, fmt.Sprintf("column %q: ", f.path)+fmt.Sprintf(format, args...))
}

func (f *field) typeFlag(fieldType string) string {
	return "--type " + printable.Argument(f.path+"="+fieldType)
}

// nearlyAll reports whether the values that a reading does not take are so few that they are
// mistakes, rather than a sign of another type.
func (c *column) nearlyAll(r reading) bool {
	misfits := c.misfits[r].count
	if misfits > 0 && r <= commaNumber && (c.hasUnit() || c.lists.count > 0) {
		return false
	}
	return misfits < c.fits(r) && misfits <= max(3, c.values/20)
}

// hasUnit reports whether the numbers have a unit. Misfits are then likely other units, not mistakes.
func (c *column) hasUnit() bool { return c.unit != "" && c.numbers.count > 0 }

func (j *judge) decide(f *field) error {
	asked := j.opts.Types[f.path]
	switch {
	case f.Type != "" && asked != "" && asked != f.Type:
		return fmt.Errorf("--type asks for %s, but the index has it as %s; load into a new index", asked, f.Type)
	case asked != "":
		f.Type = asked
		f.asked = true
	case f.Type != "":
	case f.objects > 0 && f.objects >= f.values:
		f.Type = "object"
	case f.values == 0 && f.placeholders.count > 0:
		f.Type = "keyword"
	case f.values == 0:
		f.kind = empty
		if f.nulls.count > 0 {
			j.note(f, "it has no values but such as %s, and is left out; %s keeps them", f.nulls, f.typeFlag("keyword"))
		}
		return nil
	default:
		f.inferred = true
		if err := j.infer(f); err != nil {
			return err
		}
	}
	var err error
	f.kind = kindOf(f.Mapped)
	switch f.kind {
	case integer, decimal:
		f.reading, err = j.numberReading(f)
		j.noteNumbers(f)
	case date:
		f.reading, err = j.dateReading(f)
		j.noteDates(f)
	case boolean:
	case opaque, text, object, empty:
		return nil
	}
	if f.nulls.count > 0 {
		j.note(f, "%s is read as no value (%d in all)", f.nulls, f.nulls.count)
	}
	return err
}

// infer finds the type of a column from its values.
func (j *judge) infer(f *field) error {
	f.Type = "keyword"
	if f.longest > longestKeyword {
		f.Type = "text"
	}
	// A doubt about a reading matters only if the column gets that type, and then comes up again.
	best, _ := j.numberReading(f)
	fieldType := "long"
	if f.fractions[best].count > 0 {
		fieldType = "double"
	}
	if dates, _ := j.dateReading(f); f.fits(dates) > f.fits(best) {
		best, fieldType = dates, "date"
	}
	if f.fits(truthValue) > f.fits(best) {
		best, fieldType = truthValue, "boolean"
	}

	misfits := f.misfits[best]
	oneWord := !f.variety[best] && misfits.count > 1
	switch {
	case 2*f.addresses > f.values:
	case fieldType == "long" && f.codes.count > 0:
		if f.fits(best) >= misfits.count {
			j.note(f, "it is kept as text, since %s would not stay the same as a number; %s makes numbers of it",
				f.codes, f.typeFlag("long"))
		}
	case fieldType == "long" && f.beyondLong.count > 0:
		j.note(f, "it is kept as text, since %s is too large for a long; %s rounds it",
			f.beyondLong, f.typeFlag("double"))
	case f.nearlyAll(best):
		f.Type = fieldType
	case f.fits(best) >= misfits.count && oneWord && !f.hasUnit():
		return fmt.Errorf("%s is not of type %s, as the other values are, and stands there %d times; "+
			"pass --null %s if it means no value, or %s",
			misfits, fieldType, misfits.count, printable.Argument(misfits.text), f.typeFlag("keyword"))
	case f.fits(best) > 0 && f.fits(best) >= f.values/10:
		j.note(f, "it is kept as text, since %d of %d values, such as %s, are not of type %s; "+
			"%s rejects their rows instead", misfits.count, f.values, misfits, fieldType, f.typeFlag(fieldType))
	}
	return nil
}

// rival picks one of two readings by the column's own values, else by the rest of the file.
// It reports false if neither tells.
func (c *column) rival(a, b, custom reading) (reading, bool) {
	switch {
	case c.fits(a) > c.fits(b):
		return a, true
	case c.fits(b) > c.fits(a):
		return b, true
	case custom != readings:
		return custom, true
	}
	return a, false
}

func (j *judge) numberReading(f *field) (reading, error) {
	switch j.opts.Decimal {
	case "point":
		return pointNumber, nil
	case "comma":
		return commaNumber, nil
	}
	r, sure := f.rival(pointNumber, commaNumber, j.numbersFor(f))
	// Those who write decimal commas separate cells with semicolons, and never with commas.
	conventional := j.delimiter == ',' || j.delimiter != ';' && f.grouped[pointNumber].count == 0
	if sure || f.twoNumbers.count == 0 || conventional {
		return r, nil
	}
	return r, fmt.Errorf("%s may have a decimal mark or a thousands separator; pass --decimal point or --decimal comma",
		f.twoNumbers)
}

// numbersFor returns what the other columns show of this one's decimal mark, or readings. Their commas
// may be those of lists, such as "1,2", and so do not bear on a column whose numbers are plain.
func (j *judge) numbersFor(f *field) reading {
	plain := f.grouped[pointNumber].count == 0
	commasAreSure := j.thousandsPoints || j.delimiter == ';' || j.delimiter == '\t' && j.commaColumn
	if j.numbers == commaNumber && plain && !commasAreSure {
		return readings
	}
	return j.numbers
}

func (j *judge) dateReading(f *field) (reading, error) {
	switch j.opts.DateOrder {
	case "dmy":
		return dayFirstDate, nil
	case "mdy":
		return monthFirstDate, nil
	}
	r, sure := f.rival(dayFirstDate, monthFirstDate, j.dates)
	// No country writes the month first with dots.
	if sure || f.twoDates.count == 0 || strings.Count(f.twoDates.text, ".") == 2 {
		return r, nil
	}
	return r, fmt.Errorf("%s may start with the day or with the month; pass --date-order dmy or --date-order mdy",
		f.twoDates)
}

func (j *judge) noteNumbers(f *field) {
	_, sure := f.rival(pointNumber, commaNumber, j.numbersFor(f))
	switch grouped := f.grouped[f.reading]; {
	case j.opts.Decimal != "":
	case grouped.count > 0:
		j.note(f, "%s is read as having thousands separators; --decimal or %s says otherwise",
			grouped, f.typeFlag("keyword"))
	case f.reading == commaNumber && j.delimiter == ',' && f.fractions[commaNumber].count > 0:
		j.note(f, "%s is read as having a decimal comma; %s keeps it as text",
			f.fractions[commaNumber], f.typeFlag("keyword"))
	case !sure && f.twoNumbers.count > 0 && (j.delimiter != ',' || j.numbers == commaNumber):
		j.note(f, "%s is read as having a decimal point; --decimal comma reads it as thousands", f.twoNumbers)
	}
	if _, ok := literal.ParseDateNumber(f.numbers.text); ok && f.inferred && dateName.MatchString(f.path) {
		j.note(f, "it is read as numbers; %s reads those like %s as dates", f.typeFlag("date"), f.numbers)
	}
	if f.hasUnit() {
		j.note(f, "the unit %q is taken off its numbers; %s keeps it", f.unit, f.typeFlag("keyword"))
	}
	if f.lists.count > 0 {
		j.note(f, "cells such as %s are read as lists of numbers; %s keeps them as text", f.lists, f.typeFlag("keyword"))
	}
	if f.nines.count > 0 {
		j.note(f, "%s is read as a number; if it means no value, pass --null=%s", f.nines, f.nines.text)
	}
	if f.inferred && f.quoted.count > 0 {
		j.note(f, "strings such as %s are read as numbers; %s keeps them as text", f.quoted, f.typeFlag("keyword"))
	}
	switch {
	case f.Type == "double" && f.beyondDouble.count > 0:
		j.note(f, "a double cannot hold every digit of %s", f.beyondDouble)
	case f.Type == "float" && f.beyondFloat.count > 0:
		j.note(f, "a float cannot hold every digit of %s", f.beyondFloat)
	case f.Type == "half_float" || f.Type == "scaled_float":
		j.note(f, "the index rounds its values to a %s", f.Type)
	}
	if !f.inferred && !f.asked && f.codes.count > 0 {
		j.note(f, "the index has it as %s, so %s is read as a number", f.Type, f.codes)
	}
}

func (j *judge) noteDates(f *field) {
	if f.shortYears.count > 0 {
		j.note(f, "years without a century, as in %s, are read as 1969 to 2068", f.shortYears)
	}
}
