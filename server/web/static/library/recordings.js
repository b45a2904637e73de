// Calls the routes of the server's recordings, and describes a recording in a line.

import { request, streamPath } from "../connection/api.js";
import { toast, toastError } from "../shared/dom.js";
import { clock, count, dateTime, fileSize, sentence, signalFacts } from "../shared/wording.js";

const OPENING_MS = 120000; // a large file, or a model, takes a while to open

export const recordingPath = (id, action = "") => `api/recordings/${encodeURIComponent(id)}${action && `/${action}`}`;

export const listRecordings = () => request("GET", "api/recordings", undefined, OPENING_MS);

export const fetchRecording = (id) => request("GET", recordingPath(id), undefined, OPENING_MS);

/** Returns the page's address for the review of one recording, or the comparison of several. */
export const reviewAddress = (ids) => `#${new URLSearchParams(ids.map((id) => ["review", id]))}`;

/** Returns what is known of a recording, such as "3 May 2026, 14:02", "5:00" and "3 markers". */
export const recordingFacts = ({ started, seconds, channels, rate, markers, bytes }) =>
  [
    started && dateTime(started),
    seconds && clock(seconds),
    ...signalFacts({ channels, rate }),
    markers && count(markers, "marker"),
    fileSize(bytes),
  ].filter(Boolean);

/** Replays a recording, from `position` if that is given, and shows the replay. A refusal is shown as a toast. */
export async function replay(id, position) {
  const from = location.hash;
  try {
    const { stream, detail } = await request("POST", recordingPath(id, "replay"), undefined, OPENING_MS);
    if (position !== undefined) await request("POST", streamPath(stream, "playback"), { position, paused: false });
    if (detail) toast(sentence(detail));
    // Whoever has gone to another view meanwhile stays there.
    if (location.hash === from) location.hash = new URLSearchParams({ stream });
  } catch (error) {
    toastError(error);
  }
}

/** Closes a recording's replay, and returns whether that worked. A refusal is shown as a toast. */
export async function closeReplay(id) {
  try {
    await request("DELETE", recordingPath(id, "replay"));
    return true;
  } catch (error) {
    toastError(error);
    return false;
  }
}
