import co.elastic.clients.elasticsearch._types.ElasticsearchException;
import co.elastic.clients.elasticsearch._types.aggregations.Aggregate;
import co.elastic.clients.elasticsearch._types.aggregations.Aggregation;
import com.fasterxml.jackson.databind.JsonNode;
import java.net.URI;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.springframework.context.annotation.AnnotationConfigApplicationContext;
import org.springframework.data.annotation.Id;
import org.springframework.data.elasticsearch.NoSuchIndexException;
import org.springframework.data.elasticsearch.UncategorizedElasticsearchException;
import org.springframework.data.elasticsearch.client.ClientConfiguration;
import org.springframework.data.elasticsearch.client.elc.ElasticsearchAggregations;
import org.springframework.data.elasticsearch.client.elc.ElasticsearchConfiguration;
import org.springframework.data.elasticsearch.client.elc.NativeQuery;
import org.springframework.data.elasticsearch.client.elc.NativeQueryBuilder;
import org.springframework.data.elasticsearch.core.ElasticsearchOperations;
import org.springframework.data.elasticsearch.core.IndexOperations;
import org.springframework.data.elasticsearch.core.SearchHits;
import org.springframework.data.elasticsearch.core.document.Document;
import org.springframework.data.elasticsearch.core.mapping.IndexCoordinates;

/** Drives Spring Data Elasticsearch. */
class Spring extends Driver {
    public record Reading(@Id String id, double v, String t) {}

    public static class Connection extends ElasticsearchConfiguration {
        private final String address;

        public Connection(String address) {
            this.address = address;
        }

        @Override
        public ClientConfiguration clientConfiguration() {
            return ClientConfiguration.create(address);
        }
    }

    public static void main(String[] args) {
        new Spring().run(args[0]);
    }

    @Override
    Map<String, Object> drive(JsonNode job, String url, String name) throws Exception {
        var context = new AnnotationConfigApplicationContext();
        context.registerBean(Connection.class, URI.create(url).getAuthority());
        context.refresh();
        ElasticsearchOperations template = context.getBean(ElasticsearchOperations.class);
        IndexCoordinates index = IndexCoordinates.of(name);
        fill(template, index, job);

        NativeQuery plain = query(Map.of("h", histogram(2)));
        Map<String, Object> seen = new HashMap<>();
        seen.put("id", template.get("a/b", Reading.class, index).id());
        seen.put("search", counts(aggregates(template.search(plain, Reading.class, index)).get("h")));
        seen.put("forms", parsed(aggregates(template.search(query(custom(job.get("forms"))), Reading.class, index))));

        var many = template.multiSearch(List.of(plain, plain), Reading.class, index);
        seen.put("msearch", counts(aggregates(many.get(1)).get("h")));

        try {
            template.search(plain, Reading.class, IndexCoordinates.of(name + "-none"));
        } catch (NoSuchIndexException missing) {
            seen.put("missing", 404);
        }
        try {
            template.search(query(Map.of("h", histogram(-1))), Reading.class, index);
        } catch (UncategorizedElasticsearchException refusal) {
            String type = ((ElasticsearchException) refusal.getCause()).error().type();
            seen.put("error", List.of(refusal.getStatusCode(), type));
        }
        return seen;
    }

    private static void fill(ElasticsearchOperations template, IndexCoordinates index, JsonNode job) {
        IndexOperations operations = template.indexOps(index);
        operations.create(Map.of(), Document.parse(job.get("mappings").toString()));

        List<Reading> readings = new ArrayList<>();
        for (JsonNode doc : job.get("docs")) {
            String id = readings.isEmpty() ? "a/b" : null;
            readings.add(new Reading(id, doc.get("v").asDouble(), doc.get("t").asText()));
        }
        template.save(readings, index);
        operations.refresh();
    }

    private static NativeQuery query(Map<String, Aggregation> aggs) {
        NativeQueryBuilder query = NativeQuery.builder();
        aggs.forEach(query::withAggregation);
        return query.build();
    }

    private static Map<String, Aggregate> aggregates(SearchHits<Reading> hits) {
        Map<String, Aggregate> aggregates = new HashMap<>();
        ((ElasticsearchAggregations) hits.getAggregations()).aggregationsAsMap()
            .forEach((name, found) -> aggregates.put(name, found.aggregation().getAggregate()));
        return aggregates;
    }
}
