// The card with the current label and the probability of each class.

import { $, classColour, html, setData, setLines, setList, setText, show } from "../shared/dom.js";
import { stateOf } from "../shared/playback.js";
import { GUESS, drawScoreLine } from "../shared/score.js";
import { clock, finePercent, percent } from "../shared/wording.js";

const CAPTIONS = {
  stale: "Last reading",
  withheld: "Prediction withheld",
  baseline: "Prediction withheld",
};
const MEASURED = "This page shows measurements of the signal, and names no emotion.";

/** Returns how many letters a line of the label must hold: its longest word, and at least half of it. */
const lettersInLine = (label) => Math.max(1, label.length / 2, ...label.split(" ").map((word) => word.length));

/** Returns the card's caption. A replay's label is not of now, but of a place in its file. */
function caption(kind, info, prediction) {
  if (kind !== "label" || !info.playback) return CAPTIONS[kind] ?? (info.playback ? "Replay" : "Now");
  return `${stateOf(info) === "paused" ? "Paused at" : "At"} ${clock(prediction.position ?? info.playback.position)}`;
}

/** Creates an empty probability bar for a class. */
function classBar(name, index) {
  const track = html("span", { class: "track" }, html("span", { class: "fill" }));
  return html(
    "li",
    { class: "bar", style: `--colour: var(${classColour(index)})` },
    html("span", {}, name),
    track,
    html("b"),
  );
}

/** Draws the card from a `StreamState` and its summary. */
export function drawPrediction({ info, prediction }, { kind, heading, advice, doubt }, hasControls) {
  const classes = info.classes ?? [];
  const labelled = kind === "label" || kind === "stale";
  const sure = kind === "label" && !doubt;
  setData($("now"), "kind", kind);
  setData($("now"), "doubt", doubt ?? "none");
  $("now").style.setProperty("--colour", `var(${classColour(sure ? classes.indexOf(heading) : -1)})`);
  setText($("now-caption"), caption(kind, info, prediction));
  setText($("whose"), info.model?.starter ? "Starter model" : (info.wearer ?? ""));
  setText($("doubt"), doubt === "unproven" ? GUESS : "");
  setText($("label"), heading);
  $("label").style.setProperty("--letters", lettersInLine(heading));
  setLines($("advice"), kind === "unmodelled" ? [MEASURED, ...advice] : advice);
  show($("first-baseline"), hasControls && kind === "baseline" && info.model.baseline === "missing");
  show($("trust"), classes.length);
  drawScoreLine($("trust"), info.score);
  // On a lossy link the line stays between holes, or the bars would keep jumping.
  const filled = labelled && (prediction.bridged ? finePercent(prediction.bridged) : info.loss && "None");
  setText($("bridged"), filled ? `${filled} of this reading was lost and filled in.` : "");
  setList($("probabilities"), classes, classBar);
  classes.forEach((name, index) => {
    const share = labelled ? prediction.probabilities?.[name] : undefined;
    const [, track, figure] = $("probabilities").children[index].children;
    track.firstChild.style.width = percent(share ?? 0);
    setText(figure, share === undefined ? "–" : percent(share));
  });
}
