package iotdb

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// timeField holds what IoTDB calls time.
const timeField = "@timestamp"

// comparison is one condition of a where clause.
type comparison struct {
	series path
	// operator is "eq", "ne", or a bound of a range query.
	operator string
	// value is JSON. A time is in epoch milliseconds.
	value string
}

// operator returns what a symbol means with the series on its left, and on its right.
func operator(symbol token) (left, right string) {
	switch {
	case symbol.is("="), symbol.is("=="):
		return "eq", "eq"
	case symbol.is("!="), symbol.is("<>"):
		return "ne", "ne"
	case symbol.is("<"):
		return "lt", "gt"
	case symbol.is("<="):
		return "lte", "gte"
	case symbol.is(">"):
		return "gt", "lt"
	case symbol.is(">="):
		return "gte", "lte"
	}
	return "", ""
}

func (p *parser) conjunction(depth int) []comparison {
	var all []comparison
	for more := true; more; more = p.accept("and", "&&", "&") {
		if depth > maxItems || len(all) > maxItems {
			p.abort(semanticError(p.sql, p.next.offset, "where has more than %d comparisons or parentheses", maxItems))
		}
		if p.accept("(") {
			all = append(all, p.conjunction(depth+1)...)
			p.expect(")")
		} else {
			all = append(all, p.comparisons()...)
		}
	}
	return all
}

// comparisons reads one condition, which is two comparisons if it is a between.
func (p *parser) comparisons() []comparison {
	if p.next.is("not") {
		p.fail("a comparison (not is not supported)")
	}

	isKeyword := slices.ContainsFunc([]string{"true", "false", "now"}, p.next.is)
	isSeries := p.next.kind == backquotedToken || p.next.kind == wordToken && !isKeyword
	if !isSeries {
		value := p.literal()
		_, mirrored := p.operator()
		return []comparison{{p.path(), mirrored, value}}
	}
	series := p.path()
	if p.accept("between") {
		low := p.literal()
		p.expect("and")
		return []comparison{{series, "gte", low}, {series, "lte", p.literal()}}
	}
	op, _ := p.operator()
	return []comparison{{series, op, p.literal()}}
}

func (p *parser) operator() (left, right string) {
	left, right = operator(p.next)
	if left == "" {
		p.fail("one of = != < <= > >= or between")
	}
	p.take()
	return left, right
}

// literal reads a constant and returns it as JSON.
func (p *parser) literal() string {
	switch next := p.next; {
	case next.kind == stringToken:
		return rawjson.Quote(p.take().text)
	case next.is("true"), next.is("false"):
		return strings.ToLower(p.take().text)
	case next.kind == datetimeToken, next.is("now"):
		return strconv.FormatInt(p.instant(), 10)
	}
	sign := ""
	if p.accept("-") {
		sign = "-"
	} else {
		p.accept("+")
	}
	number := p.expectKind("a number, a time, a string, true or false", numberToken)
	if whole, err := strconv.ParseInt(sign+number.text, 10, 64); err == nil {
		return strconv.FormatInt(whole, 10)
	}
	value, err := strconv.ParseFloat(sign+number.text, 64)
	if err != nil {
		p.abort(semanticError(p.sql, number.offset, "%s is too large for a DOUBLE", number))
	}
	return strconv.FormatFloat(value, 'g', -1, 64)
}

// instant reads a date or now(), and any durations added to it, as epoch milliseconds.
func (p *parser) instant() int64 {
	start := p.take()
	at := time.Now()
	if start.kind == datetimeToken {
		var ok bool
		if at, ok = dialect.ParseTime(start.text); !ok {
			p.abort(syntaxError(p.sql, start.offset, "%s is not a valid time", start))
		}
	} else {
		p.expect("(")
		p.expect(")")
	}
	for p.next.is("+") || p.next.is("-") {
		sign := p.take()
		duration, ok := parseDuration(p.next.text)
		if !ok || p.next.kind != wordToken {
			p.fail("a duration in w, d, h, m, s or ms, such as 1d12h,")
		}
		p.take()
		if sign.is("-") {
			duration = -duration
		}
		at = at.Add(duration)
	}
	return at.UnixMilli()
}

var durationPattern = regexp.MustCompile(`^(?:(\d+)w)?(?:(\d+)d)?(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?(?:(\d+)ms)?$`)

func parseDuration(text string) (time.Duration, bool) {
	const day = 24 * time.Hour
	parts := durationPattern.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return 0, false
	}
	var total time.Duration
	for i, unit := range []time.Duration{7 * day, day, time.Hour, time.Minute, time.Second, time.Millisecond} {
		n, err := strconv.ParseInt("0"+parts[i+1], 10, 64)
		if err != nil || n > int64((math.MaxInt64-total)/unit) {
			return 0, false
		}
		total += time.Duration(n) * unit
	}
	return total, true
}

func (c comparison) onTime() bool {
	return len(c.series) == 1 && (c.series[0].is("time") || c.series[0].is("timestamp"))
}

func (c comparison) field() string {
	if c.onTime() {
		return timeField
	}
	return c.series.field()
}

// check refuses a comparison that the series' type does not allow.
func (c comparison) check(sql string, fields dialect.Fields) error {
	isString := c.value[0] == '"'
	isBoolean := c.value == "true" || c.value == "false"
	fits := true
	switch fields.Kind(c.field()) {
	case dialect.Unmapped:
		if c.onTime() {
			return semanticError(sql, c.series[0].offset, "time is the field %s, which the index does not have", timeField)
		}
	case dialect.Integer, dialect.Float, dialect.Date:
		fits = !isString && !isBoolean
	case dialect.Boolean:
		fits = isBoolean
	case dialect.Keyword, dialect.Other:
		fits = isString
	case dialect.Text:
		fits = isString && fields.Verbatim(c.field()) != c.field()
	}
	if !fits {
		return semanticError(sql, c.series[0].offset, "%s, of type %s, cannot be compared with %s",
			c.series, fields[c.field()].Type, c.value)
	}
	return nil
}

// query returns the comparison as an Elasticsearch query. As in SQL, a null fails every comparison.
func (c comparison) query(fields dialect.Fields) string {
	field := fields.Verbatim(c.field())
	var bounds rawjson.Object
	if fields.Kind(field) == dialect.Date {
		bounds = bounds.With("format", `"epoch_millis"`)
	}
	if c.operator != "eq" && c.operator != "ne" {
		return dsl.Range(field, bounds.With(c.operator, c.value))
	}
	equal := dsl.OnField("term", field, c.value)
	if bounds != nil {
		equal = dsl.Range(field, bounds.With("gte", c.value).With("lte", c.value))
	}
	if c.operator == "eq" {
		return equal
	}
	exists := dsl.Exists(field)
	return dsl.AllOf(exists, dsl.NoneOf(equal))
}
