# A case gives rules and a request, and under "want" whatever differs from an untouched request.

- name: no match matches everything
  rules: [{name: a, source: local}]
  want: {applied: [a], source: local}

- name: any one index of the client's list
  rules: [{name: a, match: {index: "shop-*"}, source: local}]
  index: logs,shop-eu
  want: {applied: [a], source: local}

- name: any one pattern of the rule's list
  rules: [{name: a, match: {index: [logs, "shop-??"]}, source: local}]
  index: shop-eu
  want: {applied: [a], source: local}

- name: the index is taken as the client wrote it
  rules: [{name: a, match: {index: shop-eu}, source: local}]
  index: shop-*

- name: an excluded index does not match
  rules: [{name: a, match: {index: "shop-*"}, source: local}]
  index: "*,-shop-eu"

- name: only a star matches a search of all indices
  rules:
    - {name: a, match: {index: "s*"}, source: local}
    - {name: b, match: {index: "*"}, source: backend}
  want: {applied: [b], source: backend}

- name: a header's name has no case, and a star crosses slashes
  rules: [{name: a, match: {header: {user-agent: "shop*"}}, source: local}]
  header: {User-Agent: [curl, shop/1.4]}
  want: {applied: [a], source: local}

- name: a header that is absent matches no pattern
  rules: [{name: a, match: {header: {X-App: "*"}}, source: local}]

- name: all parts must hold
  rules:
    - {name: a, match: {index: shop, header: {X-App: old, X-Team: b}}, source: local}
    - {name: b, match: {index: logs, header: {X-App: old}}, source: local}
  index: shop
  header: {X-App: [old], X-Team: [a]}

- name: field and name must hold of one aggregation
  rules: [{name: a, match: {field: x, aggregation: second}, reject: "no"}]
  body: '{"aggs":{"first":{"histogram":{"field":"x"}},"second":{"histogram":{"field":"y"}}}}'

- name: a field at any depth, under either spelling
  rules: [{name: a, match: {field: "*.ms"}, set: {interval: 5}}]
  body: '{"aggregations":{"t":{"terms":{"field":"k"},"aggs":{"h":{"histogram":{"field":"db.ms"}},"g":{"histogram":{"field":"ms"}}}}}}'
  want:
    applied: [a]
    body: '{"aggregations":{"t":{"terms":{"field":"k"},"aggs":{"h":{"histogram":{"field":"db.ms","interval":5}},"g":{"histogram":{"field":"ms"}}}}}}'

- name: an inherited field
  rules: [{name: a, match: {field: x}, set: {interval: 5}}]
  body: '{"aggs":{"r":{"range":{"field":"x"},"aggs":{"f":{"filter":{"match_all":{}},"aggs":{"h":{"histogram":{}}}}}}}}'
  want:
    applied: [a]
    body: '{"aggs":{"r":{"range":{"field":"x"},"aggs":{"f":{"filter":{"match_all":{}},"aggs":{"h":{"histogram":{"interval":5}}}}}}}}'

- name: a star does not match an aggregation without a field
  rules: [{name: a, match: {field: "*"}, reject: "no"}]
  body: '{"aggs":{"f":{"filter":{"term":{"field":"x"}}}}}'

- name: the word histogram elsewhere is no histogram
  rules: [{name: a, set: {interval: 5}}]
  body: '{"query":{"term":{"histogram":{"value":1}}},"aggs":{"histogram":{"meta":{"histogram":{}},"composite":{"sources":[{"s":{"histogram":{"field":"x"}}}]}}}}'

- name: each rule is matched against what the client sent
  rules:
    - {name: a, rename: {index: {old: new}, field: {cost: price}}}
    - {name: b, match: {index: new}, reject: "no"}
    - {name: c, match: {field: price}, reject: "no"}
    - {name: d, match: {index: old, field: cost}, set: {keyed: true}}
  index: old
  body: '{"aggs":{"h":{"histogram":{"field":"cost"}}}}'
  want: {applied: [a, d], index: new, body: '{"aggs":{"h":{"histogram":{"field":"price","keyed":true}}}}'}

- name: malformed aggregations are left for the engine to report
  rules: [{name: a, set: {interval: 5}}]
  body: '{"aggs":{"n":7,"s":{"histogram":"x"},"e":{},"h":{"histogram":{},"avg":{}}}}'
  want: {applied: [a], body: '{"aggs":{"n":7,"s":{"histogram":"x"},"e":{},"h":{"histogram":{"interval":5},"avg":{}}}}'}

- name: a count is not a search
  rules: [{name: a, reject: "no"}]
  count: true

- name: a mapping type cannot be dropped without a translation
  rules: [{name: a, rename: {index: {old: new}}}]
  index: old
  type: order
  want: {applied: [a], error: "mapping type [order] needs a rule with [translate: es2]"}
