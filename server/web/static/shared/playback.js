// What a stream's status and predictions say about a replay.

const ROUNDING_S = 0.02;

/** Returns a stream's state, in which a replay that runs is "replay" or "paused", and never "live". */
export function stateOf({ state, playback }) {
  if (state !== "live" || !playback) return state;
  return playback.paused ? "paused" : "replay";
}

/** Returns how many times longer than usual a slow replay takes over each message. */
export const slowness = ({ playback }) => Math.max(1, 1 / (playback?.speed || 1));

/**
 * Whether a replay was moved, or looped, between two predictions.
 * In a gap of the file's own, `t` gains on the position, but the position moves no further than a hop.
 */
export function jumpedBetween(earlier, later, hopS) {
  const stepS = later.position - earlier?.position;
  return stepS < 0 || (stepS > hopS + ROUNDING_S && Math.abs(later.t - earlier.t - stepS) > ROUNDING_S);
}
