- name: the last source holds
  rules: [{name: a, source: local}, {name: b, source: backend}]
  want: {applied: [a, b], source: backend}

- name: pass undoes earlier rules
  rules: [{name: a, set: {interval: 1}, translate: es2}, {name: b, pass: true}]
  body: '{"aggs":{"h":{"histogram":{}}}}'
  want: {applied: [b], pass: true}

- name: pass before reject is an exception to it
  rules: [{name: a, match: {header: {X-App: admin}}, pass: true}, {name: b, reject: closed}]
  header: {X-App: [admin]}
  want: {applied: [a], pass: true}

- name: reject before pass rejects
  rules: [{name: a, reject: "closed, 100% of it"}, {name: b, pass: true}]
  want: {applied: [a], error: "closed, 100% of it"}

- name: reject by the field of any aggregation
  rules: [{name: a, match: {field: user_id}, reject: too many terms}]
  body: '{"aggs":{"t":{"terms":{"field":"user_id"}}}}'
  want: {applied: [a], error: too many terms}
