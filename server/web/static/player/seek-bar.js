// The timeline of a replay's whole file: a slider, under a lane of markers. Both can be clicked or dragged on.

import { $, html, setData, setText, show } from "../shared/dom.js";
import { clock, markerText } from "../shared/wording.js";

const DRAG_PX = 5;
const CLOSEST_PX = 4;
const CROWDED_PX = 16;
const LABEL_PX = 44;

export class SeekBar {
  #node = $("seek-bar");
  #slider = $("seek");
  #seek;
  #seconds = 0;
  #markers = [];
  #gaps = [];
  #builtFor = null;
  #press = null;
  #pointedS = null;

  /** `seek` gets a position in seconds. A drag calls it once, when it ends. */
  constructor(seek) {
    this.#seek = seek;
    const node = this.#node;
    node.onpointerdown = (event) => {
      if (event.button || !event.isPrimary) return;
      const start = event.target.closest("[data-t]")?.dataset.t;
      this.#press = { x: event.clientX, markerS: start === undefined ? null : +start };
      node.setPointerCapture(event.pointerId);
      this.#point(event);
    };
    node.onpointermove = (event) => event.isPrimary && this.#point(event);
    node.onpointerup = (event) => {
      if (!this.#press || !event.isPrimary) return;
      this.#point(event);
      seek(this.#pointedS);
      this.#release();
      this.#slider.focus({ preventScroll: true });
    };
    node.onpointercancel = node.onpointerleave = () => this.#release();
  }

  /** The position that is being dragged to, or null. */
  get draggedS() {
    return this.#press && this.#pointedS;
  }

  /** Sets the file's markers, in order of time, and the positions of its gaps. */
  setFile(markers, gaps) {
    if (JSON.stringify([markers, gaps]) === JSON.stringify([this.#markers, this.#gaps])) return;
    [this.#markers, this.#gaps, this.#builtFor] = [markers, gaps, null];
  }

  draw({ position, seconds }, enabled) {
    this.#seconds = seconds;
    const size = [seconds, this.#node.clientWidth].join();
    if (size !== this.#builtFor) this.#build();
    this.#builtFor = size;
    const shownS = this.draggedS ?? position;
    this.#node.style.setProperty("--played", this.#share(shownS));
    setData(this.#node, "enabled", enabled);
    this.#slider.setAttribute("aria-disabled", !enabled);
    this.#slider.setAttribute("aria-valuemax", +seconds.toFixed(1));
    this.#slider.setAttribute("aria-valuenow", +shownS.toFixed(1));
    this.#slider.setAttribute("aria-valuetext", `${clock(shownS)} of ${clock(seconds)}`);
  }

  /** Returns a time as a CSS percentage of the file. */
  #share(seconds) {
    return `${(100 * seconds) / (this.#seconds || 1)}%`;
  }

  /** Follows the pointer. A press on a marker stays at the marker's start, until it becomes a drag. */
  #point({ clientX, target }) {
    const { left, width } = this.#node.getBoundingClientRect();
    if (this.#press && Math.abs(clientX - this.#press.x) > DRAG_PX) this.#press.markerS = null;
    const markerS = this.#press ? this.#press.markerS : target.closest("[data-t]")?.dataset.t;
    this.#pointedS = +(markerS ?? Math.max(0, Math.min(1, (clientX - left) / width)) * this.#seconds);
    this.#node.style.setProperty("--pointed", this.#share(this.#pointedS));
    if (this.#press) this.#node.style.setProperty("--played", this.#share(this.#pointedS));
    setText($("seek-tip"), clock(this.#pointedS));
    show($("seek-tip"), true);
  }

  #release() {
    this.#press = null;
    show($("seek-tip"), false);
  }

  /** Draws the markers and gaps. Of those that the eye could not tell apart, only the first is drawn. */
  #build() {
    const pxPerS = this.#node.clientWidth / (this.#seconds || 1);
    const spacedOut = (items, timeOf) => {
      let freeS = -Infinity;
      return items.filter((item) => timeOf(item) >= freeS && (freeS = timeOf(item) + CLOSEST_PX / pxPerS));
    };
    const markers = spacedOut(this.#markers, (marker) => marker.t);
    const stretches = markers.map(({ t, duration }) =>
      html("i", { style: `left: ${this.#share(t)}; width: ${this.#share(Math.min(duration, this.#seconds - t))}` }),
    );
    const buttons = markers.map((marker, index) => {
      const roomS = (markers[index + 1]?.t ?? this.#seconds) - marker.t;
      // A label stays within its duration if it can be read there.
      const widthS = marker.duration * pxPerS >= 2 * LABEL_PX ? Math.min(marker.duration, roomS) : roomS;
      return this.#markerButton(marker, widthS, widthS * pxPerS >= LABEL_PX);
    });
    $("seek-markers").replaceChildren(...stretches, ...buttons);
    show($("seek-markers"), markers.length);
    setData($("seek-markers"), "crowded", markers.length * CROWDED_PX > this.#node.clientWidth);
    const gaps = spacedOut(this.#gaps, (t) => t);
    $("seek-gaps").replaceChildren(...gaps.map((t) => html("i", { style: `left: ${this.#share(t)}` })));
  }

  /** Creates a marker's button. It covers the marker's duration or its label, and stops at the next marker. */
  #markerButton(marker, roomS, labelled) {
    const { t, duration, label } = marker;
    const [least, most] = [this.#share(Math.min(duration, roomS)), this.#share(roomS)];
    const style = `left: ${this.#share(t)}; min-width: max(${CLOSEST_PX}px, ${least}); max-width: ${most}`;
    const title = markerText(marker);
    // The keyboard has the list of markers, so hundreds of buttons do not stand in its way.
    const button = html("button", { style, title, "aria-label": title, "data-t": t, tabindex: -1 });
    if (labelled) button.append(html("span", { dir: "auto" }, label));
    button.onclick = (event) => event.detail || this.#seek(t); // from a screen reader, which has no pointer
    return button;
  }
}
