// The card that shows an answer, or says why there is none.

import { drawChart } from "./chart.js";
import { Cursor } from "./cursor.js";
import { byId, html } from "./dom.js";
import { counted } from "./numbers.js";
import { differs } from "./result.js";
import { makeTable } from "./table.js";

/** @import { Answer } from "./api.js" */
/** @import { Result } from "./result.js" */
/** @import { State } from "./state.js" */

/** @param {string} id */
const element = (id) => byId(id, HTMLElement);

export class Panel {
  #cursor;
  /** @type {Result | undefined} */
  #result;

  /** @param {(edges: Partial<State>) => void} zoom */
  constructor(zoom) {
    this.#cursor = new Cursor(zoom);
    new ResizeObserver(() => this.#draw()).observe(element("chart"));
    element("copy").addEventListener("click", copyCommand);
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
  setState({ index, field, view }) {
    const title = index && field ? `${field} in ${index}` : "Histogram";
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
      const [title, text] = result.documents
        ? ["Nothing to draw", `${counted(result.documents, "document")} found, with too few values of ${result.field} for these bins.`]
        : ["No documents match", "Try a wider query, or another index."];
      this.showNotice("empty", title, text);
      return;
    }
    this.#result = result;
    element("result").dataset.state = "ready";
    element("summary").textContent = summarise(result, state);
    element("cost").replaceChildren(html("b", { title: "The plan that answered" }, plan || "relayed"), ` ${Math.round(millis)} ms`);
    this.#draw();
  }

  #draw() {
    const result = this.#result;
    if (!result) return;
    const charted = !element("chart").hidden;
    element("legend").replaceChildren(...(charted ? legend(result) : []));
    element("hint").hidden = !charted || !result.ascending;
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
function summarise({ documents, rows, interval, compared, field }, { from, to }) {
  const parts = [counted(documents, "document"), counted(rows.length, "bucket") + (interval && ` of ${interval}`)];
  if (from || to) parts.push(`${from && `${from} ≤ `}${field}${to && ` < ${to}`}`);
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
