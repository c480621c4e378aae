// What there is to choose from: indices, fields and intervals.

import { listIndices, listNumericFields, search } from "./api.js";
import { roundStep } from "./numbers.js";
import { extentRequest } from "./request.js";
import { needsWholeInterval } from "./state.js";

/** @import { Field } from "./api.js" */
/** @import { State } from "./state.js" */

export class Catalog {
  /** @type {string[]} */
  indices = [];
  /** @type {Field[]} */
  fields = [];
  /** @type {number[]} the intervals that suit the field's range, ascending */
  intervals = [];
  /** What the lists were loaded for, so that moving a slider costs one search. */
  #loaded = { indices: false, fields: "", span: "" };
  #span = 0;

  /**
   * Loads the lists that a state needs, and returns it with its open choices made.
   * @param {State} chosen
   * @param {AbortSignal} signal
   * @returns {Promise<State>}
   */
  async complete(chosen, signal) {
    const state = { ...chosen };
    await this.#loadIndices(state, signal);
    state.index ||= this.indices[0] ?? "";
    if (!state.index) return state;

    if (this.#loaded.fields !== state.index) {
      [this.fields, this.#loaded.fields] = [[], ""];
      this.fields = await listNumericFields(state.index, signal);
      this.#loaded.fields = state.index;
    }
    const field = this.#find(state.field) ?? this.fields.find(({ integer }) => !integer) ?? this.fields[0];
    state.field = field?.name ?? "";
    state.of = state.metric && (this.#find(state.of)?.name ?? state.field);
    if (!field || state.bins !== "interval") return state;

    await this.#loadSpan(state, signal);
    const least = field.integer || needsWholeInterval(state) ? 1 : Number.MIN_VALUE;
    const dividing = (/** @type {number} */ buckets) => roundStep(Math.max(this.#span / buckets, least));
    this.intervals = [...new Set([512, 256, 128, 64, 32, 16, 8, 4, 2].map(dividing))];
    state.interval ||= String(dividing(64));
    return state;
  }

  /** @param {string} name */
  #find(name) {
    return this.fields.find((field) => field.name === name);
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
   * @param {State} state
   * @param {AbortSignal} signal
   */
  async #loadSpan(state, signal) {
    const request = extentRequest(state);
    const key = JSON.stringify([state.index, request]);
    if (this.#loaded.span === key) return;
    const { min, max } = (await search(state.index, request, signal)).body.aggregations?.extent ?? {};
    this.#span = Math.min(Number(max) - Number(min), Number.MAX_VALUE) || 64;
    this.#loaded.span = key;
  }
}
