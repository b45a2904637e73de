// Logs the predictions, measurements and markers that the page receives, for download as CSV.

import { Seen } from "../connection/history.js";
import { toast } from "../shared/dom.js";
import { saveBlob } from "../shared/saving.js";
import { meanDe } from "./power.js";

// Full blocks become blobs, which the browser keeps outside the page's memory. 350 hold a day at four rows a second.
const BLOCK_ROWS = 1000;
const MOST_BLOCKS = 350;
// They place a row in a file. They come last, and only if some row has them.
const FILE_COLUMNS = ["position", "recording", "recording_t"];
const ASCII = /^[\0-\x7f]*$/;
const FORMULA = /^(?![-+]?\d+(\.\d+)?$)[=+\-@\t\r]/;

/**
 * Formats a value as a CSV cell.
 * Text that a spreadsheet would run as a formula gets a leading apostrophe, as in the command line's CSV.
 */
function csvCell(value) {
  const text = typeof value === "string" && FORMULA.test(value) ? `'${value}` : String(value ?? "");
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const csvLine = (cells) => `${cells.map(csvCell).join(",")}\n`;

/** A bounded log of rows. It may gain columns, as it does when a new model has other classes. */
class CsvLog {
  #fileName;
  #columns;
  #blocks = [];
  #rows = [];

  constructor(fileName, columns) {
    this.#fileName = fileName;
    this.#columns = new Set(columns);
  }

  /** Adds a row from `{column: value}`. */
  add(fields) {
    for (const column of Object.keys(fields)) this.#columns.add(column);
    this.#rows.push(Array.from(this.#columns, (column) => fields[column] ?? null));
    if (this.#rows.length < BLOCK_ROWS) return;
    this.#blocks.push(new Blob([JSON.stringify(this.#rows.splice(0))]));
    if (this.#blocks.length > MOST_BLOCKS) this.#blocks.shift();
  }

  /** Saves the rows as a CSV file, through the browser's downloads. */
  async download() {
    const stored = [...this.#columns];
    const columns = [
      ...stored.filter((column) => !FILE_COLUMNS.includes(column)),
      ...FILE_COLUMNS.filter((column) => this.#columns.has(column)),
    ];
    const indices = columns.map((column) => stored.indexOf(column));
    const parts = [csvLine(columns)];
    let ascii = ASCII.test(parts[0]);
    try {
      for (const block of [...this.#blocks, new Blob([JSON.stringify(this.#rows)])]) {
        const rows = JSON.parse(await block.text());
        const text = rows.map((row) => csvLine(indices.map((index) => row[index]))).join("");
        ascii &&= ASCII.test(text);
        parts.push(new Blob([text]));
      }
    } catch {
      return toast("The browser ran out of room for the rows. Use Record for long sessions.");
    }
    if (!ascii) parts.unshift("\ufeff"); // Excel needs a byte-order mark to read UTF-8.
    saveBlob(new Blob(parts, { type: "text/csv" }), this.#fileName);
  }
}

/** Returns an object of the entries, with `prefix.` before each name. */
const prefixed = (prefix, entries) => Object.fromEntries(entries.map(([name, value]) => [`${prefix}.${name}`, value]));

/** One stream's two logs: predictions and measurements. */
class StreamLogs {
  #seen = new Seen(); // each new view of the stream delivers its history again

  constructor(stream) {
    const stem = `emostream-${stream.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 60)}`;
    const predicted = ["stream", "seq", "t", "time", "label", "reason", "bad_channels", "marker"];
    this.predictions = new CsvLog(`${stem}-predictions.csv`, predicted);
    this.measurements = new CsvLog(`${stem}-measurements.csv`, ["stream", "t", "marker", "asymmetry"]);
  }

  /** Adds a prediction or a bands message to its log, and a marker to both, with its `place` in any file. */
  add(message, place) {
    if (!this.#seen.isNew(message)) return;
    const { type, stream, seq, t, time, label, reason } = message;
    if (type === "prediction") {
      const probabilities = prefixed("probability", Object.entries(message.probabilities ?? {}));
      const bad_channels = message.bad_channels?.join(" ");
      this.predictions.add({ stream, seq, t, time, label, reason, bad_channels, ...probabilities, ...place });
    } else if (type === "bands") {
      const means = Object.entries(message.de).map(([band, channels]) => [
        band,
        +meanDe(Object.values(channels)).toFixed(4),
      ]);
      this.measurements.add({ stream, t, asymmetry: message.asymmetry, ...prefixed("de", means), ...place });
    } else if (type === "marker") {
      this.predictions.add({ stream, t, time, marker: label, ...place });
      this.measurements.add({ stream, t, marker: label, ...place });
    }
  }
}

/** Returns the cells that place a message in the replayed or the recorded file, given the stream's status. */
export function filePlaces({ t, position, recording_t }, { recording, recording_start: startT }) {
  // The history may hold rows of an earlier recording, whose name is not known.
  const inRecording = recording && typeof startT === "number" && t >= startT;
  return {
    ...(position !== undefined && { position }),
    ...(recording_t !== undefined && { recording: inRecording ? recording : null, recording_t }),
  };
}

const logs = new Map();

/** Returns a stream's logs. They outlast its view, so switching to another headset loses no rows. */
export function csvLogsOf(stream) {
  if (!logs.has(stream)) logs.set(stream, new StreamLogs(stream));
  return logs.get(stream);
}
