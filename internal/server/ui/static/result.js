// An answer, read into what the chart and the table show.

import { compareEdges, plain, rounded } from "./numbers.js";
import { orderOf } from "./state.js";

/** @import { State } from "./state.js" */

/**
 * @typedef {object} Row
 * @property {string} from
 * @property {string} to empty if open
 * @property {number} count
 * @property {number} legacy the count in legacy mode when comparing, and otherwise the same
 * @property {number} percent
 * @property {number | null} metric
 */

/**
 * @typedef {object} Result
 * @property {Row[]} rows
 * @property {number} documents how many match the query
 * @property {string} field
 * @property {string} metric its label, or empty
 * @property {string} interval empty if the buckets differ in width
 * @property {boolean} compared
 * @property {boolean} ascending whether the rows are in key order, so that they can be zoomed
 */

/**
 * @param {any} body a search's answer, with its numbers as strings
 * @param {State} state
 * @returns {Result}
 */
export function readResult(body, state) {
  const { values, legacy } = body.aggregations ?? {};
  const rows = legacy ? lineUp(readRows(values), readRows(legacy)) : readRows(values);
  const interval = values?.meta?.interval ?? (state.bins === "interval" ? state.interval : "");
  return {
    rows,
    documents: Number(body.hits.total.value ?? body.hits.total),
    field: state.field,
    metric: state.metric && `${state.metric} of ${state.of}`,
    interval: interval && plain(interval),
    compared: Boolean(legacy),
    // A rule on the proxy may have set another order than the one asked for.
    ascending: orderOf(state) === "key-asc" && rows.every((row, i) => i === 0 || compareEdges(rows[i - 1].from, row.from) <= 0),
  };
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
    rows.set(row.from, { ...(rows.get(row.from) ?? { ...row, count: 0, percent: 0, metric: null }), legacy: row.count });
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
  const columns = [{ label: result.compared ? "Modern" : "Documents", text: (row) => row.count.toLocaleString("en") }];
  if (result.metric) columns.push({ label: result.metric, text: (row) => (row.metric === null ? "–" : rounded(row.metric, 6)) });
  if (!result.compared) return [...columns, { label: "Share", text: (row) => `${row.percent.toFixed(1)}%` }];
  return [
    ...columns,
    { label: "Legacy", text: (row) => row.legacy.toLocaleString("en") },
    { label: "Difference", text: (row) => (row.legacy - row.count).toLocaleString("en", { signDisplay: "exceptZero" }) },
  ];
}
