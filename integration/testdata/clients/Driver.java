import co.elastic.clients.elasticsearch._types.aggregations.Aggregate;
import co.elastic.clients.elasticsearch._types.aggregations.Aggregation;
import co.elastic.clients.json.JsonpUtils;
import co.elastic.clients.json.jackson.JacksonJsonpMapper;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** What the Java programs share. See README.md. */
abstract class Driver {
    static final ObjectMapper JSON = new ObjectMapper();

    /** Returns what the client saw at one target. */
    abstract Map<String, Object> drive(JsonNode job, String url, String index) throws Exception;

    /** Runs the job and exits, which also ends the clients' threads. */
    void run(String text) {
        try {
            JsonNode job = JSON.readTree(text);
            for (JsonNode target : job.get("targets")) {
                Map<String, Object> seen = drive(job, target.get("url").asText(), target.get("index").asText());
                System.out.println(JSON.writeValueAsString(seen));
            }
        } catch (Exception failure) {
            failure.printStackTrace();
            System.exit(1);
        }
        System.exit(0);
    }

    static Aggregation histogram(double interval) {
        return Aggregation.of(a -> a.histogram(h -> h.field("v").interval(interval)));
    }

    static List<List<Number>> counts(Aggregate aggregate) {
        return aggregate.histogram().buckets().array().stream()
            .map(bucket -> List.<Number>of(bucket.key(), bucket.docCount()))
            .toList();
    }

    /** The typed builders lack the proxy's options, so these go as custom aggregations. */
    static Map<String, Aggregation> custom(JsonNode aggs) {
        Map<String, Aggregation> built = new LinkedHashMap<>();
        for (Map.Entry<String, JsonNode> named : aggs.properties()) {
            JsonNode definition = named.getValue();
            String kind = definition.fieldNames().next();
            built.put(named.getKey(), Aggregation.of(a -> a
                ._custom(kind, JSON.convertValue(definition.get(kind), Map.class))
                .aggregations(custom(definition.path("aggs")))));
        }
        return built;
    }

    /** Writes typed aggregates out again. What the client could not read is then missing. */
    static Map<String, JsonNode> parsed(Map<String, Aggregate> aggregates) throws Exception {
        Map<String, JsonNode> written = new LinkedHashMap<>();
        for (Map.Entry<String, Aggregate> named : aggregates.entrySet()) {
            String text = JsonpUtils.toJsonString(named.getValue(), new JacksonJsonpMapper());
            written.put(named.getKey(), JSON.readTree(text));
        }
        return written;
    }
}
