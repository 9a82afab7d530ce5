// Charts: axes, with dots, lines and bars on them.

/** A range that holds the values, and round numbers within it. */
function axis(values, format, title) {
  const sorted = ascending(values);
  let [low, high] = [sorted[0] ?? 0, sorted.at(-1) ?? 1];
  const margin = (high - low || Math.abs(high) || 1) * 0.04;
  [low, high] = [low - margin, high + margin];
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const unit = power * [1, 2, 5, 10].find(factor => (high - low) / (power * factor) <= 6.5);
  const first = Math.ceil(low / unit), count = Math.min(8, Math.floor(high / unit) - first + 1);
  return { low, high, title, ticks: Array.from({ length: count }, (_, step) => (first + step) * unit), text: format.brief };
}

const DAY = 86400000;
const dayNumber = date => Date.parse(date) / DAY;
const dateOf = day => new Date(day * DAY).toISOString().slice(0, 10);

function dayAxis(first, last) {
  const ticks = [...new Set([0.1, 0.5, 0.9].map(share => Math.round(first + share * (last - first))))];
  return { low: first - 1, high: last + 1, ticks, text: dateOf };
}

/**
 * `layers` are `{ dots | line | strokes, colour, size, opacity, key }`, with points as `[x, y]` and strokes as
 * `[x, from, to]`. A line has a gap where a `y` is missing. `targets` are the points that answer the pointer, as `[x, y, () => lines]`.
 */
function chart({ title, note, x, y, layers, targets = [], width = 440, height = 290 }) {
  const keyed = layers.filter(layer => layer.key);
  const left = 50, right = width - 16, top = keyed.length ? 26 : 8, bottom = height - (x.title ? 40 : 24);
  const across = value => +(left + (right - left) * (value - x.low) / (x.high - x.low)).toFixed(1);
  const up = value => +(bottom - (bottom - top) * (value - y.low) / (y.high - y.low)).toFixed(1);
  const at = point => `${across(point[0])} ${up(point[1])}`;
  const stroke = (d, { colour, size = 1, opacity = 1, strokes }) => svg("path", {
    d, fill: "none", stroke: colour, "stroke-width": size, opacity, "stroke-linejoin": "round", "stroke-linecap": strokes ? "butt" : "round",
  });
  const trace = ({ dots = [], line = [], strokes = [] }) => [
    ...dots.map(point => `M${at(point)}h0`),
    ...line.map((point, step) => (!known(point[1]) ? "" : known(line[step - 1]?.[1]) ? `L${at(point)}` : `M${at(point)}h0`)),
    ...strokes.map(([place, from, to]) => `M${at([place, from])}V${up(to)}`),
  ].join("");

  const content = [
    stroke(y.ticks.map(tick => `M${left} ${up(tick)}H${right}`).join(""), { colour: LINE, size: 0.8 }),
    stroke(`M${left} ${bottom}H${right}` + x.ticks.map(tick => `M${across(tick)} ${bottom}v4`).join(""), { colour: SOFT, size: 0.8 }),
    ...y.ticks.map(tick => label(left - 6, up(tick) + 4, y.text(tick), "end")),
    ...x.ticks.map(tick => label(across(tick), bottom + 17, x.text(tick))),
    label((left + right) / 2, height - 5, x.title ?? ""),
    ...layers.map(layer => stroke(trace(layer), layer)),
    ...keyed.flatMap(({ colour, key }, step) =>
      [stroke(`M${left + 4 + 130 * step} 10h0`, { colour, size: 7 }), label(left + 13 + 130 * step, 14, key, "start")]),
  ];
  const probe = (pointerX, pointerY) => {
    let nearest = null, least = 30;
    for (const target of targets) {
      const distance = Math.hypot(across(target[0]) - pointerX, up(target[1]) - pointerY);
      if (distance < least) [nearest, least] = [target, distance];
    }
    const mark = nearest && svg("circle", { cx: across(nearest[0]), cy: up(nearest[1]), r: 4.5, fill: "none", stroke: INK, "stroke-width": 1.5 });
    return nearest && { lines: nearest[2](), mark };
  };
  return figure({ title, note, width, height, content, probe });
}

const diagonal = ({ low, high }) => ({ line: [[low, low], [high, high]], colour: SOFT, size: 0.8 });

/** `bars` are `[x, height, () => lines]`, `step` apart. */
function barChart({ bars, step, x, ...rest }) {
  const y = { ...axis([0, ...bars.map(bar => bar[1])], AS_NUMBER), low: 0 };
  const size = Math.min(40, 0.82 * 374 * step / (x.high - x.low));
  const layers = [{ strokes: bars.map(([place, height]) => [place, 0, height]), colour: "#5b93c0", size }];
  return chart({ x, y: { ...y, ticks: y.ticks.filter(Number.isInteger) }, layers, targets: bars, ...rest });
}

function histogram(title, values) {
  const sorted = ascending(values), bins = 24;
  // A few wild values would squeeze all the others into one bar.
  const reach = 4 * (quantile(sorted, 0.9) - quantile(sorted, 0.1)) || Infinity, median = quantile(sorted, 0.5);
  const shown = sorted.filter(value => Math.abs(value - median) <= reach);
  const low = shown[0], step = (shown.at(-1) - low || Math.abs(low) || 1) / bins, counts = Array(bins).fill(0);
  for (const value of shown) counts[Math.min(bins - 1, Math.floor((value - low) / step))]++;
  const bars = counts.map((count, bin) => [low + (bin + 0.5) * step, count,
    () => [`${number(low + bin * step)} to ${number(low + (bin + 1) * step)}`, `Areas: ${number(count)}`]]);
  const hidden = sorted.length - shown.length;
  const note = `Lowest ${number(sorted[0])}, median ${number(median)}, highest ${number(sorted.at(-1))}` +
    (hidden ? `; ${number(hidden)} far out and not drawn` : "");
  return barChart({ title: `Areas by ${title}`, note, bars, step, x: axis([low, low + bins * step], AS_NUMBER, title) });
}
