// Making elements and wording numbers. Text only ever enters the page as text nodes and attribute values.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

const byId = (id) => document.getElementById(id);

// Children may be nested in lists, and those that are null or false are left out.
const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null) element.setAttribute(name, value);
  }
  for (const child of present(children)) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
const show = (id, ...children) => byId(id).replaceChildren(...present(children));
const note = (...children) => html("p", { class: "note" }, children);

function table(heads, rows) {
  const row = (tag, cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, html("thead", {}, row("th", heads)), html("tbody", {}, rows.map((cells) => row("td", cells))));
}

const MISSING = "–";

function fixed(value, decimals = 2) {
  if (value == null) return MISSING;
  const digits = Math.abs(value).toFixed(decimals);
  return value < 0 && Number(digits) > 0 ? `−${digits}` : digits;
}

const signed = (value, decimals = 2) => (value >= 0.5 * 10 ** -decimals ? "+" : "") + fixed(value, decimals);
const shortest = (value) => String(Number(value.toPrecision(8))).replace("-", "−");
const whole = (value) => (value == null ? MISSING : Math.round(value).toLocaleString("en-US"));
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
const percent = (share, decimals = 0) => (share == null ? MISSING : `${fixed(100 * share, decimals)}\u00a0%`);

const wrapLon = (lon) => lon - 360 * Math.round(lon / 360);

function degrees(value, sides, decimals) {
  const size = Math.abs(value);
  const side = size < 1e-9 || size === 180 ? "" : sides[value > 0 ? 1 : 0];
  return `${decimals ? size.toFixed(decimals) : shortest(size)}°${side}`;
}

const latText = (lat, decimals) => degrees(lat, "SN", decimals);
const lonText = (lon, decimals) => degrees(wrapLon(lon), "WE", decimals);
