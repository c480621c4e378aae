// A result as a table.

import { html } from "./dom.js";
import { counted } from "./numbers.js";
import { columnsOf, differs } from "./result.js";

/** @import { Result } from "./result.js" */

/** More rows than this make a page sluggish. */
const maxRows = 2000;

/** @param {Result} result */
export function makeTable(result) {
  const columns = columnsOf(result);
  const headings = ["From", "To", ...columns.map(({ label }) => label)];
  const rows = result.rows.slice(0, maxRows).map((row) => {
    const cells = [row.from, row.to || "–", ...columns.map(({ text }) => text(row))];
    return html("tr", differs(row) ? { class: "differs" } : {}, ...cells.map((text) => html("td", {}, text)));
  });
  const cut = result.rows.length > maxRows ? [html("caption", {}, `The first ${maxRows} of ${counted(result.rows.length, "bucket")}.`)] : [];
  return html("table", {}, ...cut,
    html("thead", {}, html("tr", {}, ...headings.map((text) => html("th", { scope: "col" }, text)))),
    html("tbody", {}, ...rows));
}
