# Which field an aggregation inherits.

- name: a metric inherits past terms
  rules:
    - {name: a, match: {aggregation: s, field: cost}, rename: {field: {cost: price}}}
    - {name: b, match: {aggregation: s, field: brand}, reject: wrong field}
  body: >
    {"aggs":{"h":{"histogram":{"field":"cost","missing":1},"aggs":{"t":{"terms":{"field":"brand"},"aggs":{"s":{"sum":{}}}}}}}}
  want:
    applied: [a]
    body: >
      {"aggs":{"h":{"histogram":{"field":"cost","missing":1},"aggs":{"t":{"terms":{"field":"brand"},
      "aggs":{"s":{"sum":{"field":"price","missing":1}}}}}}}}

- name: value_count inherits from terms
  rules: [{name: a, match: {aggregation: s, field: brand}, source: local}]
  body: '{"aggs":{"h":{"histogram":{"field":"cost"},"aggs":{"t":{"terms":{"field":"brand"},"aggs":{"s":{"value_count":{}}}}}}}}'
  want: {applied: [a], source: local}

- name: a metric inherits from terms where there is nothing else
  rules: [{name: a, match: {aggregation: s, field: stock}, source: local}]
  body: '{"aggs":{"t":{"terms":{"field":"stock"},"aggs":{"s":{"sum":{}}}}}}'
  want: {applied: [a], source: local}

- name: for a 2.x client the nearest ancestor always gives the field
  rules: [{name: a, translate: es2}]
  body: '{"aggs":{"r":{"range":{"field":"cost"},"aggs":{"t":{"terms":{"field":"stock"},"aggs":{"s":{"sum":{}}}}}}}}'
  want:
    applied: [a]
    es2: true
    body: >
      {"aggs":{"r":{"range":{"field":"cost"},"aggs":{"t":{"terms":{"field":"stock"},"aggs":{"s":{"sum":{"field":"stock"}}}}}}},
      "track_total_hits":true}
