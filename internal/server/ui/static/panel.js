// The card that shows an answer, or says why there is none.

import { drawChart } from "./chart.js";
import { Cursor } from "./cursor.js";
import { readInterval } from "./dates.js";
import { byId, element, html } from "./dom.js";
import { download, toCSV, toSVG } from "./export.js";
import { counted } from "./numbers.js";
import { differs, edgeText } from "./result.js";
import { makeTable } from "./table.js";

/** @import { Answer } from "./api.js" */
/** @import { Result } from "./result.js" */
/** @import { State } from "./state.js" */

export class Panel {
  #cursor;
  /** @type {Result | undefined} */
  #result;

  /** @param {(edges: Partial<State>) => void} zoom */
  constructor(zoom) {
    this.#cursor = new Cursor(zoom);
    new ResizeObserver(() => this.#draw()).observe(element("chart"));
    element("copy").addEventListener("click", copyCommand);
    element("save-svg").addEventListener("click", () => this.#save("svg"));
    element("save-csv").addEventListener("click", () => this.#save("csv"));
  }

  /** @param {"svg" | "csv"} format */
  #save(format) {
    if (!this.#result) return;
    const title = element("title").textContent ?? "";
    if (format === "csv") {
      download(`${title}.csv`, "text/csv", toCSV(this.#result));
      return;
    }

    // The legend is not part of the chart's drawing, so the subtitle stands in for it.
    const legend = this.#result.compared ? " · modern on the left of each bucket, legacy on the right" : "";
    const subtitle = element("summary").textContent + legend;
    download(`${title}.svg`, "image/svg+xml", toSVG(byId("plot", SVGSVGElement), title, subtitle));
  }

  /** @param {boolean} busy */
  setBusy(busy) {
    element("result").setAttribute("aria-busy", String(busy));
  }

  /** @param {string} command empty if there is no search to repeat */
  setCommand(command) {
    element("curl").textContent = command;
    element("curl").hidden = true;
    element("copy").textContent = "Copy as curl";
    byId("copy", HTMLButtonElement).disabled = !command;
  }

  /** @param {State} state */
  setState({ index, field, by, view }) {
    const title = index && field ? `${field} in ${index}${by && `, by ${by}`}` : "Histogram";
    element("title").textContent = title;
    document.title = `${title} · histoproxy`;
    if (element("table").hidden === (view === "table")) {
      element("table").hidden = view !== "table";
      element("chart").hidden = view === "table";
      this.#draw();
    }
  }

  /**
   * @param {"empty" | "error"} kind
   * @param {string} title
   * @param {string} text
   */
  showNotice(kind, title, text) {
    this.#result = undefined;
    element("result").dataset.state = kind;
    element("notice-title").textContent = title;
    element("notice-text").textContent = text;
    element("summary").textContent = "";
  }

  /**
   * @param {Result} result
   * @param {Answer} answer
   * @param {State} state
   */
  showResult(result, { plan, millis }, state) {
    if (result.rows.every((row) => row.count + row.legacy === 0)) {
      const found = `${counted(result.documents, "document")} found`;
      const [title, text] = result.documents
        ? ["Nothing to draw", `${found}, with too few values of ${result.field} for these bins.`]
        : ["No documents match", "Try a wider query, or another index."];
      this.showNotice("empty", title, text);
      return;
    }

    this.#result = result;
    element("result").dataset.state = "ready";
    element("summary").textContent = summarise(result, state);
    const badge = html("b", { title: "The plan that answered" }, plan || "relayed");
    element("cost").replaceChildren(badge, ` ${Math.round(millis)} ms`);
    this.#draw();
  }

  #draw() {
    const result = this.#result;
    if (!result) return;
    const charted = !element("chart").hidden;
    element("legend").replaceChildren(...(charted ? legend(result) : []));
    element("hint").hidden = !charted || !result.alongScale;
    byId("save-svg", HTMLButtonElement).disabled = !charted;
    element("result").style.setProperty("--groups", String(charted ? result.groups.length : 0));
    if (charted) {
      const plot = byId("plot", SVGSVGElement);
      this.#cursor.attach(plot, result, drawChart(plot, result));
    } else {
      element("table").replaceChildren(makeTable(result));
    }
  }
}

/**
 * @param {Result} result
 * @param {State} state
 */
function summarise(result, state) {
  const { documents, rows, interval, compared, field, edges, zone } = result;
  const width = edges === "dates" ? readInterval(interval)?.words : interval;
  const parts = [counted(documents, "document"), counted(rows.length, "bucket") + (width ? ` of ${width}` : "")];

  const from = edgeText(state.from, result);
  const to = edgeText(state.to, result);
  if (from || to) parts.push(`${from && `${from} ≤ `}${field}${to && ` < ${to}`}`);
  if (edges !== "numbers") parts.push(zone);
  if (compared) parts.push(`the modes differ in ${counted(rows.filter(differs).length, "bucket")}`);
  return parts.join(" · ");
}

/** @param {Result} result */
function legend({ compared, metric }) {
  const entries = compared ? [["modern", "Modern"], ["legacy", "Legacy"], ["differs", "Counts differ"]] : [];
  if (metric && compared) entries.push(["metric", metric]);
  return entries.map(([kind, text]) => html("li", { class: kind }, text));
}

/** A page that is served by plain HTTP from another machine has no clipboard, so it shows the command. */
async function copyCommand() {
  const command = element("curl");
  try {
    await navigator.clipboard.writeText(command.textContent ?? "");
    element("copy").textContent = "Copied";
  } catch {
    command.hidden = false;
    getSelection()?.selectAllChildren(command);
    element("copy").textContent = "Copy it below";
  }
}
