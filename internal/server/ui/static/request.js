// The searches that a state stands for.

import { isComparing, orderOf } from "./state.js";

/** @import { State } from "./state.js" */

/**
 * Asks for the histogram as "values", and when comparing also as "legacy".
 * @param {State} state with its interval filled in
 */
export function histogramRequest(state) {
  /** @param {string} mode */
  const inMode = (mode) => histogram({ ...state, mode, order: orderOf(state) });
  const aggs = isComparing(state) ? { values: inMode("modern"), legacy: inMode("legacy") } : { values: inMode(state.mode) };
  return { size: 0, track_total_hits: true, query: query(state), aggs };
}

/**
 * Asks for the field's range, as "extent".
 * @param {State} state
 */
export const extentRequest = (state) => ({ size: 0, query: query(state), aggs: { extent: { stats: { field: state.field } } } });

/** @param {State} state */
function query({ q, field, from, to }) {
  const filter = [];
  if (q.trim()) filter.push({ query_string: { query: q } });
  if (from || to) filter.push({ range: { [field]: { gte: from || undefined, lt: to || undefined } } });
  return filter.length > 1 ? { bool: { filter } } : filter[0];
}

/** @param {State} state */
function histogram(state) {
  const [by, direction] = state.order.split("-");
  const order = state.order === "key-asc" ? undefined : { [by === "metric" ? by : `_${by}`]: direction };
  return {
    histogram: { field: state.field, ...binning(state), order, show: ["to", "percent"] },
    aggs: state.metric ? { metric: { [state.metric]: { field: state.of } } } : undefined,
  };
}

/** @param {State} state */
function binning(state) {
  /** @param {"interval" | "offset" | "count" | "base"} key */
  const number = (key) => {
    if (!Number.isFinite(Number(state[key]))) throw new Error(`The ${key} must be a number, not “${state[key]}”.`);
    return Number(state[key]);
  };
  switch (state.bins) {
    case "interval":
      return { interval: number("interval"), offset: number("offset") || undefined, mode: state.mode };
    case "log":
      return { bins: { log: { base: number("base") } } };
    case "LIN":
    case "LOG":
      return { bins: { descriptor: { scale: state.bins } } };
    default:
      return { bins: { [state.bins]: { count: number("count") } } };
  }
}

/**
 * Writes a search as a command for a POSIX shell.
 * @param {string} url
 * @param {object} request
 */
export function curlCommand(url, request) {
  /** @param {string} text */
  const quote = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  return `curl -s ${quote(`${url}?pretty`)} -H 'Content-Type: application/json' -d ${quote(JSON.stringify(request))}`;
}
