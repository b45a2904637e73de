// The buttons that act on a stream: marker, baseline and calibration.

import { request, streamPath } from "../connection/api.js";
import { $, setText, show, toast, toastError } from "../shared/dom.js";
import { duration } from "../shared/wording.js";

export class Controls {
  #stream;
  #calibration;
  #baseline;
  #isReplay = false;

  constructor(stream, calibration, baseline) {
    this.#stream = stream;
    this.#calibration = calibration;
    this.#baseline = baseline;
    $("marker-form").onsubmit = (event) => {
      event.preventDefault();
      this.#addMarker($("marker-label").value.trim(), +$("marker-duration").value);
    };
    $("baseline").onclick = $("first-baseline").onclick = () => this.#takeBaseline();
    $("calibrate").onclick = $("top-up").onclick = $("first-top-up").onclick = () => calibration.open();
    $("first-calibration").onclick = $("after-starter").onclick = () => calibration.open({ whole: true });
  }

  /** Shows, names and enables the buttons to suit the stream's status. */
  draw(info, hasControls, connected) {
    const baseline = info.model?.baseline ?? "unused";
    this.#isReplay = Boolean(info.playback);
    show($("controls"), hasControls);
    show($("baseline"), baseline === "taken" || baseline === "taking");
    // Nobody in a file can follow cues, and a recording of the library needs no copy.
    show($("calibrate"), !info.playback || this.#calibration.running);
    show($("marker-form"), !info.replay_of);
    show($("record-form"), !info.replay_of);
    setText($("calibrate"), this.#calibration.running ? "Show calibration" : "Calibrate");
    for (const control of $("controls").querySelectorAll("button, input"))
      control.disabled = !connected || info.state === "ended";
  }

  async #addMarker(label, seconds) {
    const body = { ...(label && { label }), ...(seconds && { duration: seconds }) };
    try {
      const answer = await request("POST", streamPath(this.#stream, "markers"), body);
      const marked = `Marked “${answer.label}”${seconds ? ` for ${seconds} s` : ""}`;
      toast(answer.recorded ? `${marked} in the recording.` : `${marked}. Nothing is being recorded.`);
    } catch (error) {
      toastError(error);
    }
  }

  #takeBaseline() {
    this.#baseline
      .take()
      .then(
        (seconds) =>
          toast(`${this.#isReplay ? "" : "Rest now. "}The baseline needs ${duration(seconds)} of clean signal.`),
        toastError,
      );
  }
}
