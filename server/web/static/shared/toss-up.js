// Decides when a prediction is too close to call.

// The lead of the top probability over the next. Two limits keep a lead that hovers near one from flickering.
const BEGINS_BELOW = 0.15;
const ENDS_AT = 0.25;

/**
 * Returns the two likeliest classes if `probabilities` is a toss-up between them, or else null.
 * They are in the model's order, so that they do not swap as the lead changes hands.
 */
export function tossUpBetween(probabilities, wasTossUp) {
  const classes = Object.keys(probabilities);
  const [first, second] = [...classes].sort((a, b) => probabilities[b] - probabilities[a]);
  const close = probabilities[first] - probabilities[second] < (wasTossUp ? ENDS_AT : BEGINS_BELOW);
  return close ? classes.filter((name) => name === first || name === second) : null;
}
