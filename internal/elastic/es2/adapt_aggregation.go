package es2

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/javafmt"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// restorer gives a bucket, or a metric's result, the members that 2.x gave it.
type restorer func(result rawjson.Object) rawjson.Object

func (a *adapter) aggregation(node *dsl.Node) {
	owner := node.FieldOwner()
	if owner == nil {
		return
	}

	f := a.field(owner.Options.Get("field").Str)
	isDated := node.Kind == dsl.DateHistogram || node.Kind == "date_range"
	switch {
	case f.is(date), isDated && f.is(other):
		a.datedAggregation(node, owner)
	case f.is(integer) && node.Kind == "terms" && node.Options.Get("missing").Type == gjson.Number:
		missing := a.forField(f, func(f field) string {
			if f.is(integer) {
				return wholeNumber(node.Options.Get("missing"), "long")
			}
			return node.Options.Get("missing").Raw
		})
		node.Options = node.Options.With("missing", missing)
	case f.mappingType == "float" && node.Kind == "range":
		a.floatRanges(node)
	case f.is(address):
		a.restorers[node] = withNumericAddresses
	}
}

// datedAggregation takes over the format of an aggregation on dates, its own or its field's owner's.
func (a *adapter) datedAggregation(node, owner *dsl.Node) {
	if format := inheritedFormat(node, owner); format != "" {
		zone := cmp.Or(node.Options.Get("time_zone").Str, owner.Options.Get("time_zone").Str)
		style, ok := a.dateStyle(format, zone)
		if !ok {
			return
		}
		node.Options = a.datesInISO(style, node.Options)
		a.restorers[node] = style.reprint
	}
	if node.Kind == dsl.DateHistogram {
		node.Options = a.boundsBeforeOffset(node.Options)
	}
}

func (a *adapter) datesInISO(style dateStyle, options rawjson.Object) rawjson.Object {
	bound := func(m *rawjson.Member) {
		switch value := m.Value(); {
		case m.Name == "key":
		case value.Type == gjson.Number:
			m.Raw = rawjson.Quote(isoDate(value.Int()))
		default:
			m.Raw = a.inISO(style, value, false)
		}
	}
	bounds := func(object string) string { return dsl.EditMembers(object, bound) }

	options = edited(options, "ranges", func(ranges string) string { return dsl.EditEach(ranges, bounds) })
	options = edited(options, "extended_bounds", bounds)
	if missing := options.Get("missing"); missing.Type == gjson.Number {
		options = options.With("missing", rawjson.Quote(isoDate(missing.Int())))
	}
	return options.With("format", isoFormat)
}

// boundsBeforeOffset moves extended_bounds back by the offset. 2.x extended a histogram to the buckets
// that hold its bounds, where a modern server rounds them first and then adds the offset.
func (a *adapter) boundsBeforeOffset(options rawjson.Object) rawjson.Object {
	offset, _ := parseDuration(options.Get("offset").Str)
	if offset == 0 {
		return options
	}
	return edited(options, "extended_bounds", func(bounds string) string {
		return dsl.EditValues(bounds, func(bound string) string {
			value := gjson.Parse(bound)
			switch {
			case value.Type == gjson.Number:
				return strconv.FormatInt(value.Int()-offset, 10)
			case value.Type != gjson.String:
				return bound
			case offset%1000 != 0:
				a.refuse("[extended_bounds] with an [offset] of part of a second", "give the bounds in milliseconds")
			}
			return rawjson.Quote(withMath(value.Str, fmt.Sprintf("%+ds", -offset/1000)))
		})
	})
}

// reprint prints each date of a result in the style.
func (style dateStyle) reprint(result rawjson.Object) rawjson.Object {
	keyedByEnds := result.Get("key").Str == rangeKey(result)
	for _, m := range result {
		name, isText := strings.CutSuffix(m.Name, "_as_string")
		if value := result.Get(name); isText && value.Type == gjson.Number {
			result = result.With(m.Name, rawjson.Quote(style.format.Print(value.Int(), style.zone)))
		}
	}
	if keyedByEnds {
		return result.With("key", rawjson.Quote(rangeKey(result)))
	}
	return result
}

// rangeKey returns the key of a range that was given none.
func rangeKey(bucket rawjson.Object) string {
	return orElse(bucket.Get("from_as_string").Str, "*") + "-" + orElse(bucket.Get("to_as_string").Str, "*")
}

// floatRanges moves the ends of ranges up to the next float. 2.x compared a float with them as a
// double, by which 0.7 is below 0.7; Elasticsearch 8 rounds them to the nearest float.
func (a *adapter) floatRanges(node *dsl.Node) {
	if node.Options.Has("format") || node.Options.Has("script") {
		return
	}

	sent := map[string]rawjson.Object{}
	node.Options = edited(node.Options, "ranges", func(ranges string) string {
		return dsl.EditEach(ranges, func(text string) string {
			moved := rawjson.Members(text)
			var ends rawjson.Object
			for _, end := range only(moved, "from", "to") {
				if end.Value().Type == gjson.Null {
					continue
				}
				printed := javafmt.Double(end.Value().Float())
				ends = ends.With(end.Name, printed).With(end.Name+"_as_string", rawjson.Quote(printed))
				moved = moved.With(end.Name, floatAtOrAbove(end.Value()))
			}
			key := orElse(moved.Get("key").String(), rangeKey(ends))
			sent[key] = ends
			return moved.With("key", rawjson.Quote(key)).String()
		})
	})

	a.restorers[node] = func(bucket rawjson.Object) rawjson.Object {
		for _, end := range sent[bucket.Get("key").Str] {
			bucket = bucket.With(end.Name, end.Raw)
		}
		return bucket
	}
}

func floatAtOrAbove(value gjson.Result) string {
	exact, err := strconv.ParseFloat(value.String(), 64)
	if err != nil || !(math.Abs(exact) < math.MaxFloat32) {
		return value.Raw
	}
	nearest := float32(exact)
	if float64(nearest) < exact {
		nearest = math.Nextafter32(nearest, math.MaxFloat32)
	}
	return strconv.FormatFloat(float64(nearest), 'g', -1, 64)
}

// withNumericAddresses gives IPv4 addresses as numbers, each with its text beside it.
func withNumericAddresses(bucket rawjson.Object) rawjson.Object {
	for _, m := range only(bucket, "key", "from", "to") {
		ip, err := netip.ParseAddr(m.Value().Str)
		if err != nil || !ip.Is4() {
			continue
		}
		n := binary.BigEndian.Uint32(ip.AsSlice())
		number := strconv.FormatUint(uint64(n), 10)
		if m.Name != "key" {
			number = javafmt.Double(float64(n))
		}
		bucket = bucket.With(m.Name, number).With(m.Name+"_as_string", m.Raw)
	}
	return bucket
}
