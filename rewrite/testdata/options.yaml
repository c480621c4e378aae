- name: defaults fill only what the client left out
  rules: [{name: a, defaults: {min_doc_count: 1, interval: 5, order: {_count: desc}}}]
  body: '{"aggs":{"h":{"histogram":{"field":"x","min_doc_count":0}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"field":"x","min_doc_count":0,"interval":5,"order":{"_count":"desc"}}}}}'}

- name: the client's mode beats defaults, and its bytes stay
  rules: [{name: a, defaults: {mode: legacy}}]
  body: '{ "aggs": {"h": {"histogram": { "mode": "exact" }}} }'
  want: {applied: [a]}

- name: the first default holds
  rules: [{name: a, defaults: {mode: exact}}, {name: b, defaults: {mode: legacy}}]
  body: '{"aggs":{"h":{"histogram":{}}}}'
  want: {applied: [a, b], body: '{"aggs":{"h":{"histogram":{"mode":"exact"}}}}'}

- name: a default interval and offset give way to bins
  rules: [{name: a, defaults: {interval: 5, offset: 1}}]
  body: '{"aggs":{"h":{"histogram":{"bins":{"log":{}}}}}}'
  want: {applied: [a]}

- name: default bins give way to an interval
  rules: [{name: a, defaults: {bins: {auto: {count: 20}}}}]
  body: '{"aggs":{"h":{"histogram":{"interval":5}},"g":{"histogram":{}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"interval":5}},"g":{"histogram":{"bins":{"auto":{"count":20}}}}}}'}

- name: set replaces, adds and removes
  rules: [{name: a, set: {interval: 0.10, keyed: true, missing: null}}]
  body: '{"aggs":{"h":{"histogram":{"interval":5,"missing":0}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"interval":0.10,"keyed":true}}}}'}

- name: the last set holds
  rules: [{name: a, set: {interval: 1}}, {name: b, set: {interval: 2}}, {name: c, defaults: {interval: 3}}]
  body: '{"aggs":{"h":{"histogram":{}}}}'
  want: {applied: [a, b, c], body: '{"aggs":{"h":{"histogram":{"interval":2}}}}'}

- name: setting bins removes the interval and the offset
  rules: [{name: a, set: {bins: {log: {base: 2}}}}]
  body: '{"aggs":{"h":{"histogram":{"field":"x","interval":5,"offset":1}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"field":"x","bins":{"log":{"base":2}}}}}}'}

- name: setting an interval removes the bins
  rules: [{name: a, set: {offset: 1, interval: 5}}]
  body: '{"aggs":{"h":{"histogram":{"bins":{"log":{}}}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"offset":1,"interval":5}}}}'}

- name: large numbers keep their digits
  rules: [{name: a, set: {hard_bounds: {min: 9007199254740993}}}]
  body: '{"query":{"term":{"id":18446744073709551615}},"aggs":{"h":{"histogram":{}}}}'
  want:
    applied: [a]
    body: '{"query":{"term":{"id":18446744073709551615}},"aggs":{"h":{"histogram":{"hard_bounds":{"min":9007199254740993}}}}}'

- name: options reach only histograms
  rules: [{name: a, match: {field: x}, set: {missing: 0}}]
  body: '{"aggs":{"m":{"avg":{"field":"x"}}}}'

- name: coarsen becomes the histogram's option
  rules: [{name: a, coarsen: 200}]
  body: '{"aggs":{"h":{"histogram":{"interval":1}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"interval":1,"coarsen":200}}}}'}

- name: the strictest coarsen holds
  rules: [{name: a, coarsen: 50}, {name: b, coarsen: 200}]
  body: '{"aggs":{"h":{"histogram":{"interval":1,"coarsen":9999}}}}'
  want: {applied: [a, b], body: '{"aggs":{"h":{"histogram":{"interval":1,"coarsen":50}}}}'}

- name: coarsen leaves bins without an interval alone
  rules: [{name: a, coarsen: 2}]
  body: '{"aggs":{"h":{"histogram":{"bins":{"equal_width":{"count":9}}}}}}'
  want: {applied: [a]}

- name: so bins that are set later end it
  rules: [{name: a, coarsen: 2}, {name: b, set: {bins: {quantile: {count: 4}}}}]
  body: '{"aggs":{"h":{"histogram":{"interval":1}}}}'
  want: {applied: [a, b], body: '{"aggs":{"h":{"histogram":{"bins":{"quantile":{"count":4}}}}}}'}

- name: coarsen limits automatic bins
  rules: [{name: a, coarsen: 200}]
  body: '{"aggs":{"h":{"histogram":{"bins":{"auto":{"count":999}}}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"bins":{"auto":{"count":999}},"coarsen":200}}}}'}

- name: options that lean on the client's
  rules: [{name: a, set: {tails: true, order: {a>b.avg: desc}}}]
  body: '{"aggs":{"h":{"histogram":{}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"tails":true,"order":{"a>b.avg":"desc"}}}}}'}
