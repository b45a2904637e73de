// The card with the current label and the probability of each class.

import { $, classColour, html, setData, setLines, setList, setText, show } from "./dom.js";
import { UNPROVEN } from "./score.js";
import { percent } from "./wording.js";

const CAPTIONS = { label: "Now", stale: "Last reading", withheld: "Prediction withheld", baseline: "Prediction withheld" };

function classBar(name, index) {
  const track = html("span", { class: "track" }, html("span", { class: "fill" }));
  return html("li", { class: "bar", style: `--colour: var(${classColour(index)})` }, html("span", {}, name), track, html("b"));
}

export function drawNow({ info, prediction }, { kind, heading, advice }) {
  const classes = info.classes ?? [];
  const labelled = kind === "label" || kind === "stale";
  setData($("now"), "kind", kind);
  $("now").style.setProperty("--colour", `var(${classColour(kind === "label" ? classes.indexOf(heading) : -1)})`);
  setText($("now-caption"), CAPTIONS[kind] ?? "Now");
  setText($("label"), heading);
  setLines($("advice"), advice);
  setText($("unproven"), UNPROVEN);
  show($("unproven"), classes.length && !info.score?.above_chance);
  setList($("probabilities"), classes, classBar);
  classes.forEach((name, index) => {
    const share = labelled ? prediction.probabilities?.[name] : undefined;
    const [, track, figure] = $("probabilities").children[index].children;
    track.firstChild.style.width = percent(share ?? 0);
    setText(figure, share === undefined ? "–" : percent(share));
  });
}
