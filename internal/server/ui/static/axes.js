// Where an axis has its ticks, and what they say.

import { LocalTime, readInterval, timeTicks } from "./dates.js";
import { roundStep, rounded } from "./numbers.js";

/** @import { Result } from "./result.js" */

/** @typedef {{at: number, text: string}} Tick its position counts in buckets */

/** An upper bound on the width of a digit of the chart's text, in pixels. */
export const digitWidth = 7.7;

/**
 * Returns round, evenly spaced values that cover a range.
 * @param {number} low
 * @param {number} high
 * @param {number} leastStep
 * @param {number} mostSteps
 */
export function valueTicks(low, high, leastStep, mostSteps = 5) {
  const wanted = high / mostSteps - low / mostSteps || Math.abs(high) || 1;
  const step = roundStep(Math.max(wanted, leastStep, Math.abs(high) * 1e-12));
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step).filter(Number.isFinite);
}

/**
 * Labels as many buckets as fit: at their edges along a scale, and otherwise at their middles.
 * @param {Result} result
 * @param {number} band a bucket's width in pixels
 * @returns {Tick[]}
 */
export function bucketTicks(result, band) {
  const { rows, alongScale, edges: kind } = result;
  const edges = rows.map((row) => row.from);
  const end = rows[rows.length - 1].to;
  if (alongScale && end) edges.push(end);
  if (alongScale && kind === "dates") return dateTicks(edges, result, band);

  const texts = kind === "numbers" ? shorten(edges) : rows.map((_, i) => result.nameOf(i, i));
  if (result.logarithmic && edges.includes("0")) texts[edges.indexOf("0")] = "≤ 0";
  const least = bucketsPerLabel(texts.reduce((most, text) => Math.max(most, text.length), 1), band);
  const every = kind === "numbers" ? roundStep(least) : least;

  const isRound = (/** @type {string} */ edge) => Math.round(Number(edge) / Number(result.interval)) % every === 0;
  const first = alongScale && result.interval ? Math.max(edges.slice(0, every).findIndex(isRound), 0) : 0;
  return texts.map((text, i) => ({ at: alongScale ? i : i + 0.5, text })).filter((_, i) => i % every === first);
}

/** @type {(characters: number, band: number) => number} */
const bucketsPerLabel = (characters, band) => Math.ceil((characters * digitWidth + 18) / band);

/**
 * Spaces the ticks so that they meet each new year, day or hour.
 * @param {string[]} edges
 * @param {Result} result
 * @param {number} band
 * @returns {Tick[]}
 */
function dateTicks(edges, { interval, zone }, band) {
  const { perRound = 0, calendar = false } = readInterval(interval) ?? {};
  const times = edges.map((edge) => new LocalTime(edge, zone));

  let every = bucketsPerLabel("Mar 2024".length + (calendar ? 0 : 2), band);
  const fitsRound = () => perRound % every === 0 || every % perRound === 0;
  while (Number.isInteger(perRound) && !fitsRound()) every++;

  const roundest = times.reduce((best, time, i) => (time.roundness > times[best].roundness ? i : best), 0);
  const positions = edges.map((_, i) => i).filter((i) => i % every === roundest % every);
  return timeTicks(positions.map((i) => times[i]), calendar).map((text, i) => ({ at: positions[i], text }));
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
  return [...edges];
}
