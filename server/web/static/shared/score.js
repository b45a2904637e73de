// Draws a model's held-out score beside the chance level.

import { html, setList } from "./dom.js";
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

/** Draws a score, which may be null, in `node`, with `verdict`, the server's sentence about it. */
export function drawScore(node, score, verdict) {
  setList(node, [[score, verdict]], () => {
    const good = Boolean(score?.above_chance);
    const parts = [html("p", { class: `badge ${good ? "good" : "warn"}` }, good ? "Better than chance" : UNPROVEN)];
    let text = verdict;
    if (score) {
      parts.push(
        scoreBar("Held-out score", score.accuracy, good ? "proven" : "unproven"),
        scoreBar("Chance", score.chance, "chance"),
      );
      if (score.trials)
        text += ` Measured on ${count(score.trials, "trial")} of ${count(score.people, "person", "people")}.`;
    }
    return html("div", { class: "score-box" }, ...parts, html("p", { class: "note" }, text));
  });
}
