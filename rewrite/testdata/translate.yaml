# The integration tests compare the answers to such requests with those of Elasticsearch 2.4.

- name: the type goes, and the total is exact
  rules: &rules [{name: a, translate: es2}]
  index: shop
  type: order
  want: {applied: [a], es2: true, body: '{"track_total_hits":true}'}

- name: search_type=count
  rules: *rules
  params: search_type=count&size=5&routing=r
  body: '{"from":3,"size":9}'
  want: {applied: [a], es2: true, params: routing=r, body: '{"size":0,"track_total_hits":true}'}

- name: a top-level filter does not narrow the aggregations
  rules: *rules
  body: '{"filter":{"term":{"x":1,"_cache":true}}}'
  want: {applied: [a], es2: true, body: '{"post_filter":{"term":{"x":1}},"track_total_hits":true}'}

- name: filtered, and, or, not and missing
  rules: *rules
  count: true
  body: '{"query":{"filtered":{"filter":{"and":[{"or":{"filters":[{"missing":{"field":"x"}},{}],"_name":"n"}},{"not":{"term":{"y":1}}}]}}}}'
  want:
    applied: [a]
    es2: true
    body: |
      {"query":{"bool":{"must":{"match_all":{}},"filter":{"bool":{"must":[
        {"bool":{"_name":"n","should":[{"bool":{"must":{"match_all":{}},"must_not":{"exists":{"field":"x"}}}}]}},
        {"bool":{"must":{"match_all":{}},"must_not":{"term":{"y":1}}}}]}}}}}

- name: from and to, also on fields of those names
  rules: *rules
  count: true
  body: '{"query":{"dis_max":{"queries":[{"range":{"to":{"from":1,"to":null,"include_lower":false}}},{"range":{"x":{"to":"5"},"_name":"n"}}]}}}'
  want:
    applied: [a]
    es2: true
    body: '{"query":{"dis_max":{"queries":[{"range":{"to":{"gt":1}}},{"range":{"x":{"lte":"5","_name":"n"}}}]}}}'

- name: a field that is named like a hint
  rules: *rules
  count: true
  body: '{"query":{"terms":{"strategy":["a"],"execution":"plain"}}}'
  want: {applied: [a], es2: true, body: '{"query":{"terms":{"strategy":["a"]}}}'}

- name: all terms, in the order of the term
  rules: *rules
  body: '{"aggs":{"t":{"terms":{"field":"x","size":0,"order":[{"_count":"asc"},{"_term":"desc"}]},"aggs":{"s":{"stats":{}}}}}}'
  want:
    applied: [a]
    es2: true
    body: |
      {"aggs":{"t":{"terms":{"field":"x","size":2147483647,"order":[{"_count":"asc"},{"_key":"desc"}]},
        "aggs":{"s":{"stats":{"field":"x"}}}}},"track_total_hits":true}

- name: a count follows a renamed index
  rules: [{name: a, translate: es2, rename: {index: {old: new}}}]
  index: old
  count: true
  want: {applied: [a], es2: true, index: new}

- {name: scan, rules: *rules, params: search_type=scan, want: {applied: [a], error: "[search_type=scan]"}}
- {name: stored fields, rules: *rules, body: '{"fields":["x"]}', want: {applied: [a], error: "[fields]"}}
- {name: two post filters, rules: *rules, body: '{"filter":{},"post_filter":{}}', want: {applied: [a], error: "both [filter] and [post_filter]"}}
- {name: a type query, rules: *rules, body: '{"query":{"not":{"type":{"value":"t"}}}}', want: {applied: [a], error: "the [type] query"}}
- {name: the _all field, rules: *rules, body: '{"query":{"match":{"_all":"x"}}}', want: {applied: [a], error: "the field [_all]"}}
- {name: terms of _type, rules: *rules, body: '{"aggs":{"t":{"terms":{"field":"_type"}}}}', want: {applied: [a], error: "the field [_type]"}}
- {name: _missing_, rules: *rules, params: "q=_missing_:(x y)", want: {applied: [a], error: "[_missing_]"}}
- {name: null_value, rules: *rules, body: '{"query":{"missing":{"field":"x","null_value":true}}}', want: {applied: [a], error: "[null_value]"}}
- {name: an empty or, rules: *rules, body: '{"filter":{"or":[]}}', want: {applied: [a], error: "[or] without filters"}}
- {name: a list for one filter, rules: *rules, body: '{"query":{"filtered":{"filter":[]}}}', want: {applied: [a], error: "an object with one member"}}
- {name: Groovy, rules: *rules, body: '{"aggs":{"s":{"sum":{"script":"_value/2"}}}}', want: {applied: [a], error: "a Groovy [script]"}}
