// The form: it shows a state, and reports the viewer's choices.

import { byId } from "./dom.js";
import { isComparing, orderOf } from "./state.js";

/** @import { Catalog } from "./catalog.js" */
/** @import { State } from "./state.js" */

/** @param {string} id */
const input = (id) => byId(id, HTMLInputElement);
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
  modern: "Buckets as Elasticsearch 5 and later compute them, in floating point.",
  legacy: "Buckets as Elasticsearch 2.x computes them: each value is first cut to an integer.",
  exact: "Buckets in decimal arithmetic, so that 0.3 falls into the bucket 0.3.",
  compare: "Shows what an upgrade from Elasticsearch 2.x changes. Negative fractions move to another bucket.",
};

/**
 * The number that the slider sets, and the values that it stops at.
 * @typedef {{key: "interval" | "count" | "base", label: string, stops: number[]}} Size
 */

/**
 * @param {State} state
 * @param {Catalog} catalog
 * @returns {Size | undefined}
 */
function sizeOf({ bins }, catalog) {
  if (bins === "interval") return { key: "interval", label: "Interval", stops: catalog.intervals };
  if (bins === "log") return { key: "base", label: "Base", stops: [2, 3, 4, 5, 8, 10, 16] };
  if (bins === "LIN" || bins === "LOG") return undefined;
  const stops = [2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100, 120, 150, 200, 300, 500];
  return { key: "count", label: bins === "auto" ? "Max. buckets" : "Buckets", stops };
}

export class Controls {
  /** @type {Size | undefined} */
  #size;
  /** @type {State | undefined} */
  #shown;

  /** @param {(choice: Partial<State>, sliding?: boolean) => void} report */
  constructor(report) {
    byId("controls", HTMLFormElement).addEventListener("submit", (event) => event.preventDefault());
    for (const key of ["field", "bins", "mode", "metric", "of", "order"]) {
      select(key).addEventListener("change", () => report({ [key]: select(key).value }));
    }
    for (const [id, key] of [["q", "q"], ["offset", "offset"], ["pattern", "index"], ["view-chart", "view"], ["view-table", "view"]]) {
      input(id).addEventListener("change", () => report({ [key]: input(id).value.trim() }));
    }
    input("q").addEventListener("input", () => input("q").value === "" && report({ q: "" }));
    select("index").addEventListener("change", () => {
      if (select("index").value) report({ index: select("index").value });
      else showLabelled(input("pattern"), true);
    });
    byId("unzoom", HTMLElement).addEventListener("click", () => report({ from: "", to: "" }));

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
    const fields = catalog.fields.map(({ name }) => name);
    setOptions(select("index"), [...catalog.indices, ""], listed ? state.index : "");
    showLabelled(input("pattern"), !listed);
    setOptions(select("field"), fields, state.field);
    setOptions(select("of"), fields, state.of);
    showLabelled(select("of"), state.metric !== "");
    showLabelled(input("offset"), state.bins === "interval");

    select("bins").value = state.bins;
    select("mode").value = state.bins === "interval" ? state.mode : "";
    select("metric").value = state.metric;
    select("order").value = orderOf(state);
    select("order").disabled = isComparing(state);
    for (const option of select("order").options) option.disabled = !state.metric && option.value.startsWith("metric");
    input(`view-${state.view}`).checked = true;
    byId("unzoom", HTMLElement).hidden = !state.from && !state.to;
    byId("about", HTMLElement).textContent = explanations[state.bins === "interval" ? state.mode : state.bins];

    this.#showText("pattern", "index", state);
    this.#showText("q", "q", state);
    this.#showText("offset", "offset", state);
    this.#showSize(state, sizeOf(state, catalog));
    this.#shown = state;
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
    byId("size", HTMLElement).hidden = !size;
    if (!size) return;
    const nearest = size.stops.findIndex((stop) => stop >= Number(state[size.key]));
    byId("size-label", HTMLElement).textContent = size.label;
    input("slider").max = String(size.stops.length - 1);
    input("slider").value = String(nearest < 0 ? size.stops.length - 1 : nearest);
    input("slider").setAttribute("aria-valuetext", state[size.key]);
    this.#showText("amount", size.key, state);
  }
}

/**
 * Replaces the options only if they differ, which would close an open list. The empty name
 * stands for an index that is typed in.
 * @param {HTMLSelectElement} control
 * @param {string[]} names
 * @param {string} chosen
 */
function setOptions(control, names, chosen) {
  if (names.length !== control.length || names.some((name, i) => control.options[i].value !== name)) {
    control.replaceChildren(...names.map((name) => new Option(name || "Other…", name)));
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
