# Every key that the release reads, but for data, which cannot go with backend.urls.
listen: 127.0.0.1:1
advertise: proxy:2
backend: {urls: [https://a:1, https://b:2], ca_file: both.pem}
tls: {cert_file: both.pem, key_file: both.pem}
mode: exact
source: local
header_timeout: 2s
shutdown_timeout: 20s
log: {level: debug, format: json}
limits:
  max_body_bytes: 100MiB
  max_depth: 200
  max_buckets: 65536
  max_concurrent_scans: 8
  cache_bytes: 1gb
  backend_timeout: 60s
rules:
  - name: edits
    match: {index: [a, "b-*"], field: cost, aggregation: "h*", header: {User-Agent: "shop/*"}}
    defaults: {min_doc_count: 1}
    set: {offset: 1, missing: null}
    rename: {index: {a: c}, field: {cost: price}}
    coarsen: 200
    source: backend
    translate: es2
  - {name: passes, match: {index: d}, pass: true}
  - {name: rejects, match: {index: e}, reject: not here}
