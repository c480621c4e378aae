// Package schema finds the type of each column from all of its values, and writes records as
// documents of those types. What it cannot tell, it asks; what it changes, it says.
package schema

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// maxColumns is ten times what a cluster takes by default, and bounds a survey's memory.
const maxColumns = 10_000

// Options settles what the values leave open. The zero value infers everything.
type Options struct {
	// Decimal is "point" or "comma".
	Decimal string
	// DateOrder is "dmy" or "mdy".
	DateOrder string
	// Nulls lists further texts that mean no value, in any column.
	Nulls []string
	// Types gives columns their type, by name.
	Types map[string]string
}

// reading is one way to take a text as a typed value.
type reading uint8

const (
	pointNumber reading = iota
	commaNumber
	dayFirstDate
	monthFirstDate
	truthValue
	readings
)

// sighting counts values of some kind, and remembers the first.
type sighting struct {
	count int
	line  int
	text  string
}

func (s *sighting) add(line int, text string) {
	if s.count++; s.count == 1 {
		s.line, s.text = line, strings.Clone(text)
	}
}

func (s sighting) String() string {
	return fmt.Sprintf("%s on line %d", printable.Excerpt(s.text), s.line)
}

// column is what a survey has seen of one field.
type column struct {
	path    string
	values  int // scalars that are not null
	objects int
	longest int
	// addresses counts those of IPv4, as 192.168.100.200 is also a number with thousands points.
	addresses int
	// unit is that of the first number. Only this one is taken off the others.
	unit    string
	numbers sighting
	// misfits holds, for each reading, the values that it does not take. variety says that they differ.
	misfits [readings]sighting
	variety [readings]bool
	// twoNumbers and twoDates hold values that both conventions take, with different results.
	twoNumbers, twoDates sighting
	// fractions and grouped are by decimal mark, as pointNumber and commaNumber.
	fractions, grouped [2]sighting

	nulls, codes, quoted, shortYears sighting
	// beyondLong, beyondDouble and beyondFloat hold numbers that lose digits in that type.
	beyondLong, beyondDouble, beyondFloat sighting
}

// Survey gathers what the records of a file say of its columns.
type Survey struct {
	opts    Options
	columns []*column
	byPath  map[string]*column
}

// NewSurvey checks the options and returns an empty survey.
func NewSurvey(opts Options) (*Survey, error) {
	if !slices.Contains([]string{"", "point", "comma"}, opts.Decimal) {
		return nil, fmt.Errorf("unknown --decimal %q: expected point or comma", opts.Decimal)
	}
	if !slices.Contains([]string{"", "dmy", "mdy"}, opts.DateOrder) {
		return nil, fmt.Errorf("unknown --date-order %q: expected dmy or mdy", opts.DateOrder)
	}
	for name, fieldType := range opts.Types {
		if kindOf(Mapped{Type: fieldType}) == opaque || kindOf(Mapped{Type: fieldType}) == object {
			return nil, fmt.Errorf("unknown --type %q for %q: expected long, integer, double, float, date, boolean, keyword or text", fieldType, name)
		}
	}
	return &Survey{opts: opts, byPath: map[string]*column{}}, nil
}

// Add takes in one record.
func (s *Survey) Add(record records.Record) error {
	for _, field := range record.Fields {
		s.add(field.Name, field.Value, record.Line)
	}
	if len(s.columns) > maxColumns {
		return fmt.Errorf("line %d: there are more than %d fields by here, which no index takes", record.Line, maxColumns)
	}
	return nil
}

func (s *Survey) add(path string, value gjson.Result, line int) {
	c := s.byPath[path]
	if c == nil {
		c = &column{path: strings.Clone(path)}
		s.columns, s.byPath[c.path] = append(s.columns, c), c
	}
	switch value.Type {
	case gjson.Null:
	case gjson.JSON:
		isObject := value.IsObject()
		if isObject {
			c.objects++
		}
		value.ForEach(func(name, member gjson.Result) bool {
			if isObject {
				s.add(path+"."+name.Str, member, line)
			} else {
				s.add(path, member, line)
			}
			return true
		})
	case gjson.String, gjson.Number, gjson.True, gjson.False:
		if text := textOf(value); text != "" && !slices.Contains(s.opts.Nulls, text) {
			c.add(value, text, line)
		}
	}
}

// textOf returns a scalar as it was written, less quotes and the spaces around it.
func textOf(value gjson.Result) string {
	if value.Type == gjson.String {
		return strings.TrimSpace(value.Str)
	}
	return value.Raw
}

func (c *column) add(value gjson.Result, text string, line int) {
	if literal.IsNull(text) {
		c.nulls.add(line, text)
		return
	}
	if c.numbers.count == 0 {
		c.unit = strings.Clone(literal.Unit(text))
	}
	c.values++
	c.longest = max(c.longest, len(text))
	if strings.Count(text, ".") == 3 && net.ParseIP(text) != nil {
		c.addresses++
	}
	var fits [readings]bool
	fits[pointNumber], fits[commaNumber] = c.addNumber(value, text, line)
	if !fits[pointNumber] && !fits[commaNumber] {
		fits[dayFirstDate], fits[monthFirstDate] = c.addDate(text, line)
		_, fits[truthValue] = literal.ParseBool(text)
	}
	for r, fit := range fits {
		if !fit {
			c.misfits[r].add(line, text)
			c.variety[r] = c.variety[r] || c.misfits[r].text != text
		}
	}
}

// number reads a scalar of this column. A JSON number has a point whatever the reading.
func (c *column) number(value gjson.Result, text string, r reading) (literal.Number, bool) {
	if c.unit != "" && literal.Unit(text) == c.unit {
		text = strings.TrimSpace(strings.Replace(text, c.unit, "", 1))
	}
	if r == commaNumber && value.Type != gjson.Number {
		return literal.ParseNumber(text, literal.Comma)
	}
	return literal.ParseNumber(text, literal.Point)
}

func (c *column) addNumber(value gjson.Result, text string, line int) (point, comma bool) {
	var numbers [2]literal.Number
	numbers[pointNumber], point = c.number(value, text, pointNumber)
	if n := numbers[pointNumber]; n.Whole && !n.Grouped {
		numbers[commaNumber], comma = n, true
	} else {
		numbers[commaNumber], comma = c.number(value, text, commaNumber)
	}
	if !point && !comma {
		return false, false
	}
	c.numbers.add(line, text)
	if point && comma && numbers[pointNumber].JSON != numbers[commaNumber].JSON {
		c.twoNumbers.add(line, text)
	}
	for r, n := range numbers {
		if n.JSON != "" && !n.Whole {
			c.fractions[r].add(line, text)
		}
		if n.Grouped {
			c.grouped[r].add(line, text)
		}
	}
	n := numbers[pointNumber]
	if !point {
		n = numbers[commaNumber]
	}
	if n.Code {
		c.codes.add(line, text)
	}
	if value.Type == gjson.String && value.Raw != "" {
		c.quoted.add(line, text)
	}
	c.addSize(n, text, line)
	return point, comma
}

func (c *column) addSize(n literal.Number, text string, line int) {
	const floatDigits, doubleDigits = 6, 15
	if len(n.JSON) > floatDigits && c.beyondFloat.count == 0 {
		wide, _ := strconv.ParseFloat(n.JSON, 64)
		if narrow, _ := strconv.ParseFloat(strconv.FormatFloat(wide, 'g', -1, 32), 64); narrow != wide {
			c.beyondFloat.add(line, text)
		}
	}
	if n.Whole && len(n.JSON) > doubleDigits {
		if _, err := strconv.ParseInt(n.JSON, 10, 64); err != nil {
			c.beyondLong.add(line, text)
		}
		if wide, _ := strconv.ParseFloat(n.JSON, 64); strconv.FormatFloat(wide, 'f', -1, 64) != n.JSON {
			c.beyondDouble.add(line, text)
		}
	}
}

func (c *column) addDate(text string, line int) (dayFirst, monthFirst bool) {
	one, dayFirst := literal.ParseDate(text, literal.DayFirst)
	other, monthFirst := literal.ParseDate(text, literal.MonthFirst)
	if dayFirst && monthFirst && one != other {
		c.twoDates.add(line, text)
	}
	if one.ShortYear || other.ShortYear {
		c.shortYears.add(line, text)
	}
	return dayFirst, monthFirst
}

// fits returns how many values the reading takes.
func (c *column) fits(r reading) int { return c.values - c.misfits[r].count }
