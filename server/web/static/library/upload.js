// Takes a file that is dropped or picked, sends it to the library, and replays it.

import { upload } from "../connection/api.js";
import { $, setData, setText, show } from "../shared/dom.js";
import { fileSize, percent, sentence } from "../shared/wording.js";
import { replay } from "./recordings.js";

const ONE_FILE = "Drop one file at a time. If a recording is several files or a folder, put them in a zip.";
const FIELDS = ["rate", "channels", "unit", "board"];

/** Rewrites a refusal, which names the route's fields, so that it names the form's. */
const inPageTerms = (detail) =>
  sentence(detail.replace(/`(rate|channels|unit|board)`( [A-Z]{2,}\b)?/g, (_, name) => `the ${name} field`));

export class Upload {
  #zone = $("drop-zone");
  #onAdded;
  #limit = null;
  #refused = null;
  #sending = null;
  #closing = new AbortController();

  constructor(onAdded) {
    this.#onAdded = onAdded;
    $("pick-file").onclick = () => $("file").click();
    $("file").onchange = () => {
      const [file] = $("file").files;
      $("file").value = ""; // or the same file could not be picked again
      if (file) this.#send(file);
    };
    $("upload-cancel").onclick = () => this.#sending?.abort();
    $("upload-form").onsubmit = (event) => {
      event.preventDefault();
      if (this.#refused) this.#send(this.#refused);
    };
    // The whole window takes a drop, since a browser leaves the page for a file that misses.
    for (const type of ["dragover", "dragleave", "drop"])
      addEventListener(type, (event) => this.#drag(event), { signal: this.#closing.signal });
  }

  /** States the size limit and the formats, from the list of recordings. */
  setTerms({ upload_limit: limit, suffixes }) {
    this.#limit = limit;
    setText($("upload-limit"), `Up to ${fileSize(limit)}. The server keeps it in this library.`);
    setText($("upload-formats"), `These are read: ${suffixes.join(" ")}`);
  }

  /** Stops taking drops. A file that is on its way still joins the library. */
  close() {
    this.#closing.abort();
  }

  #drag(event) {
    const { type, dataTransfer } = event;
    if (!dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    setData(this.#zone, "over", type === "dragover");
    if (type !== "drop" || this.#sending) return;
    const isFolder = dataTransfer.items[0].webkitGetAsEntry()?.isDirectory;
    if (dataTransfer.files.length !== 1 || isFolder) this.#showError(ONE_FILE);
    else this.#send(dataTransfer.files[0]);
  }

  async #send(file) {
    if (this.#limit !== null && file.size > this.#limit) {
      const remedy = "Replay it with “emostream serve --source FILE” instead.";
      return this.#showError(
        `${file.name} is ${fileSize(file.size)}, over the limit of ${fileSize(this.#limit)}. ${remedy}`,
      );
    }
    if (!file.size) return this.#showError(`${file.name} is empty.`);
    const given = FIELDS.map((name) => [name, $(`upload-${name}`).value.trim()]).filter(([, value]) => value);
    const path = `api/recordings?${new URLSearchParams([["name", file.name], ...given])}`;
    this.#showError("");
    this.#sending = new AbortController();
    this.#showProgress(file, 0);
    const onProgress = (share) => this.#showProgress(file, share);
    const answer = await upload(path, file, onProgress, this.#sending.signal).catch((error) => error);
    const cancelled = this.#sending.signal.aborted;
    const failed = answer instanceof Error;
    if (this.#closing.signal.aborted) return;
    this.#onAdded(); // one that was cancelled late may have arrived all the same
    if (!failed) {
      $("upload-form").reset();
      await replay(answer.id);
    } else if (!cancelled) this.#showError(inPageTerms(answer.message), file, answer.status === 422);
    this.#sending = null;
    this.#showProgress(null);
  }

  /** Shows how much of `file` has been sent, or the drop zone again for null. */
  #showProgress(file, share) {
    if (this.#closing.signal.aborted) return;
    show($("upload-idle"), !file);
    show($("upload-busy"), file);
    if (!file) return;
    setText($("upload-name"), `${share < 1 ? "Sending" : "Reading"} ${file.name}`);
    $("upload-progress").setAttribute("aria-valuenow", Math.round(100 * share));
    $("upload-sent").style.width = percent(share);
    setText($("upload-share"), percent(share));
  }

  /** Shows an error, or none for "". A `file` can be tried again, and the fields open if they may help. */
  #showError(text, file = null, openFields = false) {
    this.#refused = file;
    setText($("upload-error"), text);
    show($("upload-error"), text);
    show($("upload-again"), file);
    if (openFields) $("upload-options").open = true;
  }
}
