// What the Now card offers next: the ways to a first model, a calibration after the starter, or a top-up.

import { $, setText, show } from "../shared/dom.js";
import { isToday } from "../shared/wording.js";
import { canTopUp } from "../wearers/wearers.js";
import { StarterOffer } from "./starter.js";

const ANOTHER_DAY = "Your model is from another day. Top up, so that it knows how the headset sits today.";

export class NextSteps {
  #wearers;
  #starter;

  constructor(stream, baseline, wearers) {
    this.#wearers = wearers;
    this.#starter = new StarterOffer(stream, baseline);
  }

  /** Shows the offers that suit the stream's status, and the `kind` of its summary. */
  draw(info, kind, hasControls) {
    const { available, all, chosen, detail } = this.#wearers;
    const unmodelled = hasControls && kind === "unmodelled";
    show($("ways"), unmodelled);
    show($("way-back"), available && !info.wearer && all.length);
    show($("way-starter"), available); // the starter came in the same release as wearers
    if (unmodelled && available) this.#starter.draw(info);
    show($("way-own"), !info.playback);
    $("first-calibration").classList.toggle("primary", !available || Boolean(info.wearer));

    show($("starter-note"), info.model?.starter);
    show($("after-starter"), hasControls && !info.playback && kind !== "baseline" && kind !== "down");

    const topUp = canTopUp(chosen) && Boolean(info.model) && !info.playback && kind !== "down";
    const notice = detail || (topUp && !isToday(chosen.last_day) ? ANOTHER_DAY : "");
    // The status may say the same, and then it is in the card already.
    show($("wearer-notice"), notice && !info.detail.includes(notice));
    setText($("wearer-detail"), notice);
    show($("first-top-up"), topUp);
  }
}
