// The view of one headset. It keeps the latest of each message, and hands them to the cards.

import { Calibration } from "../calibration/calibration.js";
import { ContactMap, drawContactAdvice, problemsOf } from "../shared/contact.js";
import { $, mount, setData, setText, show } from "../shared/dom.js";
import { drawScore } from "../shared/score.js";
import { StreamState, drawStateBadge } from "../shared/stream-state.js";
import { count, finePercent } from "../shared/wording.js";
import { FeelingCard } from "../wearers/feeling.js";
import { WearerPicker } from "../wearers/picker.js";
import { drawSittings } from "../wearers/sittings.js";
import { Wearers } from "../wearers/wearers.js";
import { Baseline } from "./baseline.js";
import { AsymmetryChart, ProbabilityChart } from "./charts.js";
import { Controls } from "./controls.js";
import { csvLogsOf } from "./csv.js";
import { NextSteps } from "./next-steps.js";
import { PowerMap } from "./power.js";
import { drawPrediction } from "./prediction.js";
import { Traces } from "./traces.js";

const STALE_MS = 3000;
const MEASUREMENT_OF_CARD = { contact: "quality", power: "bands", asymmetry: "bands", signal: "samples" };
const SIMULATED = "This headset is simulated. It shows the software at work, and says nothing about real emotion.";

export class HeadsetView {
  static types = ["prediction", "status", "quality", "bands", "samples", "marker", "calibration"];

  #state = null;
  #hasControls = false;
  #quality = null;
  #heardAt = new Map();
  #csvLogs;
  #probabilities;
  #asymmetry;
  #contact;
  #power;
  #traces;
  #calibration;
  #controls;
  #baseline;
  #wearers;
  #picker;
  #feeling;
  #nextSteps;

  constructor(name) {
    mount("headset");
    setText($("name"), name);
    this.#csvLogs = csvLogsOf(name);
    this.#probabilities = new ProbabilityChart();
    this.#asymmetry = new AsymmetryChart();
    this.#contact = new ContactMap($("contact-map"));
    this.#power = new PowerMap();
    this.#traces = new Traces();
    this.#baseline = new Baseline(name);
    this.#wearers = new Wearers(name);
    this.#picker = new WearerPicker(this.#wearers);
    this.#feeling = new FeelingCard(name, this.#wearers);
    this.#nextSteps = new NextSteps(name, this.#baseline, this.#wearers);
    this.#calibration = new Calibration(name, this.#wearers);
    this.#controls = new Controls(name, this.#calibration, this.#baseline);
    $("history-csv").onclick = () => this.#csvLogs.predictions.download();
    $("asymmetry-csv").onclick = () => this.#csvLogs.measurements.download();
  }

  /** Logs a message for download, and passes it to the cards that show it. */
  message(message) {
    this.#heardAt.set(message.type, performance.now());
    this.#csvLogs.add(message);
    switch (message.type) {
      case "hello":
        this.#hasControls = message.controls !== false;
        this.#setStatus(message.streams[0]);
        this.#wearers.refresh();
        return this.#calibration.resume();
      case "status":
        return this.#setStatus(message);
      case "prediction":
        this.#state.setPrediction(message);
        this.#baseline.add(message, this.#state.info);
        return this.#probabilities.add(message);
      case "quality":
        this.#quality = message;
        return this.#traces.setBadChannels(message.bad_channels);
      case "bands":
        this.#power.add(message);
        return this.#asymmetry.add(message);
      case "samples":
        return this.#traces.add(message);
      case "marker":
        this.#probabilities.addMarker(message);
        return this.#asymmetry.addMarker(message);
      case "calibration":
        return this.#hasControls && this.#calibration.update(message);
    }
  }

  /** Handles a lost connection, by ending any calibration trial in the page. */
  lost() {
    this.#calibration.interrupt();
  }

  /** Redraws the heading and the cards. Most cards are skipped while the calibration dialog covers them. */
  draw(connected) {
    const { info } = this.#state;
    const summary = this.#state.summary(connected);
    this.#drawHeading(info, connected);
    this.#arrangeCards(info, summary);
    drawPrediction(this.#state, summary, this.#hasControls);
    this.#baseline.draw(summary.kind === "baseline" && info.model.baseline === "taking");
    this.#nextSteps.draw(info, summary.kind, this.#hasControls);
    this.#picker.draw(info);
    this.#controls.draw(info, this.#hasControls, connected);
    this.#calibration.draw(info, this.#quality, connected);
    if (this.#calibration.isOpen) return;

    this.#feeling.draw(info, connected);
    drawSittings(this.#wearers.chosen, connected);
    if (info.classes?.length) {
      drawScore($("score"), info.score, info.model?.verdict ?? "");
      this.#probabilities.draw(info);
    }
    const { model } = info;
    setText($("model-facts"), model ? `${model.name} · ${model.recipe} · ${+model.window.toFixed(2)} s window` : "");
    this.#contact.draw(info.channels ?? [], this.#quality);
    drawContactAdvice(this.#quality);
    this.#power.draw(info.channels ?? [], problemsOf(this.#quality));
    this.#asymmetry.draw();
  }

  close() {
    for (const part of [this.#probabilities, this.#asymmetry, this.#traces, this.#calibration]) part.close();
  }

  /** Stores a status, and ends any calibration trial in the page if the signal has stopped. */
  #setStatus(info) {
    if (info.state === "stalled" || info.state === "connecting") this.#calibration.interrupt();
    this.#wearers.setStatus(info, this.#hasControls);
    if (this.#state) this.#state.setStatus(info);
    else this.#state = new StreamState(info);
  }

  /** Draws the badges, and the line with the channels, rate, loss and recording. */
  #drawHeading(info, connected) {
    drawStateBadge($("state"), info, connected);
    show($("recording"), connected && info.recording);
    const facts = [
      info.channels?.length && count(info.channels.length, "channel"),
      info.rate && `${+info.rate.toFixed(1)} Hz`,
      info.loss && `${finePercent(info.loss)} of samples lost in the last minute`,
      info.recording && `recording to ${info.recording}`,
    ];
    setText($("facts"), facts.filter(Boolean).join(" · "));
    setText($("origin"), info.simulated ? SIMULATED : "");
    show($("origin"), info.simulated);
  }

  /**
   * Shows the cards that have data, and marks the stale ones.
   * A card of measurements appears only with its first message, since a gateway may never get one.
   */
  #arrangeCards(info, summary) {
    const modelled = info.classes?.length > 0;
    setData($("cards"), "modelled", modelled);
    show($("model"), modelled);
    show($("history"), modelled);
    setData($("history"), "stale", summary.kind === "stale" || summary.kind === "down");
    for (const [card, type] of Object.entries(MEASUREMENT_OF_CARD)) {
      show($(card), this.#heardAt.has(type));
      setData($(card), "stale", performance.now() - this.#heardAt.get(type) > STALE_MS);
    }
  }
}
