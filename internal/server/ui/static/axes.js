// Where an axis has its ticks, and what they say.

import { roundStep, rounded } from "./numbers.js";

/** @import { Result } from "./result.js" */

/** An upper bound on the width of a digit of the chart's text, in pixels. */
export const digitWidth = 7.7;

/**
 * Returns round, evenly spaced values that cover a range.
 * @param {number} low
 * @param {number} high
 * @param {number} leastStep
 */
export function valueTicks(low, high, leastStep) {
  const step = roundStep(Math.max(high / 5 - low / 5 || Math.abs(high) || 1, leastStep, Math.abs(high) * 1e-12));
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step).filter(Number.isFinite);
}

/**
 * Labels as many buckets as fit: at their edges in key order, and otherwise at their middles.
 * @param {Result} result
 * @param {number} band a bucket's width in pixels
 * @returns {{at: number, text: string}[]} positions count in buckets
 */
export function bucketTicks({ rows, ascending, interval }, band) {
  const edges = rows.map((row) => row.from);
  const end = rows[rows.length - 1].to;
  if (ascending && end) edges.push(end);
  const texts = shorten(edges);
  const longest = texts.reduce((most, text) => Math.max(most, text.length), 1);
  const every = roundStep(Math.max((longest * digitWidth + 18) / band, 1));
  const isRound = (/** @type {string} */ edge) => Math.round(Number(edge) / Number(interval)) % every === 0;
  const first = ascending && interval ? Math.max(edges.slice(0, every).findIndex(isRound), 0) : 0;
  return texts.map((text, i) => ({ at: ascending ? i : i + 0.5, text })).filter((_, i) => i % every === first);
}

/**
 * Rounds fractions to the fewest digits that keep the edges apart. Integers keep all of theirs.
 * @param {string[]} edges
 */
function shorten(edges) {
  for (const digits of [4, 6, 9, 12]) {
    const texts = edges.map((edge) => (/^-?\d+$/.test(edge) ? edge : rounded(Number(edge), digits)));
    if (new Set(texts).size === edges.length) return texts;
  }
  return edges;
}
