// Saves files through the browser's downloads.

import { fetchFile } from "../connection/api.js";
import { html, toastError } from "./dom.js";

export function saveBlob(blob, fileName) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

/** Saves what the server answers at `path`, or shows its refusal. */
export async function saveFromServer(path) {
  try {
    const { blob, name } = await fetchFile(path);
    saveBlob(blob, name);
  } catch (error) {
    toastError(error);
  }
}
