// The last seconds of each channel, scrolling on a canvas.

import { $, cssValue, darkScheme, html, isOffScreen, setList, show } from "../shared/dom.js";

const KEPT_S = 10;
const PX_PER_S = 85;
const LONGEST_SPAN_S = 8;
const PAGE_CHANNELS = 16;
const NAME_PX = 44;
const HEAD_PX = 12;
const FOOT_PX = 20;
const FRAME_MS = 30;
const OFF_SCREEN_MS = 2000;
const LAG_S = 0.35; // samples come a quarter of a second at a time, and this lag lets them scroll evenly

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

export class Traces {
  #canvas = $("traces");
  #channels = [];
  #rateHz = 0;
  #rings = [];
  #length = 0;
  #end = 0; // the count of samples up to the newest
  #shownEnd = 0;
  #bad = new Set();
  #speed = 1;
  #drawn = "";
  #frameAt = 0;
  #paintedAt = 0;
  #frame = requestAnimationFrame((now) => this.#animate(now));

  /** Writes a samples message into each channel's ring buffer, with NaN for any gap before it. */
  add({ t, rate, channels, samples }) {
    const end = Math.round(t * rate);
    let start = end - samples.length;
    if (Math.abs(start - this.#end) <= 1) start = this.#end; // rounding, not a gap
    const same = rate === this.#rateHz && channels.join() === this.#channels.join();
    if (!same || start < this.#end || start - this.#end > this.#length) this.#reset(channels, rate, Math.max(start, 0));
    this.#rings.forEach((ring, channel) => {
      for (let index = this.#end; index < start + samples.length; index++) {
        ring[index % this.#length] = samples[index - start]?.[channel] ?? NaN;
      }
    });
    this.#end = start + samples.length;
  }

  setBadChannels(badChannels) {
    this.#bad = new Set(badChannels);
  }

  /** Sets how many seconds of signal come in a second. */
  setSpeed(speed) {
    this.#speed = speed;
  }

  close() {
    cancelAnimationFrame(this.#frame);
  }

  /** Starts empty ring buffers at sample `start`, and lists the pages of channels. */
  #reset(channels, rateHz, start) {
    this.#channels = channels;
    this.#rateHz = rateHz;
    this.#length = Math.ceil(KEPT_S * rateHz);
    this.#rings = channels.map(() => new Float32Array(this.#length).fill(NaN));
    this.#end = this.#shownEnd = start;
    const pages = [];
    for (let first = 0; first < channels.length; first += PAGE_CHANNELS) {
      pages.push(`${channels[first]} to ${channels[Math.min(first + PAGE_CHANNELS, channels.length) - 1]}`);
    }
    setList($("signal-page"), pages, (text, page) => html("option", { value: page * PAGE_CHANNELS }, text));
    show($("signal-page"), pages.length > 1);
  }

  /** Advances the scroll position for one animation frame, and repaints if the picture has changed. */
  #animate(now) {
    this.#frame = requestAnimationFrame((next) => this.#animate(next));
    const elapsedS = (now - this.#frameAt) / 1000;
    if (elapsedS < FRAME_MS / 1000 || !this.#length) return;
    this.#frameAt = now;
    // The further behind the picture is, the faster it moves.
    const behindS = (this.#end - this.#shownEnd) / this.#rateHz;
    const jump = reducedMotion.matches || behindS > KEPT_S - LONGEST_SPAN_S;
    const pace = this.#speed * (1 + (behindS - LAG_S) / 2);
    this.#shownEnd = jump ? this.#end : Math.min(this.#end, this.#shownEnd + pace * elapsedS * this.#rateHz);

    const box = this.#canvas.getBoundingClientRect();
    const unseen = isOffScreen(box) || $("calibration").open;
    if (!box.width || (unseen && now < this.#paintedAt + OFF_SCREEN_MS)) return;
    this.#paintedAt = now;
    const [first, rowUv] = [+$("signal-page").value, +$("signal-scale").value];
    const state = [this.#shownEnd, first, rowUv, box.width, box.height, darkScheme.matches].join();
    if (state !== this.#drawn) this.#paint(box, first, rowUv);
    this.#drawn = state;
  }

  /** Paints one page of channels, from index `first`, with `rowUv` microvolts between rows. */
  #paint({ width, height }, first, rowUv) {
    const canvas = this.#canvas;
    const density = Math.min(devicePixelRatio, 2);
    const size = [Math.round(width * density), Math.round(height * density)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    const context = canvas.getContext("2d");
    context.setTransform(density, 0, 0, density, 0, 0);
    context.clearRect(0, 0, width, height);
    context.font = `11px ${cssValue("--font")}`;
    context.textBaseline = "middle";
    context.lineJoin = "bevel";
    const [ink, muted, alarm] = ["--accent", "--muted", "--alarm"].map(cssValue);

    const names = this.#channels.slice(first, first + PAGE_CHANNELS);
    const rowPx = (height - HEAD_PX - FOOT_PX) / names.length;
    const pxPerS = Math.max(PX_PER_S, (width - NAME_PX) / LONGEST_SPAN_S);
    const pxPerSample = pxPerS / this.#rateHz;
    const last = Math.floor(this.#shownEnd);
    const oldest = Math.max(0, this.#end - this.#length, Math.ceil(this.#shownEnd - (width - NAME_PX) / pxPerSample));
    names.forEach((name, row) => {
      const ring = this.#rings[first + row];
      const middle = HEAD_PX + (row + 0.5) * rowPx;
      const bad = this.#bad.has(name);
      context.fillStyle = bad ? alarm : muted;
      context.fillText(bad ? `◆ ${name}` : name, 0, middle, NAME_PX - 4);
      context.strokeStyle = bad ? alarm : ink;
      context.beginPath();
      let joined = false;
      for (let index = oldest; index < last; index++) {
        const rows = Math.max(-1.5, Math.min(1.5, ring[index % this.#length] / rowUv));
        if (!Number.isNaN(rows)) {
          context[joined ? "lineTo" : "moveTo"](width - (this.#shownEnd - index) * pxPerSample, middle - rows * rowPx);
        }
        joined = !Number.isNaN(rows);
      }
      context.stroke();
    });
    context.fillStyle = muted;
    context.fillRect(width - pxPerS, height - 7, pxPerS, 1);
    context.fillText("1 s", width - pxPerS - 22, height - 6);
  }
}
