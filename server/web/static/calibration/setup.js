// The form before a calibration: what is coming, how long it takes, and the wearer's own media.

import { request } from "../connection/api.js";
import { $, html, setText, show } from "../shared/dom.js";
import { count, duration, nameList, sentence } from "../shared/wording.js";
import { canTopUp } from "../wearers/wearers.js";
import { enableSound, playTune } from "./sounds.js";

const USUAL_PROTOCOL = "stress";
const NO_WEARER = "Give your name, and your model will be waiting next time.";
const ADAPT_STARTER = "Start from the starter model: add what it learnt from other people to my own trials";
const ADAPT_OTHER = "Adapt the current model to me, as a population model";

/** Whether a protocol's classes are exactly these. */
const hasClasses = (protocol, classes) =>
  protocol.classes.length === classes.length && protocol.classes.every((each) => classes.includes(each.label));

/** Describes a wearer's protocol that the server does not list. The server has kept its cues with their trials. */
const keptProtocol = ({ protocol, classes }) => ({
  name: protocol,
  title: "As last time",
  introduction: "Follow the same cues as last time, and sit still. You can stop at any time.",
  classes: classes.map((label) => ({ label, cue: "" })),
  ask: true,
});

export class Setup {
  #media;
  #wearers;
  #served = [];
  #protocols = [];
  #listed = "";
  #chosen = null;
  #info = null;

  /** Sets up the form. On submission, `start` gets the request's body, and may throw a `RequestError`. */
  constructor(media, wearers, start) {
    this.#media = media;
    this.#wearers = wearers;
    $("setup").oninput = () => this.draw();
    $("try-sounds").onclick = () => {
      enableSound();
      playTune("start");
      playTune("end", 1.2);
    };
    $("setup").onsubmit = (event) => {
      event.preventDefault();
      this.#runShowingError(() => start(this.#body()));
    };
  }

  /**
   * Fetches the protocols and lists them. If they have not changed, the wearer's earlier choices stay.
   * A returning wearer is offered a top-up first, unless they asked for a `whole` calibration.
   */
  open(whole) {
    $(whole ? "whole-choice" : "top-up-choice").checked = true;
    this.#runShowingError(async () => {
      this.#served = (await request("GET", "api/protocols")).protocols;
      this.#listProtocols();
      this.draw();
    });
  }

  /** Fits the form to what is chosen in it, and to the stream's wearer and model. */
  draw(info = this.#info) {
    this.#info = info;
    if (!info || !this.#served.length) return;
    this.#listProtocols();
    const [topUp, protocol] = [this.#isTopUp, this.#protocol];
    if (protocol !== this.#chosen) this.#showProtocol(protocol);
    show($("setup-wearer"), this.#wearers.available);
    setText($("setup-whose"), info.wearer ? `The trials and the model are kept for ${info.wearer}.` : NO_WEARER);
    setText($("setup-pick"), info.wearer ? "Change" : "Pick or add a name");
    show($("lengths"), this.#offersTopUp);
    show($("protocols"), !topUp);
    show($("trials-field"), !topUp);
    $("trials").disabled = topUp; // so that a hidden, empty field cannot block the form
    this.#drawAdaptChoice(info);
    this.#drawEstimate();
  }

  /** Returns the protocol's own label for the cued class, which a population model may call something else. */
  protocolLabel({ protocol, label, cue }) {
    if (protocol !== this.#chosen?.name) return null;
    const cued = this.#chosen.classes.filter((each) => each.cue === cue);
    return cued.length === 1 ? cued[0].label : label;
  }

  /** The protocol of the wearer's trials, if they have any. */
  get #ownProtocol() {
    return this.#protocols.find((each) => each.name === this.#wearers.chosen?.protocol);
  }

  get #offersTopUp() {
    return canTopUp(this.#wearers.chosen) && Boolean(this.#ownProtocol);
  }

  get #isTopUp() {
    return this.#offersTopUp && $("top-up-choice").checked;
  }

  get #protocol() {
    return this.#isTopUp ? this.#ownProtocol : this.#protocols[$("protocols").querySelector(":checked").value];
  }

  get #trialsPerClass() {
    return this.#isTopUp ? 1 : +$("trials").value;
  }

  /** Returns the body of the request that starts what the form shows. */
  #body() {
    const { name, ask } = this.#protocol;
    const adapt = $("adapt").checked && !$("adapt-choice").hidden;
    const body = { protocol: name, trials: this.#trialsPerClass, seconds: +$("seconds").value, adapt };
    if (ask) body.ask = true;
    if (this.#wearers.chosen) body.top_up = this.#isTopUp;
    // The server makes it a whole calibration if there is too little to build on, as with another headset.
    if (this.#isTopUp) delete body.trials;
    return body;
  }

  /** Lists the protocols and ticks the wearer's or the usual one, unless that would give the same list as before. */
  #listProtocols() {
    const wearer = this.#wearers.chosen;
    const unlisted = wearer?.protocol && !this.#served.some((each) => each.name === wearer.protocol);
    const protocols = unlisted ? [...this.#served, keptProtocol(wearer)] : this.#served;
    const listed = JSON.stringify([protocols, wearer?.protocol]);
    if (listed === this.#listed) return;
    [this.#listed, this.#protocols] = [listed, protocols];
    const usual = this.#ownProtocol ?? protocols.find((each) => each.name === USUAL_PROTOCOL) ?? protocols[0];
    const choice = (protocol, index) => {
      const input = html("input", { type: "radio", name: "protocol", value: index });
      input.checked = protocol === usual;
      const labels = protocol.classes.map((each) => each.label).join(" · ");
      return html("label", {}, input, html("b", {}, protocol.title), html("span", { class: "note" }, labels));
    };
    $("protocols").replaceChildren(...protocols.map(choice));
  }

  /** Runs `action` with the Start button disabled, and shows any error in the form. */
  async #runShowingError(action) {
    const [start, errorLine] = [$("start"), $("setup-error")];
    start.disabled = true;
    show(errorLine, false);
    try {
      await action();
    } catch (error) {
      setText(errorLine, sentence(error.message));
      show(errorLine, true);
    }
    start.disabled = !this.#protocols.length;
  }

  /** Shows a protocol's introduction and cues, and clears the media chosen for the previous one. */
  #showProtocol(protocol) {
    this.#chosen = protocol;
    this.#media.clear();
    setText($("introduction"), protocol.introduction);
    $("cues").replaceChildren(...protocol.classes.map((each) => this.#cueRow(each)));
    show(
      $("media-note"),
      protocol.classes.some((each) => each.takes_media),
    );
  }

  /** Creates a class's row: its label, its cue and, if it takes media, a file picker. */
  #cueRow({ label, cue, takes_media }) {
    const row = html("li", {}, html("b", {}, label), html("span", { class: "note" }, cue));
    if (!takes_media) return row;
    const input = html("input", { type: "file", accept: "audio/*,image/*,video/*", multiple: "" });
    input.setAttribute("aria-label", `Music, pictures or clips for ${label}`);
    const error = html("span", { class: "error", role: "alert", hidden: "" });
    input.onchange = () => {
      const refused = [];
      show(error, false);
      this.#media.choose(label, [...input.files], (name) => {
        refused.push(name);
        setText(error, `This browser cannot play ${nameList(refused)}, so it is left out.`);
        show(error, true);
      });
    };
    row.append(input, error);
    return row;
  }

  /** Offers to start from the stream's model: the starter if the classes are its own, and never the wearer's model. */
  #drawAdaptChoice({ model, classes }) {
    const fits = model?.starter ? hasClasses(this.#chosen, classes) : model && !canTopUp(this.#wearers.chosen);
    show($("adapt-choice"), fits && !this.#isTopUp);
    setText($("adapt-text"), model?.starter ? ADAPT_STARTER : ADAPT_OTHER);
  }

  /** Shows the number of trials and about how long they take, and warns if they are too few to beat chance. */
  #drawEstimate() {
    const { classes, pause, fewest_trials: fewest } = this.#chosen;
    const trials = this.#trialsPerClass * classes.length;
    const seconds = trials * (+$("seconds").value + (pause ?? 0));
    setText($("estimate"), seconds > 0 ? `${count(trials, "trial")}, about ${duration(seconds)}` : "");
    // The trials that a wearer already has count too.
    const kept = this.#chosen === this.#ownProtocol ? Math.floor(this.#wearers.chosen.trials / classes.length) : 0;
    const tooFew = !this.#isTopUp && trials > 0 && kept + this.#trialsPerClass < fewest;
    const warning = `Too few trials: even a perfect score could be luck. Make at least ${fewest - kept} a class.`;
    setText($("setup-warning"), tooFew ? warning : "");
  }
}
