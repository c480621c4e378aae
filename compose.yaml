# Elasticsearch, the proxy before it on localhost:9280, and the sample index "products".
# The profile "opensearch" adds the same around OpenSearch, on localhost:9281.
# Neither server has authentication, so every port is published on loopback only.
name: histoproxy

x-server-health: &server-health
  test: [CMD, curl, -fsS, "http://localhost:9200/_cluster/health?wait_for_status=yellow&timeout=2s"]
  interval: 3s
  timeout: 5s
  start_period: 3m

x-proxy: &proxy
  build: .
  volumes:
    - ./histoproxy.example.yaml:/etc/histoproxy/histoproxy.yaml:ro
  healthcheck:
    test: [CMD, curl, -fsS, "http://localhost:9280/_histoproxy/ready"]
    interval: 3s
    timeout: 5s
    start_period: 30s

# Loads the sample unless the index exists, so that starting again does not double it.
x-sample: &sample
  build: .
  entrypoint: [sh, -c]
  command:
    - curl -fsI "$$PROXY/products" >/dev/null || histoproxy load products "$$SAMPLE" --url "$$PROXY"
  restart: "no"

services:
  elasticsearch:
    image: elasticsearch:8.19.7
    environment:
      discovery.type: single-node
      xpack.security.enabled: "false"
      ES_JAVA_OPTS: -Xms1g -Xmx1g
    ports: ["127.0.0.1:9200:9200"]
    healthcheck: *server-health

  proxy:
    <<: *proxy
    command: [serve, --config, /etc/histoproxy/histoproxy.yaml, --listen, ":9280", --backend, "http://elasticsearch:9200"]
    ports: ["127.0.0.1:9280:9280"]
    depends_on:
      elasticsearch: {condition: service_healthy}

  sample:
    <<: *sample
    environment:
      PROXY: http://proxy:9280
    depends_on:
      proxy: {condition: service_healthy}

  opensearch:
    profiles: [opensearch]
    image: opensearchproject/opensearch:2.19.6
    environment:
      discovery.type: single-node
      DISABLE_SECURITY_PLUGIN: "true"
      DISABLE_INSTALL_DEMO_CONFIG: "true"
      OPENSEARCH_JAVA_OPTS: -Xms1g -Xmx1g
    ports: ["127.0.0.1:9201:9200"]
    healthcheck: *server-health

  opensearch-proxy:
    <<: *proxy
    profiles: [opensearch]
    command: [serve, --config, /etc/histoproxy/histoproxy.yaml, --listen, ":9280", --backend, "http://opensearch:9200"]
    ports: ["127.0.0.1:9281:9280"]
    depends_on:
      opensearch: {condition: service_healthy}

  opensearch-sample:
    <<: *sample
    profiles: [opensearch]
    environment:
      PROXY: http://opensearch-proxy:9280
    depends_on:
      opensearch-proxy: {condition: service_healthy}
