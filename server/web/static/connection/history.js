// Puts a stream's history before what comes on the socket, and tells repeated messages from new ones.

import { request, streamPath } from "./api.js";

const MOST_MARKERS = 2000;

/** Remembers which predictions and markers have been seen. */
export class Seen {
  #prediction = null;
  #markers = new Set();

  /** Whether a message has not been seen before. From now on it has. Other types of message are always new. */
  isNew(message) {
    const { type, t, time, label } = message;
    if (type === "prediction") {
      // After a server's restart `t` is lower too, but the clock is not.
      if (t <= this.#prediction?.t && time <= this.#prediction.time) return false;
      this.#prediction = message;
    } else if (type === "marker") {
      const key = JSON.stringify([t, time, label]);
      if (this.#markers.has(key)) return false;
      this.#markers.add(key);
      if (this.#markers.size > MOST_MARKERS) this.#markers.delete(this.#markers.values().next().value);
    }
    return true;
  }
}

/** Hands `deliver` the history and the socket's messages, in the order sent, and each of them once. */
export class History {
  #path;
  #deliver;
  #seen = new Seen();
  #held = null;

  constructor(stream, deliver) {
    this.#path = streamPath(stream, "history");
    this.#deliver = deliver;
  }

  /** Fetches the history, and returns it once it is delivered. The socket's messages are held back until then. */
  async load() {
    const held = (this.#held = [...(this.#held ?? [])]);
    // Without its history the page still works, from now on.
    const messages = (await request("GET", this.#path).catch(() => null))?.messages ?? [];
    if (held !== this.#held) return []; // a later connection has taken over
    this.#held = null;
    for (const message of [...messages, ...held]) this.add(message);
    return messages;
  }

  add(message) {
    if (this.#held) this.#held.push(message);
    else if (this.#seen.isNew(message)) this.#deliver(message);
  }

  close() {
    this.#held = null;
  }
}
