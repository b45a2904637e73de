// Formats numbers, and holds the page's text for stream states, withheld predictions and electrode problems.

export const percent = (share) => `${Math.round(100 * share)}%`;

/** Formats a share as a percentage, with one decimal below 10%, and never as less than 0.1%. */
export const finePercent = (share) => (share < 0.0995 ? `${Math.max(0.1, 100 * share).toFixed(1)}%` : percent(share));

/** Formats a number with its noun, such as "1 trial" or "3 trials". */
export const count = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

/** Capitalises a text and ends it with a full stop. The server's details start in lower case, to follow a name. */
export function sentence(text) {
  const started = text.replace(/^[a-z]+(?=[ ,]|$)/, (word) => word[0].toUpperCase() + word.slice(1));
  return /[^.!?]$/.test(started) ? `${started}.` : started;
}

/** Formats seconds as whole seconds, minutes or hours. */
export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Formats seconds as on a player: "1:05", or "1:02:05". */
export function clock(seconds) {
  const whole = Math.floor(seconds + 0.01); // a seek lands on a sample, which may be just before the second
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  const padded = (number) => String(number).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(whole % 60)}`;
}

/** Describes a marker of a file, such as "1:05 clip 2 (30 s)". */
export function markerText({ t, label, duration: seconds }) {
  const length = seconds < 10 ? `${+seconds.toFixed(2)} s` : duration(seconds);
  return `${clock(t)} ${label}${seconds ? ` (${length})` : ""}`;
}

/** Returns those of a signal's facts that are known, such as "14 channels" and "128 Hz". */
export const signalFacts = ({ channels, rate }) =>
  [channels?.length && count(channels.length, "channel"), rate && `${+rate.toFixed(1)} Hz`].filter(Boolean);

/** Formats a number of bytes, such as "740 kB" or "1.5 GB". */
export function fileSize(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  const size = bytes / 1024 ** power;
  return `${+size.toFixed(size < 10 ? 1 : 0)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

/** Formats an ISO time as "3 May 2026, 14:02", in this device's time zone. */
export const dateTime = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

/** Returns the start of a day such as "2026-05-03", in this device's time zone. */
const startOf = (day) => new Date(`${day}T00:00`);

export const isToday = (day) => startOf(day).toDateString() === new Date().toDateString();

/** Formats a day such as "2026-05-03" as "3 May 2026". Trials that were taken in may have no known day. */
export const dayName = (day) =>
  isNaN(startOf(day)) ? "Undated" : startOf(day).toLocaleDateString("en-GB", { dateStyle: "medium" });

/** Returns a function that looks a key up in `table`, and calls `fallback` for a key that is not there. */
const lookUp = (table, fallback) => (key) => (Object.hasOwn(table, key) ? table[key] : fallback(String(key)));
const withSpaces = (key) => key.replaceAll("_", " ");

/** Returns the name to show for a stream's state. */
export const stateName = lookUp(
  {
    connecting: "Connecting",
    live: "Live",
    replay: "Replay",
    paused: "Paused",
    stalled: "Stalled",
    ended: "Ended",
    error: "Error",
  },
  withSpaces,
);

/** Returns `[heading, advice]` for the state of a stream that is not live. */
export const stateAdvice = lookUp(
  {
    connecting: ["Waiting for the headset", "Switch it on, and start the program that streams it."],
    stalled: ["The signal has stopped", "Check the headset's battery, and bring it nearer to its receiver."],
    ended: ["The stream has ended", ""],
    error: ["Something is wrong", ""],
  },
  (state) => [withSpaces(state), ""],
);

/** Returns `[heading, advice]` for the reason why a prediction is withheld. */
export const reasonAdvice = lookUp(
  {
    poor_signal: ["Poor signal", "Check how the headset sits."],
    artefact: ["Movement", "Keep your head still and your jaw loose for a few seconds."],
    gap: ["Gap in the signal", "Samples were lost. If this keeps happening, move nearer to the receiver."],
    no_baseline: ["No baseline yet", "This model compares you with yourself at rest."],
    uncertain: ["Not sure", "No class is likely enough to name."],
  },
  (reason) => [withSpaces(reason), ""],
);

/** Returns `[singular phrase, plural phrase, remedy]` for an electrode's problem. */
const problemPhrases = lookUp(
  {
    missing: ["sends no values", "send no values", "Check the lead, and that the channel is switched on."],
    no_contact: ["has no contact", "have no contact", "Move hair aside, wet the pad and press it to the skin."],
    railed: ["is out of range", "are out of range", "Seat the electrode again, and check the reference."],
    flat: ["is flat", "are flat", "Check the lead, and that the electrode touches the skin."],
    unworn: ["shows no brain signal", "show no brain signal", "Put the headset on."],
    glitch: ["jumped", "jumped", "Keep still, and it will pass."],
    dropout: ["keeps dropping out", "keep dropping out", "Move nearer to the receiver, and check the battery."],
    mains: ["picks up mains hum", "pick up mains hum", "Improve the contact, and move away from power cables."],
    noisy: ["is noisy", "are noisy", "Relax your face and neck, and seat the electrode again."],
    swing: ["swings widely", "swing widely", "Keep still, and it will pass."],
  },
  (problem) => [`has a problem (${withSpaces(problem)})`, `have a problem (${withSpaces(problem)})`, ""],
);

/** Returns the phrase for one electrode's problem, such as "is flat". */
export const problemName = (problem) => problemPhrases(problem)[0];

const MOST_NAMED = 5;

/** Joins names as "A, B and C", and shortens a long list to end in "and 4 more". */
export function nameList(names) {
  const named =
    names.length > MOST_NAMED ? [...names.slice(0, MOST_NAMED - 1), `${names.length - MOST_NAMED + 1} more`] : names;
  return named.length > 1 ? `${named.slice(0, -1).join(", ")} and ${named.at(-1)}` : named[0];
}

/** Returns a line for each kind of problem in `{channel: problem}`, such as "T7 has no contact. Move hair aside…". */
export function problemLines(problems) {
  const channels = Object.keys(problems);
  return [...new Set(Object.values(problems))].map((problem) => {
    const names = channels.filter((channel) => problems[channel] === problem);
    const [one, many, remedy] = problemPhrases(problem);
    return `${nameList(names)} ${names.length === 1 ? one : many}. ${remedy}`.trim();
  });
}
