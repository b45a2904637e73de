// The overview, with a tile for each headset. Only one page of tiles is drawn, so a thousand headsets cost little.

import { $, classColour, html, mount, setData, setList, setText, show } from "../shared/dom.js";
import { stateOf } from "../shared/playback.js";
import { GUESS, UNPROVEN } from "../shared/score.js";
import { StreamState, drawStateBadge } from "../shared/stream-state.js";
import { clock, count, finePercent, percent } from "../shared/wording.js";

const PAGE = 60;
const NOTABLE_LOSS = 0.01;
const HEALTHY_KINDS = new Set(["label", "unmodelled", "waiting"]);
const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Whether a stream is in trouble. A replay that has come to its end is not. */
const needsAttention = ({ state: { info }, summary }) =>
  !HEALTHY_KINDS.has(summary.kind) && !(info.playback && info.state === "ended");

/** Creates an empty tile that links to a stream's own view. */
function makeTile(name) {
  const title = html("span", { class: "title" }, html("h2", {}, name), html("span", { class: "badge state" }));
  const parts = ["tile-label", "stack", "note", "tags"].map((kind) => html("span", { class: kind }));
  return html(
    "li",
    {},
    html("a", { class: "card tile", href: `#${new URLSearchParams({ stream: name })}` }, title, ...parts),
  );
}

/** Updates a tile with its stream's state, label, probabilities and tags. */
function drawTile(tile, { info, prediction }, { kind, heading, advice, doubt }, connected) {
  const [title, label, stack, note, tags] = tile.children;
  const classes = info.classes ?? [];
  const labelled = kind === "label";
  setData(tile, "kind", kind);
  setData(tile, "doubt", doubt ?? "none");
  tile.style.setProperty("--colour", `var(${classColour(labelled && !doubt ? classes.indexOf(heading) : -1)})`);
  drawStateBadge(title.lastChild, info, connected);
  setText(label, doubt === "unproven" ? `${GUESS} ${heading}` : heading);
  setList(stack, classes, (_, index) => html("i", { style: `background: var(${classColour(index)})` }));
  classes.forEach((name, index) => {
    stack.children[index].style.width = percent((labelled && prediction.probabilities?.[name]) || 0);
  });
  const likely = labelled ? `${percent(prediction.probabilities?.[prediction.label] ?? 0)} likely` : "";
  setText(note, labelled && doubt === "unproven" ? `An unproven model calls it ${likely}.` : (advice[0] ?? likely));
  const unproven = classes.length > 0 && !info.score?.above_chance;
  const lost = info.loss >= NOTABLE_LOSS && `${finePercent(info.loss)} lost`;
  const notices = [
    info.model?.starter && "Starter model",
    info.simulated && "Simulated",
    info.recording && "Recording",
    lost,
    unproven && UNPROVEN,
    info.playback && `${clock(info.playback.position)} of ${clock(info.playback.seconds)}`,
  ];
  setList(tags, notices.filter(Boolean), (text) =>
    html("span", { class: text === UNPROVEN ? "tag warn" : "tag" }, text),
  );
}

export class OverviewView {
  static types = ["prediction", "status"];

  #states = new Map();
  #sorted = null;
  #tiles = new Map();
  #limit = PAGE;

  constructor() {
    mount("overview");
    $("more").onclick = () => (this.#limit += PAGE);
  }

  /** Updates the streams' states from a message. A hello also removes the streams that it does not list. */
  message(message) {
    if (message.type === "hello") {
      const present = new Set(message.streams.map((info) => info.stream));
      for (const name of this.#states.keys()) if (!present.has(name)) this.#states.delete(name);
      this.#sorted = null;
      message.streams.forEach((info) => this.#setStatus(info));
    } else if (message.type === "status") this.#setStatus(message);
    else if (message.type === "prediction") this.#states.get(message.stream)?.setPrediction(message);
  }

  /** Draws the totals, and the tiles that match the search and the filter. */
  draw(connected) {
    this.#sorted ??= [...this.#states.keys()].sort(byName);
    const all = this.#sorted.map((name) => {
      const state = this.#states.get(name);
      return { name, state, summary: state.summary(connected) };
    });
    const live = all.filter((each) => stateOf(each.state.info) === "live");
    const replays = all.filter((each) => each.state.info.playback);
    const troubled = all.filter(needsAttention);
    const totals = [count(all.length, "headset")];
    if (connected) totals.push(`${live.length.toLocaleString("en")} live`);
    if (connected && replays.length) totals.push(count(replays.length, "replay"));
    if (connected && troubled.length) totals.push(count(troubled.length, "needs attention", "need attention"));
    setText($("totals"), totals.join(" · "));

    const query = $("search").value.trim().toLowerCase();
    const matching = ($("troubled").checked ? troubled : all).filter((each) => each.name.toLowerCase().includes(query));
    const shown = matching.slice(0, this.#limit);
    this.#arrangeTiles(shown.map((each) => each.name));
    for (const { name, state, summary } of shown) drawTile(this.#tiles.get(name).firstChild, state, summary, connected);
    show($("more"), matching.length > shown.length);
    setText($("more"), `Show more (${(matching.length - shown.length).toLocaleString("en")} left)`);
    show($("no-tiles"), !matching.length);
    setText(
      $("no-tiles"),
      all.length ? "No headset matches." : "No headset has reported yet. Each appears here when it does.",
    );
  }

  close() {}

  /** Stores a stream's status, adds the stream if it is new, and drops it if it has been removed. */
  #setStatus(info) {
    if (info.removed) {
      this.#states.delete(info.stream);
      return (this.#sorted = null);
    }
    if (this.#states.has(info.stream)) return this.#states.get(info.stream).setStatus(info);
    this.#states.set(info.stream, new StreamState(info));
    this.#sorted = null;
  }

  /** Adds and removes tiles to match `names`. The others are not moved, so that they keep the keyboard's focus. */
  #arrangeTiles(names) {
    const wanted = new Set(names);
    for (const [name, tile] of this.#tiles) {
      if (wanted.has(name)) continue;
      tile.remove();
      this.#tiles.delete(name);
    }
    let next = $("tiles").firstChild;
    for (const name of names) {
      if (this.#tiles.has(name)) next = this.#tiles.get(name).nextSibling;
      else this.#tiles.set(name, $("tiles").insertBefore(makeTile(name), next));
    }
  }
}
