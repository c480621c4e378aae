"""Drives elasticsearch-py, or opensearch-py where that is installed. See README.md."""

import json
import sys

try:
    from opensearchpy import OpenSearch as Client, TransportError as Refusal, helpers
except ImportError:
    from elasticsearch import ApiError as Refusal, Elasticsearch as Client, helpers

AGGS = {"h": {"histogram": {"field": "v", "interval": 2}}}


def counts(response):
    return [[b["key"], b["doc_count"]] for b in response["aggregations"]["h"]["buckets"]]


def refusal(client, index):
    try:
        client.search(index=index, body={"aggs": {"h": {"histogram": {"field": "v", "interval": -1}}}})
    except Refusal as error:
        return [error.status_code, error.info["error"]["type"]]
    return None


def drive(job, url, index, features):
    client = Client(url, http_compress=True, sniff_on_start=True)
    first, *rest = job["docs"]
    client.indices.create(index=index, body={"mappings": job["mappings"]})
    client.index(index=index, id="a/b", body=first)
    helpers.bulk(client, ({"_index": index, **doc} for doc in rest), refresh=True)

    many = client.msearch(body=[{"index": index}, {"aggs": AGGS}, {"index": index + "-none"}, {}])
    seen = {
        "id": client.get(index=index, id="a/b")["_id"],
        "search": counts(client.search(index=index, body={"aggs": AGGS})),
        "forms": client.search(index=index, body={"aggs": job["forms"]})["aggregations"],
        "msearch": counts(many["responses"][0]),
        "missing": many["responses"][1]["status"],
        "error": refusal(client, index),
    }
    if "nodes" in features:
        seen["nodes"] = [node.base_url for node in client.transport.node_pool.all()]
    if "async" in features:
        submitted = client.async_search.submit(index=index, aggs=AGGS, wait_for_completion_timeout="1m")
        seen["async"] = counts(submitted["response"])
    if "scroll" in features:
        seen["scroll"] = len(list(helpers.scan(client, index=index, size=3)))
    if "pit" in features:
        pit = client.open_point_in_time(index=index, keep_alive="1m")["id"]
        client.index(index=index, document={"v": 3}, refresh=True)
        frozen = counts(client.search(pit={"id": pit}, aggs=AGGS))
        seen["pit"] = [frozen, client.close_point_in_time(id=pit)["succeeded"]]
    return seen


def main():
    job = json.loads(sys.argv[1])
    for target in job["targets"]:
        print(json.dumps(drive(job, **target)))


main()
