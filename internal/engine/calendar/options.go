package calendar

import (
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
)

// Options are those of a date_histogram that bear on any of its binnings.
type Options struct {
	Zone Zone
	// Origin, unless nil, is a date on which a bucket starts. Its time of day does not count.
	Origin *time.Time
	// Offset moves every bucket by that many milliseconds.
	Offset int64
	// Most is the number of buckets to coarsen to, or math.MaxInt64.
	Most int64
	// ReadDate reads a date that may hold math. While it is nil, as the field's format is
	// not yet known, edges are counted but not read.
	ReadDate func(gjson.Result) (int64, error)
}

// kinds holds the parser of each kind of bins.
var kinds = map[string]func(*options.Reader, Options) binning.Spec{
	"auto":  parseAuto,
	"cycle": parseCycle,
	"edges": parseEdges,
}

// Bins reads a date_histogram's "bins" member.
func (o Options) Bins(histogram *options.Reader) binning.Spec {
	return binning.ParseKind(histogram, kinds, o)
}

// Every returns buckets of a length, or of a longer one if it takes that to have no more than Most.
func (o Options) Every(length Length) (binning.Spec, error) {
	if o.Origin != nil && !length.startsAtMidnight() {
		return binning.Spec{}, errors.New("[origin] needs a [calendar_interval] of a day or more: use [offset]")
	}
	if o.Most != math.MaxInt64 {
		return o.atMost(o.Most, length), o.checkOrigin(Length{1, months})
	}
	b := o.interval(length)
	return binning.Spec{Build: func(binning.Data) (binning.Binning, error) { return b, nil }}, o.checkOrigin(length)
}

func (o Options) interval(length Length) Interval {
	origin := defaultOrigin(length)
	if o.Origin != nil && length.startsAtMidnight() {
		origin = midnightOf(o.Origin.Date())
	}
	return newInterval(length, o.Zone, origin, o.Offset)
}

func (o Options) checkOrigin(length Length) error {
	const shortestMonth = 28
	if o.Origin != nil && length.unit.months > 0 && o.Origin.Day() > shortestMonth {
		return fmt.Errorf("[origin] [%s] is past the 28th, so not every month has a day to start a bucket on",
			o.Origin.Format(time.DateOnly))
	}
	return nil
}

func (o Options) refuseOrigin(r *options.Reader) {
	if o.Origin != nil {
		r.Failf("[origin] does not apply to this kind of bins")
	}
}

func parseEdges(r *options.Reader, o Options) binning.Spec {
	o.refuseOrigin(r)
	var unread int64
	return binning.ReadEdges(r, func(edge gjson.Result) binning.Number {
		if o.ReadDate == nil {
			unread++
			return binning.FromInt(unread)
		}
		t, err := o.ReadDate(edge)
		if err != nil {
			r.Failf("[at]: %w", err)
		}
		return binning.FromInt(t)
	})
}
