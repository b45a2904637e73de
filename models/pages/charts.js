// Draws each figure in the reader's colours, and again when those change.

const darkScreen = matchMedia("screen and (prefers-color-scheme: dark)");
const charts = [...document.querySelectorAll("[data-figure]")];
const lightProbe = document.body.appendChild(Object.assign(document.createElement("div"), { className: "light" }));

/** Returns a chart's data and layout, with the CSS variables among its colours looked up for the screen or for paper. */
function figureOf(chart, onPaper) {
  const style = getComputedStyle(onPaper ? lightProbe : chart);
  const lookUp = (colour) => (colour.startsWith("--") ? style.getPropertyValue(colour).trim() : colour);
  return JSON.parse(chart.dataset.figure, (key, value) =>
    key.endsWith("color") && typeof value === "string" ? lookUp(value) : value,
  );
}

function draw(chart, onPaper = false) {
  const { data, layout } = figureOf(chart, onPaper);
  return Plotly.react(chart, data, layout, { responsive: true, displayModeBar: false, showTips: false });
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
