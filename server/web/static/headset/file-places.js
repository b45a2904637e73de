// Finds a message's place in the file that is replayed, and in the one that is recorded.

const rounded = (seconds) => +seconds.toFixed(6);

export class FilePlaces {
  #shiftS = null; // from `t` to the position
  #startsAt = null;

  /** Follows a replay by its status, if it has no model and so no predictions to say where it is. */
  setStatus({ playback, model }) {
    this.#startsAt = playback && !model ? playback.position : null;
  }

  /** Takes the first samples after a status to start at that status's position. */
  addSamples({ t, rate, samples }) {
    if (this.#startsAt !== null) this.#shiftS = this.#startsAt - (t - samples.length / rate);
    this.#startsAt = null;
  }

  /** Returns whichever of `position`, `recording` and `recording_t` a message has, given the stream's status. */
  of(message, { playback, recording, recording_start: startT }) {
    const { type, t } = message;
    let { position, recording_t } = message;
    // The history may hold rows of an earlier recording, whose name is not known.
    const inRecording = recording && typeof startT === "number" && t >= startT;
    if (type === "prediction" && position !== undefined) this.#shiftS = position - t;
    if (type === "bands") {
      if (playback && this.#shiftS !== null) position ??= rounded(Math.max(0, t + this.#shiftS));
      if (inRecording) recording_t ??= rounded(t - startT);
    }
    return {
      ...(position !== undefined && { position }),
      ...(recording_t !== undefined && { recording: inRecording ? recording : null, recording_t }),
    };
  }
}
