// Starts a baseline, and shows how much of it is still to come.

import { request, streamPath } from "../connection/api.js";
import { $, setText, show } from "../shared/dom.js";
import { percent } from "../shared/wording.js";

export class Baseline {
  #path;
  #neededS = null; // known only to the page that started the baseline
  #cleanS = 0;

  constructor(stream) {
    this.#path = streamPath(stream, "baseline");
  }

  /** Starts a baseline, and returns the seconds of clean signal that it needs. May throw a `RequestError`. */
  async take() {
    this.#cleanS = 0;
    this.#neededS = (await request("POST", this.#path)).seconds;
    return this.#neededS;
  }

  /** Counts a prediction towards the baseline. A window that is withheld only for want of a baseline was clean. */
  add(prediction, { model }) {
    if (model?.baseline !== "taking") this.#cleanS = 0;
    else if (prediction.reason === "no_baseline") this.#cleanS += model.hop;
  }

  /** Draws the progress bar, if `taking`. */
  draw(taking) {
    const bar = $("baseline-progress");
    show(bar, taking && this.#neededS);
    if (bar.hidden) return;
    const share = Math.min(1, this.#cleanS / this.#neededS);
    bar.setAttribute("aria-valuenow", Math.round(100 * share));
    $("baseline-done").style.width = percent(share);
    setText($("baseline-left"), `${Math.max(1, Math.ceil(this.#neededS - this.#cleanS))} s`);
  }
}
