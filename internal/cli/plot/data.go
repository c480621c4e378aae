package plot

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// CSV returns a row for each bucket, with its edges in full. Those of dates are in ISO 8601.
func (h *Histogram) CSV() string {
	var out strings.Builder
	out.WriteString("key,to,doc_count\n")
	for _, b := range h.Buckets {
		fmt.Fprintf(&out, "%s,%s,%d\n", h.edge(b.Key), h.edge(b.To), b.Count)
	}
	return out.String()
}

func (h *Histogram) edge(number string) string {
	switch {
	case number == "":
		return ""
	case h.Dates:
		return instant(number).Format(time.RFC3339Nano)
	}
	return number
}

// JSON returns one line that holds the totals and the buckets, with their edges in full.
func (h *Histogram) JSON() string {
	buckets := make([]string, len(h.Buckets))
	for i, b := range h.Buckets {
		bucket := rawjson.Object{}.With("key", b.Key)
		if h.Dates {
			bucket = bucket.With("key_as_string", rawjson.Quote(h.edge(b.Key)))
		}
		buckets[i] = bucket.With("to", cmp.Or(b.To, "null")).With("doc_count", strconv.FormatInt(b.Count, 10)).String()
	}
	all := rawjson.Object{}.
		With("field", rawjson.Quote(h.Field)).
		With("documents", strconv.FormatInt(h.Documents, 10)).
		With("missing", strconv.FormatInt(h.Missing, 10))
	if h.Interval != "" {
		all = all.With("interval", h.Interval)
	}
	return all.With("buckets", rawjson.Array(buckets...)).String() + "\n"
}
