// Keeps the server's list of wearers, and who wears this stream. The page remembers nobody from one load to the next.

import { request, streamPath } from "../connection/api.js";
import { toastError } from "../shared/dom.js";
import { sentence } from "../shared/wording.js";

/** Whether a wearer, who may be null, has a model with a score, and so enough trials to build on. */
export const canTopUp = (wearer) => Boolean(wearer?.score);

export class Wearers {
  /** Whether the server keeps wearers. A gateway, and a box of an earlier release, do not. */
  available = false;
  all = [];
  #path;
  #name = null;
  #modelName = null;
  #lastChoice = null;
  #requests = 0;

  constructor(stream) {
    this.#path = streamPath(stream, "wearer");
  }

  /** The wearer of this stream, or null. */
  get chosen() {
    return this.all.find((wearer) => wearer.name === this.#name) ?? null;
  }

  /** What the server said when this page chose the wearer, or "". */
  get detail() {
    const { wearer, detail } = this.#lastChoice ?? {};
    // New trials make it out of date.
    return detail && wearer?.name === this.#name && wearer.trials === this.chosen?.trials ? sentence(detail) : "";
  }

  /** Follows the stream's status, which alone says who the wearer is. A new wearer or model refreshes the list. */
  setStatus(info, hasControls) {
    const [name, modelName] = [info.wearer ?? null, info.model?.name ?? null];
    const changed = name !== this.#name || modelName !== this.#modelName;
    this.available = hasControls && info.wearer !== undefined;
    [this.#name, this.#modelName] = [name, modelName];
    if (changed) this.refresh();
  }

  /** Fetches the list. An answer that a later request has overtaken is ignored. */
  async refresh() {
    const number = ++this.#requests;
    try {
      const { wearers } = this.available ? await request("GET", "api/wearers") : { wearers: [] };
      if (number === this.#requests) this.all = wearers;
    } catch (error) {
      if (error.status) toastError(error); // a lost server has a banner already
    }
  }

  /** Gives the stream to a wearer, who is added if new, or to nobody for null. May throw a `RequestError`. */
  async choose(name) {
    this.#lastChoice = await request("PUT", this.#path, { wearer: name });
    await this.refresh();
  }

  /** Erases all that the server keeps of a wearer. May throw a `RequestError`. */
  async forget(name) {
    try {
      await request("DELETE", `api/wearers?${new URLSearchParams({ name })}`);
    } finally {
      await this.refresh();
    }
  }
}
