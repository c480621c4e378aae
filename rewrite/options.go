package rewrite

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

const null = "null"

var (
	// optionNames lists the options of a histogram that a rule may give.
	optionNames = []string{
		"bins", "count_values", "extended_bounds", "field", "format", "hard_bounds", "interval", "keyed",
		"min_doc_count", "missing", "mode", "offset", "order", "script", "show", "size", "tails", "value_type",
	}
	// intervalOptions lists the options whose place bins takes.
	intervalOptions = []string{"interval", "offset"}
)

// options holds the actions that change a histogram's options.
type options struct {
	defaults, set rawjson.Object
	// coarsen is the most buckets allowed, or 0.
	coarsen int
}

func isHistogram(node *dsl.Node) bool { return node.Kind == dsl.Histogram }

func (o *options) empty() bool { return len(o.defaults) == 0 && len(o.set) == 0 && o.coarsen == 0 }

func (o *options) apply(histogram rawjson.Object) rawjson.Object {
	// Removals come first, since they decide which of the other options fit.
	for _, option := range o.set {
		switch {
		case option.Raw == null:
			histogram = histogram.Without(option.Name)
		case option.Name == "bins":
			histogram = histogram.Without(intervalOptions...)
		case option.Name == "interval":
			histogram = histogram.Without("bins")
		}
	}
	for _, option := range o.set {
		if option.Raw != null && fits(histogram, option.Name) {
			histogram = histogram.With(option.Name, option.Raw)
		}
	}
	for _, option := range o.defaults {
		if !histogram.Has(option.Name) && fits(histogram, option.Name) {
			histogram = histogram.With(option.Name, option.Raw)
		}
	}
	if o.set.Has("bins") && !hasInterval(histogram) {
		return histogram.Without("coarsen")
	}
	return coarsened(histogram, o.coarsen)
}

// coarsened limits a histogram to most buckets, unless that is 0.
func coarsened(histogram rawjson.Object, most int) rawjson.Object {
	// Only by its interval can an answer say that it was changed.
	if most == 0 || !hasInterval(histogram) {
		return histogram
	}
	// The strictest limit holds, so that neither the client nor a later rule can lift it.
	if earlier := histogram.Get("coarsen").Int(); earlier >= 1 && earlier <= int64(most) {
		return histogram
	}
	return histogram.With("coarsen", strconv.Itoa(most))
}

func hasInterval(histogram rawjson.Object) bool {
	return !histogram.Has("bins") || histogram.Get("bins").Get("auto").Exists()
}

// fits reports whether the option goes with the histogram's way of binning.
func fits(histogram rawjson.Object, option string) bool {
	if option == "bins" {
		return !slices.ContainsFunc(intervalOptions, histogram.Has)
	}
	return !histogram.Has("bins") || !slices.Contains(intervalOptions, option)
}

func (o *options) readDefaults(node *yaml.Node) (err error) {
	o.defaults, err = readOptions(node)
	if i := slices.IndexFunc(o.defaults, func(option rawjson.Member) bool { return option.Raw == null }); i >= 0 {
		return fmt.Errorf("%s has no value: only set removes an option", o.defaults[i].Name)
	}
	return err
}

func (o *options) readSet(node *yaml.Node) (err error) {
	o.set, err = readOptions(node)
	return err
}

func readOptions(node *yaml.Node) (rawjson.Object, error) {
	var object rawjson.Object
	err := yamldoc.Entries(node, func(key, value *yaml.Node) error {
		if !slices.Contains(optionNames, key.Value) {
			return yamldoc.UnknownKey(key, optionNames)
		}
		raw, err := yamldoc.JSON(value)
		option := rawjson.Member{Name: key.Value, Raw: raw}
		if object = append(object, option); err != nil || raw == null {
			return err
		}
		return tryOut(rawjson.Object{option}, agg.Modern)
	})
	return object, err
}

func (o *options) readCoarsen(text string) (err error) {
	if o.coarsen, err = strconv.Atoi(text); err != nil || o.coarsen < 1 {
		return fmt.Errorf("expected the most buckets allowed, a whole number from 1, found %q", text)
	}
	return nil
}

// check refuses options that no histogram of the given mode can have together.
func (o *options) check(mode agg.Mode) error {
	given := slices.Clone(o.defaults)
	for _, option := range o.set {
		if o.defaults.Has(option.Name) {
			return fmt.Errorf("%s is in both defaults and set", option.Name)
		}
		if option.Raw != null {
			given = append(given, option)
		}
	}
	switch {
	case given.Has("bins") && !fits(given, "bins"):
		return errors.New("bins takes the place of interval and offset: give one or the other")
	case o.coarsen > 0 && o.set.Get("bins").IsObject() && !hasInterval(o.set):
		return errors.New("coarsen widens an interval, and these bins have none")
	case o.set.Get("interval").Raw == null && !given.Has("bins"):
		return errors.New("it removes interval and gives no bins in its place")
	case o.set.Get("bins").Raw == null && !given.Has("interval"):
		return errors.New("it removes bins and gives no interval in its place")
	}
	return tryOut(given, mode)
}

// tryOut has the engine read the options, with stand-ins for what a client would add to them.
func tryOut(given rawjson.Object, mode agg.Mode) error {
	client := options{defaults: rawjson.Object{{Name: "field", Raw: `"field"`}, {Name: "interval", Raw: "1"}}}
	if given.Has("tails") {
		client.defaults = client.defaults.With("hard_bounds", `{"min":-1e300}`)
	}
	// An order can name sub-aggregations, which only a request has.
	histogram := dsl.EditMember(client.apply(given).String(), "order", func(order string) string {
		return dsl.EditEach(order, func(criterion string) string {
			return dsl.EditMembers(criterion, func(m *rawjson.Member) { m.Name = "_count" })
		})
	})
	if _, err := agg.Parse(rawjson.Wrap("h", rawjson.Wrap("histogram", histogram)), agg.Options{Mode: mode}); err != nil {
		return errors.New(strings.TrimPrefix(err.Error(), "[histogram] aggregation [h]: "))
	}
	return nil
}
