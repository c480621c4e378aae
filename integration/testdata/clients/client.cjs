// Drives the official JavaScript client. See README.md.

const { Client } = require("@elastic/elasticsearch");

/**
 * @typedef {{url: string, index: string, features: string[]}} Target
 * @typedef {{mappings: object, docs: object[], forms: object, targets: Target[]}} Job
 */

const aggs = { h: { histogram: { field: "v", interval: 2 } } };

/**
 * @param {{aggregations: {h: {buckets: {key: number, doc_count: number}[]}}}} response
 * @returns {number[][]} each bucket's key and count
 */
const counts = (response) => response.aggregations.h.buckets.map((b) => [b.key, b.doc_count]);

/**
 * @param {Job} job
 * @param {Target} target
 * @returns {Promise<Record<string, unknown>>} what the client saw
 */
async function drive(job, { url, index, features }) {
  const client = new Client({ node: url, compression: true, sniffOnStart: true });
  const sniffError = await new Promise((resolve) => client.diagnostic.once("sniff", resolve));
  if (sniffError) throw sniffError;

  const [first, ...rest] = job.docs;
  await client.indices.create({ index, mappings: job.mappings });
  await client.index({ index, id: "a/b", document: first });
  await client.bulk({ index, refresh: true, operations: rest.flatMap((doc) => [{ index: {} }, doc]) });

  const many = await client.msearch({ searches: [{ index }, { aggs }, { index: `${index}-none` }, {}] });
  const refused = client.search({ index, aggs: { h: { histogram: { field: "v", interval: -1 } } } });
  /** @type {Record<string, unknown>} */
  const seen = {
    error: await refused.catch((error) => [error.statusCode, error.body.error.type]),
    nodes: client.connectionPool.connections.map((connection) => connection.url.origin),
    id: (await client.get({ index, id: "a/b" }))._id,
    search: counts(await client.search({ index, aggs })),
    forms: (await client.search({ index, aggs: job.forms })).aggregations,
    msearch: counts(many.responses[0]),
    missing: many.responses[1].status,
    async: counts((await client.asyncSearch.submit({ index, aggs, wait_for_completion_timeout: "1m" })).response),
  };
  if (features.includes("scroll")) {
    let scrolled = 0;
    for await (const page of client.helpers.scrollSearch({ index, size: 3 })) scrolled += page.documents.length;
    seen.scroll = scrolled;
  }
  if (features.includes("pit")) {
    const { id } = await client.openPointInTime({ index, keep_alive: "1m" });
    await client.index({ index, document: { v: 3 }, refresh: true });
    const frozen = counts(await client.search({ pit: { id }, aggs }));
    seen.pit = [frozen, (await client.closePointInTime({ id })).succeeded];
  }

  await client.close();
  return seen;
}

/** @returns {Promise<void>} */
async function main() {
  /** @type {Job} */
  const job = JSON.parse(process.argv[2]);
  for (const target of job.targets) console.log(JSON.stringify(await drive(job, target)));
}

main();
