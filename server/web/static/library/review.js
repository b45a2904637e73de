// Shows the server's report on one recording or several, with its downloads and a way to replay from a marker.

import { fetchFile } from "../connection/api.js";
import { $, html, mount, setFacts, setText, show, whileBusy } from "../shared/dom.js";
import { saveBlob, saveFromServer } from "../shared/saving.js";
import { markerText, sentence } from "../shared/wording.js";
import { fetchRecording, recordingFacts, replay } from "./recordings.js";

const GONE = "A recording of this review is not in the library. It may have been deleted.";
const TALLEST_PX = 100000;

/** Creates a recording's line: its facts, and a form that replays it from its start or from a marker. */
function replayRow(entry, named) {
  const { id, name, events, seconds } = entry;
  const markers = events.map((event) => html("option", { value: Math.min(event.t, seconds) }, markerText(event)));
  const start = html("option", { value: 0 }, "From the start");
  const from = html("select", { "aria-label": `Where to replay ${name} from` }, start, ...markers);
  show(from, markers.length);
  const button = html("button", { class: "small", "aria-label": `Replay ${name}` }, "Replay");
  button.onclick = () => whileBusy(button, () => replay(id, Math.max(0, +from.value)));
  const facts = setFacts(html("p", { class: "note facts" }), recordingFacts(entry));
  const about = html("div", { class: "about" }, named ? html("h2", { dir: "auto" }, name) : "", facts);
  return html("li", {}, about, html("div", { class: "row-actions" }, from, button));
}

export class ReviewView {
  static types = ["status"];

  #ids;
  #path;
  #state = "wanted";
  #closing = new AbortController();

  constructor(ids) {
    mount("review");
    this.#ids = ids;
    this.#path = `api/report?${new URLSearchParams(ids.map((id) => ["recording", id]))}`;
    setText($("review-title"), ids.length > 1 ? `Comparison of ${ids.length} recordings` : "Review");
    $("review-csv").onclick = () =>
      whileBusy($("review-csv"), () => saveFromServer(`${this.#path}&format=csv&download=1`));
    $("review-again").onclick = () => this.#load();
  }

  /** Loads the report on the first connection, and on a later one if the server was lost before it came. */
  message({ type }) {
    if (type === "hello" && this.#state === "wanted") this.#load();
  }

  draw() {}

  close() {
    this.#closing.abort();
  }

  async #load() {
    const { signal } = this.#closing;
    this.#setState("busy");
    try {
      const entries = await Promise.all(this.#ids.map(fetchRecording));
      signal.throwIfAborted();
      if (entries.length === 1) setText($("review-title"), entries[0].name);
      const readable = entries.filter((entry) => !entry.error);
      $("reviewed").replaceChildren(...readable.map((entry) => replayRow(entry, entries.length > 1)));
      const { blob, name } = await fetchFile(`${this.#path}&download=1`, signal);
      const page = await blob.text();
      signal.throwIfAborted();
      $("review-html").onclick = () => saveBlob(blob, name);
      this.#showReport(page);
      this.#setState("shown");
    } catch (error) {
      const cause = error.status === 404 ? GONE : sentence(error.message);
      if (!signal.aborted) this.#setState(error.status ? "refused" : "wanted", cause);
    }
  }

  #setState(state, error = "") {
    this.#state = state;
    show($("review-busy"), state === "busy");
    show($("review-failure"), error);
    setText($("review-error"), error);
    $("review-csv").disabled = $("review-html").disabled = state !== "shown";
  }

  /**
   * Hands the report to a sandboxed frame, which grows to fit it.
   * A frame that loaded the report's own address would need the token in it, and would hide a refusal from this page.
   */
  #showReport(page) {
    const sandbox = "allow-scripts allow-downloads";
    const frame = html("iframe", { id: "report", title: "Report", sandbox, src: "static/library/frame.html" });
    const answer = ({ source, data }) => {
      if (source !== frame.contentWindow) return;
      if (data === "ready")
        source.postMessage(page, "*"); // a sandbox has no origin to name
      else if (Number.isFinite(data)) frame.style.height = `${Math.min(data, TALLEST_PX)}px`;
    };
    addEventListener("message", answer, { signal: this.#closing.signal });
    $("view").append(frame);
  }
}
