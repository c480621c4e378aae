// Calls to the search API, and to the handler of uploads. The browser adds the viewer's own credentials.

import { parseKeepingDigits } from "./numbers.js";

/**
 * @typedef {object} Answer
 * @property {any} body with its numbers as strings
 * @property {string} plan
 * @property {number} millis the round trip
 */

/** @typedef {{name: string, kind: "integer" | "float" | "date" | "label"}} Field */

const integerTypes = ["long", "integer", "short", "byte", "unsigned_long"];

/**
 * A field is of the first kind that has all its types.
 * @type {[Field["kind"], string[]][]}
 */
const kinds = [
  ["integer", integerTypes],
  ["float", [...integerTypes, "double", "float", "half_float", "scaled_float"]],
  ["date", ["date", "date_nanos"]],
  ["label", ["keyword", "constant_keyword", "boolean", "ip"]],
];

const noAnswer = "The proxy did not answer. Is it still running?";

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
    throw new Error(noAnswer, { cause });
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
    const cause = shards?.failures?.[0]?.reason?.reason ?? (timedOut ? "the search timed out" : "a shard failed");
    throw new Error(`The answer is incomplete: ${cause}`);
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
export async function listFields(index, signal) {
  const { body } = await call(locate(`${encodeURIComponent(index)}/_field_caps?fields=*`), { signal });
  /** @type {[string, Record<string, {metadata_field?: boolean}>][]} */
  const capabilities = Object.entries(body.fields);
  return capabilities
    .filter(([name, types]) => name !== "_doc_count" && !Object.values(types).some((type) => type.metadata_field))
    .flatMap(([name, types]) => {
      const [kind] = kinds.find(([, known]) => Object.keys(types).every((type) => known.includes(type))) ?? [];
      return kind ? { name, kind } : [];
    })
    .sort((a, b) => a.name.localeCompare(b.name));
}

const uploadURL = () => locate("_histoproxy/ui/upload");

/** Returns the size of the largest file that the proxy takes, which is 0 unless it runs on the embedded store. */
export async function uploadLimit() {
  const answer = await call(uploadURL(), {}).catch(() => undefined);
  return Number(answer?.body.max_bytes ?? 0);
}

/**
 * A step of a load: the share of the file that is sent, the percentage that is loaded, or a note of the loader's.
 * @typedef {{sent?: number, percent?: number, note?: string}} LoadEvent
 */

/**
 * Loads a file into a new index. It uses XMLHttpRequest, since fetch does not tell how much has been sent.
 * @param {File} file
 * @param {string} index
 * @param {string[]} flags
 * @param {(event: LoadEvent) => void} follow
 * @param {AbortSignal} signal
 * @returns {Promise<{loaded: number, rejected: number}>}
 */
export function sendFile(file, index, flags, follow, signal) {
  const request = new XMLHttpRequest();
  const params = new URLSearchParams([["index", index], ...flags.map((flag) => ["flag", flag])]);
  request.open("POST", `${uploadURL()}?${params}`);
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.upload.addEventListener("progress", ({ loaded, total }) => follow({ sent: loaded / (total || 1) }));
  signal.addEventListener("abort", () => request.abort());

  return new Promise((resolve, reject) => {
    let linesRead = 0;
    const readLines = () => {
      if (request.getResponseHeader("Content-Type") !== "application/x-ndjson") return;
      const lines = request.responseText.split("\n").slice(linesRead, -1);
      linesRead += lines.length;
      for (const event of lines.map((line) => JSON.parse(line))) {
        if (event.error) reject(new Error(event.error));
        else if (event.done) resolve(event.done);
        else follow(event);
      }
    };

    request.addEventListener("progress", readLines);
    request.addEventListener("loadend", () => {
      readLines();
      // This only counts if the answer had no last line.
      reject(new Error(request.status >= 400 ? `The file was refused (HTTP ${request.status}).` : noAnswer));
    });
    request.send(file);
  });
}
