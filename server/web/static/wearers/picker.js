// The dialog in which to pick, add or forget a wearer.

import { $, html, setList, setText, show } from "../shared/dom.js";
import { count, dayName, sentence } from "../shared/wording.js";

/** Returns a line on what is kept of a wearer, such as "12 trials of rest, stress · 3 May 2026". */
function summary({ classes, trials, last_day }) {
  return trials ? `${count(trials, "trial")} of ${classes.join(", ")} · ${dayName(last_day)}` : "No trials yet";
}

export class WearerPicker {
  #wearers;
  #dialog = $("picker");
  #toForget = null;
  #busy = false;

  constructor(wearers) {
    this.#wearers = wearers;
    for (const id of ["pick-wearer", "pick-again", "setup-pick"]) $(id).onclick = () => this.#open();
    $("picker-close").onclick = () => this.#dialog.close();
    $("nobody").onclick = () => this.#choose(null);
    $("add-wearer").onsubmit = (event) => {
      event.preventDefault();
      this.#choose($("new-wearer").value.trim());
    };
    $("forget-cancel").onclick = () => this.#confirmForgetting(null);
    $("forget-confirm").onclick = () =>
      this.#runShowingError(async () => {
        await wearers.forget(this.#toForget);
        this.#confirmForgetting(null);
      });
  }

  /** Names the wearer on the button that opens the dialog, and lists the wearers in it. */
  draw(info) {
    const { available, all } = this.#wearers;
    show($("pick-wearer"), available);
    setText($("pick-wearer-name"), info.wearer ?? "nobody");
    show($("nobody"), info.wearer);
    const rows = all.map((wearer) => [wearer.name, summary(wearer), wearer.name === info.wearer]);
    setList($("wearer-list"), rows, (row) => this.#row(...row));
  }

  #open() {
    $("new-wearer").value = "";
    this.#dialog.showModal();
    this.#confirmForgetting(null);
    this.#wearers.refresh();
  }

  /** Creates a wearer's row, with a button to choose them and one to forget them. */
  #row(name, kept, current) {
    const lines = [html("b", { dir: "auto" }, name), html("span", { class: "note" }, kept)];
    const choose = html("button", { class: "choose", "aria-current": current }, ...lines);
    const forget = html("button", { class: "small", "aria-label": `Forget ${name}` }, "Forget");
    choose.onclick = () => this.#choose(name);
    forget.onclick = () => this.#confirmForgetting(name);
    return html("li", {}, choose, forget);
  }

  #choose(name) {
    this.#runShowingError(async () => {
      await this.#wearers.choose(name);
      this.#dialog.close();
    });
  }

  /** Asks whether to forget the wearer called `name`, or goes back to the list for null. */
  #confirmForgetting(name) {
    this.#toForget = name;
    show($("picker-error"), false);
    show($("picking"), !name);
    show($("forgetting"), name);
    setText($("forget-name"), name ?? "");
    $(name ? "forget-cancel" : "picker-title").focus();
  }

  /** Runs `action` unless another is running, and shows any error in the dialog. */
  async #runShowingError(action) {
    if (this.#busy) return;
    const errorLine = $("picker-error");
    this.#busy = true;
    show(errorLine, false);
    try {
      await action();
    } catch (error) {
      setText(errorLine, sentence(error.message));
      show(errorLine, true);
    }
    this.#busy = false;
  }
}
