import co.elastic.clients.elasticsearch.ElasticsearchClient;
import co.elastic.clients.json.jackson.JacksonJsonpMapper;
import co.elastic.clients.transport.rest_client.RestClientTransport;
import org.apache.http.HttpHost;
import org.elasticsearch.client.RestClient;

/** Drives elasticsearch-java 8. */
class Java8 extends TypedDriver {
    public static void main(String[] args) {
        new Java8().run(args[0]);
    }

    @Override
    ElasticsearchClient connect(String url) {
        RestClient rest = RestClient.builder(HttpHost.create(url)).setCompressionEnabled(true).build();
        return new ElasticsearchClient(new RestClientTransport(rest, new JacksonJsonpMapper()));
    }
}
