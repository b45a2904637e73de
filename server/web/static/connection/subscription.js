// A WebSocket subscription that reconnects when it closes or falls silent.

import { request, socketAddress } from "./api.js";

const FIRST_RETRY_MS = 400;
const LONGEST_RETRY_MS = 4000;
const SILENCE_MS = 15000;

export class Subscription {
  #stream;
  #types;
  #listener;
  #socket = null;
  #timer = 0;
  #attempt = 0;
  #heardAt = 0;
  #retryMs = FIRST_RETRY_MS;

  /**
   * Connects, and asks for these `types` of message from `stream`, or from every stream if that is null.
   *
   * `listener.message` gets each message, and `listener.state` gets "open",
   * "lost" (with the cause), "locked" (the token is wanted) or "unknown" (the server has no such stream).
   * `listener.listed` gets all of the server's streams before each connection, and whether the token may only read.
   */
  constructor(stream, types, listener) {
    this.#stream = stream;
    this.#types = types;
    this.#listener = listener;
    this.#connect();
  }

  /** Closes the socket, and cancels any connection attempt or retry. */
  close() {
    this.#attempt += 1;
    clearTimeout(this.#timer);
    if (this.#socket) {
      const socket = this.#socket;
      socket.onmessage = socket.onclose = null;
      if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
      else socket.close();
    }
    this.#socket = null;
  }

  /** Checks the token and the stream with an HTTP request, and then opens the WebSocket. */
  async #connect() {
    this.close();
    const attempt = this.#attempt;
    // A browser hides why a WebSocket was refused, so a plain request goes first.
    const answer = await request("GET", "api/streams").catch((error) => error);
    if (attempt !== this.#attempt) return;
    if (answer?.status === 401) return this.#listener.state("locked");
    if (!answer?.streams)
      return this.#scheduleRetry("lost", answer?.message ?? "something else answers at this address.", answer?.waitS);
    const streams = answer.streams.filter((info) => !info.removed);
    this.#listener.listed(streams, answer.read_only === true);
    if (attempt !== this.#attempt) return;
    if (this.#stream !== null && !streams.some((info) => info.stream === this.#stream)) {
      return this.#scheduleRetry("unknown");
    }
    let greeted = false;
    this.#socket = new WebSocket(socketAddress(this.#stream, this.#types));
    this.#socket.onmessage = (event) => {
      this.#heardAt = performance.now();
      if (!greeted) {
        greeted = true;
        this.#retryMs = FIRST_RETRY_MS;
        this.#listener.state("open");
      }
      this.#listener.message(JSON.parse(event.data));
    };
    const refused = "the server refuses the subscription. It may have too many, or a proxy may not pass WebSockets.";
    this.#socket.onclose = () => this.#scheduleRetry("lost", greeted ? "the connection was lost." : refused);
    this.#heardAt = performance.now();
    this.#reconnectIfSilent();
  }

  /**
   * Reconnects once no message has come for `SILENCE_MS`.
   * A socket that died while a laptop slept fires no event, and only a new one tells that from a quiet stream.
   */
  #reconnectIfSilent() {
    const leftMs = this.#heardAt + SILENCE_MS - performance.now();
    if (leftMs > 0) this.#timer = setTimeout(() => this.#reconnectIfSilent(), leftMs);
    else this.#connect();
  }

  /** Reports the failure to the listener, and connects again after `waitS` and a delay that doubles each time. */
  #scheduleRetry(state, cause, waitS = 0) {
    this.close();
    this.#timer = setTimeout(() => this.#connect(), 1000 * waitS + this.#retryMs * (0.75 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    this.#listener.state(state, cause);
  }
}
