// The library: the server's recordings, to review, compare, replay, download or delete.

import { request } from "../connection/api.js";
import { $, html, mount, setFacts, setText, show, toast, toastError, whileBusy } from "../shared/dom.js";
import { saveFromServer } from "../shared/saving.js";
import { count, sentence } from "../shared/wording.js";
import { closeReplay, listRecordings, recordingFacts, recordingPath, replay, reviewAddress } from "./recordings.js";
import { Upload } from "./upload.js";

const PAGE = 50;
const EXPORTS = ["edf", "fif", "csv"];

/** Creates a small button, whose name for a screen reader includes the recording's. */
function action(text, entry, onclick) {
  const button = html("button", { class: "small", "aria-label": `${text} ${entry.name}` }, text);
  button.onclick = () => whileBusy(button, onclick);
  return button;
}

/** Creates the menu that downloads a recording as it is stored or, if it can be read, as an export. */
function downloadMenu(entry) {
  const summary = html("summary", { "aria-label": `Download ${entry.name}` }, "Download");
  const choices = ["", ...(entry.error ? [] : EXPORTS)].map((format) => {
    const button = html("button", { class: "small" }, format.toUpperCase() || "Original");
    button.onclick = async () => {
      const path = recordingPath(entry.id, "download") + (format && `?format=${format}`);
      await whileBusy(button, () => saveFromServer(path));
      menu.open = false;
    };
    return button;
  });
  const menu = html("details", { class: "menu", name: "download" }, summary, html("div", {}, ...choices));
  menu.onkeydown = ({ key }) => {
    if (key !== "Escape") return;
    menu.open = false;
    summary.focus();
  };
  return menu;
}

/** Creates the tags that say what a recording holds, and what is being done with it. */
function tags(entry, replaying) {
  const tag = (text, tone = "") => text && html("span", { class: `tag ${tone}`, dir: "auto" }, text);
  const all = [
    tag(entry.recording && "Being recorded", "warn"),
    tag(replaying && "Replay open", "good"),
    tag(entry.wearer && `Wearer: ${entry.wearer}`),
    tag(entry.model && `Model: ${entry.model}`),
    tag(entry.simulated && "Simulated"),
    tag(entry.uploaded && "Uploaded"),
  ];
  return html("p", { class: "tags" }, ...all.filter(Boolean));
}

export class LibraryView {
  static types = ["status"];

  #entries = null;
  #streams = new Map();
  #rows = new Map();
  #chosen = new Set();
  #limit = PAGE;
  #requests = 0;
  #upload;
  #closing = new AbortController();

  constructor() {
    mount("library");
    this.#upload = new Upload(() => this.#refresh());
    $("search").oninput = () => this.#drawList();
    $("more").onclick = () => {
      this.#limit += PAGE;
      this.#drawList();
    };
    $("compare").onclick = () => (location.hash = reviewAddress(this.#chosenIds()));
    $("delete-cancel").onclick = () => $("deleting").close();
    const closeMenus = ({ target }) => {
      for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(target);
    };
    addEventListener("click", closeMenus, { signal: this.#closing.signal });
  }

  /** Fetches the list on each connection, and whenever a stream starts or stops recording. */
  message(message) {
    if (message.type === "hello") {
      this.#streams = new Map(message.streams.map((info) => [info.stream, info]));
      return this.#refresh();
    }
    const before = this.#streams.get(message.stream);
    if (message.removed) this.#streams.delete(message.stream);
    else this.#streams.set(message.stream, message);
    if (message.removed || message.recording !== before?.recording) this.#refresh();
  }

  draw() {}

  close() {
    this.#closing.abort();
    this.#upload.close();
  }

  /** Fetches the list. An answer that a later request has overtaken is ignored. */
  async #refresh() {
    const number = ++this.#requests;
    const answer = await listRecordings().catch((error) => error);
    if (number !== this.#requests || this.#closing.signal.aborted) return;
    const failed = answer instanceof Error;
    setText($("library-error"), failed ? sentence(answer.message) : "");
    show($("library-error"), failed);
    if (failed) return;
    this.#entries = answer.recordings;
    this.#upload.setTerms(answer);
    this.#drawList();
  }

  /** Returns the ids that are ticked, oldest first, less any that have been deleted since. */
  #chosenIds() {
    return this.#entries
      .map((entry) => entry.id)
      .filter((id) => this.#chosen.has(id))
      .reverse();
  }

  /** Draws the rows that match the search. A row that has not changed stays, with its focus and its open menu. */
  #drawList() {
    const all = this.#entries;
    if (!all) return;
    const query = $("search").value.trim().toLowerCase();
    const matching = all.filter(({ name, file, wearer }) =>
      [name, file, wearer].join("\n").toLowerCase().includes(query),
    );
    const replayed = new Set([...this.#streams.values()].map((info) => info.replay_of));
    const rows = new Map();
    for (const entry of matching.slice(0, this.#limit)) {
      const key = JSON.stringify([entry, replayed.has(entry.id)]);
      rows.set(key, this.#rows.get(key) ?? this.#row(entry, replayed.has(entry.id)));
    }
    for (const [key, row] of this.#rows) if (!rows.has(key)) row.remove();
    this.#rows = rows;
    const list = $("recordings");
    [...rows.values()].forEach((row, index) => row.isConnected || list.insertBefore(row, list.children[index] ?? null));

    setText($("totals"), count(all.length, "recording"));
    show($("library-tools"), all.length > 1 || query);
    show($("more"), matching.length > rows.size);
    setText($("more"), `Show more (${(matching.length - rows.size).toLocaleString("en")} left)`);
    show($("no-recordings"), !matching.length);
    const none = "No recordings yet. Press Record on a headset's page, or drop a file here.";
    setText($("no-recordings"), all.length ? "No recording matches." : none);
    this.#drawCompare();
  }

  #drawCompare() {
    const chosen = this.#chosenIds().length;
    $("compare").disabled = chosen < 2;
    setText($("compare"), chosen < 2 ? "Tick two to compare" : `Compare ${chosen}`);
  }

  /** Creates a recording's row. */
  #row(entry, replaying) {
    const { id, name, file, error } = entry;
    const tick = html("input", { type: "checkbox", "aria-label": `Compare ${name}` });
    [tick.checked, tick.disabled] = [this.#chosen.has(id), Boolean(error)];
    tick.onchange = () => {
      this.#chosen[tick.checked ? "add" : "delete"](id);
      this.#drawCompare();
    };
    const about = [
      html("h2", { dir: "auto", title: file }, name),
      setFacts(html("p", { class: "note facts" }), recordingFacts(entry)),
      tags(entry, replaying),
      error && html("p", { class: "error" }, sentence(error)),
    ];
    const actions = [
      !error && action("Review", entry, () => (location.hash = reviewAddress([id]))),
      !error && action("Replay", entry, () => replay(id)),
      replaying && action("Close replay", entry, () => closeReplay(id)),
      downloadMenu(entry),
      !entry.recording && action("Delete", entry, () => this.#confirmDeleting(entry)),
    ];
    return html(
      "li",
      { class: "card" },
      html("label", { class: "check" }, tick),
      html("div", { class: "about" }, ...about.filter(Boolean)),
      html("div", { class: "row-actions" }, ...actions.filter(Boolean)),
    );
  }

  /** Asks whether to delete a recording, and does so if the answer is yes. */
  #confirmDeleting({ id, name }) {
    const dialog = $("deleting");
    setText($("delete-name"), name);
    $("delete-confirm").onclick = async () => {
      dialog.close();
      try {
        await request("DELETE", recordingPath(id));
        toast(`Deleted “${name}”.`);
      } catch (error) {
        toastError(error);
      }
      this.#refresh();
    };
    dialog.showModal();
  }
}
