// The entry point. Chooses the view from the page's address, and subscribes to the messages that the view needs.

import { hasToken, loadToken, setToken } from "./connection/api.js";
import { Subscription } from "./connection/subscription.js";
import { HeadsetView } from "./headset/headset.js";
import { LibraryView } from "./library/library.js";
import { ReviewView } from "./library/review.js";
import { OverviewView } from "./overview/overview.js";
import { $, mount, setText, show } from "./shared/dom.js";
import { sentence } from "./shared/wording.js";

const DRAW_MS = 200;

const replays = new Set(); // the names under which this page has shown a replay from the library
let subscription = null;
let view = null;
let connected = false;

/** Closes the current view, and shows the one that `make` mounts. */
function replaceView(make) {
  view?.close();
  view = make() ?? null;
}

/**
 * Subscribes to the stream `name`, or to every stream if that is null, and shows `new View(subject)`.
 * With `autoSelect`, a server that has only one headset shows that headset instead of the overview.
 */
function subscribe({ View, title, name = null, subject = name, autoSelect = false }) {
  const ofLibrary = View === LibraryView || View === ReviewView;
  let mounted = false;
  let sole = null;
  let readOnly = false;
  subscription?.close();
  subscription = new Subscription(name, View.types, {
    state(state, cause) {
      connected = state === "open";
      show($("offline"), state === "lost");
      if (state === "lost") {
        setText($("offline"), `${sentence(cause)} ${view ? "What you see is out of date. " : ""}Reconnecting…`);
        if (mounted) view.lost?.();
      }
      if (state === "locked") replaceView(askForToken);
      if (state === "unknown") {
        mounted = false;
        if (replays.has(name)) showNotice("closed");
        else showNotice("unknown", () => setText($("unknown-name"), name));
        show($("open-library"), !readOnly);
      }
    },
    message(message) {
      if (message.type === "hello") {
        const hasControls = message.controls !== false;
        // A gateway can gain more headsets, and only the overview would show them.
        if (!hasControls && !readOnly) sole = null;
        if (name === null && autoSelect && sole !== null) return subscribe({ ...headset(sole), autoSelect });
        if (name !== null && !message.streams.length) return;
        const away = ofLibrary || replays.has(name);
        show($("to-headset"), away && sole !== null);
        show($("to-overview"), away ? sole === null : name !== null && !autoSelect);
        show($("to-library"), hasControls && View !== LibraryView);
        document.title = `${title} · emostream`;
        if (ofLibrary && !hasControls) return showNotice(readOnly ? "read-only" : "no-library");
        if (!mounted) replaceView(() => new View(subject));
        mounted = true;
      }
      if (name !== null && message.removed) return route();
      if (mounted) view.message(message);
    },
    listed(streams, hasReadToken) {
      readOnly = hasReadToken;
      show($("view-only"), readOnly);
      // Replays from the library come and go, and do not count as headsets.
      const headsets = streams.filter((info) => !info.replay_of);
      sole = headsets.length === 1 ? headsets[0].stream : null;
      if (streams.some((info) => info.stream === name && info.replay_of)) replays.add(name);
      // If a server comes back with other streams, choose the view again.
      if (name !== null && autoSelect && sole !== name) route();
    },
  });
}

const headset = (name) => ({ View: HeadsetView, title: name, name });

/** Shows the form for the token, and connects again when it is submitted. */
function askForToken() {
  mount("locked");
  show($("token-refused"), hasToken());
  $("token").focus();
  $("token-form").onsubmit = (event) => {
    event.preventDefault();
    setToken($("token").value.trim());
    route();
  };
}

/** Shows a notice in place of a view, unless it is there already. `fill` then writes its text. */
function showNotice(name, fill) {
  if ($("view").dataset.view !== name) replaceView(() => mount(name));
  fill?.();
}

/** Shows the view that the address asks for: `#stream=NAME`, `#all`, `#library`, `#review=ID`, or whichever suits. */
function route() {
  loadToken();
  const wanted = new URLSearchParams(location.hash.slice(1));
  const reviewed = [...new Set(wanted.getAll("review").filter(Boolean))];
  if (wanted.get("stream")) subscribe(headset(wanted.get("stream")));
  else if (reviewed.length) subscribe({ View: ReviewView, title: "Review", subject: reviewed });
  else if (wanted.has("library")) subscribe({ View: LibraryView, title: "Library" });
  else subscribe({ View: OverviewView, title: "Headsets", autoSelect: !wanted.has("all") });
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  route();
});
setInterval(() => document.hidden || view?.draw(connected), DRAW_MS);
route();
