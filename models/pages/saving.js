// Offers each figure as SVG and PNG: on white, and at the same size whatever the screen. It builds on charts.js.

const WIDTH = 900;
const PNG_SCALE = 3;
const MOST_PIXELS_A_SIDE = 16000; // of a canvas
const FONT = "Arial, Helvetica, sans-serif";

function shape(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

function sheet(width, height, parts) {
  const white = shape("rect", { width, height, fill: "#fff" });
  const attributes = { width, height, viewBox: `0 0 ${width} ${height}`, "font-family": FONT, "font-size": 14 };
  return new XMLSerializer().serializeToString(shape("svg", attributes, white, ...parts));
}

function chartAsSvg(chart) {
  const zoomed = chart.layout?.xaxis.fixedrange ? null : chart.layout?.xaxis.range;
  const { data, layout } = fittedFigure(chart, true, WIDTH, zoomed);
  layout.font.family = FONT;
  return Plotly.toImage({ data, layout }, { format: "svg", width: WIDTH, height: layout.height, imageDataOnly: true });
}

/** Lays out rows of scalp maps, each under its heading if it has one, above their colour bar. */
function headsAsSvg(figure) {
  const rows = [...figure.querySelectorAll(".heads")];
  const size = Math.min(300, WIDTH / rows[0].children.length);
  const parts = [];
  let y = 0;
  for (const row of rows) {
    const heading = row.previousElementSibling;
    if (heading?.matches("h4")) {
      y += 24;
      parts.push(shape("text", { x: 8, y, "font-weight": 700 }, heading.textContent));
    }
    [...row.children].forEach((head, column) => {
      const caption = { x: (column + 0.5) * size, y: y + 20, "text-anchor": "middle" };
      const drawing = head.querySelector("svg").cloneNode(true);
      const place = { x: column * size, y: y + 24, width: size, height: size };
      for (const [key, value] of Object.entries(place)) drawing.setAttribute(key, value);
      parts.push(shape("text", caption, head.querySelector("figcaption").textContent), drawing);
    });
    y += size + 28;
  }
  const [low, bar, high] = figure.querySelector(".legend").childNodes;
  const colours = JSON.parse(bar.dataset.colours);
  const stops = colours.map((colour, at) => shape("stop", { offset: at / (colours.length - 1), "stop-color": colour }));
  parts.push(
    shape("defs", {}, shape("linearGradient", { id: "scale" }, ...stops)),
    shape("text", { x: 72, y: y + 13, "text-anchor": "end" }, low.textContent),
    shape("rect", { x: 80, y, width: 140, height: 16, fill: "url(#scale)", stroke: "#8a9099" }),
    shape("text", { x: 228, y: y + 13 }, high.textContent),
  );
  return sheet(Math.max(300, size * rows[0].children.length), y + 28, parts);
}

function tableAsSvg(table) {
  const [rows, height, title] = [[...table.rows], 36, table.caption?.textContent ?? ""];
  const measure = (text) => textWidth(text, `14px ${FONT}`);
  const widest = (column) => Math.max(40, ...rows.map((row) => measure(row.cells[column].textContent)));
  const parts = [shape("text", { x: 8, y: 22, "font-weight": 700 }, title)];
  let x = 8;
  for (let column = 0; column < rows[0].cells.length; column++) {
    const width = widest(column) + 24;
    rows.forEach((row, number) => {
      const [{ style, textContent }, y] = [row.cells[column], (number + 1) * height];
      const text = { x: x + width / 2, y: y + 23, "text-anchor": "middle", fill: style.color || "#000" };
      const cell = { x, y, width, height, fill: style.backgroundColor || "#fff", stroke: "#fff" };
      parts.push(shape("rect", cell), shape("text", text, textContent));
    });
    x += width;
  }
  return sheet(Math.max(x, 1.1 * measure(title)) + 16, (rows.length + 1) * height + 8, parts);
}

function asSvg(figure) {
  if (figure.querySelector(".chart")) return chartAsSvg(figure.querySelector(".chart"));
  return figure.querySelector(".heads") ? headsAsSvg(figure) : tableAsSvg(figure.querySelector("table"));
}

// Plotly's own PNG goes through a blob: image, which the page's policy forbids.
async function asPng(svg) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
  await image.decode();
  const scale = Math.min(PNG_SCALE, MOST_PIXELS_A_SIDE / Math.max(image.width, image.height));
  const size = { width: scale * image.width, height: scale * image.height };
  const canvas = Object.assign(document.createElement("canvas"), size);
  canvas.getContext("2d").drawImage(image, 0, 0, size.width, size.height);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

async function save(figure, format) {
  // A label may hold control characters, which XML does not allow.
  const svg = (await asSvg(figure)).replace(/[\0-\x08\v\f\x0e-\x1f\ufffe\uffff]/g, " ");
  const file = format === "png" ? await asPng(svg) : new Blob([svg], { type: "image/svg+xml" });
  const name = figure.dataset.name.replace(/[^\p{L}\p{N}]+/gu, "-").replace(/^-|-$/g, "").slice(-100);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file) });
  Object.assign(link, { download: `${name}.${format}` }).click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

for (const figure of document.querySelectorAll(".savable")) {
  const buttons = Object.assign(document.createElement("p"), { className: "save" });
  for (const format of ["svg", "png"]) {
    const textContent = `Save ${format.toUpperCase()}`;
    const button = Object.assign(document.createElement("button"), { type: "button", textContent });
    button.setAttribute("aria-label", `${textContent}: ${figure.dataset.name}`);
    button.addEventListener("click", () => save(figure, format));
    buttons.append(button);
  }
  figure.append(buttons);
}
