// Offers the starter model to a stream that has no model, with its score for that stream's electrodes.

import { request, streamPath } from "../connection/api.js";
import { $, setText, show, toastError } from "../shared/dom.js";
import { drawScoreLine } from "../shared/score.js";
import { duration, sentence } from "../shared/wording.js";

const RETRY_MS = 5000;

export class StarterOffer {
  #path;
  #baseline;
  #askedAbout = null;
  #offer = null;
  #refusal = "";
  #starting = false;

  constructor(stream, baseline) {
    this.#path = streamPath(stream, "starter");
    this.#baseline = baseline;
    $("use-starter").onclick = () => this.#start();
  }

  /** Draws the offer, or the reason why there is none. The stream must be live, so that its electrodes are known. */
  draw(info) {
    const signal = JSON.stringify([info.rate, info.channels]);
    if (signal !== this.#askedAbout) this.#ask(signal);
    const offer = this.#offer;
    show($("starter-terms"), offer);
    show($("use-starter"), offer);
    setText($("starter-refusal"), this.#refusal);
    if (!offer) return;
    const rest = duration(offer.baseline_seconds);
    const inFile = `It takes the next ${rest} as its baseline, so first go to a stretch of rest.`;
    setText($("starter-rest"), info.playback ? inFile : `First you rest for ${rest}, with your eyes open.`);
    drawScoreLine($("starter-score"), offer.score);
    $("use-starter").classList.toggle("primary", Boolean(offer.score?.above_chance) && !info.wearer);
    $("use-starter").disabled = this.#starting;
  }

  /** Asks the server what the starter can do with this signal, and asks again later if the server does not answer. */
  async #ask(signal) {
    [this.#askedAbout, this.#offer, this.#refusal] = [signal, null, ""];
    try {
      const offer = await request("GET", this.#path);
      if (signal === this.#askedAbout) this.#offer = offer;
    } catch (error) {
      if (signal !== this.#askedAbout) return;
      this.#refusal = sentence(error.message);
      if (error.status !== 409) setTimeout(() => (this.#askedAbout = null), RETRY_MS);
    }
  }

  /** Loads the starter into the stream, and starts its baseline. */
  async #start() {
    this.#starting = $("use-starter").disabled = true;
    try {
      await request("POST", this.#path);
      await this.#baseline.take();
    } catch (error) {
      toastError(error);
    }
    this.#starting = false;
  }
}
