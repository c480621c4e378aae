// A result as a table.

import { html } from "./dom.js";
import { counted } from "./numbers.js";
import { columnsOf, differs, edgeText } from "./result.js";

/** @import { Result } from "./result.js" */

/** More rows than this make a page sluggish. */
const maxRows = 2000;

/** @param {Result} result */
export function makeTable(result) {
  const columns = columnsOf(result);
  const headings = [...(result.edges === "cycle" ? ["Bucket"] : ["From", "To"]), ...columns.map(({ label }) => label)];
  const rows = result.rows.slice(0, maxRows).map((row, i) => {
    const cells = [...edgeCells(result, i), ...columns.map(({ text }) => text(row))];
    return html("tr", differs(row) ? { class: "differs" } : {}, ...cells.map((text) => html("td", {}, text)));
  });

  const cut = `The first ${maxRows} of ${counted(result.rows.length, "bucket")}.`;
  return html("table", {},
    ...(result.rows.length > maxRows ? [html("caption", {}, cut)] : []),
    html("thead", {}, html("tr", {}, ...headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, ...rows));
}

/**
 * @param {Result} result
 * @param {number} i a row
 */
function edgeCells(result, i) {
  const { from, to } = result.rows[i];
  if (result.edges === "cycle") return [result.nameOf(i, i)];
  if (result.logarithmic && from === "0") return ["–", result.nameOf(i, i)];
  return [edgeText(from, result), edgeText(to, result) || "–"];
}
