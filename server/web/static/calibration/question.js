// The answers to the question after a trial: whether the cued feeling came.

import { $, setText, show } from "../shared/dom.js";
import { sentence } from "../shared/wording.js";

export class Question {
  #answers = $("answers");
  #errorLine = $("answer-error");
  #send;
  #sending = false;

  /** Sets up the buttons and their keys. `send` gets "felt", "repeat" or "drop", and may throw a `RequestError`. */
  constructor(send) {
    this.#send = send;
    const buttons = [...this.#answers.querySelectorAll("button")];
    for (const button of buttons) button.onclick = () => this.#answer(button.value);
    $("calibration").onkeydown = ({ key, repeat, ctrlKey, metaKey, altKey }) => {
      if (this.#answers.hidden || repeat || ctrlKey || metaKey || altKey) return;
      buttons.find((button) => button.getAttribute("aria-keyshortcuts") === key.toUpperCase())?.click();
    };
  }

  /** Shows the buttons while a question is `open`. The keyboard's focus moves to them, and back when they go. */
  draw(open) {
    if (this.#answers.hidden !== open) return;
    show(this.#answers, open);
    show(this.#errorLine, false);
    (open ? this.#answers.querySelector("button") : $("calibration-title")).focus();
  }

  async #answer(answer) {
    if (this.#sending) return;
    this.#sending = true;
    try {
      await this.#send(answer);
    } catch (error) {
      setText(this.#errorLine, sentence(error.message));
      show(this.#errorLine, true);
    }
    this.#sending = false;
  }
}
