// The searches that a state stands for.

import { readInterval } from "./dates.js";
import { maxGroups } from "./groups.js";
import { isComparing, isCycle, isDated, orderOf } from "./state.js";

/** @import { Group } from "./groups.js" */
/** @import { State } from "./state.js" */

/**
 * Asks for the histogram as "values", and when comparing also as "legacy".
 * @param {State} state with its interval filled in
 * @param {Group[]} groups
 */
export function histogramRequest(state, groups) {
  /** @param {string} mode */
  const inMode = (mode) => histogram({ ...state, mode, order: orderOf(state) }, groups);
  const aggs = isComparing(state)
    ? { values: inMode("modern"), legacy: inMode("legacy") }
    : { values: inMode(state.mode) };
  return { size: 0, track_total_hits: true, query: query(state), aggs };
}

/**
 * Asks for the field's range, as "extent".
 * @param {State} state
 */
export function extentRequest(state) {
  return { size: 0, query: query(state), aggs: { extent: { stats: { field: state.field } } } };
}

/**
 * Asks for the values to group by. It leaves the zoom out, which so changes no group.
 * @param {State} state
 */
export function groupsRequest(state) {
  const field = state.by;
  const aggs = { frequent: { terms: { field, size: maxGroups } }, without: { missing: { field } } };
  return { size: 0, query: query({ ...state, from: "", to: "" }), aggs };
}

/** @param {State} state */
function query(state) {
  const { q, field, from, to } = state;
  const format = isDated(state) ? "epoch_millis" : undefined;

  const filter = [];
  if (q.trim()) filter.push({ query_string: { query: q } });
  if (from || to) filter.push({ range: { [field]: { gte: from || undefined, lt: to || undefined, format } } });
  return filter.length > 1 ? { bool: { filter } } : filter[0];
}

/**
 * The groups are below the buckets, so that all share the same edges.
 * @param {State} state
 * @param {Group[]} groups
 */
function histogram(state, groups) {
  const [by, direction] = state.order.split("-");
  const order = state.order === "key-asc" ? undefined : { [by === "metric" ? by : `_${by}`]: direction };
  const options = { field: state.field, ...binning(state), order, show: ["to", "percent"] };

  let aggs;
  if (state.metric) aggs = { metric: { [state.metric]: { field: state.of } } };
  if (groups.length) aggs = { groups: { filters: { filters: groups.map((group) => group.query) } } };

  if (isDated(state)) return { date_histogram: { ...options, time_zone: state.zone }, aggs };
  return { histogram: options, aggs };
}

/** @param {State} state */
function binning(state) {
  /** @param {"interval" | "offset" | "count" | "base"} key */
  const number = (key) => {
    if (!Number.isFinite(Number(state[key]))) throw new Error(`The ${key} must be a number, not “${state[key]}”.`);
    return Number(state[key]);
  };

  if (isCycle(state)) return { bins: { cycle: { unit: state.bins } } };
  switch (state.bins) {
    case "interval":
      return { interval: number("interval"), offset: number("offset") || undefined, mode: state.mode };
    case "time_interval":
      return timeBinning(state.interval);
    case "time_auto":
      return { bins: { auto: { count: number("count") } } };
    case "log":
      return { bins: { log: { base: number("base") } } };
    case "LIN":
    case "LOG":
      return { bins: { descriptor: { scale: state.bins } } };
    default:
      return { bins: { [state.bins]: { count: number("count") } } };
  }
}

/** @param {string} text */
function timeBinning(text) {
  const interval = readInterval(text);
  if (!interval) throw new Error(`The interval must be like 30s, 5m, 1h, 1d, 2w, 3M or 1y, not “${text}”.`);
  return interval.calendar ? { calendar_interval: text } : { fixed_interval: text };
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
