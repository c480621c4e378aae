package plot

import (
	"cmp"
	"encoding/csv"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// CSV returns a row for each bucket, with its edges in full. Those of dates are in ISO 8601.
// With groups, each row starts with the name of one.
func (h *Histogram) CSV() string {
	rows := [][]string{{"group", "key", "to", "doc_count"}}
	for _, panel := range h.panels() {
		for _, b := range panel.Buckets {
			rows = append(rows, []string{textCell(panel.Name), h.edge(b.Key), h.edge(b.To), integer(b.Count)})
		}
	}

	if h.By == "" {
		for i := range rows {
			rows[i] = rows[i][1:]
		}
	}
	return csvText(rows)
}

func csvText(rows [][]string) string {
	var out strings.Builder
	_ = csv.NewWriter(&out).WriteAll(rows) // Writing to memory cannot fail.
	return out.String()
}

// textCell keeps a spreadsheet from running text as a formula.
func textCell(text string) string {
	_, isNumber := jsonNumber(text)
	if !isNumber && strings.IndexAny(text, "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}

func integer(n int64) string { return strconv.FormatInt(n, 10) }

func (h *Histogram) edge(number string) string {
	if number == "" || !h.hasDateEdges() {
		return number
	}
	return instant(number, h.zone()).Format(time.RFC3339Nano)
}

// JSON returns one line that holds the totals and the buckets, with their edges in full.
func (h *Histogram) JSON() string {
	all := withTotals(rawjson.Object{}.With("field", rawjson.Quote(h.Field)), h.Series)
	if h.Bins == "edges" {
		all = all.With("below", integer(h.Below))
	}
	all = h.withInterval(all).With("buckets", h.bucketsJSON(h.Series))

	if h.By != "" {
		groups := make([]string, len(h.Groups))
		for i, g := range h.Groups {
			group := rawjson.Object{}.With("name", rawjson.Quote(g.Name)).With("key", cmp.Or(g.Key, "null"))
			groups[i] = withTotals(group, g.Series).With("buckets", h.bucketsJSON(g.Series)).String()
		}
		all = all.With("by", rawjson.Quote(h.By)).With("groups", rawjson.Array(groups...))
	}
	return all.String() + "\n"
}

func withTotals(object rawjson.Object, s Series) rawjson.Object {
	return object.With("documents", integer(s.Documents)).With("missing", integer(s.Missing))
}

// withInterval adds the interval that the server chose. It is always a number: for dates, the
// milliseconds of the first bucket, beside which the calendar's own word stands.
func (h *Histogram) withInterval(object rawjson.Object) rawjson.Object {
	switch {
	case h.Interval == "":
		return object
	case gjson.Parse(h.Interval).Type == gjson.Number:
		return object.With("interval", h.Interval)
	case len(h.Buckets) > 0:
		first := h.Buckets[0]
		object = object.With("interval", integer(int64(floatOf(first.To)-floatOf(first.Key))))
	}
	return object.With("interval_as_string", h.Interval)
}

func (h *Histogram) bucketsJSON(s Series) string {
	buckets := make([]string, len(s.Buckets))
	for i, b := range s.Buckets {
		bucket := rawjson.Object{}.With("key", b.Key)
		if h.hasDateEdges() {
			bucket = bucket.With("key_as_string", rawjson.Quote(h.edge(b.Key)))
		}
		buckets[i] = bucket.With("to", cmp.Or(b.To, "null")).With("doc_count", integer(b.Count)).String()
	}
	return rawjson.Array(buckets...)
}
