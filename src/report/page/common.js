"use strict";
// What every figure needs. Text from the data only ever enters the page as text nodes.

const DATA = JSON.parse(document.getElementById("data").textContent);
const INK = "#1d2730", SOFT = "#56626d", LINE = "#dde2e6", BLUE = "#225ea8", ORANGE = "#d9730d";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const label = (x, y, text, anchor = "middle") => svg("text", { x, y, "text-anchor": anchor, fill: SOFT }, text);

const known = value => value !== null && value !== undefined;
const ascending = values => Float64Array.from(values.filter(known)).sort();
const quantile = (sorted, share) => sorted[Math.round(Math.min(1, Math.max(0, share)) * (sorted.length - 1))];
const knownAreas = values => [...values.keys()].filter(area => known(values[area]));
/** At most `most` items, evenly spaced, with the first and the last. */
const thinned = (items, most) =>
  items.length <= most ? items : Array.from({ length: most }, (_, step) => quantile(items, step / (most - 1)));

const areaName = area => DATA.areas.names[area] ?? DATA.areas.ids[area];
const areaRegion = area => DATA.areas.regions[DATA.areas.in_region[area]];
const areaTitle = area => [areaName(area), areaRegion(area)].filter(known).join(", ");
const folded = text => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
const areaMatches = (area, sought) => folded(`${areaTitle(area)} ${DATA.areas.ids[area]}`).includes(sought);

const minus = text => text.replaceAll("-", "−");
function number(value) {
  if (!known(value)) return "–";
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e15)) return minus(value.toExponential(2));
  return minus(size >= 999.5 || Number.isInteger(value) ? Math.round(value).toLocaleString("en") : value.toPrecision(3));
}
const percent = share => (known(share) ? minus((100 * share).toFixed(1)) + "%" : "–");
/** For the round numbers on axes and legends. */
function brief(value) {
  if (value !== 0 && Math.abs(value) < 1e-4) return minus(Number(value.toPrecision(4)).toExponential());
  const notation = Math.abs(value) >= 1e4 ? "compact" : "standard";
  return minus((value + 0).toLocaleString("en", { notation, maximumSignificantDigits: 5 }));
}
const AS_NUMBER = { full: number, brief };
const AS_SHARE = { full: percent, brief: share => brief(100 * share) + "%" };

const tip = document.getElementById("tip");
function showTip(event, lines) {
  tip.hidden = !lines;
  if (!lines) return;
  tip.replaceChildren(...lines.filter(Boolean).map(line => html("div", {}, line)));
  const left = Math.min(event.clientX + 14, document.documentElement.clientWidth - tip.offsetWidth - 6);
  const above = event.clientY - tip.offsetHeight - 14;
  Object.assign(tip.style, { left: `${Math.max(0, left)}px`, top: `${above > 0 ? above : event.clientY + 20}px` });
}
addEventListener("scroll", () => showTip(), { passive: true });

/**
 * A captioned drawing that can be saved. `probe(x, y)` says what lies at a point, as `{ lines, mark }`.
 * The mark goes on a layer of its own, so that moving the pointer never repaints a large map.
 */
function figure({ title, note, width, height, content, probe }) {
  const viewBox = `0 0 ${width} ${height}`;
  const font = { "font-family": "Helvetica, Arial, sans-serif", "font-size": width < 400 ? 12.5 : 11.5 };
  const drawing = svg("svg", { viewBox, role: "img", "aria-label": title, ...font }, ...content);
  const pointer = svg("svg", { viewBox, class: "pointer", "aria-hidden": true });
  const save = html("button", { title: "Save this figure as SVG" }, "SVG");
  save.onclick = () => download(drawing, title);
  const locate = event => {
    const { left, top, width: shown } = drawing.getBoundingClientRect();
    return probe((event.clientX - left) * width / shown, (event.clientY - top) * width / shown);
  };
  const point = (event, found) => {
    showTip(event, found?.lines);
    pointer.replaceChildren(...(found ? [found.mark] : []));
  };
  drawing.onpointermove = drawing.onpointerdown = event => point(event, locate(event));
  // A finger leaves as soon as it lifts, and its reader still wants the value.
  drawing.onpointerleave = event => event.pointerType === "touch" || point(event);
  drawing.onclick = event => locate(event)?.click?.();
  drawing.ondblclick = event => locate(event)?.doubleClick?.();
  return html("figure", {}, html("figcaption", {}, title, html("small", {}, note)), save, drawing, pointer);
}

function download(drawing, title) {
  const file = new Blob([new XMLSerializer().serializeToString(drawing)], { type: "image/svg+xml" });
  const href = URL.createObjectURL(file);
  html("a", { href, download: `${title.replace(/[^\p{L}\p{N}]+/gu, "-")}.svg` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
