# Settings of histoproxy. Every key is optional, and the values shown are the defaults unless a
# comment calls them an example. A flag beats its HISTOPROXY_<NAME> variable, which beats this file.
#
#   histoproxy check histoproxy.example.yaml
#   histoproxy --config histoproxy.example.yaml
#
# A value can come from the environment: "${NAME}", or "${NAME:-default}".
# A relative path starts in the folder of this file.
# Rules and log.level take effect when the file is saved, and certificates when theirs are.
# The other keys need a restart.

# listen: 127.0.0.1:9280

# An example of a cluster. Without one the proxy serves its embedded store, from the data folder.
# backend:
#   urls: [https://es1:9200, https://es2:9200]
#   ca_file: certs/ca.crt
#   cert_file: certs/client.crt   # if the cluster asks for a client certificate
#   key_file: certs/client.key
# data: histoproxy-data

# An example of further names under which the embedded store answers on a loopback address.
# allowed_hosts: [search.example.com]

# An example of HTTPS for clients, and of the address that sniffing clients are given.
# tls:
#   cert_file: certs/proxy.crt
#   key_file: certs/proxy.key
# advertise: search.example.com:9280

# mode: modern          # or legacy, or exact
# source: auto          # or local, or backend

header_timeout: 10s     # for a request's headers, from their first byte
shutdown_timeout: 20s   # for requests in flight, after SIGTERM

log:
  level: info           # debug, info, warn or error
  format: text          # or json

limits:
  max_body_bytes: 100MiB
  max_depth: 200
  max_buckets: 65536
  max_concurrent_scans: 8
  cache_bytes: 1GiB
  backend_timeout: 60s
  max_response_bytes: 256MiB
  max_request_memory_bytes: 1GiB
  max_slice_age: 10m

# Examples. Every rule that matches applies, in this order.
rules:
  # An operator's tool gets the backend's own answers.
  - name: audit-tool
    match: {header: {X-Opaque-Id: "audit-*"}}
    pass: true

  # An application written for Elasticsearch 2.x keeps its queries and its numbers.
  - name: old-shop-app
    match: {index: "shop-*", header: {User-Agent: "shop/1.*"}}
    translate: es2

  # Panels that ask for an interval get buckets that double in width.
  - name: latency-on-a-log-scale
    match: {field: "*.latency_ms"}
    set: {interval: null, bins: {log: {base: 2}}}

  # The field cost is now price. Its histograms skip empty buckets, and have at most 200.
  - name: prices
    match: {index: products, field: cost}
    rename: {field: {cost: price}}
    defaults: {min_doc_count: 1}
    coarsen: 200

  # An index has moved, and is too large to bucket in the proxy.
  - name: archive
    match: {index: orders-2015}
    rename: {index: {orders-2015: archive-orders-2015}}
    source: backend

  - name: no-session-ids
    match: {field: session_id}
    reject: Aggregating by session_id overloads the cluster. Use the daily-sessions index.
