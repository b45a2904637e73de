// The two charts over time: the classes' probabilities, and frontal alpha asymmetry.

import { $, classColour, cssValue, html, setList, setText, show } from "../shared/dom.js";
import { Timeline, escapeForPlotly, shadedSpans } from "./timeline.js";

const GAP_S = 3;
const DASHES = ["solid", "dash", "dot"];
const SOLID_CLASSES = 4; // more colours than these are hard to tell apart by hue alone

/** Returns the dash style of a class's line. */
const dashOf = (index) => DASHES[Math.floor(index / SOLID_CLASSES) % DASHES.length];

/** Returns a plotly line through `value(point)`, with a break wherever that is missing. */
const lineTrace = (points, value, style) => ({
  x: points.map((point) => point.x),
  y: points.map((point) => value(point) ?? null),
  mode: "lines",
  ...style,
});

/** Returns a hatched plotly trace over the runs of withheld points. Each point covers the hop before it. */
function withheldTrace(points, hopS) {
  const spans = [];
  points.forEach((point, index) => {
    if (!point.withheld) return;
    if (points[index - 1]?.withheld) spans.at(-1)[1] = point.x;
    else spans.push([point.x - hopS, point.x]);
  });
  const fillpattern = { shape: "/", size: 7, solidity: 0.15, fgcolor: cssValue("--edge"), bgcolor: cssValue("--wash") };
  return shadedSpans(spans, { name: "withheld", fillpattern });
}

/** Creates one item of the chart's legend. */
const legendEntry = (text, kind, colour = "--muted") =>
  html("li", {}, html("i", { class: kind, style: `--colour: var(${colour})` }), text);

export class ProbabilityChart extends Timeline {
  constructor() {
    super("history");
  }

  add({ t, position, probabilities }) {
    super.add({ t, position, probabilities, withheld: !probabilities });
  }

  draw({ classes, model }) {
    const keys = classes.map((name, index) => [name, dashOf(index), classColour(index)]);
    setList($("history-legend"), [...keys, ["Withheld", "hatched"], ["Marker", "upright"]], (each) =>
      legendEntry(...each),
    );
    const hopS = model?.hop ?? 0.25;
    super.draw(Math.max(GAP_S, 3 * hopS), (points) => ({
      traces: [
        ...classes.map((name, index) =>
          lineTrace(points, (point) => point.probabilities?.[name], {
            name: escapeForPlotly(name),
            line: { color: cssValue(classColour(index)), width: 2.25, dash: dashOf(index) },
          }),
        ),
        withheldTrace(points, hopS),
      ],
      yaxis: { range: [-0.02, 1.02], tickvals: [0, 0.25, 0.5, 0.75, 1], tickformat: ".0%" },
    }));
  }
}

export class AsymmetryChart extends Timeline {
  #latest = null;

  constructor() {
    super("asymmetry");
  }

  add(bands) {
    this.#latest = bands;
    const { t, position, asymmetry } = bands;
    super.add({ t, position, value: asymmetry, withheld: asymmetry === null });
  }

  draw() {
    if (!this.#latest) return;
    const { asymmetry, asymmetry_pair: pair } = this.#latest;
    const signed = asymmetry === null ? "" : `${asymmetry < 0 ? "−" : "+"}${Math.abs(asymmetry).toFixed(2)}`;
    setText($("asymmetry-value"), signed);
    show($("asymmetry-chart"), pair);
    show($("asymmetry-span"), pair);
    if (!pair)
      return setText($("asymmetry-note"), "This needs a left and a right frontal electrode, such as F3 and F4.");
    const [left, right] = pair;
    const meaning = `The natural log of alpha power at ${right} over that at ${left}. Above zero, the right has more.`;
    setText(
      $("asymmetry-note"),
      asymmetry === null ? `It needs a clean signal at both ${left} and ${right}.` : meaning,
    );
    super.draw(GAP_S, (points) => {
      const reach = 1.1 * Math.max(0.5, ...points.map((point) => Math.abs(point.value ?? 0)));
      const style = { name: "asymmetry", line: { color: cssValue("--accent"), width: 2 } };
      return {
        traces: [lineTrace(points, (point) => point.value, style), withheldTrace(points, 0.25)],
        yaxis: {
          range: [-reach, reach],
          nticks: 6,
          zeroline: true,
          zerolinecolor: cssValue("--edge"),
          hoverformat: ".2f",
        },
      };
    });
  }
}
