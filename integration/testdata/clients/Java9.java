import co.elastic.clients.elasticsearch.ElasticsearchClient;

/** Drives elasticsearch-java 9. */
class Java9 extends TypedDriver {
    public static void main(String[] args) {
        new Java9().run(args[0]);
    }

    @Override
    ElasticsearchClient connect(String url) {
        return ElasticsearchClient.of(config -> config.host(url).useCompression(true));
    }
}
