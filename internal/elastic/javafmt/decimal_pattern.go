package javafmt

import (
	"errors"
	"fmt"
	"strings"
)

// Java's DecimalFormat prints no more digits than these before and after the point.
const (
	maxIntegerDigits  = 309
	maxFractionDigits = 340
)

// DecimalFormat is a java.text.DecimalFormat in the root locale. It is safe for concurrent use.
type DecimalFormat struct {
	positive, negative       affixes
	minInteger, maxInteger   int
	minFraction, maxFraction int
	// minExponent is zero unless numbers are written with an exponent.
	minExponent int
	// groupSize is zero unless digits are grouped.
	groupSize   int
	multiplier  int64
	alwaysPoint bool
}

type affixes struct{ prefix, suffix string }

// ParseDecimalFormat compiles a pattern such as "#,##0.00". Currency signs are unsupported.
func ParseDecimalFormat(pattern string) (*DecimalFormat, error) {
	format, err := compileDecimal(pattern)
	if err != nil {
		return nil, fmt.Errorf("number format [%s]: %w", pattern, err)
	}
	return format, nil
}

func compileDecimal(pattern string) (*DecimalFormat, error) {
	if pattern == "" {
		return &DecimalFormat{
			negative: affixes{prefix: "-"}, maxInteger: maxIntegerDigits, maxFraction: maxFractionDigits,
			groupSize: 3, multiplier: 1,
		}, nil
	}
	positive := subpattern{point: -1, group: -1, multiplier: 1}
	rest, err := positive.scan([]rune(pattern))
	if err != nil {
		return nil, err
	}
	format, err := positive.format()
	if err != nil {
		return nil, err
	}
	format.negative = affixes{"-" + positive.prefix, positive.suffix}
	if len(rest) > 0 {
		negative := subpattern{negative: true, multiplier: 1}
		if _, err := negative.scan(rest); err != nil {
			return nil, err
		}
		if negative.affixes != positive.affixes {
			format.negative = negative.affixes
		}
	}
	return format, nil
}

// subpattern is what stands on one side of a pattern's semicolon.
type subpattern struct {
	affixes
	// negative says that only the affixes count.
	negative bool
	// The digits are leading #, then 0, then trailing #.
	leading, zeros, trailing int
	// point counts the digits before the point, and group those after the last comma; -1 is none.
	point, group int
	exponent     int
	multiplier   int64
}

func isNumberPart(r rune) bool { return strings.ContainsRune("#0,.", r) }

// scan reads up to the semicolon, and returns what follows it.
func (s *subpattern) scan(text []rune) (rest []rune, err error) {
	affix, quoted := &s.prefix, false
	for len(text) > 0 {
		r, next := text[0], text[1:]
		switch {
		case r == '\'' && len(next) > 0 && next[0] == '\'':
			*affix, next = *affix+"'", next[1:]
		case r == '\'':
			quoted = !quoted
		case quoted:
			*affix += string(r)
		case isNumberPart(r):
			// Java also takes these from within a suffix: the dot of "0 lb." is the decimal point.
			affix = &s.suffix
			next, err = s.scanNumber(text)
		case r == ';' && (s.negative || affix == &s.prefix):
			err = errors.New("unquoted special character ';'")
		case r == ';':
			return next, nil
		default:
			*affix += string(r)
			err = s.applySymbol(r)
		}
		if err != nil {
			return nil, err
		}
		text = next
	}
	if quoted {
		return nil, errors.New("a quote is not closed")
	}
	return nil, nil
}

func (s *subpattern) applySymbol(r rune) error {
	switch {
	case r == '¤':
		return fmt.Errorf("a currency sign is %w", ErrUnsupported)
	case r != '%' && r != '‰':
	case s.multiplier != 1:
		return errors.New("too many percent or per mille signs")
	case r == '%':
		s.multiplier = 100
	default:
		s.multiplier = 1000
	}
	return nil
}

func (s *subpattern) scanNumber(text []rune) (rest []rune, err error) {
	for ; len(text) > 0 && (isNumberPart(text[0]) || text[0] == 'E'); text = text[1:] {
		switch r := text[0]; {
		case s.negative:
		case r == 'E':
			return s.scanExponent(text[1:])
		case r == ',':
			s.group = 0
		case r == '.' && s.point >= 0:
			return nil, errors.New("several decimal points")
		case r == '.':
			s.point = s.leading + s.zeros + s.trailing
		case r == '0' && s.trailing > 0:
			return nil, errors.New("unexpected '0' after '#'")
		default:
			s.addDigit(r)
		}
	}
	return text, nil
}

func (s *subpattern) addDigit(r rune) {
	switch {
	case r == '0':
		s.zeros++
	case s.zeros > 0:
		s.trailing++
	default:
		s.leading++
	}
	if s.group >= 0 && s.point < 0 {
		s.group++
	}
}

func (s *subpattern) scanExponent(text []rune) (rest []rune, err error) {
	if s.exponent > 0 {
		return nil, errors.New("several exponents")
	}
	for ; len(text) > 0 && text[0] == '0'; text = text[1:] {
		s.exponent++
	}
	if s.exponent == 0 || s.leading+s.zeros == 0 {
		return nil, errors.New("an exponent needs a digit before it and a '0' after it")
	}
	return text, nil
}

func (s *subpattern) format() (*DecimalFormat, error) {
	leading, zeros := s.leading, s.zeros
	total := leading + zeros + s.trailing
	if zeros == 0 && leading > 0 && s.point >= 0 {
		// "##.##" means "#0.##", and ".##" means ".0#".
		leading, zeros = max(s.point, 1)-1, 1
	}
	point := s.point
	if point < 0 {
		point = total
	}
	if point < leading || point > leading+zeros || s.group == 0 {
		return nil, errors.New("malformed pattern")
	}
	// Java keeps the sizes of groups and exponents in a byte, and clamps the others.
	if total > 127 || s.exponent > 127 {
		return nil, fmt.Errorf("more than 127 digits are %w", ErrUnsupported)
	}
	format := &DecimalFormat{
		positive:   s.affixes,
		minInteger: point - leading, maxInteger: maxIntegerDigits,
		minFraction: leading + zeros - point, maxFraction: total - point,
		minExponent: s.exponent,
		groupSize:   max(s.group, 0),
		multiplier:  s.multiplier,
		alwaysPoint: s.point == 0 || s.point == total,
	}
	if s.exponent > 0 {
		format.maxInteger = point
	}
	return format, nil
}
