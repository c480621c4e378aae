// Calls to the search API. The browser adds the viewer's own credentials.

import { parseKeepingDigits } from "./numbers.js";

/**
 * @typedef {object} Answer
 * @property {any} body with its numbers as strings
 * @property {string} plan
 * @property {number} millis the round trip
 */

/** @typedef {{name: string, integer: boolean}} Field */

const integerTypes = ["long", "integer", "short", "byte", "unsigned_long"];
const floatTypes = ["double", "float", "half_float", "scaled_float"];

/**
 * The API is two levels above the page, whatever prefix a gateway puts before both.
 * @param {string} path
 */
const locate = (path) => new URL(`../../${path}`, location.origin + location.pathname).href;

/** @param {string} index */
export const searchURL = (index) => locate(`${encodeURIComponent(index)}/_search`);

/**
 * @param {string} url
 * @param {RequestInit} init
 * @returns {Promise<Answer>}
 */
async function call(url, init) {
  const start = performance.now();
  const response = await fetch(url, init).catch((cause) => {
    throw new Error("The proxy did not answer. Is it still running?", { cause });
  });
  const text = await response.text();
  const millis = performance.now() - start;
  const body = response.headers.get("Content-Type")?.includes("json") ? parseKeepingDigits(text) : undefined;
  if (!response.ok || !body) {
    const reason = body?.error?.root_cause?.[0]?.reason ?? body?.error?.reason ?? text.slice(0, 300);
    throw new Error(`${reason} (HTTP ${response.status})`);
  }
  const plans = new Set(response.headers.get("X-Histoproxy-Plan")?.split(/, ?/));
  return { body, plan: [...plans].join(", "), millis };
}

/**
 * Runs a search, and refuses an answer that leaves documents out.
 * @param {string} index
 * @param {object} request
 * @param {AbortSignal} signal
 */
export async function search(index, request, signal) {
  const headers = { "Content-Type": "application/json" };
  const answer = await call(searchURL(index), { method: "POST", headers, body: JSON.stringify(request), signal });
  const { timed_out: timedOut, _shards: shards } = answer.body;
  if (timedOut || Number(shards?.failed) > 0) {
    throw new Error(`The answer is incomplete: ${shards?.failures?.[0]?.reason?.reason ?? (timedOut ? "the search timed out" : "a shard failed")}`);
  }
  return answer;
}

/**
 * Lists what the viewer can search. _resolve also knows aliases and data streams, but
 * _field_caps needs no more than the right to read.
 * @param {AbortSignal} signal
 * @returns {Promise<string[]>}
 */
export async function listIndices(signal) {
  /** @type {string[]} */
  let names;
  try {
    const { body } = await call(locate("_resolve/index/*"), { signal });
    names = [...body.indices, ...body.aliases, ...body.data_streams].map((entry) => entry.name);
  } catch {
    names = (await call(locate("*/_field_caps?fields=_index"), { signal })).body.indices;
  }
  return names.filter((name) => !name.startsWith(".")).sort();
}

/**
 * @param {string} index
 * @param {AbortSignal} signal
 * @returns {Promise<Field[]>}
 */
export async function listNumericFields(index, signal) {
  const { body } = await call(locate(`${encodeURIComponent(index)}/_field_caps?fields=*`), { signal });
  /** @type {[string, Record<string, {metadata_field?: boolean}>][]} */
  const capabilities = Object.entries(body.fields);
  return capabilities
    .filter(([name, types]) => name !== "_doc_count" && !Object.values(types).some((type) => type.metadata_field))
    .map(([name, types]) => ({ name, types: Object.keys(types) }))
    .filter(({ types }) => types.every((type) => integerTypes.includes(type) || floatTypes.includes(type)))
    .map(({ name, types }) => ({ name, integer: types.every((type) => integerTypes.includes(type)) }))
    .sort((a, b) => a.name.localeCompare(b.name));
}
