// Keeps a stream's latest status and prediction, and summarises them as a label or the reason why there is none.

import { setData, setText } from "./dom.js";
import { jumpedBetween, slowness, stateOf } from "./playback.js";
import { tossUpBetween } from "./toss-up.js";
import { clock, duration, problemLines, reasonAdvice, sentence, stateAdvice, stateName } from "./wording.js";

const STALE_S = 3;
const STALE_HOPS = 3;
const MOVED_S = 1;
const REPLAY_ENDED = "The replay has ended";
const AFTER_JUMP = "After a jump, a label needs a window of signal.";
const REPLAY_BASELINE = "It is taken from what plays now, which should be rest. Only clean signal counts.";
const REPLAY_GAP = ["Gap in the replay", "It was moved, or the file lacks some samples here."];
const UNRELIABLE = "This model has not been shown to beat chance, so do not rely on it.";

/** Shows a stream's state in a badge, or "Offline" while the page is not connected. */
export function drawStateBadge(badge, info, connected) {
  setData(badge, "state", connected ? stateOf(info) : "offline");
  setText(badge, connected ? stateName(stateOf(info)) : "Offline");
}

/** The latest status and prediction of one stream. */
export class StreamState {
  prediction = null;
  /** Whether a replay has jumped, and not yet played a whole window. */
  settling = false;
  #heardAt = 0;
  #tossUp = null;

  constructor(info) {
    this.info = info;
  }

  /** Stores a status, and drops the last prediction if the classes, wearer, model or baseline have changed. */
  setStatus(info) {
    const changed = (pick) => JSON.stringify(pick(info)) !== JSON.stringify(pick(this.info));
    if (changed((each) => [each.classes, each.wearer, each.model?.name, each.model?.baseline]))
      this.prediction = this.#tossUp = null;
    if (stateOf(this.info) === "paused") this.#heardAt = performance.now(); // a label does not age in a pause
    this.info = info;
  }

  /** Whether a paused replay has been moved away from where it last played. */
  get moved() {
    const { info, prediction } = this;
    if (stateOf(info) !== "paused" || !prediction) return false;
    const aheadS = info.playback.position - prediction.position;
    return aheadS < -MOVED_S || aheadS > this.#hopS + MOVED_S * Math.max(1, info.playback.speed / 4);
  }

  get #hopS() {
    return this.info.model?.hop ?? 0;
  }

  /** Stores a prediction, and the time when it came. */
  setPrediction(prediction) {
    // A gateway may hear a stream's predictions before its description.
    if (!this.info.classes?.length) this.info = { ...this.info, classes: Object.keys(prediction.probabilities ?? {}) };
    this.settling =
      prediction.reason === "gap" && (this.settling || jumpedBetween(this.prediction, prediction, this.#hopS));
    this.prediction = prediction;
    if (prediction.probabilities) this.#tossUp = tossUpBetween(prediction.probabilities, this.#tossUp !== null);
    this.#heardAt = performance.now();
  }

  /**
   * Returns `{kind, heading, advice, doubt}`: what to show for the stream now.
   *
   * `kind` is "label", "stale" (a label that is no longer current), "withheld", "baseline", "waiting", "unmodelled",
   * "ended" (a replay with no last label) or "down". `advice` is a list of lines. `doubt` is "toss-up" or "unproven"
   * for a label that must not look sure.
   */
  summary(connected) {
    const { info, prediction } = this;
    const ageS = (performance.now() - this.#heardAt) / 1000;
    const detail = info.detail ? [sentence(info.detail)] : [];
    const summarise = (kind, heading, ...advice) => ({ kind, heading, advice: [...advice, ...detail].filter(Boolean) });
    const label = (kind, ...advice) => {
      const { heading, doubt, reason } = this.#reading();
      return { ...summarise(kind, heading, ...advice, reason), doubt };
    };
    const staleLabel = (...advice) => label("stale", `This was ${duration(ageS)} ago.`, ...advice);
    const labelled = typeof prediction?.label === "string";

    if (!connected) return labelled ? staleLabel() : summarise("down", "No connection");
    if (info.playback && info.state === "ended")
      return labelled ? label("stale", `${REPLAY_ENDED}.`) : summarise("ended", REPLAY_ENDED);
    if (info.state !== "live") {
      const [heading, advice] = stateAdvice(info.state);
      return labelled && info.state === "ended"
        ? staleLabel(`${heading}.`)
        : summarise("down", heading, detail.length && info.state === "connecting" ? "" : advice);
    }
    if (!info.classes?.length) return summarise("unmodelled", "No model yet");
    const problems = problemLines(prediction?.problems ?? {});
    if (info.model?.baseline === "taking") {
      const how = info.model.starter ? "with your eyes open and your jaw loose" : "as you would with nothing to do";
      const advice = info.playback ? REPLAY_BASELINE : `Sit still and rest, ${how}. Only clean signal counts.`;
      return summarise("baseline", "Taking your baseline", advice, ...problems);
    }
    if (info.model?.baseline === "missing") return summarise("baseline", ...reasonAdvice("no_baseline"), ...problems);
    const paused = stateOf(info) === "paused";
    if (paused && (!prediction || this.moved))
      return summarise("waiting", `Paused at ${clock(info.playback.position)}`, "A label comes once it plays.");
    if (!prediction) return summarise("waiting", "Listening…", "The first label comes when a window of signal is in.");
    if (!paused && ageS > slowness(info) * Math.max(STALE_S, STALE_HOPS * this.#hopS)) {
      return labelled ? staleLabel() : summarise("waiting", "Listening…", `Nothing has come for ${duration(ageS)}.`);
    }
    if (labelled) return label("label");
    if (this.settling) return summarise("waiting", "Settling…", AFTER_JUMP);
    if (info.playback && prediction.reason === "gap") return summarise("withheld", ...REPLAY_GAP);
    const [heading, advice] = reasonAdvice(prediction.reason);
    const explained = prediction.reason === "poor_signal" && (problems.length || detail.length);
    return summarise("withheld", heading, ...problems, explained ? "" : advice);
  }

  /** Returns the `heading` for the latest label, with any `doubt` about it and the `reason` for that. */
  #reading() {
    if (this.#tossUp) {
      const reason = `It is a toss-up between ${this.#tossUp.join(" and ")}.`;
      return { heading: "Too close to call", doubt: "toss-up", reason };
    }
    const heading = this.prediction.label;
    return this.info.score?.above_chance ? { heading } : { heading, doubt: "unproven", reason: UNRELIABLE };
  }
}
