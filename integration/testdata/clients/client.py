"""Drives the official Python client at URL, on a new index INDEX, and prints what it saw as JSON.

Usage: client.py URL INDEX [scroll] [pit]
"""

import json
import sys

from elasticsearch import Elasticsearch, helpers

url, index = sys.argv[1:3]
client = Elasticsearch(url, http_compress=True, sniff_on_start=True)
aggs = {"h": {"histogram": {"field": "v", "interval": 2}}}


def counts(response):
    return [[b["key"], b["doc_count"]] for b in response["aggregations"]["h"]["buckets"]]


client.indices.create(index=index, mappings={"properties": {"v": {"type": "double"}}})
client.index(index=index, id="a/b", document={"v": -4.5})
helpers.bulk(client, ({"_index": index, "v": v} for v in (-0.5, 1, 3)), refresh=True)

found = client.search(index=index, aggs=aggs)
many = client.msearch(searches=[{"index": index}, {"aggs": aggs}, {"index": index + "-none"}, {}])
seen = {
    "nodes": [node.base_url for node in client.transport.node_pool.all()],
    "id": client.get(index=index, id="a/b")["_id"],
    "search": counts(found),
    "msearch": counts(many["responses"][0]),
    "missing": many["responses"][1]["status"],
    "async": counts(client.async_search.submit(index=index, aggs=aggs, wait_for_completion_timeout="1m")["response"]),
}
if "scroll" in sys.argv[3:]:
    seen["scrolled"] = len(list(helpers.scan(client, index=index, size=3)))
if "pit" in sys.argv[3:]:
    pit = client.open_point_in_time(index=index, keep_alive="1m")["id"]
    client.index(index=index, document={"v": 3}, refresh=True)
    seen["pit"] = counts(client.search(pit={"id": pit}, aggs=aggs))
    seen["closed"] = client.close_point_in_time(id=pit)["succeeded"]
print(json.dumps(seen))
