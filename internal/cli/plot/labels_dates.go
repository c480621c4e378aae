package plot

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	millisPerDay = 24 * 60 * 60 * 1000

	monthLayout = "Jan 2006"
	yearLayout  = "2006"
)

// instant returns the time of a JSON number of milliseconds since 1970.
func instant(millis string, zone *time.Location) time.Time {
	return time.UnixMilli(int64(math.Floor(floatOf(millis)))).In(zone)
}

// startsDay does not look for midnight, which a change of the clocks may skip.
func startsDay(t time.Time) bool { return t.Add(-time.Millisecond).Day() != t.Day() }

func startsMonth(t time.Time) bool { return startsDay(t) && t.Day() == 1 }

// spanInWords turns an interval such as 3M into "3 months".
func spanInWords(interval string) string {
	span := timeInterval.FindStringSubmatch(interval)
	if span == nil {
		return strconv.Quote(interval)
	}

	units := map[string]string{
		"ms": "millisecond", "s": "second", "m": "minute", "h": "hour",
		"d": "day", "w": "week", "M": "month", "q": "quarter", "y": "year",
	}
	if span[1] == "1" {
		return "1 " + units[span[2]]
	}
	return span[1] + " " + units[span[2]] + "s"
}

// dateSpellings returns ever longer ways to write dates that lie a step of milliseconds apart.
// The shortest hides no time of day that matters at that step.
func dateSpellings(dates []string, step float64, zone *time.Location) []spelling {
	var hasClock, hasSeconds bool
	offsets := map[int]bool{}
	for _, date := range dates {
		t := instant(date, zone)
		hasClock = hasClock || !startsDay(t)
		hasSeconds = hasSeconds || t.Second() != 0

		_, offset := t.Zone()
		offsets[offset] = true
	}

	layouts := []string{time.DateOnly, "2006-01-02 15:04", time.DateTime, "2006-01-02 15:04:05.000"}
	switch {
	case hasSeconds && step < float64(time.Hour.Milliseconds()):
		layouts = layouts[2:]
	case hasClock && step < 30*millisPerDay:
		layouts = layouts[1:]
	}

	var spellings []spelling
	for _, layout := range layouts {
		// Where the clocks change, an hour may come twice.
		if len(offsets) > 1 && layout != time.DateOnly {
			layout += " MST"
		}
		spellings = append(spellings, func(millis string) string { return instant(millis, zone).Format(layout) })
	}
	return spellings
}

func (h *Histogram) dateLabels() []label {
	if h.Calendar && h.Bins != "edges" {
		if labels, ok := h.periodLabels(); ok {
			return labels
		}
	}

	var edges []string
	narrowest := math.Inf(1)
	for _, b := range h.Buckets {
		edges = append(edges, b.Key)
		if b.To != "" {
			edges = append(edges, b.To)
			narrowest = min(narrowest, floatOf(b.To)-floatOf(b.Key))
		}
	}

	// Edges that someone chose are shown with their time of day, however far apart they are.
	if h.Calendar {
		narrowest = min(narrowest, millisPerDay)
	}

	labels := h.edgeLabels(dateSpellings(edges, narrowest, h.zone()))
	h.dropRepeatedDays(labels)
	return labels
}

// dropRepeatedDays writes "2024-03-01 06:00 to 09:00" where no bucket is as long as a day.
func (h *Histogram) dropRepeatedDays(labels []label) {
	isLong := func(b Bucket) bool { return b.To == "" || floatOf(b.To)-floatOf(b.Key) >= millisPerDay }
	if slices.ContainsFunc(h.Buckets, isLong) {
		return
	}

	for i, l := range labels {
		if _, clock, hasClock := strings.Cut(l.to, " "); hasClock {
			labels[i].name = l.from + " to " + clock
		}
	}
}

// periodLabels names the buckets if each is one day, or whole months.
func (h *Histogram) periodLabels() (labels []label, ok bool) {
	for _, b := range h.Buckets {
		from, to := instant(b.Key, h.zone()), instant(b.To, h.zone())
		if b.To == "" || !startsDay(from) || !startsDay(to) {
			return nil, false
		}

		last := to.Add(-time.Millisecond)
		switch {
		case from.Format(time.DateOnly) == last.Format(time.DateOnly):
			labels = append(labels, label{from: from.Format(time.DateOnly), name: from.Format("Mon 2006-01-02")})
		case startsMonth(from) && startsMonth(to):
			labels = append(labels, monthsLabel(from, last))
		default:
			return nil, false
		}
	}
	return labels, true
}

// monthsLabel names whole months by the first and the last of them.
func monthsLabel(first, last time.Time) label {
	layout := monthLayout
	if first.Month() == time.January && last.Month() == time.December {
		layout = yearLayout
	}

	l := label{from: first.Format(layout)}
	switch {
	case l.from == last.Format(layout):
		l.name = l.from
	case first.Year() == last.Year():
		l.name = first.Format("Jan") + "–" + last.Format(layout)
	default:
		l.name = l.from + "–" + last.Format(layout)
	}
	return l
}

func (h *Histogram) cycleLabels() []label {
	labels := make([]label, len(h.Buckets))
	for i, b := range h.Buckets {
		name := cycleName(h.Bins, int(floatOf(b.Key)))
		labels[i] = label{from: name, name: name}
	}
	return labels
}

func cycleName(cycle string, key int) string {
	const abbreviated = 3
	switch cycle {
	case "minute_of_hour":
		return fmt.Sprintf(":%02d", key)
	case "hour_of_day":
		return fmt.Sprintf("%02d:00", key)
	case "day_of_week":
		return time.Weekday(key % 7).String()[:abbreviated]
	case "month_of_year":
		return time.Month(key).String()[:abbreviated]
	}
	return strconv.Itoa(key)
}
