// Drives the official JavaScript client at URL, on a new index INDEX, and prints what it saw as JSON.
// Usage: client.cjs URL INDEX [scroll] [pit]

const { Client } = require("@elastic/elasticsearch");

const [url, index, ...features] = process.argv.slice(2);
const aggs = { h: { histogram: { field: "v", interval: 2 } } };

/**
 * @param {{aggregations: {h: {buckets: {key: number, doc_count: number}[]}}}} response
 * @returns {number[][]} each bucket's key and count
 */
const counts = (response) => response.aggregations.h.buckets.map((b) => [b.key, b.doc_count]);

/** @returns {Promise<void>} */
async function main() {
  const client = new Client({ node: url, compression: true, sniffOnStart: true });
  const sniffError = await new Promise((resolve) => client.diagnostic.once("sniff", resolve));
  if (sniffError) throw sniffError;

  await client.indices.create({ index, mappings: { properties: { v: { type: "double" } } } });
  await client.index({ index, id: "a/b", document: { v: -4.5 } });
  await client.bulk({ index, refresh: true, operations: [-0.5, 1, 3].flatMap((v) => [{ index: {} }, { v }]) });

  const many = await client.msearch({ searches: [{ index }, { aggs }, { index: `${index}-none` }, {}] });
  /** @type {Record<string, unknown>} */
  const seen = {
    nodes: client.connectionPool.connections.map((connection) => connection.url.origin),
    id: (await client.get({ index, id: "a/b" }))._id,
    search: counts(await client.search({ index, aggs })),
    msearch: counts(many.responses[0]),
    missing: many.responses[1].status,
    async: counts((await client.asyncSearch.submit({ index, aggs, wait_for_completion_timeout: "1m" })).response),
  };
  if (features.includes("scroll")) {
    let scrolled = 0;
    for await (const page of client.helpers.scrollSearch({ index, size: 3 })) scrolled += page.documents.length;
    seen.scrolled = scrolled;
  }
  if (features.includes("pit")) {
    const { id } = await client.openPointInTime({ index, keep_alive: "1m" });
    await client.index({ index, document: { v: 3 }, refresh: true });
    seen.pit = counts(await client.search({ pit: { id }, aggs }));
    seen.closed = (await client.closePointInTime({ id })).succeeded;
  }
  console.log(JSON.stringify(seen));
  await client.close();
}

main();
