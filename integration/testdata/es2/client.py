"""Makes calls with the Elasticsearch 2.x client, and prints a JSON list of what each returned.

Usage: client.py URL < calls.json, where a call is {"method": NAME, "args": {...}}.
"""

import json
import sys

from elasticsearch import Elasticsearch, TransportError, helpers

client = Elasticsearch([sys.argv[1]], timeout=120, max_retries=0)


def pages(**args):
    found = [client.search(scroll="1m", **args)]
    while found[-1]["hits"]["hits"]:
        found.append(client.scroll(found[-1]["_scroll_id"], scroll="1m"))
    client.clear_scroll(found[-1]["_scroll_id"], ignore=404)
    return found


def scan(**args):
    return list(helpers.scan(client, **args))


def run(call):
    method = {"pages": pages, "scan": scan}.get(call["method"]) or getattr(client, call["method"])
    try:
        return method(**call["args"])
    except TransportError as error:
        return {"failed": error.status_code, "answer": str(error.info)}


# Sorted keys make the text comparable, and Python keeps 50 apart from 50.0.
json.dump([run(call) for call in json.load(sys.stdin)], sys.stdout, sort_keys=True)
