// Draws what the wearer sees during a calibration, and at its end.

import { $, html, setData, setLines, setList, setText, show } from "../shared/dom.js";
import { drawScore, drawTally } from "../shared/score.js";
import { problemLines, sentence, stateAdvice } from "../shared/wording.js";

export const FINAL_PHASES = new Set(["done", "stopped", "failed"]);

const HONESTY = "Go by what you felt, not by the cue. A trial without the feeling would mislead your model.";

/** Returns `[caption, heading, text]` for the calibration's phase. */
function stageText({ phase, trial, trials, label, cue, detail, result, question, top_up }) {
  const said = detail ? sentence(detail) : "";
  switch (phase) {
    case "contact":
      return ["Before the trials", "Contact check", said];
    case "prepare":
      if (question) return [`After trial ${trial} of ${trials}`, question, HONESTY];
      return [`Get ready for trial ${trial} of ${trials}`, label, cue];
    case "trial":
      return [`Trial ${trial} of ${trials}`, label, cue];
    case "fitting":
      return ["You can relax", top_up ? "Updating your model" : "Making your model", said];
    case "done":
      return [
        top_up ? "Top-up finished" : "Calibration finished",
        result?.score?.above_chance ? "Your model is live" : "Your model is live, but unproven",
        "",
      ];
    case "stopped":
      return ["", "Calibration stopped", detail.replace(/^Stopped\.\s*/, "")];
    default:
      return ["", "Calibration failed", detail.replace(/^[a-z]/, (letter) => letter.toUpperCase())];
  }
}

/** Returns the lines of advice to show: on the connection, the signal or the result. */
function adviceLines(state, info, connected) {
  if (FINAL_PHASES.has(state.phase)) return state.result?.advice ?? [];
  if (!connected) return ["The connection to the server is lost. Reconnecting…"];
  if (state.phase === "fitting" || state.question) return [];
  if (info.state !== "live") {
    const [heading, advice] = stateAdvice(info.state);
    return [`${heading}. ${advice}`];
  }
  // Nothing but the cue should take the wearer's attention during a trial.
  if (state.phase === "trial") return [];
  return [...(state.phase === "prepare" && state.detail ? [state.detail] : []), ...problemLines(state.problems)];
}

/** Draws a calibration message: the cue, the progress, the countdown and any result. */
export function drawStage(state, info, connected) {
  const { phase, trial, trials, prompt, remaining, seconds, result } = state;
  const [caption, heading, text] = stageText(state);
  setData($("stage"), "phase", phase);
  setText($("stage-caption"), caption);
  setText($("stage-heading"), heading ?? "");
  setText($("stage-text"), text ?? "");
  setText($("prompt"), prompt ?? "");
  show($("prompt"), phase === "trial" && prompt);
  show($("stage-map"), phase === "contact");
  setLines($("stage-warning"), [state.warning, state.note].filter(Boolean).map(sentence));
  show($("stage-warning"), !state.question && (phase === "contact" || phase === "prepare"));
  setLines($("stage-advice"), adviceLines(state, info, connected));

  const made = phase === "fitting" ? trials : trial - 1;
  const steps = Array.from({ length: trials }, (_, index) => (index < made ? "made" : index === made ? phase : ""));
  setList($("steps"), steps, (step) => html("li", { class: step }));
  show($("steps"), !FINAL_PHASES.has(phase));
  show($("countdown"), seconds > 0 && (phase === "prepare" || phase === "trial"));
  // A CSS transition moves the bar to where it will be at the next message.
  $("elapsed").style.width = `${seconds > 0 ? 100 * Math.min(1, (seconds - remaining + 1) / seconds) : 0}%`;
  setText($("remaining"), `${Math.ceil(remaining)} s`);

  show($("result-earlier"), result?.earlier_model);
  if (result?.earlier_model) drawTally($("result-earlier"), result.earlier_model);
  show($("result-score"), result);
  show($("result-model"), result);
  if (result) {
    drawScore($("result-score"), result.score, result.verdict);
    setText($("result-model"), state.detail || `It is saved on the server as ${result.model}`);
  }
  show($("ending"), FINAL_PHASES.has(phase));
}
