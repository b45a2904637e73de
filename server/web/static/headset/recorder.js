// Starts and stops a recording, shows its running time, and leads to it once it is saved.

import { request, streamPath } from "../connection/api.js";
import { listRecordings, reviewAddress } from "../library/recordings.js";
import { $, html, setText, show, toast, toastError } from "../shared/dom.js";
import { clock } from "../shared/wording.js";

export class Recorder {
  #path;
  #form = $("record-form");
  #notice = $("saved");
  #info = null;

  constructor(stream) {
    this.#path = streamPath(stream, "recording");
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      (this.#info.recording ? this.#stop() : this.#start()).catch(toastError);
    };
  }

  /** Follows the status, so that every open page learns of a saved recording, whoever stopped it. */
  setStatus(info, hasControls) {
    const before = this.#info;
    this.#info = info;
    if (info.recording === before?.recording) return;
    if (hasControls && before?.recording) this.#showSaved(before);
    else show(this.#notice, false);
  }

  /** Draws the badge and the button. `latestT` is how far the stream has come, or null if that is not known. */
  draw(latestT, connected) {
    const { recording, recording_start: startT } = this.#info;
    const timed = typeof startT === "number" && latestT !== null;
    show($("recording"), connected && recording);
    setText($("recording-time"), timed ? clock(Math.max(0, latestT - startT)) : "");
    show($("recording-name"), !recording);
    setText($("record"), recording ? "Stop recording" : "Record");
  }

  async #start() {
    const field = $("recording-name");
    const name = field.value.trim();
    const { file } = await request("POST", this.#path, name ? { name } : undefined);
    field.value = "";
    toast(file ? `Recording to ${file}, on the server.` : "Recording will start with the signal.");
  }

  async #stop() {
    const { file } = await request("DELETE", this.#path);
    toast(file ? `Saved ${file}, on the server.` : "Recording has stopped.");
  }

  /** Shows a line with links to the recording that a status named. */
  async #showSaved({ recording: file, recording_name: name }) {
    const listed = await listRecordings().catch(() => null);
    const entry = listed?.recordings.find((each) => each.file === file && !each.error);
    if (!entry) return;
    this.#notice.replaceChildren(
      html("span", {}, "Saved ", html("b", { dir: "auto" }, name || file)),
      html("a", { href: reviewAddress([entry.id]) }, "Review it"),
      html("a", { href: "#library" }, "Open the library"),
    );
    show(this.#notice, true);
  }
}
