// Draws how well a model has done, always beside the chance level.

import { html, setData, setList, setText } from "./dom.js";
import { count, percent } from "./wording.js";

export const UNPROVEN = "Not shown to beat chance";
export const GUESS = "Only a guess:";

/** Creates a labelled bar for a share from 0 to 1. */
function scoreBar(name, share, kind) {
  const fill = html("span", { class: "fill" });
  fill.style.width = percent(share);
  const track = html("span", { class: "track" }, fill);
  return html("div", { class: `bar ${kind}` }, html("span", {}, name), track, html("b", {}, percent(share)));
}

/** Creates a bar for an accuracy and one for chance. */
const barsBesideChance = (name, accuracy, chance, kind) => [
  scoreBar(name, accuracy, kind),
  scoreBar("Chance", chance, "chance"),
];

/** Creates the badge that says whether a model beats chance. */
const chanceBadge = (good) =>
  html("p", { class: `badge ${good ? "good" : "warn"}` }, good ? "Better than chance" : UNPROVEN);

/** Creates a box of a heading, bars and a sentence. */
const scoreBox = (heading, bars, text) =>
  html("div", { class: "score-box" }, heading, ...bars, html("p", { class: "note" }, text));

/** Draws a score, which may be null, in `node`, with `verdict`, the server's sentence about it. */
export function drawScore(node, score, verdict) {
  setList(node, [[score, verdict]], () => {
    const good = Boolean(score?.above_chance);
    const bars = score
      ? barsBesideChance("Held-out score", score.accuracy, score.chance, good ? "proven" : "unproven")
      : [];
    const basis = score?.trials
      ? ` Measured on ${count(score.trials, "trial")} of ${count(score.people, "person", "people")}.`
      : "";
    return scoreBox(chanceBadge(good), bars, verdict + basis);
  });
}

/** Writes a score, which may be null, as one line in `node`, with a warning if it is not above chance. */
export function drawScoreLine(node, score) {
  const figures = score
    ? `Held-out score ${percent(score.accuracy)}, chance ${percent(score.chance)}`
    : "No held-out score";
  setData(node, "proven", Boolean(score?.above_chance));
  setText(node, score?.above_chance ? figures : `${UNPROVEN}. ${figures}.`);
}

/** Draws how a wearer's earlier model did on fresh trials. */
export function drawTally(node, tally) {
  setList(node, [tally], ({ accuracy, chance, verdict }) => {
    const bars = barsBesideChance("Right", accuracy, chance, accuracy > chance ? "" : "unproven");
    return scoreBox(html("b", {}, "Your earlier model, on these fresh trials"), bars, verdict);
  });
}

/** Draws how often the model agreed with what a wearer said that they felt. */
export function drawTrackRecord(node, record) {
  setList(node, [record], ({ judged, right, chance, above_chance, verdict }) => {
    const kind = above_chance ? "proven" : "unproven";
    const bars =
      judged && chance !== null ? barsBesideChance(`Right ${right} of ${judged}`, right / judged, chance, kind) : [];
    return scoreBox(html("b", {}, "Track record"), bars, verdict);
  });
}
