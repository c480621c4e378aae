package rewrite

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

const null = "null"

// options holds the actions that change the options of one kind of histogram.
type options struct {
	kind          *kind
	defaults, set rawjson.Object
	// coarsen is the most buckets allowed, or 0.
	coarsen int
}

func (o *options) empty() bool { return len(o.defaults) == 0 && len(o.set) == 0 && o.coarsen == 0 }

func (o *options) actOn(node *dsl.Node) bool { return node.Kind == o.kind.name }

func (o *options) apply(histogram rawjson.Object) rawjson.Object {
	// The way of binning comes first, since it decides which of the other options fit.
	for _, option := range o.set {
		switch {
		case option.Raw == null:
			histogram = histogram.Without(option.Name)
		case o.kind.isBinning(option.Name):
			histogram = o.rebin(histogram, option)
		}
	}
	for _, option := range o.set {
		if option.Raw != null && o.kind.fits(o.binned(histogram), option) {
			histogram = histogram.With(option.Name, option.Raw)
		}
	}
	for _, option := range o.defaults {
		if !histogram.Has(option.Name) && o.kind.fits(histogram, option) {
			histogram = histogram.With(option.Name, option.Raw)
		}
	}

	if o.set.Has("bins") && !hasInterval(histogram) {
		return histogram.Without("coarsen")
	}
	return coarsened(histogram, o.coarsen)
}

// rebin removes what cannot stand beside a new way of binning.
func (o *options) rebin(histogram rawjson.Object, binning rawjson.Member) rawjson.Object {
	histogram = histogram.Without(o.kind.rivals(binning.Name)...)
	origin := rawjson.Member{Name: "origin", Raw: histogram.Get("origin").Raw}
	if origin.Raw != "" && !o.kind.fits(o.binned(histogram), origin) {
		return histogram.Without("origin")
	}
	return histogram
}

// binned returns the histogram with the way of binning that is set, if one is.
func (o *options) binned(histogram rawjson.Object) rawjson.Object {
	for _, option := range o.set {
		if option.Raw != null && o.kind.isBinning(option.Name) {
			return histogram.With(option.Name, option.Raw)
		}
	}
	return histogram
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

func isRemoval(option rawjson.Member) bool { return option.Raw == null }

func (o *options) readDefaults(node *yaml.Node) (err error) {
	o.defaults, err = o.read(node)
	if i := slices.IndexFunc(o.defaults, isRemoval); i >= 0 {
		return fmt.Errorf("%s has no value: only set removes an option", o.defaults[i].Name)
	}
	return err
}

func (o *options) readSet(node *yaml.Node) (err error) {
	o.set, err = o.read(node)
	return err
}

func (o *options) read(node *yaml.Node) (rawjson.Object, error) {
	var object rawjson.Object
	err := yamldoc.Entries(node, func(key, value *yaml.Node) error {
		if err := o.checkName(key); err != nil {
			return err
		}
		raw, err := yamldoc.JSON(value)
		if err != nil {
			return err
		}

		option := rawjson.Member{Name: key.Value, Raw: raw}
		object = append(object, option)
		if isRemoval(option) {
			return nil
		}
		return o.kind.tryOut(rawjson.Object{option}, agg.Modern)
	})
	return object, err
}

func (o *options) checkName(key *yaml.Node) error {
	known := o.kind.options()
	if slices.Contains(known, key.Value) {
		return nil
	}
	for _, other := range kinds {
		if slices.Contains(other.own, key.Value) {
			return yamldoc.Errorf(key, "%s is an option of %s, and this rule's match.type is %s",
				key.Value, other.name, o.kind.name)
		}
	}
	return yamldoc.UnknownKey(key, known)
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
		if !isRemoval(option) {
			given = append(given, option)
		}
	}

	givesBinning := slices.ContainsFunc(given, func(m rawjson.Member) bool { return o.kind.isBinning(m.Name) })
	for _, option := range o.set {
		switch {
		case givesBinning || !isRemoval(option):
		case option.Name == "bins":
			return errors.New("it removes bins and gives no interval in its place")
		case o.kind.isBinning(option.Name):
			return fmt.Errorf("it removes %s and gives no bins in its place", option.Name)
		}
	}

	switch {
	case given.Has("bins") && slices.ContainsFunc(o.kind.rivals("bins"), given.Has):
		return errors.New("bins takes the place of interval and offset: give one or the other")
	case o.coarsen > 0 && o.set.Get("bins").IsObject() && !hasInterval(o.set):
		return errors.New("coarsen widens an interval, and these bins have none")
	}
	return o.kind.tryOut(given, mode)
}
