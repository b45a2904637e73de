// The card in which the wearer says how they feel, and sees how often the model has been right about them.

import { request, streamPath } from "../connection/api.js";
import { $, html, setData, setList, setText, show } from "../shared/dom.js";
import { drawTrackRecord } from "../shared/score.js";
import { sentence } from "../shared/wording.js";

/** Returns what came of a statement, in words. */
function outcome({ label, predicted, right }) {
  if (predicted === null) return `You said ${label}. The model had no answer, so it is not scored.`;
  return right ? `You said ${label}, and so did the model.` : `You said ${label}, but the model said ${predicted}.`;
}

export class FeelingCard {
  #path;
  #wearers;
  #outcomeLine = $("feeling-outcome");
  #shownFor = null;
  #sending = false;

  constructor(stream, wearers) {
    this.#path = streamPath(stream, "feeling");
    this.#wearers = wearers;
  }

  /** Draws the card for a live wearer with a model, other than the starter, which is no model of feelings. */
  draw(info, connected) {
    const wearer = this.#wearers.chosen;
    const asked = wearer && info.model && !info.model.starter && !info.playback;
    show($("feeling"), asked);
    if (wearer?.name !== this.#shownFor) setText(this.#outcomeLine, "");
    this.#shownFor = wearer?.name;
    if (!asked) return;
    // The buttons are alike and keep their order, so that nothing in them suggests the model's answer.
    setList($("feelings"), info.classes, (label) => {
      const button = html("button", {}, label);
      button.onclick = () => this.#state(label);
      return button;
    });
    for (const button of $("feelings").children) button.disabled = !connected || info.state !== "live";
    drawTrackRecord($("track-record"), wearer.track_record);
  }

  /** Tells the server how the wearer feels, and shows the outcome or the reason why it was refused. */
  async #state(label) {
    if (this.#sending) return;
    this.#sending = true;
    const answer = await request("POST", this.#path, { label }).catch((error) => error);
    const refused = answer instanceof Error;
    setData(this.#outcomeLine, "refused", refused);
    setText(this.#outcomeLine, refused ? sentence(answer.message) : outcome(answer));
    this.#sending = false;
    this.#wearers.refresh();
  }
}
