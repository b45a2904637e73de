// The player of a replay: its buttons, its keys and its list of markers.

import { request, streamPath } from "../connection/api.js";
import { closeReplay } from "../library/recordings.js";
import { $, html, setData, setList, setText, show } from "../shared/dom.js";
import { clock, markerText } from "../shared/wording.js";
import { Playback } from "./playback.js";
import { SeekBar } from "./seek-bar.js";

const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];
const STEP_S = 5;
const LONG_STEP_S = 30;
const AT_MARKER_S = 0.02; // a seek lands on a sample, which may be just before the marker
const JUST_PASSED_S = 1.5;
const TAKES_KEYS = "input, select, textarea, button, summary, a, [tabindex='0']";

export class Player {
  /** What the user called the recording, or "". */
  name = "";
  #path;
  #playback;
  #bar = new SeekBar((position) => this.#seek(position));
  #markers = [];
  #enabled = false;
  #closing = new AbortController();

  constructor(stream) {
    this.#path = streamPath(stream, "playback");
    this.#playback = new Playback(stream);
    $("play").onclick = () => this.#toggle();
    $("restart").onclick = () => this.#restart();
    $("previous-marker").onclick = () => this.#seek(this.#previousMarker()?.t ?? 0);
    $("next-marker").onclick = () => this.#nextMarker() && this.#seek(this.#nextMarker().t);
    $("speed").onchange = () => this.#playback.change({ speed: +$("speed").value });
    $("marker-list").onchange = () => this.#seek(this.#markers[$("marker-list").value].t);
    addEventListener("keydown", (event) => this.#press(event), { signal: this.#closing.signal });
  }

  setStatus(info) {
    this.#playback.setStatus(info);
  }

  /** Fetches the file's markers and gaps. If that fails, the next connection tries again. */
  async loadFile() {
    const file = await request("GET", this.#path).catch(() => null);
    if (!file || this.#closing.signal.aborted) return;
    this.name = file.name ?? "";
    this.#markers = file.markers.toSorted((a, b) => a.t - b.t);
    this.#bar.setFile(this.#markers, file.gaps);
    const texts = ["Go to a marker", ...this.#markers.map(markerText)];
    setList($("marker-list"), texts, (text, index) =>
      html("option", { value: index - 1, ...(!index && { disabled: "", hidden: "" }) }, text),
    );
  }

  /** Draws the player, if the stream is a replay that this server can control. */
  draw(info, hasControls, connected) {
    show($("player"), hasControls && info.playback);
    this.#enabled = connected && !$("player").hidden;
    if ($("player").hidden) return;
    const now = this.#playback.now;
    const { position, seconds, speed, paused, ended } = now;
    this.#bar.draw(now, connected);
    setData($("play"), "playing", !paused && !ended);
    $("play").setAttribute("aria-label", ended ? "Play again" : paused ? "Play" : "Pause");
    setText($("position"), clock(this.#bar.draggedS ?? position));
    setText($("length"), clock(seconds));
    const speeds = [...new Set([...SPEEDS, speed])].sort((a, b) => (a || Infinity) - (b || Infinity));
    setList($("speed"), speeds, (each) => html("option", { value: each }, each ? `${each}×` : "Fastest"));
    choose($("speed"), speed);
    choose(
      $("marker-list"),
      this.#markers.findLastIndex((marker) => marker.t <= position + AT_MARKER_S),
    );
    for (const id of ["previous-marker", "next-marker", "marker-list"]) show($(id), this.#markers.length);
    for (const control of $("transport").querySelectorAll("button, select")) control.disabled = !connected;
    // Not `disabled`, which would drop the keyboard's focus at the last marker.
    $("next-marker").setAttribute("aria-disabled", !this.#nextMarker());
    show($("close-replay"), info.replay_of);
    $("close-replay").onclick = async () => (await closeReplay(info.replay_of)) && (location.hash = "library");
  }

  close() {
    this.#closing.abort();
  }

  #seek(position) {
    const now = this.#playback.now;
    if (this.#enabled) this.#playback.change({ position: Math.max(0, Math.min(position, now.seconds)) });
  }

  #restart() {
    this.#playback.change({ position: 0, paused: false });
  }

  #toggle() {
    const { paused, ended } = this.#playback.now;
    if (ended) this.#restart();
    else this.#playback.change({ paused: !paused });
  }

  #nextMarker() {
    const { position, seconds } = this.#playback.now;
    return this.#markers.find(({ t }) => t > position + AT_MARKER_S && t <= seconds);
  }

  /** Returns the last marker that was passed. While playing, one that was only just passed does not count. */
  #previousMarker() {
    const { position, speed, paused, ended } = this.#playback.now;
    return this.#markers.findLast(({ t }) => t < position - (paused || ended ? AT_MARKER_S : JUST_PASSED_S * speed));
  }

  /** Acts on a key, unless it is meant for a field, a button, a dialog or the browser. */
  #press(event) {
    const { key, target, shiftKey } = event;
    if (!this.#enabled || event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]"))
      return;
    const onSlider = target === $("seek");
    // The player's own buttons need only Space and Enter, so the other keys go on working after a click on one.
    const onOwnButton = target.matches("#player button") && key !== " ";
    if (!onSlider && !onOwnButton && target.closest(TAKES_KEYS)) return;
    const step = (seconds) => () => this.#seek(this.#playback.now.position + seconds);
    const stepS = shiftKey ? LONG_STEP_S : STEP_S;
    const action = {
      " ": () => event.repeat || this.#toggle(),
      arrowleft: step(-stepS),
      arrowright: step(stepS),
      home: () => this.#seek(0),
      end: () => this.#seek(Infinity),
      p: () => this.#markers.length && $("previous-marker").onclick(),
      n: () => $("next-marker").onclick(),
      // Elsewhere these scroll the page.
      ...(onSlider && {
        arrowdown: step(-stepS),
        arrowup: step(stepS),
        pagedown: step(-LONG_STEP_S),
        pageup: step(LONG_STEP_S),
      }),
    }[key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  }
}

/** Shows a value in a list only when it changes, so that the list can be browsed while the replay runs. */
function choose(select, value) {
  const key = `${value} of ${select.length}`;
  if (select.dataset.chosen !== key) select.value = value;
  setData(select, "chosen", key);
}
