// The buttons that act on a stream: marker, recording, baseline and calibration.

import { request, streamPath } from "../connection/api.js";
import { $, setText, show, toast } from "../shared/dom.js";
import { duration, sentence } from "../shared/wording.js";

export class Controls {
  #stream;
  #calibration;
  #baseline;
  #recording = false;

  constructor(stream, calibration, baseline) {
    this.#stream = stream;
    this.#calibration = calibration;
    this.#baseline = baseline;
    $("marker-form").onsubmit = (event) => {
      event.preventDefault();
      this.#addMarker($("marker-label").value.trim());
    };
    $("record").onclick = () => this.#setRecording(!this.#recording);
    $("baseline").onclick = $("first-baseline").onclick = () => this.#takeBaseline();
    $("calibrate").onclick = $("top-up").onclick = $("first-top-up").onclick = () => calibration.open();
    $("first-calibration").onclick = $("after-starter").onclick = () => calibration.open({ whole: true });
  }

  /** Shows, names and enables the buttons to suit the stream's status. */
  draw(info, hasControls, connected) {
    const baseline = info.model?.baseline ?? "unused";
    this.#recording = Boolean(info.recording);
    show($("controls"), hasControls);
    show($("baseline"), baseline === "taken" || baseline === "taking");
    setText($("record"), this.#recording ? "Stop recording" : "Record");
    setText($("calibrate"), this.#calibration.running ? "Show calibration" : "Calibrate");
    for (const button of $("controls").querySelectorAll("button"))
      button.disabled = !connected || info.state === "ended";
  }

  #addMarker(label) {
    this.#request("POST", "markers", label ? { label } : undefined, (answer) =>
      answer.recorded
        ? `Marked “${answer.label}” in the recording.`
        : `Marked “${answer.label}”. Nothing is being recorded.`,
    );
  }

  #setRecording(on) {
    this.#request(on ? "POST" : "DELETE", "recording", undefined, ({ file }) => {
      if (on) return file ? `Recording to ${file}, on the server.` : "Recording will start with the signal.";
      return file ? `Saved ${file}, on the server.` : "Recording has stopped.";
    });
  }

  #takeBaseline() {
    this.#baseline.take().then(
      (seconds) => toast(`Rest now. The baseline needs ${duration(seconds)} of clean signal.`),
      (error) => toast(sentence(error.message)),
    );
  }

  /** Calls one of the stream's routes, and shows `describe(answer)`, or the error, as a toast. */
  async #request(method, action, body, describe) {
    try {
      toast(describe(await request(method, streamPath(this.#stream, action), body)));
    } catch (error) {
      toast(sentence(error.message));
    }
  }
}
