// A plotly chart of the last minutes, with markers. It holds a bounded number of points however long it runs.

import { $, cssValue, darkScheme, html, isOffScreen, setText } from "../shared/dom.js";
import { clock } from "../shared/wording.js";

const SPANS_MIN = [1, 3, 10];
const USUAL_SPAN_MIN = 3;
const KEPT_S = 60 * Math.max(...SPANS_MIN);
const SHORTEST_SPAN_S = 30;
const CLOSEST_S = 0.2;
const CLOSE_TO_TICK_S = 2;
const MOST_MARKERS = 500;
const MARKER_LETTERS = 18;
const LETTER_PX = 7;
const REDRAW_MS = 450;
const REDRAW_PX = 4; // a long span moves slowly, and is redrawn less often
const OFF_SCREEN_MS = 3000;
const IDLE_SHARE = 10; // a slow device redraws less often, and spends about a tenth of its time on a chart
const MARGIN = { l: 46, r: 20, t: 22, b: 26 };

let plotly = null;

/** Starts loading plotly's script. It is megabytes long, so this waits until a chart is first drawn. */
function loadPlotly() {
  if (plotly) return;
  plotly = { failed: false };
  const script = html("script", { src: "static/plotly.min.js" });
  script.onerror = () => {
    script.remove();
    plotly.failed = true;
    setTimeout(() => (plotly = null), 30000);
  };
  document.head.append(script);
}

/** Escapes text for plotly, which would otherwise read tags and entities in it. */
export const escapeForPlotly = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** Returns a marker's label, cut to `MARKER_LETTERS` characters. */
function shortened(label) {
  const letters = [...label];
  return letters.length > MARKER_LETTERS ? `${letters.slice(0, MARKER_LETTERS - 1).join("")}…` : label;
}

/**
 * Returns plotly's x axis for the last `spanS` seconds, with as many ticks as fit the width.
 * A replay's ticks name the place in the file that the `points` there came from.
 */
function timeAxis(spanS, widthPx, points) {
  const stepS = [10, 15, 30, 60, 120, 300].find((step) => (widthPx * step) / spanS > 64) ?? 300;
  const ages = Array.from({ length: Math.floor(spanS / stepS) + 1 }, (_, index) => index * stepS);
  const name = (age) => {
    if (points.at(-1)?.position === undefined) return age ? `−${clock(age)}` : "now";
    const point = points.find((each) => each.x >= -age && each.position !== undefined);
    return point.x + age < CLOSE_TO_TICK_S ? clock(Math.max(0, point.position - point.x - age)) : "";
  };
  const ticks = { tickvals: ages.map((age) => -age), ticktext: ages.map(name) };
  return { ...ticks, range: [-spanS, 0], showgrid: false, hoverformat: ".1f", ticksuffix: " s", spikethickness: 1 };
}

/** Returns one plotly trace that fills the chart's full height over each `[from, to]` span. */
export function shadedSpans(spans, style) {
  const x = spans.flatMap(([from, to]) => [from, from, to, to, from, null]);
  const y = spans.flatMap(() => [0, 1, 1, 0, 0, null]);
  return { x, y, yaxis: "y2", mode: "lines", fill: "toself", line: { width: 0 }, hoverinfo: "skip", ...style };
}

/** Base class for a chart over time, drawn in the element `<id>-chart` with its span chosen in `<id>-span`. */
export class Timeline {
  #node;
  #span;
  #points = [];
  #markers = [];
  #added = 0;
  #changed = false;
  #appearance = "";
  #dueAt = 0;

  constructor(id) {
    this.#node = $(`${id}-chart`);
    this.#span = $(`${id}-span`);
    this.#span.append(...SPANS_MIN.map((minutes) => html("option", { value: minutes }, `${minutes} min`)));
    this.#span.value = USUAL_SPAN_MIN;
  }

  /**
   * Adds a point, and drops those that are too old.
   * `point.t` is in seconds of signal. If it goes back, the server has restarted, and the chart starts again.
   */
  add(point) {
    const points = this.#points;
    if (point.t < points.at(-1)?.t) {
      points.length = 0;
      this.#markers = this.#markers.filter((marker) => marker.after === this.#added && marker.t <= point.t);
    }
    if (points.at(-1)?.t - points.at(-2)?.t < CLOSEST_S) points.pop();
    points.push(point);
    this.#added += 1;
    while (points[0].t < point.t - KEPT_S) points.shift();
    this.#changed = true;
  }

  addMarker({ t, label, duration }) {
    this.#markers.push({ t, label: shortened(label), duration: duration ?? 0, after: this.#added });
    if (this.#markers.length > MOST_MARKERS) this.#markers.shift();
    this.#changed = true;
  }

  /** Ends every marker that began before `t`, where a replay jumped away from it. */
  endMarkers(t) {
    for (const marker of this.#markers) if (marker.t < t) marker.duration = Math.min(marker.duration, t - marker.t);
  }

  /** Chooses the longest span, if the points do not fit the usual one. */
  showAll() {
    if (this.#points.at(-1)?.t - this.#points[0]?.t > 60 * USUAL_SPAN_MIN) this.#span.value = Math.max(...SPANS_MIN);
  }

  /**
   * Redraws the chart if its size, span or colour scheme has changed, or if it has new data and a redraw is due.
   *
   * `buildTraces` gets the visible points, each with `x` in seconds from now, and returns `{traces, yaxis}`. Points
   * more than `gapS` apart have an empty one between them, which breaks the line.
   */
  draw(gapS, buildTraces) {
    const node = this.#node;
    const box = node.getBoundingClientRect();
    if (!box.width) return;
    if (!window.Plotly) {
      loadPlotly();
      return setText(node, plotly.failed ? "The charts' script could not be loaded." : "");
    }
    const startedAt = performance.now();
    const appearance = [this.#span.value, box.width, box.height, darkScheme.matches].join();
    const due = this.#changed && startedAt >= this.#dueAt + (isOffScreen(box) ? OFF_SCREEN_MS : 0);
    if (appearance === this.#appearance && !due) return;
    if (!this.#appearance) node.replaceChildren();

    const now = this.#points.at(-1)?.t ?? 0;
    const spanS = Math.min(60 * this.#span.value, Math.max(SHORTEST_SPAN_S, now - (this.#points[0]?.t ?? 0)));
    const widthPx = box.width - MARGIN.l - MARGIN.r;
    const points = this.#visiblePoints(now, spanS, gapS);
    const { traces, yaxis } = buildTraces(points);
    const markers = this.#markerShapes(now, spanS, widthPx);
    const axis = { fixedrange: true, zeroline: false, gridcolor: cssValue("--line") };
    const layout = {
      width: box.width,
      height: box.height,
      margin: { ...MARGIN, pad: 4 },
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
      font: { family: cssValue("--font"), size: 12, color: cssValue("--muted") },
      showlegend: false,
      dragmode: false,
      hovermode: "x unified",
      hoverlabel: { namelength: -1, bgcolor: cssValue("--card"), font: { color: cssValue("--ink") } },
      xaxis: { ...axis, ...timeAxis(spanS, widthPx, points) },
      yaxis: { ...axis, ...yaxis },
      yaxis2: { visible: false, fixedrange: true, overlaying: "y", range: [0, 1] },
      annotations: markers.annotations,
    };
    window.Plotly.react(node, [...traces, ...markers.traces], layout, { displayModeBar: false, showTips: false });
    const restMs = this.#appearance ? IDLE_SHARE * (performance.now() - startedAt) : 0;
    this.#dueAt = startedAt + Math.max(REDRAW_MS, restMs, (1000 * spanS * REDRAW_PX) / Math.max(widthPx, 600));
    [this.#appearance, this.#changed] = [appearance, false];
  }

  close() {
    if (this.#appearance) window.Plotly.purge(this.#node);
  }

  /** Returns the points of the last `spanS` seconds, with an empty point in each gap longer than `gapS`. */
  #visiblePoints(now, spanS, gapS) {
    const visible = [];
    for (const point of this.#points) {
      const x = point.t - now;
      if (x < -spanS) continue;
      if (x - visible.at(-1)?.x > gapS) visible.push({ x: visible.at(-1).x });
      visible.push({ ...point, x });
    }
    return visible;
  }

  /** Returns plotly's `{annotations, traces}` for the visible markers: their labels, lines and shaded durations. */
  #markerShapes(now, spanS, widthPx) {
    const markers = this.#markers
      .map((marker) => ({ ...marker, x: Math.min(marker.t - now, 0) }))
      .filter((marker) => marker.x + marker.duration >= -spanS && marker.t < now + 2)
      .sort((a, b) => b.x - a.x);
    // Where labels would overlap, the newer one is written.
    const annotations = [];
    let freePx = widthPx + MARGIN.r;
    for (const { x, label } of markers) {
      const lengthPx = LETTER_PX * label.length + 8;
      const leftPx = Math.max(0, Math.min(widthPx * (1 + x / spanS), widthPx + MARGIN.r - lengthPx));
      if (leftPx + lengthPx > freePx) continue;
      freePx = leftPx;
      const place = { xref: "paper", yref: "paper", x: leftPx / widthPx, y: 1, xanchor: "left", yanchor: "bottom" };
      annotations.push({ ...place, text: escapeForPlotly(label), showarrow: false, font: { size: 11 } });
    }
    const lasting = markers.filter((marker) => marker.duration > 0).map(({ x, duration }) => [x, x + duration]);
    const lines = {
      x: markers.flatMap(({ x }) => [x, x, null]),
      y: markers.flatMap(() => [0, 1, null]),
      yaxis: "y2",
      mode: "lines",
      line: { color: cssValue("--muted"), width: 1, dash: "dot" },
      hoverinfo: "skip",
    };
    return { annotations, traces: [shadedSpans(lasting, { fillcolor: cssValue("--wash") }), lines] };
  }
}
