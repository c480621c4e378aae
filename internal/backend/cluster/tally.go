package cluster

import (
	"fmt"
	"math"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// tally adds up the values that a scan decoded in one column, to compare with the backend's own
// totals. Hits are not the stored values if a search pipeline edits them, and aggregations always are.
type tally struct {
	count int64
	// size is the sum of the values without their signs.
	sum, size float64
}

// tallyAggs returns the aggregations that open a scan.
func (l *layout) tallyAggs() string {
	aggs := rawjson.Object{{Name: "all", Raw: search.EveryDocument}}
	for i, name := range l.fields {
		definition := fmt.Sprintf(`{"value_count":{"field":%s}}`, rawjson.Quote(name))
		if e := l.encodings[i]; e.summable() {
			definition = rawjson.Wrap("stats", e.source(name))
		}
		aggs = append(aggs, rawjson.Member{Name: "values" + strconv.Itoa(i), Raw: definition})
	}
	return aggs.String()
}

func (t *tally) add(c *agg.Column) {
	t.count += int64(len(c.Floats) + len(c.Ints))
	for _, v := range c.Floats {
		t.sum += v
		t.size += math.Abs(v)
	}
	for _, v := range c.Ints {
		t.sum += float64(v)
		t.size += math.Abs(float64(v))
	}
}

// checkTallies fails unless what the decoder saw adds up to the results of tallyAggs.
func (d *decoder) checkTallies(results gjson.Result) error {
	const tolerance = 1e-8
	for i, t := range d.tallies {
		theirs := results.Get("values" + strconv.Itoa(i))
		sameCount := t.count == theirs.Get("count").Int()+theirs.Get("value").Int()
		// A sum that overflows says nothing, and makes this false.
		otherSum := d.layout.encodings[i].summable() && math.Abs(t.sum-theirs.Get("sum").Float()) > tolerance*t.size
		if !sameCount || otherSum {
			return search.NeedsCluster("the hits do not hold the stored values of field [%s]: "+
				"a search pipeline may be editing them", d.layout.fields[i])
		}
	}
	return nil
}
