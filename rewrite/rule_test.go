package rewrite_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/rewrite"
)

const onDates = "- name: a\n  match: {type: date_histogram}\n  set: "

// mistakes gives, for rules that must not load, how the error begins.
var mistakes = map[string]string{
	"name: a":                              "line 1: rules: expected a list",
	"- a":                                  "line 1: rule: expected keys with values",
	"- pass: true":                         "line 1: rule: it needs a name",
	"- name: a":                            "line 1: rule a: it has no action",
	"- {name: a, pass: false}":             "line 1: rule a: it has no action",
	"- {name: 'a,b', pass: true}":          `line 1: name: "a,b" goes into a response header`,
	`- {name: "a\nb", pass: true}`:         `line 1: name: "a\nb" goes into a response header`,
	"- name: a\n  default: {keyed: true}":  `line 2: unknown key "default": did you mean "defaults"?`,
	"- name: a\n  match:\n    indx: x":     `line 3: unknown key "indx": did you mean "index"?`,
	"- name: a\n  set:\n    intervall: 1":  `line 3: unknown key "intervall": did you mean "interval"?`,
	"- name: a\n  rename: {cost: price}":   `line 2: unknown key "cost": expected one of field, index`,
	"- name: a\n  rename: {field: {x: }}":  "line 2: x: expected a value, found nothing",
	"- name: a\n  match: {index: []}":      "line 2: index: an empty list matches nothing",
	"- name: a\n  match: {index: 'a,b'}":   "line 2: index: a pattern with a comma",
	"- name: a\n  match: {field: }":        "line 2: field: expected a value",
	"- name: a\n  coarsen: 0":              "line 2: coarsen: expected the most buckets allowed",
	"- name: a\n  source: cache":           "line 2: source: unknown source [cache]",
	"- name: a\n  translate: es5":          `line 2: translate: unknown language "es5"`,
	"- name: a\n  pass: maybe":             "line 2: pass: expected true or false",
	"- name: a\n  reject: false":           "line 2: reject: expected the reason",
	"- name: a\n  reject:":                 "line 2: reject: expected a value",
	"- name: a\n  defaults: {missing: ~}":  "line 2: defaults: missing has no value",
	"- name: a\n  set: {interval: .inf}":   "line 2: write .inf as JSON would",
	"- {name: a, set: {interval: null}}":   "line 1: rule a: it removes interval and gives no bins",
	"- {name: a, pass: true, coarsen: 5}":  "line 1: rule a: pass relays a request untouched",
	"- {name: a, reject: x, source: auto}": "line 1: rule a: reject ends a request",

	"- name: a\n  set:\n    keyed: true\n    interval: 0":       "line 4: interval: [interval] must be >0",
	"- {name: a, defaults: {bins: {lg: {}}}}":                   "line 1: bins: unknown kind of [bins] [lg]",
	"- {name: a, translate: es2, set: {interval: 0.5}}":         "line 1: rule a: [interval] must be at least 1",
	"- {name: a, match: {header: {Host: x}}, pass: true}":       "line 1: Host: rules do not see",
	"- {name: a, pass: true}\n- {name: a, reject: x}":           `line 2: the rule on line 1 is already named "a"`,
	"- {name: a, set: {interval: 1, bins: {log: {}}}}":          "line 1: rule a: bins takes the place of interval",
	"- {name: a, set: {bins: {log: {}}}, coarsen: 5}":           "line 1: rule a: coarsen widens an interval",
	"- {name: a, set: {keyed: true}, defaults: {keyed: false}}": "line 1: rule a: keyed is in both defaults and set",

	"- name: a\n  match: {type: terms}":  `line 2: type: unknown type "terms": expected histogram or date_histogram`,
	"- name: a\n  set: {time_zone: UTC}": "line 2: time_zone is an option of date_histogram",

	onDates + "{mode: exact}":                               "line 3: mode is an option of histogram",
	onDates + "{time_zone: Mars/Olympus}":                   "line 3: time_zone: unknown",
	onDates + "{fixed_interval: 0d}":                        "line 3: fixed_interval: [fixed_interval]",
	onDates + "{calendar_interval: null}":                   "line 1: rule a: it removes calendar_interval",
	onDates + "{calendar_interval: 1d, fixed_interval: 1h}": "line 1: rule a: [calendar_interval] and [fixed_interval]",
	onDates + "{calendar_interval: 1M, origin: 2000-01-31}": "line 1: rule a: [origin]",
}

func TestParseRefuses(t *testing.T) {
	for text, want := range mistakes {
		_, err := rewrite.Parse([]byte(text))
		if assert.Error(t, err, text) {
			assert.Equal(t, want, err.Error()[:min(len(want), len(err.Error()))], text)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range mistakes {
		f.Add(text)
	}
	f.Add("- &a {name: a, match: {field: [x, '*']}, set: {order: [{_key: asc}], interval: 1e3}, " +
		"rename: {field: {x: y}}}\n- {<<: *a, name: b}")
	f.Fuzz(func(t *testing.T, text string) {
		rules, err := rewrite.Parse([]byte(text))
		if err != nil {
			require.Regexp(t, `^line [1-9]\d*: `, err.Error())
			return
		}
		if res, err := rules.Apply(rewrite.Request{Body: []byte(`{"aggs":{"h":{"histogram":{"field":"x"}}}}`)}); err == nil {
			require.True(t, json.Valid(res.Body), "%s", res.Body)
		}
	})
}
