// Maps. All areas of one colour are one path, so that tens of thousands stay quick.

// ColorBrewer's YlGnBu, OrRd and PuOr, which colour-blind readers can tell apart.
const BLUES = ["#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#0c2c84"];
const CV_SCALE = { breaks: [0.1, 0.2, 0.3], colours: ["#fef0d9", "#fdcc8a", "#e34a33", "#7f0000"], format: AS_SHARE };
const DIVERGING = ["#542788", "#998ec3", "#d8daeb", "#fee0b6", "#f1a340", "#b35806"];
const CHANCE_SCALE = { breaks: [0.05, 0.2, 0.8, 0.95], colours: ["#542788", "#998ec3", "#f7f7f7", "#f1a340", "#b35806"], format: AS_SHARE };
const FIFTHS_SCALE = { breaks: [1, 2, 3, 4], colours: ["#542788", "#b2abd2", "#f7f7f7", "#fdb863", "#b35806"], names: ["Lowest", "", "Between", "", "Highest"] };

function boxAround(boxes) {
  const around = [Infinity, Infinity, -Infinity, -Infinity];
  for (const box of boxes) box.forEach((edge, side) => (around[side] = (side < 2 ? Math.min : Math.max)(around[side], edge)));
  return around;
}

/** Undoes `outlines.rs`. */
function unpack(outlines) {
  const pen = [0, 0];
  return outlines.split(",").map(area => {
    const box = boxAround([]);
    const rings = area.split(" ").filter(Boolean).map(text => {
      const ring = [];
      for (let at = 0, step = 0, shift = 0; at < text.length; at++) {
        const code = text.charCodeAt(at) - 63;
        step |= (code & 31) << shift;
        shift += 5;
        if (code >= 32) continue;
        const axis = ring.length % 2;
        ring.push((pen[axis] += step & 1 ? ~(step >> 1) : step >> 1));
        box[axis] = Math.min(box[axis], pen[axis]);
        box[axis + 2] = Math.max(box[axis + 2], pen[axis]);
        step = shift = 0;
      }
      return ring;
    });
    return { rings, box, path: rings.map(ring => `M${ring.join(" ")}z`).join("") };
  });
}

const SHAPES = DATA.outlines ? unpack(DATA.outlines) : [];
const COUNTRY = boxAround(SHAPES.filter(shape => shape.path).map(shape => shape.box));
/** What all maps show: a box, and perhaps a region whose areas stand out in it. */
let view = { box: COUNTRY };
let hatchings = 0;

const canMap = values => SHAPES.some((shape, area) => shape.path && known(values[area]));

function holds({ box, rings }, x, y) {
  if (x < box[0] || y < box[1] || x > box[2] || y > box[3]) return false;
  let inside = false;
  for (const ring of rings) {
    for (let to = 0, from = ring.length - 2; to < ring.length; from = to, to += 2) {
      const [x0, y0, x1, y1] = [ring[from], ring[from + 1], ring[to], ring[to + 1]];
      if (y0 > y !== y1 > y && x < x0 + (x1 - x0) * (y - y0) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

/** The roundest number near `value` that lies between `low` and `high`. */
function roundest(value, low, high) {
  for (let power = Math.ceil(Math.log10(Math.abs(value) || 1)), tries = 0; tries < 6; power--, tries++) {
    for (const unit of [10 ** power, 10 ** power / 2]) {
      const round = Number((Math.round(value / unit) * unit).toPrecision(10));
      if (low <= round && round <= high) return round;
    }
  }
  return value;
}

/** Classes of about equally many areas, cut at round numbers. */
function quantileScale(values, format, classes = BLUES.length) {
  const sorted = ascending(values), at = step => quantile(sorted, step / classes);
  const cuts = Array.from({ length: classes - 1 }, (_, step) => roundest(at(step + 1), at(step + 0.6), at(step + 1.4)));
  const breaks = [...new Set(cuts)].filter(cut => cut > sorted[0]);
  // Where nearly all values are equal, the rest still get a colour of their own.
  if (!breaks.length && sorted.at(-1) > sorted[0]) breaks.push(sorted.find(value => value > sorted[0]));
  if (!breaks.length) return { breaks, colours: [BLUES[3]], format, only: sorted[0] };
  return { breaks, colours: thinned(BLUES, breaks.length + 1), format };
}

function legend({ breaks, colours, format, only, names }, width, top, missing) {
  const room = width - (missing ? 96 : 0), block = Math.min(room / colours.length, 56);
  const swatch = (x, width, fill) => svg("rect", { x, y: top, width, height: 10, fill, stroke: "#9aa5ae", "stroke-width": 0.4 });
  const parts = colours.map((colour, step) => swatch(0.5 + step * block, block - 0.2, colour));
  if (names) parts.push(...names.map((name, step) => label((step + 0.5) * block, top + 25, name)));
  else parts.push(...breaks.map((cut, step) => label((step + 1) * block, top + 25, format.brief(cut))));
  if (known(only)) parts.push(label(block / 2, top + 25, format.full(only)));
  if (missing) parts.push(swatch(room + 36, 28, missing.fill), label(room + 50, top + 25, missing.text));
  return parts;
}

/** `describe(area)` gives the lines of the hover text, and `choose(area)` answers a click. `outlined` draws the regions. */
function map({ title, note, values, scale, describe, choose, outlined, missing = "No value", width = 440 }) {
  const tall = (COUNTRY[3] - COUNTRY[1]) / (COUNTRY[2] - COUNTRY[0]);
  const height = Math.round(width * Math.min(1.2, Math.max(0.5, tall)));
  const [west, north, east, south] = view.box;
  const zoom = 0.98 * Math.min(width / (east - west), height / (south - north));
  const left = (west + east - width / zoom) / 2, top = (north + south - height / zoom) / 2;
  const right = left + width / zoom, bottom = top + height / zoom;
  const framed = (...paths) => svg("svg", { width, height },
    svg("g", { transform: `scale(${zoom}) translate(${-left} ${-top})`, "fill-rule": "evenodd", "stroke-linejoin": "round" }, ...paths));

  const id = `hatching-${hatchings++}`;
  const hatching = (id, scale) => svg("pattern",
    { id, width: 4, height: 4, patternUnits: "userSpaceOnUse", patternTransform: `scale(${scale}) rotate(45)` },
    svg("path", { d: "M0 0h4v4h-4z", fill: "#f4f5f6" }), svg("path", { d: "M2 0v4", stroke: "#c3c9ce", "stroke-width": 0.8 }));
  const fills = [...scale.colours, `url(#${id})`], paths = fills.map(() => []), faded = [], regions = new Map();
  SHAPES.forEach(({ box, path }, area) => {
    if (box[2] < left || box[0] > right || box[3] < top || box[1] > bottom) return;
    const step = known(values[area]) ? scale.breaks.filter(cut => cut <= values[area]).length : fills.length - 1;
    (view.includes?.(area) === false ? faded : paths[step]).push(path);
    const region = outlined && view.includes?.(area) !== false ? DATA.areas.in_region[area] : null;
    if (known(region)) (regions.get(region) ?? regions.set(region, fills.map(() => [])).get(region))[step].push(path);
  });
  // Borders would hide areas that are only a few pixels wide.
  const bordered = paths.flat().length <= 2500;
  const isDark = fill => parseInt(fill.slice(3, 5), 16) < 0x70;
  const border = fill => ({ stroke: bordered ? (isDark(fill) ? "#c9d3dc" : "#5d6b77") : fill, "stroke-width": 0.25 / zoom });
  const coloured = paths => fills.map((fill, step) => svg("path", { d: paths[step].join(""), fill, ...border(fill) }));
  // A region's areas are painted over their own thick borders, which leaves only its outline.
  const outline = own => svg("path", { d: own.flat().join(""), fill: "none", stroke: INK, "stroke-width": 2.2 / zoom });
  const land = framed(
    svg("path", { d: faded.join(""), fill: "#f4f5f6", stroke: LINE, "stroke-width": 0.5 / zoom }),
    ...coloured(paths),
    ...[...regions.values()].flatMap(own => [outline(own), ...coloured(own)]));
  const key = legend(scale, width - 1, height + 8, paths.at(-1).length && { text: missing, fill: `url(#${id}-key)` });

  const probe = (across, down) => {
    const x = left + across / zoom, y = top + down / zoom;
    const area = down > height ? -1 : SHAPES.findIndex(shape => holds(shape, x, y));
    if (area < 0) return null;
    const [dx, dy] = [(right - left) / 6, (bottom - top) / 6];
    return {
      lines: [areaTitle(area), ...describe(area)],
      mark: framed(svg("path", { d: SHAPES[area].path, fill: "none", stroke: INK, "stroke-width": 1.5 / zoom })),
      click: () => choose?.(area),
      doubleClick: () => zoomTo({ box: [x - dx, y - dy, x + dx, y + dy] }),
    };
  };
  const content = [svg("defs", {}, hatching(id, 1 / zoom), hatching(`${id}-key`, 1)), land, ...key];
  return figure({ title: view.region ? `${title} (${view.region})` : title, note, width, height: height + 38, content, probe });
}

const zoomMenu = document.getElementById("zoom");
/** Drawings of maps, to repeat when the view changes. */
const redraws = [];

function withMaps(draw) {
  redraws.push(draw);
  draw();
  zoomMenu.parentElement.hidden = !SHAPES.length;
}

function zoomTo(wanted, choice = "closer") {
  view = wanted;
  zoomMenu.value = choice;
  showTip();
  redraws.forEach(draw => draw());
}

zoomMenu.append(
  html("option", { value: "all" }, "All areas"),
  html("option", { value: "closer", disabled: "" }, "Closer (double-click a map)"),
  ...DATA.areas.regions.map((region, value) => html("option", { value }, region)));
zoomMenu.onchange = ({ target: { value } }) => {
  const includes = area => value === "all" || DATA.areas.in_region[area] === Number(value);
  const boxes = SHAPES.filter((shape, area) => shape.path && includes(area)).map(shape => shape.box);
  zoomTo({ box: boxes.length ? boxAround(boxes) : COUNTRY, includes, region: DATA.areas.regions[value] }, value);
};
