// The card with the wearer's days and trials, and their scores by sitting.

import { $, html, setList, setText, show } from "../shared/dom.js";
import { count, dayName, percent } from "../shared/wording.js";
import { canTopUp } from "./wearers.js";

/** Creates the cell for a score or a tally, which may be null: its accuracy, and chance under it. */
function scoreCell(score) {
  if (!score) return html("td", {}, "–");
  const unproven = score.above_chance === false;
  const notes = `chance ${percent(score.chance)}${unproven ? ", unproven" : ""}`;
  const figure = html("b", {}, percent(score.accuracy));
  return html("td", { "data-unproven": unproven }, figure, " ", html("span", { class: "note" }, notes));
}

/** Creates a sitting's row. */
const sittingRow = ({ day, trials, score, earlier_model }) =>
  html("tr", {}, html("td", {}, dayName(day)), html("td", {}, trials), scoreCell(earlier_model), scoreCell(score));

/** Draws the card for a wearer, or hides it if they are null or have no trials. */
export function drawSittings(wearer, connected, isReplay) {
  show($("wearer"), wearer?.trials);
  if (!wearer) return;
  setText($("wearer-name"), wearer.name);
  setText($("wearer-facts"), `${count(wearer.trials, "trial")} on ${count(wearer.days, "day")}`);
  show($("top-up"), canTopUp(wearer) && !isReplay);
  $("top-up").disabled = !connected;
  setList($("sittings"), [...wearer.sittings].reverse(), sittingRow);
}
