// Draws each figure in the reader's colours, and again when those change.

const LEGEND_LINE_PX = 32;
const PRINTED_WIDTH_PX = 680;
const darkScreen = matchMedia("screen and (prefers-color-scheme: dark)");
const charts = [...document.querySelectorAll("[data-figure]")];
const ruler = document.createElement("canvas").getContext("2d");
const lightProbe = document.body.appendChild(Object.assign(document.createElement("div"), { className: "light" }));

/** Returns a chart's data and layout, with its colours looked up for the screen or for paper. */
function figureOf(chart, onPaper) {
  const style = getComputedStyle(onPaper ? lightProbe : chart);
  const lookUp = (colour) => (colour.startsWith("--") ? style.getPropertyValue(colour).trim() : colour);
  return JSON.parse(chart.dataset.figure, (key, value) =>
    key.endsWith("color") && typeof value === "string" ? lookUp(value) : value,
  );
}

function textWidth(text, font) {
  ruler.font = font;
  return Math.ceil(ruler.measureText(text).width);
}

/** Returns the texts of a trace's bars, with `meta.shorter` in the place of those too long for a chart this wide. */
function fittedTexts(bars, layout, width) {
  const [from, to] = layout.xaxis.range;
  const scale = (width - layout.margin.l - layout.margin.r) / (to - from);
  const font = `${bars.textfont.size}px ${layout.font.family}`;
  return bars.text.map((text, at) => (textWidth(text, font) + 8 < bars.x[at] * scale ? text : bars.meta.shorter[at]));
}

function refit(chart) {
  const { data } = figureOf(chart);
  const index = data.findIndex((trace) => trace.meta?.shorter);
  if (index >= 0) Plotly.restyle(chart, { text: [fittedTexts(data[index], chart.layout, chart.clientWidth)] }, index);
}

/** Returns a chart's figure, with its bars' texts fitted to this width. `range` is that of the x axis, if zoomed. */
function fittedFigure(chart, onPaper, width, range) {
  const { data, layout } = figureOf(chart, onPaper);
  if (range) layout.xaxis.range = range;
  for (const bars of data.filter((trace) => trace.meta?.shorter)) bars.text = fittedTexts(bars, layout, width);
  return { data, layout };
}

async function draw(chart, onPaper = false) {
  const { data, layout } = fittedFigure(chart, onPaper, onPaper ? PRINTED_WIDTH_PX : chart.clientWidth);
  if (onPaper) layout.width = PRINTED_WIDTH_PX;
  else layout.autosize = true;
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false; // A finger scrolls the page.
  const isNew = !chart.layout;
  chart.style.height = `${layout.height}px`;
  if (!onPaper) delete layout.height; // Plotly takes the element's, and so follows it when the window is resized.
  await Plotly.react(chart, data, layout, { responsive: true, displayModeBar: false, showTips: false });
  if (isNew) chart.on("plotly_relayout", () => refit(chart));
  // A legend of several lines makes the chart taller, not its plot shorter.
  const extra = Math.round((chart.querySelector(".legend .bg")?.getBBox().height ?? 0) - LEGEND_LINE_PX);
  if (onPaper || extra <= 0) return;
  chart.style.height = `${chart.clientHeight + extra}px`;
  await Plotly.relayout(chart, { autosize: true });
}

const isShown = (chart) => !chart.closest("details:not([open])");

async function drawInTurn(some) {
  for (const chart of some.filter(isShown)) {
    await draw(chart);
    await new Promise((resolve) => setTimeout(resolve)); // The page stays usable while many are drawn.
  }
}

drawInTurn(charts);
darkScreen.addEventListener("change", () => drawInTurn(charts));
addEventListener("beforeprint", () => charts.filter(isShown).forEach((chart) => draw(chart, true)));
addEventListener("afterprint", () => drawInTurn(charts));
addEventListener("toggle", ({ target }) => drawInTurn(charts.filter((chart) => target.contains(chart))), true);
