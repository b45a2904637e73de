// The view of one headset. It keeps the latest of each message, and hands them to the cards.

import { Calibration } from "../calibration/calibration.js";
import { History } from "../connection/history.js";
import { Player } from "../player/player.js";
import { ContactMap, drawContactAdvice, problemsOf } from "../shared/contact.js";
import { $, mount, setData, setFacts, setText, show } from "../shared/dom.js";
import { jumpedBetween, slowness, stateOf } from "../shared/playback.js";
import { drawScore } from "../shared/score.js";
import { StreamState, drawStateBadge } from "../shared/stream-state.js";
import { finePercent, signalFacts } from "../shared/wording.js";
import { FeelingCard } from "../wearers/feeling.js";
import { WearerPicker } from "../wearers/picker.js";
import { drawSittings } from "../wearers/sittings.js";
import { Wearers } from "../wearers/wearers.js";
import { Baseline } from "./baseline.js";
import { AsymmetryChart, ProbabilityChart } from "./charts.js";
import { Controls } from "./controls.js";
import { csvLogsOf, filePlaces } from "./csv.js";
import { NextSteps } from "./next-steps.js";
import { PowerMap } from "./power.js";
import { drawPrediction } from "./prediction.js";
import { Recorder } from "./recorder.js";
import { Traces } from "./traces.js";

const STALE_MS = 3000;
const MEASUREMENT_OF_CARD = { contact: "quality", power: "bands", asymmetry: "bands", signal: "samples" };
const SIMULATED = "is simulated. It shows the software at work, and says nothing about real emotion.";

export class HeadsetView {
  static types = ["prediction", "status", "quality", "bands", "samples", "marker", "calibration"];

  #state = null;
  #hasControls = false;
  #quality = null;
  #heardAt = new Map();
  #latestT = null;
  #restored = false;
  #charted = null;
  #history;
  #player;
  #recorder;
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
    this.#history = new History(name, (message) => this.#log(message));
    this.#player = new Player(name);
    this.#recorder = new Recorder(name);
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

  /** Passes a message to the cards that show it. The charts and the CSV get theirs by way of the history. */
  message(message) {
    this.#heardAt.set(message.type, performance.now());
    if (message.type === "samples" || message.type === "prediction") this.#latestT = message.t;
    switch (message.type) {
      case "hello":
        this.#hasControls = message.controls !== false;
        this.#setStatus(message.streams[0]);
        this.#wearers.refresh();
        // A box that keeps no wearers is too old to keep a history.
        if (this.#wearers.available || !this.#hasControls) this.#restore();
        if (this.#hasControls && this.#state.info.playback) this.#player.loadFile();
        return this.#calibration.resume();
      case "status":
        return this.#setStatus(message);
      case "prediction":
        this.#state.setPrediction(message);
        this.#baseline.add(message, this.#state.info);
        return this.#history.add(message);
      case "quality":
        this.#quality = message;
        return this.#traces.setBadChannels(message.bad_channels);
      case "bands":
        this.#power.add(message);
        return this.#history.add(message);
      case "samples":
        return this.#traces.add(message);
      case "marker":
        return this.#history.add(message);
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
    this.#arrangeCards(info, summary, connected);
    drawPrediction(this.#state, summary, this.#hasControls);
    this.#baseline.draw(summary.kind === "baseline" && info.model.baseline === "taking");
    this.#nextSteps.draw(info, summary.kind, this.#hasControls);
    this.#picker.draw(info);
    this.#controls.draw(info, this.#hasControls, connected);
    this.#recorder.draw(this.#latestT, connected);
    this.#player.draw(info, this.#hasControls, connected);
    this.#calibration.draw(info, this.#quality, connected);
    if (this.#calibration.isOpen) return;

    this.#feeling.draw(info, connected);
    drawSittings(this.#wearers.chosen, connected, Boolean(info.playback));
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
    const parts = [this.#probabilities, this.#asymmetry, this.#traces, this.#calibration, this.#history, this.#player];
    for (const part of parts) part.close();
  }

  /** Fills in what the page has missed. A replay that stands still sends nothing more, so it gets its last label. */
  async #restore() {
    const last = (await this.#history.load()).findLast((message) => message.type === "prediction");
    if (!last) return;
    if (!this.#restored) this.#probabilities.showAll();
    this.#restored = true;
    if (this.#heardAt.has("prediction")) return;
    this.#latestT ??= last.t;
    const { info } = this.#state;
    const sameModel = Object.keys(last.probabilities ?? {}).every((name) => info.classes?.includes(name));
    if (info.playback && info.classes?.length && sameModel && stateOf(info) !== "replay")
      this.#state.setPrediction(last);
  }

  /** Adds a prediction, a marker or a bands message to the charts and the CSV. */
  #log(message) {
    const { info } = this.#state;
    const charts = [this.#probabilities, this.#asymmetry];
    this.#csvLogs.add(message, filePlaces(message, info));
    if (message.type === "marker") return charts.forEach((chart) => chart.addMarker(message));
    if (message.type === "bands") return this.#asymmetry.add(message);
    if (jumpedBetween(this.#charted, message, info.model?.hop ?? 0))
      charts.forEach((chart) => chart.endMarkers(this.#charted.t));
    this.#charted = message;
    this.#probabilities.add(message);
  }

  /** Stores a status, and ends any calibration trial in the page if the signal has stopped. */
  #setStatus(info) {
    if (info.state === "stalled" || info.state === "connecting") this.#calibration.interrupt();
    this.#wearers.setStatus(info, this.#hasControls);
    this.#recorder.setStatus(info, this.#hasControls);
    this.#player.setStatus(info);
    this.#traces.setSpeed(info.playback?.speed || 1);
    // Measurements do not age in a pause.
    if (this.#state && stateOf(this.#state.info) === "paused")
      for (const type of this.#heardAt.keys()) this.#heardAt.set(type, performance.now());
    if (this.#state) this.#state.setStatus(info);
    else this.#state = new StreamState(info);
  }

  /** Draws the badges, and the line with the channels, rate, loss and recording. */
  #drawHeading(info, connected) {
    drawStateBadge($("state"), info, connected);
    setText($("name"), (info.replay_of && this.#player.name) || info.stream);
    const facts = [
      ...signalFacts(info),
      info.loss && `${finePercent(info.loss)} of samples lost in the last minute`,
      info.recording && (info.recording_name ? `recording “${info.recording_name}”` : `recording to ${info.recording}`),
    ];
    setFacts($("facts"), facts.filter(Boolean));
    setText($("origin"), info.simulated ? `This ${info.playback ? "signal" : "headset"} ${SIMULATED}` : "");
    show($("origin"), info.simulated);
  }

  /**
   * Shows the cards that have data, and marks the stale ones.
   * A card of measurements appears only with its first message, since a gateway may never get one.
   */
  #arrangeCards(info, summary, connected) {
    const modelled = info.classes?.length > 0;
    setData($("cards"), "modelled", modelled);
    show($("model"), modelled);
    show($("history"), modelled);
    // A replay that stands still has not lost its signal.
    const still = connected && info.playback && (info.playback.paused || info.state === "ended");
    setData($("history"), "stale", !still && (summary.kind === "stale" || summary.kind === "down"));
    for (const [card, type] of Object.entries(MEASUREMENT_OF_CARD)) {
      show($(card), this.#heardAt.has(type));
      // After a jump only samples come, until a window is full.
      const heardAt = (info.playback && this.#heardAt.get("samples")) || this.#heardAt.get(type);
      setData($(card), "stale", !still && performance.now() - heardAt > STALE_MS * slowness(info));
      setData($(card), "moved", this.#state.moved || (this.#state.settling && type !== "samples"));
    }
  }
}
