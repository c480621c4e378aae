// Saving a result as a file: the chart as SVG, or the buckets as CSV.

import { LocalTime } from "./dates.js";
import { svg } from "./dom.js";

/** @import { Result, Row } from "./result.js" */

/** What the page's style sheets say of the chart, and so what a picture that stands alone has to carry. */
const paintProperties = [
  "fill", "stroke", "stroke-width", "stroke-linecap", "stroke-linejoin", "opacity", "font-size", "font-weight",
];

/**
 * Returns the chart as it is shown, under a title.
 * @param {SVGSVGElement} plot
 * @param {string} title
 * @param {string} subtitle
 */
export function toSVG(plot, title, subtitle) {
  const margin = 16;
  const titlesHeight = 64;
  const box = plot.getBoundingClientRect();
  const width = Math.ceil(box.width) + 2 * margin;
  const height = Math.ceil(box.height) + titlesHeight + margin;

  const colors = getComputedStyle(plot);
  const color = (/** @type {string} */ name) => colors.getPropertyValue(`--${name}`);
  const shapes = [...plot.children].filter((shape) => !shape.matches(".cursor")).map(painted);
  const picture = svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": "sans-serif" },
    svg("title", {}, title),
    svg("rect", { width, height, fill: color("card") }),
    svg("text", { x: margin, y: 30, "font-size": 18, "font-weight": "bold", fill: color("text") }, title),
    svg("text", { x: margin, y: 50, "font-size": 13, fill: color("muted") }, subtitle),
    svg("g", { transform: `translate(${margin} ${titlesHeight})` }, ...shapes));

  // XML has no way to write a control character.
  return new XMLSerializer().serializeToString(picture).replace(/[\p{Cc}\ufffe\uffff]/gu, "\ufffd");
}

/** @param {Element} shape */
function painted(shape) {
  const copy = /** @type {Element} */ (shape.cloneNode(true));
  const style = getComputedStyle(shape);
  for (const name of paintProperties) copy.setAttribute(name, style.getPropertyValue(name));
  copy.removeAttribute("class");
  return copy;
}

/**
 * Returns a row for each bucket, with every digit. Dates are in ISO 8601.
 * @param {Result} result
 */
export function toCSV(result) {
  /** @param {string} text */
  const edge = (text) => (text && result.edges === "dates" ? new LocalTime(text, result.zone).iso : text);

  /** @type {[string, (row: Row) => string | number][]} */
  const columns = [["key", (row) => edge(row.from)], ["to", (row) => edge(row.to)], ["doc_count", (row) => row.count]];
  if (result.compared) columns.push(["legacy_doc_count", (row) => row.legacy]);
  if (result.metric) columns.push([result.metric, (row) => row.metric ?? ""]);
  result.groups.forEach((name, i) => columns.push([name, (row) => row.groups[i]]));

  const header = columns.map(([name]) => textCell(name));
  const lines = [header, ...result.rows.map((row) => columns.map(([, cell]) => cell(row)))];
  const text = lines.map((cells) => `${cells.join(",")}\n`).join("");

  // Excel takes a file for UTF-8 only if it has a byte-order mark.
  return /\P{ASCII}/u.test(text) ? `\ufeff${text}` : text;
}

/**
 * Keeps a spreadsheet from running text as a formula, also one that splits cells at semicolons.
 * @param {string} text
 */
function textCell(text) {
  const safe = /^-\d+$/.test(text) ? text : text.replace(/(^|[;\t\r\n])(?=\s*[=+\-@])/g, "$1'");
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

/**
 * @param {string} name
 * @param {string} type a media type
 * @param {string} content
 */
export function download(name, type, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = name.replace(/[^\p{L}\p{N}._-]+/gu, "-");
  link.click();

  // The browser reads the content some time after the click.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
