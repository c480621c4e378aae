// What the viewer has chosen. It lives in the URL's fragment, which no server logs.

import { cycles } from "./dates.js";

/**
 * @typedef {object} State
 * @property {string} index
 * @property {string} field
 * @property {string} q a query string
 * @property {string} by the field whose values get a histogram each, or empty
 * @property {string} bins "interval", a kind of bins or a descriptor's scale; or one of dateBins
 * @property {string} interval empty for one that suits the data
 * @property {string} offset
 * @property {string} zone the time zone of dates
 * @property {string} count
 * @property {string} base
 * @property {string} mode a mode, or "compare" for modern against legacy
 * @property {string} metric an aggregation's type, or empty
 * @property {string} of the metric's field
 * @property {string} order "key", "count" or "metric", then "-asc" or "-desc"
 * @property {string} from the zoom's lower edge, included; empty if open
 * @property {string} to the zoom's upper edge, excluded; empty if open
 * @property {string} view "chart" or "table"
 */

/** @type {Readonly<State>} */
const defaults = {
  index: "", field: "", q: "", by: "", bins: "auto", interval: "", offset: "", zone: "UTC", count: "50", base: "2",
  mode: "modern", metric: "", of: "", order: "key-asc", from: "", to: "", view: "chart",
};

const dateBins = ["time_auto", "time_interval", ...Object.keys(cycles)];

/** @type {Partial<Record<keyof State, RegExp>>} */
const allowed = {
  bins: new RegExp(`^(auto|interval|log|equal_width|quantile|LIN|LOG|${dateBins.join("|")})$`),
  mode: /^(modern|legacy|exact|compare)$/,
  metric: /^(avg|sum|min|max)$/,
  order: /^(key|count|metric)-(asc|desc)$/,
  view: /^(chart|table)$/,
};

const keys = /** @type {(keyof State)[]} */ (Object.keys(defaults));

/** @returns {State} */
export function readState() {
  const params = new URLSearchParams(location.hash.slice(1));
  const state = { ...defaults };
  for (const key of keys) {
    const value = params.get(key);
    if (value && (allowed[key]?.test(value) ?? true)) state[key] = value;
  }
  return choose(state, { by: state.by });
}

/**
 * @param {State} state
 * @param {"pushState" | "replaceState"} how
 */
export function writeState(state, how) {
  const chosen = keys.filter((key) => state[key] !== defaults[key]);
  const hash = `#${new URLSearchParams(chosen.map((key) => [key, state[key]]))}`;
  if (hash !== location.hash) history[how](null, "", hash);
}

/**
 * Applies a choice, and drops the earlier ones that it makes meaningless.
 * @param {State} state
 * @param {Partial<State>} choice
 * @returns {State}
 */
export function choose(state, choice) {
  const next = { ...state, ...choice };
  const isOtherIndex = next.index !== state.index;
  if (isOtherIndex) next.q = "";
  if (isOtherIndex || next.field !== state.field) Object.assign(next, forgottenWithField);
  if (next.from !== state.from || next.to !== state.to) next.interval = "";

  if (choice.mode) next.bins = "interval";
  if (choice.mode && needsWholeInterval(next) && Number(next.interval) < 1) next.interval = "";

  // A chart shows groups, or else a metric and two modes.
  if (choice.metric || choice.mode === "compare") next.by = "";
  if (next.by) next.metric = "";
  if (next.by && next.mode === "compare") next.mode = defaults.mode;

  if (!next.metric && next.order.startsWith("metric")) next.order = defaults.order;
  return next;
}

const forgottenWithField = { from: "", to: "", interval: "", offset: "" };

/**
 * Returns the state with bins that its field can have.
 * @param {State} state
 * @param {boolean} isDate
 * @returns {State}
 */
export function suitBins(state, isDate) {
  if (isDated(state) === isDate) return state;
  return { ...state, ...forgottenWithField, bins: isDate ? "time_auto" : "auto" };
}

/** @param {State} state */
export const isDated = (state) => dateBins.includes(state.bins);

/** @param {State} state */
export const isCycle = (state) => Object.hasOwn(cycles, state.bins);

/** @param {State} state */
export const isComparing = (state) => state.bins === "interval" && state.mode === "compare";

/** @param {State} state */
export const needsWholeInterval = (state) => state.mode === "legacy" || state.mode === "compare";

/**
 * Returns the order in force: two modes can only be lined up by key.
 * @param {State} state
 */
export function orderOf(state) {
  const lacksMetric = !state.metric && state.order.startsWith("metric");
  return isComparing(state) || lacksMetric ? defaults.order : state.order;
}
