// Small helpers for the page. Nothing here parses text as HTML, so users' text stays text.

import { sentence } from "./wording.js";

export const $ = (id) => document.getElementById(id);

/** Sets a node's attributes, appends its children, and returns it. */
function populate(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** Creates an HTML element. */
export const html = (tag, attributes = {}, ...children) => populate(document.createElement(tag), attributes, children);

/** Creates an SVG element. */
export const svg = (tag, attributes = {}, ...children) =>
  populate(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Sets a node's text only if it differs, so that a selection survives and a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Sets a `data-` attribute only if it differs. */
export function setData(node, key, value) {
  if (node.dataset[key] !== String(value)) node.dataset[key] = value;
}

/** Shows or hides a node. */
export function show(node, visible) {
  if (node.hidden === Boolean(visible)) node.hidden = !visible;
}

/** Whether a bounding rectangle lies wholly above or below the viewport. */
export const isOffScreen = (box) => box.bottom < 0 || box.top > innerHeight;

const drawn = new WeakMap();

/** Fills `node` with `build(item)` for each item, and rebuilds the children only when the items change. */
export function setList(node, items, build) {
  const key = JSON.stringify(items);
  if (drawn.get(node) === key) return;
  drawn.set(node, key);
  node.replaceChildren(...items.map(build));
}

/** Fills a list with one item for each line of text. */
export const setLines = (node, lines) => setList(node, lines, (line) => html("li", {}, line));

/** Fills a node of class "facts" with short texts, between dots. A line breaks between texts rather than within one. */
export function setFacts(node, facts) {
  setList(node, facts, (fact) => html("span", {}, fact));
  return node;
}

const CLASS_COLOURS = 7;

/** Returns the name of the CSS variable that holds a class's colour, or a muted colour for a negative index. */
export const classColour = (index) => (index < 0 ? "--muted" : `--class-${index % CLASS_COLOURS}`);

/** Returns the current value of a CSS variable. */
export const cssValue = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** Replaces the main area with a copy of the template `<name>-view`. */
export function mount(name) {
  $("view").replaceChildren($(`${name}-view`).content.cloneNode(true));
  $("view").dataset.view = name;
}

/** Runs `action` with a button marked as busy. A click on a button that is busy already does nothing. */
export async function whileBusy(button, action) {
  if (button.hasAttribute("aria-busy")) return;
  button.setAttribute("aria-busy", true);
  try {
    await action();
  } finally {
    button.removeAttribute("aria-busy");
  }
}

const TOAST_MS = 6000;
let toastTimer = 0;

/** Shows a message for a few seconds. */
export function toast(text) {
  $("toast").textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => $("toast").replaceChildren(), TOAST_MS);
}

/** Shows an error's message for a few seconds. */
export const toastError = (error) => toast(sentence(error.message));
