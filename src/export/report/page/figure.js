// A figure: a drawing that stands alone, with its title inside it, and the buttons that save it.

const FIGURE_WIDTH = 460;
const TITLE_HEIGHT = 28;
// 1840 pixels across: 600 dots an inch in a journal's column.
const PNG_SCALE = 4;

let idsMade = 0;
const newId = () => `part${++idsMade}`;

// XML has no way to hold most control characters.
const printable = (text) => text.replace(/[\p{Cc}\ufffe\uffff]/gu, "\ufffd");
const label = (x, y, text, attributes = {}) => svg("text", { x: tenths(x), y: tenths(y), ...attributes }, printable(text));
const centred = (x, y, text, attributes = {}) => label(x, y, text, { "text-anchor": "middle", ...attributes });
const tenths = (value) => Math.round(10 * value) / 10;
const pathThrough = (points) => points.map(([x, y], index) => `${index ? "L" : "M"}${tenths(x)} ${tenths(y)}`).join("");
const line = (points, attributes) => svg("path", { d: pathThrough(points), fill: "none", ...attributes });
const circle = ([x, y], r, attributes = {}) => svg("circle", { cx: tenths(x), cy: tenths(y), r: tenths(r), ...attributes });

function clipped(outline, ...children) {
  const id = newId();
  return [svg("clipPath", { id }, outline), svg("g", { "clip-path": `url(#${id})` }, children)];
}

// Styles are attributes, so a saved drawing looks as it does on the page. `name` is its file's name.
function figure({ name, title, caption, width = FIGURE_WIDTH, height }, ...children) {
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, width, height, role: "img", "aria-label": printable(title), fill: INK },
    svg("rect", { width, height, fill: "#fff" }),
    svg(
      "g",
      { "font-family": "Helvetica, Arial, sans-serif", "font-size": 12, "stroke-linejoin": "round" },
      label(0, 16, title, { "font-size": 14, "font-weight": "bold" }),
      report.events.simulated > 0 && label(width - 1, 16, "SIMULATED", { "text-anchor": "end", "font-size": 10, fill: "#9a4a08" }),
      children,
    ),
  );
  const fileName = `${report.recipe.phase}-${name}`.replace(/[^\p{L}\p{N}.-]+/gu, "_");
  const button = (format, encode) => {
    const click = async () => save(await encode(drawing), `${fileName}.${format.toLowerCase()}`);
    return html("button", { "aria-label": `Save ${title} as ${format}`, click }, format);
  };
  const tools = html("div", { class: "tools" }, html("output"), button("SVG", asSvg), button("PNG", asPng));
  return html("figure", { "data-name": name }, drawing, tools, html("figcaption", {}, caption));
}

const asSvg = (drawing) => new Blob([new XMLSerializer().serializeToString(drawing)], { type: "image/svg+xml" });

async function asPng(drawing) {
  const image = new Image();
  image.src = URL.createObjectURL(asSvg(drawing));
  await image.decode();
  const { width, height } = drawing.viewBox.baseVal;
  const canvas = html("canvas", { width: PNG_SCALE * width, height: PNG_SCALE * height });
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return new Promise((resolve) => canvas.toBlob(resolve, "image/png"));
}

function save(blob, fileName) {
  const link = html("a", { href: URL.createObjectURL(blob), download: fileName });
  link.click();
  // The browser may still be reading it when the click returns.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
