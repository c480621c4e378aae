# Rules and date_histogram.

- name: options go to no date_histogram unless the rule names that type
  rules:
    - {name: a, defaults: {min_doc_count: 1}, set: {keyed: true}, coarsen: 5}
    - {name: b, match: {field: at, aggregation: d}, set: {interval: 5}}
  body: &days '{"aggs":{"d":{"date_histogram":{"field":"at","calendar_interval":"1d"}}}}'

- name: a rule without a type renames the field of a date_histogram, and chooses its source
  rules: [{name: a, match: {field: at}, rename: {field: {at: when}}, source: local}]
  body: *days
  want:
    applied: [a]
    source: local
    body: '{"aggs":{"d":{"date_histogram":{"field":"when","calendar_interval":"1d"}}}}'

- name: a rule without a type rejects a date_histogram by its field
  rules: [{name: a, match: {field: at}, reject: not this field}]
  body: *days
  want: {applied: [a], error: not this field}

- name: a rule with a type needs an aggregation of that type
  rules:
    - {name: a, match: {type: histogram}, reject: no histograms}
    - {name: b, match: {type: date_histogram, field: other}, pass: true}
    - {name: c, match: {type: date_histogram}, source: backend}
  body: *days
  want: {applied: [c], source: backend}

- name: each type gets its own options, wherever match stands
  rules:
    - {name: a, defaults: {time_zone: Europe/Lisbon, origin: 2000-01-02}, coarsen: 50, match: {type: date_histogram}}
    - {name: b, match: {type: histogram}, set: {interval: 2}}
  body: '{"aggs":{"d":{"date_histogram":{"field":"at","calendar_interval":"1w"},"aggs":{"h":{"histogram":{"field":"x"}}}}}}'
  want:
    applied: [a, b]
    body: >
      {"aggs":{"d":{"date_histogram":{"field":"at","calendar_interval":"1w",
      "time_zone":"Europe/Lisbon","origin":"2000-01-02","coarsen":50},
      "aggs":{"h":{"histogram":{"field":"x","interval":2}}}}}}

- name: one kind of interval takes the place of another
  rules: [{name: a, match: {type: date_histogram}, set: {origin: 2000-04-01, calendar_interval: 1y}}]
  body: '{"aggs":{"d":{"date_histogram":{"fixed_interval":"1h"}},"e":{"date_histogram":{"interval":"day"}}}}'
  want:
    applied: [a]
    body: >
      {"aggs":{"d":{"date_histogram":{"origin":"2000-04-01","calendar_interval":"1y"}},
      "e":{"date_histogram":{"origin":"2000-04-01","calendar_interval":"1y"}}}}

- name: bins take the place of the interval, the offset and the origin
  rules: [{name: a, match: {type: date_histogram}, set: {bins: {cycle: {unit: hour_of_day}}}}]
  body: '{"aggs":{"d":{"date_histogram":{"calendar_interval":"1w","offset":"1h","origin":"2000-01-02"}}}}'
  want: {applied: [a], body: '{"aggs":{"d":{"date_histogram":{"bins":{"cycle":{"unit":"hour_of_day"}}}}}}'}

- name: defaults that do not go with the client's interval are left out
  rules: [{name: a, match: {type: date_histogram}, defaults: {calendar_interval: 1w, origin: 2000-01-02}}]
  body: '{"aggs":{"d":{"date_histogram":{"fixed_interval":"1h"}},"e":{"date_histogram":{"calendar_interval":"1h"}}}}'
  want: {applied: [a]}
