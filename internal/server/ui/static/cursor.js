// Pointing at buckets with a mouse, a finger or the keyboard: the tooltip, and zooming.

import { byId, html, svg } from "./dom.js";
import { columnsOf } from "./result.js";

/** @import { Frame } from "./chart.js" */
/** @import { Result } from "./result.js" */
/** @import { State } from "./state.js" */

/** A press that moves fewer pixels than this is a click. */
const dragThreshold = 6;

export class Cursor {
  #chart = byId("chart", HTMLElement);
  #tooltip = byId("tooltip", HTMLElement);
  #highlight = svg("rect", { class: "cursor" });
  #zoom;
  /** @type {{result: Result, frame: Frame} | undefined} */
  #drawn;
  /** The selection runs from the anchor to the head, which is -1 if there is none. */
  #anchor = -1;
  #head = -1;
  /** @type {number | undefined} */
  #pressedAt;

  /** @param {(edges: Partial<State>) => void} zoom */
  constructor(zoom) {
    this.#zoom = zoom;
    const chart = this.#chart;
    chart.addEventListener("pointerdown", (event) => this.#press(event));
    chart.addEventListener("pointermove", (event) => this.#point(event));
    chart.addEventListener("pointerup", (event) => this.#release(event));
    chart.addEventListener("pointercancel", () => this.#clear());
    chart.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.#clear());
    chart.addEventListener("blur", () => this.#clear());
    chart.addEventListener("dblclick", () => zoom({ from: "", to: "" }));
    chart.addEventListener("keydown", (event) => this.#key(event));
  }

  /**
   * Follows a chart that has just been drawn.
   * @param {SVGSVGElement} plot
   * @param {Result} result
   * @param {Frame} frame
   */
  attach(plot, result, frame) {
    this.#drawn = { result, frame };
    this.#clear();
    plot.append(this.#highlight);
  }

  /** @param {PointerEvent} event */
  #press(event) {
    if (event.button !== 0) return;
    this.#point(event);
    this.#pressedAt = event.clientX;
    this.#chart.setPointerCapture(event.pointerId);
  }

  /** @param {PointerEvent} event */
  #point(event) {
    if (!this.#drawn) return;
    const { left, band } = this.#drawn.frame;
    const x = event.clientX - this.#chart.getBoundingClientRect().left;
    this.#moveTo(Math.floor((x - left) / band), this.#pressedAt !== undefined);
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const dragged = Math.abs(event.clientX - (this.#pressedAt ?? event.clientX)) >= dragThreshold;
    this.#pressedAt = undefined;
    if (dragged) this.#zoomIn();
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    /** @type {Partial<Record<string, number>>} */
    const targets = { ArrowLeft: this.#head - 1, ArrowRight: this.#head + 1, Home: 0, End: Infinity };
    const target = targets[event.key];
    if (target !== undefined) this.#moveTo(target, event.shiftKey);
    else if (event.key === "Enter") this.#zoomIn();
    else if (event.key === "Escape") this.#zoom({ from: "", to: "" });
    else return;
    event.preventDefault();
  }

  #selection() {
    return [Math.min(this.#anchor, this.#head), Math.max(this.#anchor, this.#head)];
  }

  /** The first and last buckets may hold values beyond their edges, so those edges stay as they are. */
  #zoomIn() {
    if (!this.#drawn?.result.alongScale || this.#head < 0) return;
    const { rows } = this.#drawn.result;
    const [first, last] = this.#selection();
    this.#zoom({
      ...(first > 0 && { from: rows[first].from }),
      ...(last < rows.length - 1 && { to: rows[last + 1].from }),
    });
  }

  #clear() {
    this.#head = this.#anchor = -1;
    this.#pressedAt = undefined;
    this.#highlight.setAttribute("width", "0");
    this.#tooltip.replaceChildren();
  }

  /**
   * @param {number} bucket
   * @param {boolean} extend whether to keep the anchor
   */
  #moveTo(bucket, extend) {
    if (!this.#drawn) return;
    const { result, frame } = this.#drawn;
    this.#head = Math.min(Math.max(bucket, 0), result.rows.length - 1);
    if (!extend || !result.alongScale || this.#anchor < 0) this.#anchor = this.#head;

    const [first, last] = this.#selection();
    const x = frame.left + first * frame.band;
    const width = Math.max((last - first + 1) * frame.band, 1);
    for (const [name, value] of Object.entries({ x, width, y: frame.top, height: frame.bottom - frame.top })) {
      this.#highlight.setAttribute(name, String(value));
    }
    this.#tooltip.replaceChildren(...describe(result, first, last));
    const room = this.#chart.clientWidth - this.#tooltip.offsetWidth;
    const beside = x + width + 10 <= room ? x + width + 10 : x - 10 - this.#tooltip.offsetWidth;
    this.#tooltip.style.left = `${Math.max(beside, 0)}px`;
  }
}

/**
 * @param {Result} result
 * @param {number} first
 * @param {number} last
 */
function describe(result, first, last) {
  const lines = first === last
    ? columnsOf(result).map(({ label, text }) => [label, text(result.rows[first])])
    : [["Buckets", String(last - first + 1)]];
  return [
    html("strong", {}, result.nameOf(first, last)),
    ...lines.map(([label, text]) => html("p", {}, html("span", {}, label), " ", html("span", {}, text))),
  ];
}
