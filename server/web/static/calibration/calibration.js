// The dialog for guided calibration. The server runs the calibration, and this shows its cues, sounds and media.

import { request, streamPath } from "../connection/api.js";
import { ContactMap } from "../shared/contact.js";
import { $, setText, show, toastError } from "../shared/dom.js";
import { Media } from "./media.js";
import { Question } from "./question.js";
import { Setup } from "./setup.js";
import { enableSound, playTune, soundEnabled } from "./sounds.js";
import { FINAL_PHASES, drawStage } from "./stage.js";

const RESTARTED = "the server was restarted part-way. The trials made until then are in its calibrations folder.";

export class Calibration {
  #path;
  #dialog = $("calibration");
  #media = new Media();
  #wearers;
  #setup;
  #question = new Question((answer) => this.#request("POST", { answer }, "/answer"));
  #contact = new ContactMap($("stage-map"));
  #state = null;
  #trial = null; // the one whose start was sounded
  #wakeLock = null;
  #closed = false;
  #drawnWith = null;

  constructor(stream, wearers) {
    this.#wearers = wearers;
    this.#setup = new Setup(this.#media, wearers, (body) => this.#start(body));
    this.#path = streamPath(stream, "calibration");
    $("calibration-close").onclick = $("finish").onclick = () => this.#dialog.close();
    $("calibration-sound").onclick = enableSound;
    $("calibration-stop").onclick = () => this.#request("DELETE").catch(toastError);
    $("again").onclick = () => this.open();
  }

  get running() {
    return this.#state !== null && !FINAL_PHASES.has(this.#state.phase);
  }

  get isOpen() {
    return this.#dialog.open;
  }

  /** Opens the dialog at the running calibration, or else at the setup form, where `whole` passes over a top-up. */
  open({ whole = false } = {}) {
    if (!this.running) {
      this.#state = null;
      this.#setup.open(whole);
    }
    this.#showSetupOrStage();
    this.#openDialog();
  }

  /** Applies a calibration message: starts and ends the trial's sounds and media, and opens the dialog if needed. */
  update(state) {
    if (this.#closed) return;
    const was = this.#state?.phase;
    const wasRunning = this.running;
    this.#state = state;
    const trial = state.phase === "trial" ? state.trial : null;
    if (trial !== this.#trial) {
      this.interrupt();
      this.#trial = trial;
      if (trial !== null) {
        playTune("start");
        this.#media.play(this.#setup.protocolLabel(state));
      }
    }
    if (state.phase === "done" && was !== "done") playTune("done", 0.6);
    if (!this.running && state.phase !== was) this.#wearers.refresh();
    this.#showSetupOrStage();
    if (this.running !== wasRunning || !was) {
      this.#openDialog();
      this.#keepAwake(this.running);
      if (this.#drawnWith) this.draw(...this.#drawnWith); // or the last calibration's result would show for a moment
    }
  }

  /** Stops the trial's media and plays the end sound, so that a wearer with their eyes shut looks up. */
  interrupt() {
    if (this.#trial !== null) playTune("end");
    this.#trial = null;
    this.#media.stop();
  }

  /** Fetches the state after a reconnection, since a calibration that ended meanwhile sends nothing more. */
  resume() {
    if (!this.running) return;
    this.#request("GET").catch((error) => {
      if (error.status === 404) this.update({ ...this.#state, phase: "failed", detail: RESTARTED });
    });
  }

  draw(info, quality, connected) {
    this.#drawnWith = [info, quality, connected];
    if (!this.isOpen) return;
    setText($("calibration-title"), info.simulated ? "Calibration, simulated" : "Calibration");
    show($("calibration-sound"), this.running && !soundEnabled());
    show($("calibration-stop"), this.running && connected);
    show($("calibration-close"), !(this.running && connected));
    this.#question.draw(Boolean(this.#state?.question) && this.running);
    if (!this.#state) return this.#setup.draw(info);
    drawStage(this.#state, info, connected);
    if (this.#state.phase === "contact") this.#contact.draw(info.channels, quality);
  }

  close() {
    this.#closed = true;
    this.#media.clear();
    this.#keepAwake(false);
  }

  #openDialog() {
    if (!this.#dialog.open) this.#dialog.showModal();
    $("calibration-title").focus();
  }

  #showSetupOrStage() {
    show($("setup"), !this.#state);
    show($("stage"), this.#state);
  }

  /** Asks the server to start a calibration. It runs within a click, so it also unlocks sound and video. */
  async #start(body) {
    enableSound();
    this.#media.unlockPlayback();
    await this.#request("POST", body);
  }

  /** Calls a calibration route and applies its answer, unless a newer message came in the meantime. */
  async #request(method, body, subPath = "") {
    const before = this.#state;
    const state = await request(method, this.#path + subPath, body);
    if (this.#state === before) this.update(state);
  }

  /** Takes or releases a screen wake lock. A phone that is left alone for minutes would lock, and fall silent. */
  #keepAwake(wanted) {
    this.#wakeLock?.then((lock) => lock?.release());
    this.#wakeLock = wanted ? navigator.wakeLock?.request().catch(() => null) : null;
  }
}
