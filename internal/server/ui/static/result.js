// An answer, read into what the chart and the table show.

import { LocalTime, cycles, periodName } from "./dates.js";
import { compareEdges, plain, rounded } from "./numbers.js";
import { isCycle, isDated, orderOf } from "./state.js";

/** @import { Group } from "./groups.js" */
/** @import { State } from "./state.js" */

/**
 * @typedef {object} Row
 * @property {string} from
 * @property {string} to empty if open
 * @property {number} count
 * @property {number} legacy the count in legacy mode when comparing, and otherwise the same
 * @property {number} percent
 * @property {number | null} metric
 * @property {number[]} groups the count of each group
 */

/**
 * @typedef {object} Result
 * @property {Row[]} rows
 * @property {number} documents how many match the query
 * @property {string} field
 * @property {string} metric its label, or empty
 * @property {string} interval empty if the buckets differ in width
 * @property {boolean} compared
 * @property {string[]} groups their names
 * @property {"numbers" | "dates" | "cycle"} edges what they are
 * @property {string} zone that of dates
 * @property {boolean} logarithmic whether the key 0 stands for all values up to 0
 * @property {boolean} alongScale whether the rows are ascending ranges of the field, so that they can be zoomed
 * @property {(first: number, last: number) => string} nameOf names a run of rows as a person would
 */

/**
 * @param {any} body a search's answer, with its numbers as strings
 * @param {State} state
 * @param {Group[]} groups
 * @returns {Result}
 */
export function readResult(body, state, groups) {
  const { values, legacy } = body.aggregations ?? {};
  const rows = legacy ? lineUp(readRows(values), readRows(legacy)) : readRows(values);
  const interval = values?.meta?.interval ?? (state.bins.endsWith("interval") ? state.interval : "");
  const edges = isCycle(state) ? "cycle" : isDated(state) ? "dates" : "numbers";

  // A rule on the proxy may have set another order than the one asked for.
  const ascends = rows.every((row, i) => i === 0 || compareEdges(rows[i - 1].from, row.from) <= 0);
  return {
    rows,
    documents: Number(body.hits.total.value ?? body.hits.total),
    field: state.field,
    metric: state.metric && `${state.metric} of ${state.of}`,
    interval: interval && edges === "numbers" ? plain(interval) : interval,
    compared: Boolean(legacy),
    groups: groups.map(({ name }) => name),
    edges,
    zone: state.zone,
    logarithmic: state.bins === "log",
    alongScale: orderOf(state) === "key-asc" && ascends && edges !== "cycle",
    nameOf: (first, last) => rangeName(rows[first], rows[last], state),
  };
}

/**
 * @param {Row} first
 * @param {Row} last
 * @param {State} state
 */
function rangeName(first, last, state) {
  const { from } = first;
  const { to } = last;
  if (state.bins === "log" && from === "0") return first === last ? "0 or less" : `below ${to}`;
  if (isCycle(state)) return cycles[state.bins](Number(from));
  if (isDated(state)) return to ? periodName(from, to, state.zone) : `${new LocalTime(from, state.zone)} and later`;
  return to ? `${from} to ${to}` : `${from} and above`;
}

/**
 * Writes an edge in full.
 * @param {string} edge empty if open
 * @param {Result} result
 */
export function edgeText(edge, { edges, zone }) {
  return edge && edges !== "numbers" ? String(new LocalTime(edge, zone)) : edge;
}

/**
 * @param {any} aggregation
 * @returns {Row[]}
 */
function readRows(aggregation) {
  return Object.values(aggregation?.buckets ?? []).map((bucket) => ({
    from: plain(bucket.key),
    to: bucket.to?.value ? plain(bucket.to.value) : "",
    count: Number(bucket.doc_count),
    legacy: Number(bucket.doc_count),
    percent: Number(bucket.percent?.value ?? 0),
    metric: Number.isFinite(Number(bucket.metric?.value ?? NaN)) ? Number(bucket.metric.value) : null,
    groups: Object.values(bucket.groups?.buckets ?? []).map((group) => Number(group.doc_count)),
  }));
}

/**
 * Joins two modes' rows by key. A bucket that one mode lacks is empty in it.
 * @param {Row[]} modern
 * @param {Row[]} legacy
 */
function lineUp(modern, legacy) {
  const rows = new Map(modern.map((row) => [row.from, { ...row, legacy: 0 }]));
  for (const row of legacy) {
    const inModern = rows.get(row.from) ?? { ...row, count: 0, percent: 0, metric: null };
    rows.set(row.from, { ...inModern, legacy: row.count });
  }
  return [...rows.values()].sort((a, b) => compareEdges(a.from, b.from));
}

/** @param {Row} row */
export const differs = (row) => row.count !== row.legacy;

/**
 * Lists what is said of each bucket, in the tooltip and in the table.
 * @param {Result} result
 * @returns {{label: string, text: (row: Row) => string}[]}
 */
export function columnsOf(result) {
  /** @type {ReturnType<typeof columnsOf>} */
  const columns = [
    { label: result.compared ? "Modern" : "Documents", text: (row) => row.count.toLocaleString("en") },
  ];
  if (result.metric) {
    columns.push({ label: result.metric, text: (row) => (row.metric === null ? "–" : rounded(row.metric, 6)) });
  }

  if (result.compared) {
    const signed = (/** @type {number} */ count) => count.toLocaleString("en", { signDisplay: "exceptZero" });
    columns.push({ label: "Legacy", text: (row) => row.legacy.toLocaleString("en") });
    columns.push({ label: "Difference", text: (row) => signed(row.legacy - row.count) });
  } else {
    columns.push({ label: "Share", text: (row) => `${row.percent.toFixed(1)}%` });
  }

  result.groups.forEach((label, i) => columns.push({ label, text: (row) => row.groups[i].toLocaleString("en") }));
  return columns;
}
