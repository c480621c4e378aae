package plot

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

const day = 24 * time.Hour

// Histogram is what is drawn.
type Histogram struct {
	// Source names the index or the file.
	Source, Field string
	// Dates says that the edges are milliseconds since 1970.
	Dates bool
	// Caption says how the bins were made. Interval, a JSON number, is there if the server chose it.
	Caption, Interval string
	// Documents counts those that match the query, and Missing those of them that lack the field.
	Documents, Missing int64
	Buckets            []Bucket
}

// Bucket is one bar.
type Bucket struct {
	// Key and To are its edges, as the server's JSON numbers. To is empty if it is open.
	Key, To string
	Count   int64
}

func (h *Histogram) title() string { return printable.String(h.Field + " in " + h.Source) }

func (h *Histogram) subtitle() string {
	parts := []string{printable.Count(h.Documents, "document")}
	if h.Missing > 0 {
		parts = append(parts, printable.Number(h.Missing)+" without a value")
	}
	switch {
	case len(h.Buckets) == 0:
		parts = append(parts, "nothing to plot")
	case h.Interval != "" && h.Dates:
		parts = append(parts, "interval "+duration(h.Interval))
	case h.Interval != "":
		parts = append(parts, "interval "+shorten(h.Interval, allDigits))
	case h.Caption != "":
		parts = append(parts, h.Caption)
	}
	return strings.Join(parts, ", ")
}

func (h *Histogram) tallest() int64 {
	var most int64
	for _, b := range h.Buckets {
		most = max(most, b.Count)
	}
	return most
}

// label is a bucket's edges as a person reads them.
type label struct{ from, to string }

// ending returns what follows the lower edge, padded to width.
func (l label) ending(width int) string {
	if l.to == "" {
		return fmt.Sprintf("%-*s", width, "and up")
	}
	return fmt.Sprintf("to %*s", max(width-len("to "), 0), l.to)
}

// labels returns the shortest labels that tell every bucket's edges apart.
func (h *Histogram) labels() []label {
	var spellings []func(edge string) string
	if h.Dates {
		for _, layout := range []string{time.DateOnly, "2006-01-02 15:04", time.DateTime, "2006-01-02 15:04:05.000"} {
			spellings = append(spellings, func(edge string) string { return instant(edge).Format(layout) })
		}
	} else {
		for _, digits := range []int{6, 9, 12, allDigits} {
			spellings = append(spellings, func(edge string) string { return shorten(edge, digits) })
		}
	}
	labels := make([]label, len(h.Buckets))
	for _, spell := range spellings {
		for i, b := range h.Buckets {
			if labels[i] = (label{from: spell(b.Key)}); b.To != "" {
				labels[i].to = spell(b.To)
			}
		}
		if !slices.ContainsFunc(labels, func(l label) bool { return l.from == l.to }) && !h.hidesHours(labels) {
			break
		}
	}
	return labels
}

// hidesHours reports whether labels show only the days of buckets that are few days wide and do
// not start at midnight.
func (h *Histogram) hidesHours(labels []label) bool {
	return h.Dates && len(labels) > 0 && len(labels[0].from) == len(time.DateOnly) && slices.ContainsFunc(h.Buckets, func(b Bucket) bool {
		from := instant(b.Key)
		return !from.Truncate(day).Equal(from) && instant(b.To).Sub(from).Abs() < 30*day
	})
}

func instant(millis string) time.Time {
	value, _ := strconv.ParseFloat(millis, 64)
	return time.UnixMilli(int64(math.Floor(value))).UTC()
}

func duration(millis string) string {
	value, _ := strconv.ParseFloat(millis, 64)
	if days := value / float64(day.Milliseconds()); days >= 2 {
		return strconv.FormatFloat(days, 'f', 1, 64) + " days"
	}
	return (time.Duration(value) * time.Millisecond).String()
}

// allDigits is as many significant digits as a float64 has.
const allDigits = 17

// shorten spells a JSON number without Java's ".0" and "E7". Only a number with more digits than
// anyone chooses, such as 0.30000000000000004, is rounded to the given significant digits.
func shorten(number string, digits int) string {
	const longestWhole, longestChosen = 21, 12
	if len(number) <= longestWhole && !strings.ContainsAny(number, ".eE") {
		return number
	}
	value, _ := strconv.ParseFloat(number, 64)
	if value != math.Trunc(value) && len(number) > longestChosen {
		wholeDigits := len(strconv.FormatFloat(math.Abs(value), 'f', 0, 64))
		value, _ = strconv.ParseFloat(strconv.FormatFloat(value, 'g', max(digits, wholeDigits+2), 64), 64)
	}
	if size := math.Abs(value); size != 0 && (size < 1e-6 || size >= 1e21) {
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return strconv.FormatFloat(value, 'f', -1, 64)
}
