// Loading a file into the embedded store: the button, the drop, and the card that follows the load.

import { listIndices, sendFile, uploadLimit } from "./api.js";
import { byId, element, html, input } from "./dom.js";
import { counted } from "./numbers.js";

/** @import { LoadEvent } from "./api.js" */

export class Upload {
  #loaded;
  #maxBytes = 0;
  /** @type {File | undefined} */
  #file;
  /** @type {AbortController | undefined} */
  #running;

  /** @param {(index: string) => void} loaded */
  constructor(loaded) {
    this.#loaded = loaded;
  }

  /** Offers nothing unless the proxy takes files. */
  async start() {
    this.#maxBytes = await uploadLimit();
    if (!this.#maxBytes) return;

    element("open").hidden = false;
    element("open").addEventListener("click", () => input("file").click());
    input("file").addEventListener("change", () => {
      this.#take([...(input("file").files ?? [])]);
      input("file").value = "";
    });
    listenForDrops((files) => this.#take(files));

    element("upload-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#load();
    });
    element("upload-close").addEventListener("click", () => {
      this.#running?.abort();
      element("upload").hidden = true;
    });
  }

  /** @param {File[]} files */
  async #take([file, ...others]) {
    if (!file) return;
    this.#file = file;
    input("upload-flags").value = "";
    await this.#proposeName(file);
    this.#load(others.length ? [`One file is loaded at a time, so ${counted(others.length, "other")} left out.`] : []);
  }

  /** @param {File} file */
  async #proposeName(file) {
    // If the list cannot be had, the proxy still refuses a name that is taken.
    const taken = await listIndices(AbortSignal.timeout(10_000)).catch(() => []);
    input("upload-index").value = freeName(file.name, taken);
  }

  /** @param {string[]} notes */
  async #load(notes = []) {
    const file = this.#file;
    if (!file) return;

    this.#running?.abort();
    this.#running = new AbortController();
    const { signal } = this.#running;
    const index = input("upload-index").value.trim();

    element("upload-notes").replaceChildren(...notes.map((note) => html("li", {}, note)));
    show("busy", `Sending ${file.name}…`);
    try {
      if (file.size > this.#maxBytes) {
        const mebibytes = this.#maxBytes / 2 ** 20;
        throw new Error(`The page takes files of up to ${mebibytes} MiB. histoproxy load takes any size.`);
      }
      const flags = splitWords(input("upload-flags").value);
      const { loaded, rejected } = await sendFile(file, index, flags, (event) => follow(event, file), signal);

      const leftOut = rejected ? ` ${counted(rejected, "row")} could not be read.` : "";
      show("done", `Loaded ${counted(loaded, "row")} of ${file.name} into ${index}.${leftOut}`);
      this.#loaded(index);
      await this.#proposeName(file);
    } catch (error) {
      if (signal.aborted) return;
      show("error", `${file.name} was not loaded`, error instanceof Error ? error.message : String(error));
    }
  }
}

/**
 * @param {"busy" | "done" | "error"} state
 * @param {string} title
 * @param {string} reason
 */
function show(state, title, reason = "") {
  element("upload").hidden = false;
  element("upload").dataset.state = state;
  element("upload-title").textContent = title;
  element("upload-reason").textContent = reason;
  element("upload-close").textContent = state === "busy" ? "Cancel" : "Close";
  element("upload-answers").replaceChildren(...flagsIn(reason).map(answerButton));
  element("upload-again").toggleAttribute("open", state === "error");
  byId("upload-progress", HTMLProgressElement).value = 0;
}

/**
 * @param {LoadEvent} event
 * @param {File} file
 */
function follow({ sent, percent, note }, file) {
  if (note) element("upload-notes").append(html("li", {}, note));
  if (percent) element("upload-title").textContent = `Loading ${file.name}…`;

  // Sending takes far less time than loading, so it gets the first tenth of the bar.
  const bar = byId("upload-progress", HTMLProgressElement);
  bar.value = Math.max(bar.value, 0.1 * (sent ?? 0), percent ? 0.1 + 0.9 * (percent / 100) : 0);
}

/**
 * Returns a button that loads the file again with one more flag.
 * @param {string} flag
 */
function answerButton(flag) {
  const button = html("button", { type: "button" }, flag);
  button.addEventListener("click", () => {
    input("upload-flags").value = `${input("upload-flags").value} ${flag}`.trim();
    byId("upload-form", HTMLFormElement).requestSubmit();
  });
  return button;
}

/** A word of a shell command, as the loader quotes them. */
const shellWord = String.raw`(?:'[^']*'|"[^"]*"|\\.|[^\s'"\\])+`;

/**
 * Finds the flags that a refusal offers ready to use, as in "pass --decimal point or --decimal comma".
 * @param {string} reason
 */
function flagsIn(reason) {
  const switches = "(?<=pass |or )(?:--no-header|--keep-totals)";
  const withValue = String.raw`--[a-z-]+ (?!or |if |and |[A-Z]{4,}\b)${shellWord}?(?=$|[,;)](?: |$)| or | if | \()`;
  return [...new Set(reason.match(new RegExp(`${switches}|${withValue}`, "g")))];
}

/**
 * Splits flags into words as a shell would, but expands nothing.
 * @param {string} text
 */
function splitWords(text) {
  const words = new RegExp(shellWord, "g");
  if (text.replace(words, "").trim()) throw new Error("The flags have a quote that is not closed.");

  const quoting = /'([^']*)'|"([^"]*)"|\\(.)/g;
  return (text.match(words) ?? []).map((word) => word.replace(quoting, "$1$2$3"));
}

/**
 * Makes a name for an index of a file's, such as sales-2024 of "Sales 2024.csv.gz".
 * @param {string} fileName
 * @param {string[]} taken
 */
function freeName(fileName, taken) {
  const stem = fileName.toLowerCase().replace(/(\.[a-z]\w*)?(\.gz)?$/, "");
  const base = stem.match(/[\p{L}\p{N}]+/gu)?.join("-").slice(0, 60) ?? "file";

  let name = base;
  for (let copy = 2; taken.includes(name); copy++) name = `${base}-${copy}`;
  return name;
}

/** @param {(files: File[]) => void} take */
function listenForDrops(take) {
  const overlay = element("drop");
  const hasFiles = (/** @type {DragEvent} */ event) => event.dataTransfer?.types.includes("Files");

  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = false;
  });
  overlay.addEventListener("dragleave", () => {
    overlay.hidden = true;
  });
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    overlay.hidden = true;
    take([...(event.dataTransfer?.files ?? [])]);
  });
}
