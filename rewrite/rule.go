package rewrite

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/histoproxy/histoproxy/agg"
	"github.com/histoproxy/histoproxy/internal/search"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
)

type rule struct {
	name  string
	match match

	options         options
	indices, fields renames
	source          search.Source
	translate       bool
	pass            bool
	reject          string
}

// Parse reads a YAML list of rules, as a config file holds it under "rules". It refuses unknown
// keys and rules that cannot work; the error names the line and the cause.
func Parse(text []byte) (*Rules, error) {
	node, err := yamldoc.Parse(text)
	if err != nil {
		return nil, err
	}
	rules := new(Rules)
	if err := rules.UnmarshalYAML(node); err != nil {
		return nil, err
	}
	return rules, nil
}

// UnmarshalYAML reads the list of rules from a larger document, as Parse does.
func (r *Rules) UnmarshalYAML(node *yaml.Node) error {
	node, err := yamldoc.Flatten(node)
	if err != nil {
		return err
	}
	if node.Kind != yaml.SequenceNode && !yamldoc.IsNull(node) {
		return yamldoc.Errorf(node, `rules: expected a list, in which each rule begins with "- name:"`)
	}
	var list []*rule
	lines := map[string]int{}
	for _, item := range node.Content {
		next := new(rule)
		if err := next.read(item); err != nil {
			return yamldoc.Locate(item, strings.TrimSpace("rule "+next.name), err)
		}
		if line, taken := lines[next.name]; taken {
			return yamldoc.Errorf(item, "the rule on line %d is already named %q", line, next.name)
		}
		lines[next.name] = item.Line
		list = append(list, next)
	}
	r.list = list
	return nil
}

func (r *rule) read(node *yaml.Node) error {
	// Which options there are depends on the match, which may stand after them.
	later := func(*yaml.Node) error { return nil }
	keys := yamldoc.Keys{
		"name":      yamldoc.Scalar(r.readName),
		"match":     r.match.read,
		"defaults":  later,
		"set":       later,
		"coarsen":   yamldoc.Scalar(r.options.readCoarsen),
		"rename":    yamldoc.Keys{"index": r.indices.read, "field": r.fields.read}.Read,
		"source":    yamldoc.Scalar(r.readSource),
		"translate": yamldoc.Scalar(r.readTranslate),
		"pass":      yamldoc.Scalar(r.readPass),
		"reject":    r.readReject,
	}
	if err := keys.Read(node); err != nil {
		return err
	}

	r.options.kind = cmp.Or(r.match.kind, kinds[0])
	if err := yamldoc.Entries(node, r.readOptions); err != nil {
		return err
	}
	return r.check()
}

func (r *rule) readOptions(key, value *yaml.Node) error {
	switch key.Value {
	case "defaults":
		return r.options.readDefaults(value)
	case "set":
		return r.options.readSet(value)
	}
	return nil
}

func (r *rule) readSource(name string) (err error) {
	r.source, err = search.ParseSource(name)
	return err
}

func (r *rule) readName(name string) error {
	if strings.ContainsFunc(name, func(c rune) bool { return unicode.IsControl(c) || c == ',' }) {
		return fmt.Errorf("%q goes into a response header, so it cannot hold commas or control characters", name)
	}
	r.name = name
	return nil
}

func (r *rule) readTranslate(language string) error {
	if language != "es2" {
		return fmt.Errorf("unknown language %q: expected es2", language)
	}
	r.translate = true
	return nil
}

func (r *rule) readPass(text string) (err error) {
	if r.pass, err = strconv.ParseBool(text); err != nil {
		return fmt.Errorf("expected true or false, found %q", text)
	}
	return nil
}

func (r *rule) readReject(node *yaml.Node) (err error) {
	if node.ShortTag() == "!!bool" {
		return fmt.Errorf("expected the reason to give the client, found %s", node.Value)
	}
	r.reject, err = yamldoc.Text(node)
	return err
}

func (r *rule) check() error {
	rewrites := !r.options.empty() || len(r.fields) > 0 || r.rewritesRequest()
	switch {
	case r.name == "":
		return errors.New("it needs a name")
	case r.pass && (rewrites || r.reject != ""):
		return errors.New("pass relays a request untouched, so it cannot go with another action")
	case r.reject != "" && rewrites:
		return errors.New("reject ends a request, so it cannot go with another action")
	case !rewrites && !r.pass && r.reject == "":
		return errors.New("it has no action: expected defaults, set, rename, coarsen, source, translate, pass or reject")
	case r.translate:
		return r.options.check(agg.Legacy)
	}
	return r.options.check(agg.Modern)
}

// actsOnRequest reports whether the rule has an action that needs no aggregation.
func (r *rule) actsOnRequest() bool { return r.rewritesRequest() || r.pass || r.reject != "" }

func (r *rule) rewritesRequest() bool { return len(r.indices) > 0 || r.source != "" || r.translate }
