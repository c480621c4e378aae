// The form: it shows a state, and reports the viewer's choices.

import { readInterval } from "./dates.js";
import { byId, element, input } from "./dom.js";
import { isComparing, isCycle, isDated, orderOf } from "./state.js";

/** @import { Catalog } from "./catalog.js" */
/** @import { State } from "./state.js" */

/** @param {string} id */
const select = (id) => byId(id, HTMLSelectElement);

/** @type {Record<string, string>} */
const explanations = {
  auto: "The smallest round interval that gives at most this many buckets.",
  log: "A bucket for each power of the base. Values of zero or less share the first.",
  equal_width: "Exactly this many buckets, from the least value to the greatest.",
  quantile: "Buckets that hold about as many values each. Their edges lie close where values crowd.",
  LIN: "Ten buckets from the least value to the greatest, or one for each of a few integers.",
  LOG: "A bucket for each power of ten.",
  time_auto: "The shortest round stretch of the clock or calendar that gives at most this many buckets.",
  time_interval: "Such as 30s, 5m, 1h, 1d, 2w, 3M or 1y. Days and longer start at midnight in the time zone.",
  cycle: "All dates, counted by where they fall on the clock or calendar of the time zone.",
  modern: "Buckets as Elasticsearch 5 and later compute them, in floating point.",
  legacy: "Buckets as Elasticsearch 2.x computes them: each value is first cut to an integer.",
  exact: "Buckets in decimal arithmetic, so that 0.3 falls into the bucket 0.3.",
  compare: "Shows what an upgrade from Elasticsearch 2.x changes. Negative fractions move to another bucket.",
};

/**
 * The number that the slider sets, and the values that it stops at.
 * @typedef {{key: "interval" | "count" | "base", label: string, stops: (number | string)[]}} Size
 */

/**
 * @param {State} state
 * @param {Catalog} catalog
 * @returns {Size | undefined}
 */
function sizeOf(state, catalog) {
  const { bins } = state;
  if (bins.endsWith("interval")) return { key: "interval", label: "Interval", stops: catalog.intervals };
  if (bins === "log") return { key: "base", label: "Base", stops: [2, 3, 4, 5, 8, 10, 16] };
  if (bins === "LIN" || bins === "LOG" || isCycle(state)) return undefined;
  const stops = [2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 120, 150, 200, 300, 500];
  return { key: "count", label: bins.endsWith("auto") ? "Max. buckets" : "Buckets", stops };
}

/**
 * Makes numbers and intervals of time comparable.
 * @param {number | string} stop
 */
const magnitude = (stop) => readInterval(String(stop))?.millis ?? Number(stop);

/** UTC and the viewer's own come first. */
const zones = ["UTC", Intl.DateTimeFormat().resolvedOptions().timeZone, ...Intl.supportedValuesOf("timeZone")];

export class Controls {
  /** @type {Size | undefined} */
  #size;
  /** @type {State | undefined} */
  #shown;

  /** @param {(choice: Partial<State>, sliding?: boolean) => void} report */
  constructor(report) {
    byId("controls", HTMLFormElement).addEventListener("submit", (event) => event.preventDefault());
    for (const key of ["field", "by", "bins", "zone", "mode", "metric", "of", "order"]) {
      select(key).addEventListener("change", () => report({ [key]: select(key).value }));
    }
    const keysByInput = { q: "q", offset: "offset", pattern: "index", "view-chart": "view", "view-table": "view" };
    for (const [id, key] of Object.entries(keysByInput)) {
      input(id).addEventListener("change", () => report({ [key]: input(id).value.trim() }));
    }
    input("q").addEventListener("input", () => input("q").value === "" && report({ q: "" }));
    select("index").addEventListener("change", () => {
      if (select("index").value) report({ index: select("index").value });
      else showLabelled(input("pattern"), true);
    });
    element("unzoom").addEventListener("click", () => report({ from: "", to: "" }));

    /** @type {(value: string, sliding: boolean) => void} */
    const resize = (value, sliding) => this.#size && report({ [this.#size.key]: value }, sliding);
    const stop = () => String(this.#size?.stops[input("slider").valueAsNumber] ?? "");
    input("slider").addEventListener("input", () => resize(stop(), true));
    input("slider").addEventListener("change", () => resize(stop(), false));
    input("amount").addEventListener("change", () => resize(input("amount").value.trim(), false));
  }

  /**
   * @param {State} state
   * @param {Catalog} catalog
   */
  show(state, catalog) {
    const listed = catalog.indices.includes(state.index);
    setOptions(select("index"), [...catalog.indices, ""], listed ? state.index : "", "Other…");
    showLabelled(input("pattern"), !listed);
    setOptions(select("field"), catalog.plottable, state.field);
    setOptions(select("by"), ["", ...catalog.groupable], state.by, "None");
    setOptions(select("of"), catalog.numeric, state.of);
    showLabelled(select("of"), state.metric !== "");

    this.#showBins(state);
    select("metric").value = state.metric;
    select("order").value = orderOf(state);
    select("order").disabled = isComparing(state);
    for (const option of select("order").options) option.disabled = !state.metric && option.value.startsWith("metric");
    input(`view-${state.view}`).checked = true;
    element("unzoom").hidden = !state.from && !state.to;

    this.#showText("pattern", "index", state);
    this.#showText("q", "q", state);
    this.#showText("offset", "offset", state);
    this.#showSize(state, sizeOf(state, catalog));
    this.#shown = state;
  }

  /** @param {State} state */
  #showBins(state) {
    const dated = isDated(state);
    for (const option of select("bins").options) {
      option.hidden = isDated({ ...state, bins: option.value }) !== dated;
      option.disabled = option.hidden;
    }
    select("bins").value = state.bins;

    const hasMode = state.bins === "interval";
    select("mode").value = hasMode ? state.mode : "";
    showLabelled(select("mode"), !dated);
    showLabelled(input("offset"), hasMode);

    setOptions(select("zone"), [...new Set([...zones, state.zone])], state.zone);
    showLabelled(select("zone"), dated);

    const topic = isCycle(state) ? "cycle" : state.bins;
    element("about").textContent = explanations[hasMode ? state.mode : topic];
  }

  /**
   * Leaves alone what the viewer is typing, unless the state has changed beneath it.
   * @param {string} id
   * @param {keyof State} key
   * @param {State} state
   */
  #showText(id, key, state) {
    if (document.activeElement !== input(id) || this.#shown?.[key] !== state[key]) input(id).value = state[key];
  }

  /**
   * @param {State} state
   * @param {Size | undefined} size
   */
  #showSize(state, size) {
    this.#size = size;
    element("size").hidden = !size;
    if (!size) return;
    const nearest = size.stops.findIndex((stop) => magnitude(stop) >= magnitude(state[size.key]));
    element("size-label").textContent = size.label;
    input("slider").max = String(size.stops.length - 1);
    input("slider").value = String(nearest < 0 ? size.stops.length - 1 : nearest);
    input("slider").setAttribute("aria-valuetext", state[size.key]);
    this.#showText("amount", size.key, state);
  }
}

/**
 * Replaces the options only if they differ, which would close an open list.
 * @param {HTMLSelectElement} control
 * @param {string[]} names
 * @param {string} chosen
 * @param {string} blank the text of the empty name
 */
function setOptions(control, names, chosen, blank = "") {
  if (names.length !== control.length || names.some((name, i) => control.options[i].value !== name)) {
    control.replaceChildren(...names.map((name) => new Option(name || blank, name)));
  }
  control.value = chosen;
  control.disabled = names.length === 0;
}

/**
 * @param {HTMLElement} control
 * @param {boolean} shown
 */
function showLabelled(control, shown) {
  control.closest("label")?.toggleAttribute("hidden", !shown);
}
