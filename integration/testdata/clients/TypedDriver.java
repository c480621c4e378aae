import co.elastic.clients.elasticsearch.ElasticsearchClient;
import co.elastic.clients.elasticsearch._types.ElasticsearchException;
import co.elastic.clients.elasticsearch._types.Refresh;
import co.elastic.clients.elasticsearch._types.aggregations.Aggregate;
import co.elastic.clients.elasticsearch._types.aggregations.Aggregation;
import co.elastic.clients.elasticsearch.core.BulkRequest;
import com.fasterxml.jackson.databind.JsonNode;
import java.io.IOException;
import java.io.StringReader;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** Drives elasticsearch-java, whose versions differ only in how they connect. */
abstract class TypedDriver extends Driver {
    abstract ElasticsearchClient connect(String url);

    @Override
    Map<String, Object> drive(JsonNode job, String url, String index) throws Exception {
        ElasticsearchClient client = connect(url);
        fill(client, index, job);

        Map<String, Object> seen = new HashMap<>();
        seen.put("id", client.get(g -> g.index(index).id("a/b"), JsonNode.class).id());
        seen.put("search", counts(search(client, index, Map.of("h", histogram(2))).get("h")));
        seen.put("forms", parsed(search(client, index, custom(job.get("forms")))));

        var many = client.msearch(m -> m
            .searches(s -> s.header(h -> h.index(index)).body(b -> b.aggregations("h", histogram(2))))
            .searches(s -> s.header(h -> h.index(index + "-none")).body(b -> b.size(1))), JsonNode.class);
        seen.put("msearch", counts(many.responses().get(0).result().aggregations().get("h")));
        seen.put("missing", many.responses().get(1).failure().status());

        var submitted = client.asyncSearch().submit(s -> s
            .index(index).aggregations("h", histogram(2)).waitForCompletionTimeout(t -> t.time("1m")), JsonNode.class);
        seen.put("async", counts(submitted.response().aggregations().get("h")));

        try {
            search(client, index, Map.of("h", histogram(-1)));
        } catch (ElasticsearchException refusal) {
            seen.put("error", List.of(refusal.status(), refusal.error().type()));
        }
        return seen;
    }

    private static void fill(ElasticsearchClient client, String index, JsonNode job) throws IOException {
        String mappings = job.get("mappings").toString();
        client.indices().create(c -> c.index(index).mappings(m -> m.withJson(new StringReader(mappings))));

        JsonNode docs = job.get("docs");
        client.index(i -> i.index(index).id("a/b").document(docs.get(0)));
        BulkRequest.Builder bulk = new BulkRequest.Builder().index(index).refresh(Refresh.True);
        for (int i = 1; i < docs.size(); i++) {
            JsonNode doc = docs.get(i);
            bulk.operations(o -> o.index(item -> item.document(doc)));
        }
        client.bulk(bulk.build());
    }

    private static Map<String, Aggregate> search(
        ElasticsearchClient client, String index, Map<String, Aggregation> aggs
    ) throws IOException {
        return client.search(s -> s.index(index).aggregations(aggs), JsonNode.class).aggregations();
    }
}
