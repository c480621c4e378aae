// The explorer: a choice changes the state, the state is searched for, and the answer is shown.

import { search, searchURL } from "./api.js";
import { Catalog } from "./catalog.js";
import { Controls } from "./controls.js";
import { element } from "./dom.js";
import { Panel } from "./panel.js";
import { curlCommand, histogramRequest } from "./request.js";
import { readResult } from "./result.js";
import { choose, readState, writeState } from "./state.js";
import { Upload } from "./upload.js";

/** @import { State } from "./state.js" */

class Explorer {
  #state = readState();
  #catalog = new Catalog();
  #controls = new Controls((choice, sliding) => this.#choose(choice, sliding));
  #panel = new Panel((edges) => this.#choose(edges));
  /** @type {AbortController | undefined} */
  #running;
  #sliding = false;

  start() {
    addEventListener("popstate", () => {
      this.#state = readState();
      this.#refresh();
    });
    element("retry").addEventListener("click", () => {
      this.#catalog = new Catalog();
      this.#refresh();
    });
    new Upload((index) => this.#open(index)).start();
    this.#refresh();
  }

  /** @param {string} index one that has just been loaded */
  #open(index) {
    this.#catalog = new Catalog();
    this.#state = { ...choose(this.#state, { index }), field: "", by: "" };
    writeState(this.#state, "pushState");
    this.#refresh();
  }

  /**
   * @param {Partial<State>} choice
   * @param {boolean} sliding whether more such choices are about to follow
   */
  #choose(choice, sliding = false) {
    const before = this.#state;
    const next = choose(before, choice);
    this.#sliding = sliding;
    if (!sliding) writeState(next, "pushState");
    if (JSON.stringify(next) === JSON.stringify(before)) return;
    this.#state = next;
    this.#show();
    // A moving slider lets each search finish, or a slow backend would never get to draw.
    if (!choice.view && !(sliding && this.#running)) this.#refresh();
  }

  #show() {
    this.#controls.show(this.#state, this.#catalog);
    this.#panel.setState(this.#state);
  }

  /** Cancels any search under way, and searches until the answer shown is the current state's. */
  async #refresh() {
    this.#running?.abort();
    this.#running = new AbortController();
    const { signal } = this.#running;
    this.#panel.setBusy(true);
    for (let shown; shown !== this.#state; ) {
      shown = await this.#answer(signal);
      if (signal.aborted) return;
    }
    this.#running = undefined;
    this.#panel.setBusy(false);
  }

  /**
   * @param {AbortSignal} signal
   * @returns {Promise<State>} the state that was answered
   */
  async #answer(signal) {
    let state = this.#state;
    this.#panel.setCommand("");
    try {
      const completed = await this.#catalog.complete(state, signal);
      if (signal.aborted || state !== this.#state) return state;
      this.#state = state = completed;
      if (!this.#sliding) writeState(state, "replaceState");
      this.#show();
      await this.#search(state, signal);
    } catch (error) {
      if (signal.aborted) return state;
      this.#show();
      this.#panel.showNotice("error", "That did not work", error instanceof Error ? error.message : String(error));
    }
    return state;
  }

  /**
   * @param {State} state
   * @param {AbortSignal} signal
   */
  async #search(state, signal) {
    const { index, field } = state;
    if (!index) {
      const advice = "Name one above, or load a file with: histoproxy load INDEX FILE";
      this.#panel.showNotice("empty", "No indices to show", advice);
      return;
    }
    if (!field) {
      this.#panel.showNotice("empty", "No numeric fields", `${index} has no numbers or dates to draw a histogram of.`);
      return;
    }

    const { groups } = this.#catalog;
    const request = histogramRequest(state, groups);
    this.#panel.setCommand(curlCommand(searchURL(index), request));

    const answer = await search(index, request, signal);
    this.#panel.showResult(readResult(answer.body, state, groups), answer, state);
  }
}

new Explorer().start();
