package schema

import (
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/load/literal"
	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

var ninesPattern = regexp.MustCompile(`^-(?:9{3,}(?:[.,](?:0+|9+))?|99[.,]9+)$`)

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
	s.count++
	if s.count == 1 {
		s.line = line
		s.text = strings.Clone(text)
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
	// unit is that of the first number that is not among the zeros. Only this one is taken off the others.
	unit    string
	zeros   int
	numbers sighting
	// misfits holds, for each reading, the values that it does not take. variety says that they differ.
	misfits [readings]sighting
	variety [readings]bool
	// twoNumbers and twoDates hold values that both conventions take, with different results.
	twoNumbers, twoDates sighting
	// fractions and grouped are by decimal mark, as pointNumber and commaNumber.
	fractions, grouped [2]sighting

	nulls, codes, quoted, shortYears sighting
	// placeholders are the nulls that are text in a column without values, and lists the cells such as [1,2].
	placeholders, lists sighting
	// nines holds numbers such as -999, which old formats write for no value.
	nines sighting
	// beyondLong, beyondDouble and beyondFloat hold numbers that lose digits in that type.
	beyondLong, beyondDouble, beyondFloat sighting
}

// addPlain does quickly what add does, for numbers and dates as programs write them. It reports false for others.
func (c *column) addPlain(value *gjson.Result, text string, line int) bool {
	var fits [readings]bool
	if plain, ok := literal.ParsePlain(text); ok {
		fits[pointNumber] = true
		fits[commaNumber] = c.addPlainNumber(plain, value, text, line)
	} else if _, ok := literal.ParsePlainDate(text); ok && c.unit == "" {
		fits[dayFirstDate] = true
		fits[monthFirstDate] = true
	} else {
		return false
	}
	c.addFits(fits, text, line)
	return true
}

// addPlainNumber reports whether the number can also be read with a decimal comma.
func (c *column) addPlainNumber(plain literal.Plain, value *gjson.Result, text string, line int) (comma bool) {
	if c.numbers.count == c.zeros {
		c.unit = ""
	}
	c.addAnyNumber(value, text, line)
	// Up to here, the floats lie closer together than numbers of that many decimals.
	const floatSpacing, longDigits = 1 << 23, 18
	if plain.Length > longDigits || max(plain.Digits, -plain.Digits) >= floatSpacing {
		c.addSize(literal.Number{JSON: text, Whole: plain.Decimals == 0}, text, line)
	}
	if plain.Decimals == 0 {
		return true
	}

	c.fractions[pointNumber].add(line, text)
	mayBeGrouped := plain.Decimals == 3 && plain.Length <= 6 && max(plain.Digits, -plain.Digits) >= 1000
	switch {
	case value.Type == gjson.Number:
		c.fractions[commaNumber].add(line, text)
	case mayBeGrouped:
		c.twoNumbers.add(line, text)
		c.grouped[commaNumber].add(line, text)
	default:
		return false
	}
	return true
}

func (c *column) add(value *gjson.Result, text string, line int) {
	if literal.IsNull(text) {
		c.nulls.add(line, text)
		if literal.IsPlaceholder(text) {
			c.placeholders.add(line, text)
		}
		return
	}
	if c.numbers.count == c.zeros {
		c.unit = strings.Clone(literal.Unit(text))
	}
	if strings.Count(text, ".") == 3 && net.ParseIP(text) != nil {
		c.addresses++
	}

	var fits [readings]bool
	fits[pointNumber], fits[commaNumber] = c.addNumber(value, text, line)
	if !fits[pointNumber] && !fits[commaNumber] {
		fits[dayFirstDate], fits[monthFirstDate] = c.addDate(text, line)
		_, fits[truthValue] = literal.ParseBool(text)
	}
	c.addFits(fits, text, line)
}

// addFits counts a value, and which readings take it.
func (c *column) addFits(fits [readings]bool, text string, line int) {
	c.values++
	c.longest = max(c.longest, len(text))
	for r, fit := range fits {
		if fit {
			continue
		}
		c.misfits[r].add(line, text)
		if !c.variety[r] {
			c.variety[r] = c.misfits[r].text != text
		}
	}
}

// number reads a scalar of this column. A JSON number has a point whatever the reading.
func (c *column) number(value *gjson.Result, text string, r reading) (literal.Number, bool) {
	text = literal.WithoutUnit(text, c.unit)
	if r == commaNumber && value.Type != gjson.Number {
		return literal.ParseNumber(text, literal.Comma)
	}
	return literal.ParseNumber(text, literal.Point)
}

// addAnyNumber counts a number, however it is read.
func (c *column) addAnyNumber(value *gjson.Result, text string, line int) {
	c.numbers.add(line, text)
	if text == "0" {
		c.zeros++
	}
	if value.Type == gjson.String && value.Raw != "" {
		c.quoted.add(line, text)
	}
	if strings.HasPrefix(text, "-99") && ninesPattern.MatchString(text) {
		c.nines.add(line, text)
	}
}

func (c *column) addNumber(value *gjson.Result, text string, line int) (point, comma bool) {
	var numbers [2]literal.Number
	numbers[pointNumber], point = c.number(value, text, pointNumber)
	if n := numbers[pointNumber]; n.Whole && !n.Grouped {
		numbers[commaNumber] = n
		comma = true
	} else {
		numbers[commaNumber], comma = c.number(value, text, commaNumber)
	}
	if !point && !comma {
		return false, false
	}

	c.addAnyNumber(value, text, line)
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
