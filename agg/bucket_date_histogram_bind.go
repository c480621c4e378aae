package agg

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/options"
	"github.com/histoproxy/histoproxy/internal/engine/binning"
	"github.com/histoproxy/histoproxy/internal/engine/calendar"
)

// bindDates reads the dates that a date_histogram gives, now that its format is known.
func (h *histogram) bindDates(n *node) error {
	if h.leftToCluster {
		return nil
	}
	s := n.source
	countsMillis := s.class == numberClass && s.domain == binning.Long
	switch {
	case n.foreign != "":
		return h.leaveToCluster(n, n.foreign)
	case s.class == dateClass:
	case n.preferCluster("a field of type [" + s.mapping.Type + "]"):
		return nil
	case !countsMillis:
		return illegal("%s needs dates, or a long of milliseconds, but field [%s] is of type [%s]",
			n.describe(), s.field, s.mapping.Type)
	case n.body.Has("time_zone"):
		return illegal("Field [%s] of type [%s] does not support custom time zones", s.field, s.mapping.Type)
	}

	now := n.options.Now.UnixMilli()
	if !s.zone.Undisputed(binning.Span{First: now, Last: now}) && n.preferCluster("[time_zone]") {
		return nil
	}
	if s.mapping.OpenSearch && givesEpochInZone(n) && n.preferCluster("a count from 1970 beside [time_zone]") {
		return nil
	}
	// A cluster may read more dates than are read here. If not, its refusal says why.
	if err := h.readDates(n); err != nil && !n.preferCluster("a bound") {
		return illegal("%s: %v", n.describe(), err)
	}
	return nil
}

// givesEpochInZone reports whether a date_histogram has a zone, and a date that its format may read
// as a count from 1970. OpenSearch takes that for a reading of the zone's clocks.
func givesEpochInZone(n *node) bool {
	texts := []string{n.source.written.Get("missing").String()}
	for _, name := range []string{"extended_bounds", "hard_bounds"} {
		texts = append(texts, n.body.Get(name).Get("min").Str, n.body.Get(name).Get("max").Str)
	}
	return n.source.zone.Location() != time.UTC && slices.ContainsFunc(texts, func(text string) bool {
		date, _, _ := strings.Cut(text, "||")
		_, err := strconv.ParseFloat(date, 64)
		return err == nil
	})
}

func (h *histogram) readDates(n *node) error {
	parser := n.dateParser()
	h.dates.ReadDate = func(edge gjson.Result) (int64, error) {
		millis, err := readDate(parser, edge)
		if err == nil {
			return millis, nil
		}
		// A format that is meant for the keys need not be one that the edges can be written in.
		iso := parser
		iso.Format = isoDates()
		if millis, isoErr := readDate(iso, edge); isoErr == nil {
			return millis, nil
		}
		return 0, err
	}
	read := func(inner *options.Reader, side string) *binning.Number {
		bound := inner.Value(side)
		if bound.Type == gjson.Null {
			return nil
		}
		millis, err := readDate(parser, bound)
		if err != nil {
			inner.Failf("[%s]: %w", side, err)
		}
		return new(binning.FromInt(millis))
	}

	r := options.Of(n.body)
	for _, m := range n.body {
		r.Value(m.Name)
	}
	h.extended = readBounds(r, "extended_bounds", read)
	h.hard = readBounds(r, "hard_bounds", read)
	if r.Has("bins") {
		h.spec = h.dates.Bins(r)
	}
	return r.Err()
}

// checkExtension fails if a date_histogram's extended_bounds reach past its hard_bounds, once both
// are rounded, or call for too many buckets.
func (h *histogram) checkExtension(n *node) error {
	low, high := h.extended.min, h.extended.max
	reach := binning.Hard(h.binning, low, high)
	if low != nil && reach.First < h.window.First || high != nil && reach.Last > h.window.Last {
		return illegal("%s: %s", n.describe(), outsideHardBounds)
	}

	listsReach := low != nil && high != nil && h.minDocCount == 0 && n.parent.kind == ""
	if limit := int64(n.options.MaxBuckets); listsReach && binning.Count(h.binning, reach) > limit {
		return tooManyBuckets(limit, binning.Count(h.binning, reach))
	}
	return nil
}

// checkReproducible leaves a plain date_histogram to the cluster if its buckets turn out to lie where
// the cluster may have other rules for the zone, or write the years otherwise.
func (h *histogram) checkReproducible(r *result) error {
	if h.dates == nil || h.feature != "" || r.node.options.Standalone {
		return nil
	}
	starts := h.listed(r.buckets)
	if starts.Empty() {
		return nil
	}

	times := binning.Span{First: starts.First, Last: h.binning.Next(starts.Last)}
	fourDigits := time.UnixMilli(times.First).UTC().Year() > 1000 && time.UnixMilli(times.Last).UTC().Year() < 9999
	if fourDigits && h.dates.Zone.Undisputed(times) {
		return nil
	}
	r.node.preferCluster("the calendar of these years")
	return illegal("only a cluster can evaluate %s", r.node.foreign).unless(ErrNeedsCluster)
}

// calendar returns the binning, if it is one of time.
func (h *histogram) calendar() (calendar.Binning, bool) {
	b, ok := h.binning.(calendar.Binning)
	return b, ok
}
