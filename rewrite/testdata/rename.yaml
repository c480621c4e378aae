- name: each index of a list, excluded ones too
  rules: [{name: a, rename: {index: {old: new, gone: "x,y"}}}]
  index: old,older,*,-gone
  want: {applied: [a], index: "new,older,*,-x,-y"}

- name: two fields can swap
  rules: [{name: a, rename: {field: {x: y, y: x}}}]
  body: '{"aggs":{"h":{"histogram":{"field":"x"},"aggs":{"m":{"avg":{"field":"y"}}}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"field":"y"},"aggs":{"m":{"avg":{"field":"x"}}}}}}'}

- name: only in the matched aggregation
  rules: [{name: a, match: {aggregation: h}, rename: {field: {cost: price}}}]
  body: '{"query":{"term":{"cost":1}},"aggs":{"h":{"histogram":{"field":"cost"}},"m":{"avg":{"field":"cost"}}}}'
  want:
    applied: [a]
    body: '{"query":{"term":{"cost":1}},"aggs":{"h":{"histogram":{"field":"price"}},"m":{"avg":{"field":"cost"}}}}'

- name: names of aggregations, order paths, meta and values stay
  rules: &rules [{name: a, rename: {field: {cost: price}}}]
  body: |
    {"aggs":{"cost":{"meta":{"field":"cost"},"histogram":{"field":"cost","order":{"cost>cost.avg":"desc"}},"aggs":{
      "cost":{"filter":{"term":{"field":"cost"}},"aggs":{"cost":{"stats":{}}}},
      "sum":{"cumulative_sum":{"buckets_path":"cost"}}}}}}
  want:
    applied: [a]
    body: |
      {"aggs":{"cost":{"meta":{"field":"cost"},"histogram":{"field":"price","order":{"cost>cost.avg":"desc"}},"aggs":{
        "cost":{"filter":{"term":{"field":"cost"}},"aggs":{"cost":{"stats":{}}}},
        "sum":{"cumulative_sum":{"buckets_path":"cost"}}}}}}

- name: a field inherited from outside the match is written out
  rules: [{name: a, match: {aggregation: s}, rename: {field: {cost: price}}}]
  body: '{"aggs":{"h":{"histogram":{"field":"cost","missing":3},"aggs":{"s":{"stats":{}}}}}}'
  want: {applied: [a], body: '{"aggs":{"h":{"histogram":{"field":"cost","missing":3},"aggs":{"s":{"stats":{"field":"price","missing":3}}}}}}'}

- name: the queries of filter and filters
  rules: *rules
  body: |
    {"aggs":{
      "f":{"filter":{"bool":{"must":{"range":{"cost":{"gt":1}}},"should":[{"exists":{"field":"cost"}},
        {"constant_score":{"filter":{"terms":{"cost":[1],"boost":2}}}},{"multi_match":{"query":"cost","fields":["cost^2","costs"]}}]}}},
      "named":{"filters":{"filters":{"cost":{"term":{"cost":1}}}}},
      "listed":{"filters":{"filters":[{"function_score":{"functions":[{"filter":{"match":{"cost":1}}}]}}]}}}}
  want:
    applied: [a]
    body: |
      {"aggs":{
        "f":{"filter":{"bool":{"must":{"range":{"price":{"gt":1}}},"should":[{"exists":{"field":"price"}},
          {"constant_score":{"filter":{"terms":{"price":[1],"boost":2}}}},{"multi_match":{"query":"cost","fields":["price^2","costs"]}}]}}},
        "named":{"filters":{"filters":{"cost":{"term":{"price":1}}}}},
        "listed":{"filters":{"filters":[{"function_score":{"functions":[{"filter":{"match":{"price":1}}}]}}]}}}}

- name: a field that is named like an option
  rules: [{name: a, rename: {field: {boost: lift}}}]
  body: '{"aggs":{"f":{"filters":{"filters":[{"term":{"boost":1}},{"terms":{"x":[1],"boost":2}}]}}}}'
  want: {applied: [a], body: '{"aggs":{"f":{"filters":{"filters":[{"term":{"lift":1}},{"terms":{"x":[1],"boost":2}}]}}}}'}

- name: the fields of a query string, but not its text
  rules: [{name: a, rename: {field: {cost: net price}}}]
  body: '{"aggs":{"f":{"filter":{"query_string":{"query":"(cost:>5 OR -cost:[1 TO 2]) _exists_:cost cost my-cost:1 a.cost:1 x:cost \"cost:1\""}}}}}'
  want:
    applied: [a]
    body: '{"aggs":{"f":{"filter":{"query_string":{"query":"(net\\ price:>5 OR -net\\ price:[1 TO 2]) _exists_:net\\ price cost my-cost:1 a.cost:1 x:cost \"cost:1\""}}}}}'

- name: fields deeper in the options
  rules: *rules
  body: |
    {"aggs":{
      "w":{"weighted_avg":{"value":{"field":"cost"},"weight":{"field":"n"}}},
      "c":{"composite":{"sources":[{"cost":{"terms":{"field":"cost"}}}]}},
      "t":{"top_hits":{"sort":["cost",{"cost":"desc"}],"docvalue_fields":[{"field":"cost"}]}},
      "s":{"bucket_sort":{"sort":[{"cost":"desc"}]}}}}
  want:
    applied: [a]
    body: |
      {"aggs":{
        "w":{"weighted_avg":{"value":{"field":"price"},"weight":{"field":"n"}}},
        "c":{"composite":{"sources":[{"cost":{"terms":{"field":"price"}}}]}},
        "t":{"top_hits":{"sort":["price",{"price":"desc"}],"docvalue_fields":[{"field":"price"}]}},
        "s":{"bucket_sort":{"sort":[{"cost":"desc"}]}}}}

- name: nothing to rename leaves the bytes alone
  rules: *rules
  body: '{"aggs": {"f": {"filter": {"bool": { "must": [ {"term": { "x": 1 }} ] }}}}}'
  want: {applied: [a]}

- name: the queries of a 2.x client
  rules: [{name: a, rename: {field: {cost: price}}}, {name: b, translate: es2}]
  body: '{"aggs":{"f":{"filter":{"or":[{"range":{"cost":{"to":5}}}]}}}}'
  want:
    applied: [a, b]
    es2: true
    body: '{"aggs":{"f":{"filter":{"bool":{"should":[{"range":{"price":{"lte":5}}}]}}}},"track_total_hits":true}'
