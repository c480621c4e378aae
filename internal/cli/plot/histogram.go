package plot

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// Histogram is what is drawn of one field.
type Histogram struct {
	// Source names the index or the file.
	Source string
	// Field has the mapping type Type.
	Field, Type string

	// Bins is the kind of bins, or empty for an interval. Caption says it in words.
	Bins, Caption string
	// Interval is there if the server chose it: a JSON number, or for Calendar a JSON string such as "3M".
	Interval string
	// Calendar says that the buckets are a date_histogram's.
	Calendar bool
	// Zone is that in which dates are shown. Nil means UTC.
	Zone *time.Location

	// Series counts all documents that match the query.
	Series
	// Below counts those with a value below the first of given edges.
	Below int64

	// By names the field whose values make the Groups, or is empty.
	By     string
	Groups []Group
}

// Series is the counts of some documents. All series of a histogram have the same edges.
type Series struct {
	// Missing counts those of the Documents that lack the field.
	Documents, Missing int64
	Buckets            []Bucket
	// Summary is zero unless it was asked for.
	Summary Summary
}

// Group is the documents that share a value.
type Group struct {
	Name string
	// Key is the value as JSON. It is empty for the other values, and for no value.
	Key string
	Series
}

// Bucket is one bar.
type Bucket struct {
	// Key and To are its edges, as the server's JSON numbers. To is empty if it is open.
	Key, To string
	Count   int64
}

// Summary describes the values of a series. Its numbers are JSON, and empty if there are no values.
type Summary struct {
	Values                 int64
	Min, Median, Mean, Max string
}

func (h *Histogram) isDate() bool { return field{mappingType: h.Type}.isDate() }

func (h *Histogram) isCycle() bool { return slices.Contains(Cycles(), h.Bins) }

// hasDateEdges reports whether the edges are milliseconds since 1970.
func (h *Histogram) hasDateEdges() bool { return h.isDate() && !h.isCycle() }

func (h *Histogram) zone() *time.Location { return cmp.Or(h.Zone, time.UTC) }

// panels returns what gets a chart each: the groups, or else the whole without a name.
func (h *Histogram) panels() []Group {
	if len(h.Groups) == 0 {
		return []Group{{Series: h.Series}}
	}
	return h.Groups
}

// heading names a group.
func (h *Histogram) heading(g Group) string { return printable.String(h.By + ": " + g.Name) }

func (h *Histogram) title() string {
	title := h.Field + " in " + h.Source
	if h.By != "" {
		title += ", by " + h.By
	}
	return printable.String(title)
}

func (h *Histogram) subtitle() string {
	parts := []string{printable.Count(h.Documents, "document")}
	if h.Missing > 0 {
		parts = append(parts, printable.Number(h.Missing)+" without a value")
	}
	if h.Below > 0 {
		parts = append(parts, printable.Number(h.Below)+" below the first edge")
	}

	switch {
	case len(h.Buckets) == 0:
		parts = append(parts, "nothing to plot")
	case h.Interval != "" && h.Calendar:
		parts = append(parts, "interval "+spanInWords(gjson.Parse(h.Interval).Str))
	case h.Interval != "":
		parts = append(parts, "interval "+shorten(h.Interval, allDigits))
	case h.Caption != "":
		parts = append(parts, h.Caption)
	}

	if h.isDate() {
		parts = append(parts, "in "+h.zone().String())
	}
	return strings.Join(parts, ", ")
}

// summary says what the values of a series are like, in phrases such as "min 3". It is empty without a Summary.
func (h *Histogram) summary(s Series) []string {
	if s.Summary.Values == 0 {
		return nil
	}

	spell := h.valueSpelling(s.Summary)
	// Written with all its digits, the mean is always rounded, whatever the last bits of its sum.
	mean := strconv.FormatFloat(floatOf(s.Summary.Mean), 'e', allDigits-1, 64)
	return []string{
		"count " + printable.Number(s.Summary.Values),
		"missing " + printable.Number(s.Missing),
		"min " + spell(s.Summary.Min),
		"median " + spell(s.Summary.Median),
		"mean " + spell(mean),
		"max " + spell(s.Summary.Max),
	}
}

// tallest returns the count of the longest bar in any panel, so that all share one scale.
func (h *Histogram) tallest() int64 {
	var most int64
	for _, panel := range h.panels() {
		for _, b := range panel.Buckets {
			most = max(most, b.Count)
		}
	}
	return most
}
