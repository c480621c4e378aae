// What there is to choose from: indices, fields, intervals and groups.

import { listFields, listIndices, search } from "./api.js";
import { readInterval, timeIntervals } from "./dates.js";
import { readGroups } from "./groups.js";
import { roundStep } from "./numbers.js";
import { extentRequest, groupsRequest } from "./request.js";
import { needsWholeInterval, suitBins } from "./state.js";

/** @import { Field } from "./api.js" */
/** @import { Group } from "./groups.js" */
/** @import { State } from "./state.js" */

/** The numbers of buckets that the slider's intervals aim at: the most, at first, and the fewest. */
const [mostBuckets, usualBuckets, fewestBuckets] = [512, 64, 2];

export class Catalog {
  /** @type {string[]} */
  indices = [];
  /** @type {string[]} the intervals that suit the field's range, ascending */
  intervals = [];
  /** @type {Group[]} */
  groups = [];
  /** @type {Field[]} */
  #fields = [];
  /** What the lists were loaded for, so that moving a slider costs one search. */
  #loaded = { indices: false, fields: "", span: "", groups: "" };
  #span = 0;

  /** The names of the fields that have a histogram. */
  get plottable() {
    return this.#names("float", "integer", "date");
  }

  get numeric() {
    return this.#names("float", "integer");
  }

  get groupable() {
    return this.#names("label", "integer");
  }

  /** @param {Field["kind"][]} kinds */
  #names(...kinds) {
    return this.#fields.filter(({ kind }) => kinds.includes(kind)).map(({ name }) => name);
  }

  /**
   * Loads the lists that a state needs, and returns it with its open choices made.
   * @param {State} chosen
   * @param {AbortSignal} signal
   * @returns {Promise<State>}
   */
  async complete(chosen, signal) {
    await this.#loadIndices(chosen, signal);
    const index = chosen.index || this.indices[0];
    if (!index) return chosen;

    await this.#loadFields(index, signal);
    const state = this.#chooseFields({ ...chosen, index });
    if (!state.field) return state;

    await this.#loadGroups(state, signal);
    if (state.bins !== "interval" && state.bins !== "time_interval") return state;

    await this.#loadSpan(state, signal);
    const usual = state.bins === "interval" ? this.#listIntervals(state) : this.#listTimeIntervals();
    return { ...state, interval: state.interval || usual };
  }

  /**
   * @param {State} chosen
   * @returns {State}
   */
  #chooseFields(chosen) {
    const { plottable, numeric, groupable } = this;
    const field = firstAmong(plottable, chosen.field, ...this.#names("float"), ...numeric);
    const of = chosen.metric && firstAmong(numeric, chosen.of, field);
    const by = groupable.includes(chosen.by) ? chosen.by : "";
    return suitBins({ ...chosen, field, of, by, metric: of && chosen.metric }, this.#names("date").includes(field));
  }

  /**
   * @param {State} state
   * @returns {string} the interval to start with
   */
  #listIntervals(state) {
    const isWhole = this.#names("integer").includes(state.field) || needsWholeInterval(state);
    const least = isWhole ? 1 : Number.MIN_VALUE;
    const dividing = (/** @type {number} */ buckets) => String(roundStep(Math.max(this.#span / buckets, least)));

    const intervals = new Set();
    for (let buckets = mostBuckets; buckets >= fewestBuckets; buckets /= 2) intervals.add(dividing(buckets));
    this.intervals = [...intervals];
    return dividing(usualBuckets);
  }

  /** @returns {string} the interval to start with */
  #listTimeIntervals() {
    /** @param {number} buckets */
    const dividing = (buckets) => {
      const at = timeIntervals.findIndex((text) => (readInterval(text)?.millis ?? 0) >= this.#span / buckets);
      return at < 0 ? timeIntervals.length - 1 : at;
    };
    // The steps are wide, so the finest one is allowed more buckets.
    this.intervals = timeIntervals.slice(dividing(4 * mostBuckets), dividing(fewestBuckets) + 1);
    return timeIntervals[dividing(usualBuckets)];
  }

  /**
   * A viewer who may not list indices can still name one.
   * @param {State} state
   * @param {AbortSignal} signal
   */
  async #loadIndices(state, signal) {
    if (this.#loaded.indices) return;
    try {
      this.indices = await listIndices(signal);
    } catch (error) {
      if (!state.index || signal.aborted) throw error;
    }
    this.#loaded.indices = true;
  }

  /**
   * @param {string} index
   * @param {AbortSignal} signal
   */
  async #loadFields(index, signal) {
    if (this.#loaded.fields === index) return;

    // If the call fails, no other index's fields are left on show.
    this.#fields = [];
    this.#loaded.fields = "";

    this.#fields = await listFields(index, signal);
    this.#loaded.fields = index;
  }

  /**
   * @param {State} state
   * @param {AbortSignal} signal
   */
  async #loadGroups(state, signal) {
    const request = groupsRequest(state);
    const key = JSON.stringify([state.index, request]);
    if (this.#loaded.groups === key) return;

    this.groups = state.by ? readGroups((await search(state.index, request, signal)).body, state.by) : [];
    this.#loaded.groups = key;
  }

  /**
   * @param {State} state
   * @param {AbortSignal} signal
   */
  async #loadSpan(state, signal) {
    const request = extentRequest(state);
    const key = JSON.stringify([state.index, request]);
    if (this.#loaded.span === key) return;

    const { min, max } = (await search(state.index, request, signal)).body.aggregations?.extent ?? {};
    this.#span = Math.min(Number(max) - Number(min), Number.MAX_VALUE) || usualBuckets;
    this.#loaded.span = key;
  }
}

/**
 * Returns the first of the wishes that is among the names, or else the first name, or else the empty one.
 * @param {string[]} names
 * @param {string[]} wishes
 */
const firstAmong = (names, ...wishes) => wishes.find((wish) => names.includes(wish)) ?? names[0] ?? "";
