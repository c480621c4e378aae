// Draws a result. Every bucket is equally wide, so that any bins in any order share one layout.

import { bucketTicks, digitWidth, valueTicks } from "./axes.js";
import { svg } from "./dom.js";
import { compact } from "./numbers.js";
import { differs } from "./result.js";

/** @import { Result, Row } from "./result.js" */

/**
 * The area of the bars, in pixels.
 * @typedef {{left: number, right: number, top: number, bottom: number, band: number}} Frame
 */

/**
 * @param {SVGSVGElement} plot
 * @param {Result} result with at least one row
 * @returns {Frame}
 */
export function drawChart(plot, result) {
  const { rows, groups } = result;
  const { width, height } = plot.getBoundingClientRect();
  const shown = (/** @type {Row} */ row) => (groups.length ? row.groups : [row.count, row.legacy]);
  const tallest = rows.reduce((most, row) => Math.max(most, ...shown(row)), 0);
  const counts = valueTicks(0, tallest, 1, groups.length > 2 ? 3 : 5);
  const metrics = rows.flatMap((row) => row.metric ?? []).sort((a, b) => a - b);
  const levels = metrics.length ? valueTicks(metrics[0], metrics[metrics.length - 1], 0) : [];

  const left = gutter(counts);
  const right = width - (levels.length ? gutter(levels) : 14);
  const frame = { left, right, top: 16, bottom: height - 44, band: Math.max(right - left, 1) / rows.length };
  plot.replaceChildren(
    sideLabel("Documents", 12, frame, "label"),
    ...(groups.length ? groupPanels(result, counts, frame) : wholePanel(result, counts, frame)),
    ...(levels.length ? trend(result, levels, frame, width) : []),
    ...bucketAxis(result, frame, width),
  );
  return frame;
}

/**
 * @param {Result} result
 * @param {number[]} counts the ticks
 * @param {Frame} frame
 */
function wholePanel({ rows, compared }, counts, frame) {
  const y = scale(counts, frame);
  const tops = rows.map((row) => y(row.count));
  if (!compared) return [...countAxis(counts, frame), bars(tops, frame, "whole")];
  return [
    ...countAxis(counts, frame),
    ...marks(rows, frame),
    bars(tops, frame, "modern"),
    bars(rows.map((row) => y(row.legacy)), frame, "legacy"),
  ];
}

/**
 * Draws the groups one above the other, on one scale.
 * @param {Result} result
 * @param {number[]} counts the ticks
 * @param {Frame} frame
 */
function groupPanels({ rows, groups }, counts, frame) {
  const headingHeight = 26;
  const height = frame.bottom / groups.length;

  return groups.flatMap((name, i) => {
    const panel = { ...frame, top: i * height + headingHeight, bottom: (i + 1) * height };
    const y = scale(counts, panel);
    return [
      svg("text", { class: "group", x: panel.left, y: panel.top - 6 }, name),
      ...countAxis(counts, panel),
      bars(rows.map((row) => y(row.groups[i])), panel, "whole"),
    ];
  });
}

/**
 * @param {number[]} ticks
 * @param {Frame} frame
 */
function countAxis(ticks, frame) {
  const y = scale(ticks, frame);
  return ticks.flatMap((tick) => [
    svg("path", { class: "grid", d: `M${frame.left} ${y(tick)}H${frame.right}` }),
    svg("text", { x: frame.left - 8, y: y(tick) + 4, "text-anchor": "end" }, compact(tick)),
  ]);
}

/** @param {number[]} ticks */
const gutter = (ticks) => 30 + digitWidth * Math.max(...ticks.map((tick) => compact(tick).length));

/**
 * Halving first keeps a range as wide as the doubles from overflowing.
 * @param {number[]} ticks
 * @param {Frame} frame
 * @returns {(value: number) => number}
 */
function scale(ticks, { top, bottom }) {
  const low = ticks[0] / 2;
  const high = ticks[ticks.length - 1] / 2;
  return (value) => bottom - ((value / 2 - low) / (high - low || 1)) * (bottom - top);
}

/**
 * @param {string} text
 * @param {number} x
 * @param {Frame} frame
 * @param {string} classes
 */
function sideLabel(text, x, { top, bottom }, classes) {
  const transform = `translate(${x} ${(top + bottom) / 2}) rotate(-90)`;
  return svg("text", { class: classes, transform, "text-anchor": "middle" }, text);
}

/**
 * Draws all bars as one path, which stays quick for tens of thousands. No count is too small to see.
 * @param {number[]} tops
 * @param {Frame} frame
 * @param {"whole" | "modern" | "legacy"} part a mode takes half of each bucket's width
 */
function bars(tops, { left, bottom, band }, part) {
  const gap = band < 4 ? 0 : Math.min(band * (part === "whole" ? 0.1 : 0.2), 8);
  const width = Math.max((band - gap) / (part === "whole" ? 1 : 2), 0.5);
  const outlines = tops.map((top, i) => {
    if (top >= bottom) return "";
    const height = Math.max(bottom - top, 1.5);
    const r = Math.min(3, width / 4, height);
    const x = left + i * band + gap / 2 + (part === "legacy" ? width : 0);
    return `M${x} ${bottom}v${r - height}q0 ${-r} ${r} ${-r}h${width - 2 * r}q${r} 0 ${r} ${r}V${bottom}z`;
  });
  return svg("path", { class: `bars ${part}`, d: outlines.join("") });
}

/**
 * Marks the buckets that differ between the modes, by shape as well as by colour.
 * @param {Row[]} rows
 * @param {Frame} frame
 */
function marks(rows, { left, top, bottom, band }) {
  const starts = rows.flatMap((row, i) => (differs(row) ? left + i * band : []));
  const size = Math.min(Math.max(band / 2, 2), 5);
  const bands = starts.map((x) => `M${x} ${top}h${band}V${bottom}H${x}z`);
  const arrows = starts.map((x) => `M${x + band / 2} ${top - 3}l${-size} -8h${2 * size}z`);
  return [
    svg("path", { class: "differs band", d: bands.join("") }),
    svg("path", { class: "differs", d: arrows.join("") }),
  ];
}

/**
 * Draws the metric against an axis of its own. Its line breaks at buckets that have no value.
 * @param {Result} result
 * @param {number[]} ticks
 * @param {Frame} frame
 * @param {number} width
 */
function trend({ rows, metric }, ticks, frame, width) {
  const y = scale(ticks, frame);
  const middle = (/** @type {number} */ i) => frame.left + (i + 0.5) * frame.band;
  const points = rows.map((row, i) => (row.metric === null ? "" : `${middle(i)} ${y(row.metric)}`));
  const dots = points.filter((point, i) => point && (frame.band >= 9 || (!points[i - 1] && !points[i + 1])));
  const line = points.map((point, i) => point && (points[i - 1] ? "L" : "M") + point).join("");
  return [
    svg("path", { class: "trend halo", d: line }),
    svg("path", { class: "trend", d: line }),
    svg("path", { class: "dots", d: dots.map((point) => `M${point}h0`).join("") }),
    ...ticks.map((tick) => svg("text", { class: "metric", x: frame.right + 8, y: y(tick) + 4 }, compact(tick))),
    sideLabel(metric, width - 4, frame, "label metric"),
  ];
}

/**
 * @param {Result} result
 * @param {Frame} frame
 * @param {number} width
 */
function bucketAxis(result, { left, right, bottom, band }, width) {
  const ticks = bucketTicks(result, band)
    .map(({ at, text }) => ({ x: left + at * band, half: (text.length * digitWidth) / 2, text }));

  // The first label may be moved in a little, as it can be the only one with a year.
  const leeway = 14;
  const whole = ticks.filter(({ x, half }) => x + leeway >= half && x + half <= width);
  const shown = whole.length ? whole : ticks.slice(0, 1);

  const strokes = shown.map(({ x }) => `M${x} ${bottom}v5`).join("");
  const centred = { "text-anchor": "middle" };
  return [
    svg("path", { class: "axis", d: `M${left} ${bottom}H${right}${strokes}` }),
    ...shown.map(({ x, half, text }) => svg("text", { x: Math.max(x, half), y: bottom + 19, ...centred }, text)),
    svg("text", { class: "label", x: (left + right) / 2, y: bottom + 39, ...centred }, result.field),
  ];
}
