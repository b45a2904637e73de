// Knows where a replay is, and asks the server to pause it, move it or change its speed.

import { request, streamPath } from "../connection/api.js";
import { toastError } from "../shared/dom.js";

const BETWEEN_REQUESTS_MS = 250;
const LONGEST_GUESS_S = 1.5; // a status brings the position about once a second

export class Playback {
  #path;
  #known = null;
  #knownAt = 0;
  #ended = false;
  #sent = null;
  #unsent = null;
  #sending = false;

  constructor(stream) {
    this.#path = streamPath(stream, "playback");
  }

  /** Returns `{position, seconds, speed, paused, ended}`, as it will be once the changes asked for are made. */
  get now() {
    const asked = { ...this.#sent, ...this.#unsent };
    const { position, seconds, speed, paused } = this.#known;
    const runS = paused || this.#ended ? 0 : Math.min((performance.now() - this.#knownAt) / 1000, LONGEST_GUESS_S);
    const ended = this.#ended && asked.position === undefined;
    return { seconds, speed, paused, ended, position: Math.min(seconds, position + runS * speed), ...asked };
  }

  setStatus({ playback, state }) {
    [this.#known, this.#knownAt, this.#ended] = [playback, performance.now(), state === "ended"];
  }

  /** Asks for any of `{paused, position, speed}`. Changes in quick succession, as from a held key, go as one. */
  async change(fields) {
    this.#unsent = { ...this.#unsent, ...fields };
    if (this.#sending) return;
    this.#sending = true;
    while (this.#unsent) {
      [this.#sent, this.#unsent] = [this.#unsent, null];
      try {
        const playback = await request("POST", this.#path, this.#sent);
        [this.#known, this.#knownAt] = [playback, performance.now()];
        if (playback.position < playback.seconds) this.#ended = false;
      } catch (error) {
        toastError(error);
      }
      this.#sent = null;
      await new Promise((resolve) => setTimeout(resolve, BETWEEN_REQUESTS_MS));
    }
    this.#sending = false;
  }
}
