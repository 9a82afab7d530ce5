// An area's subscribers by day and its residents by month, and the largest movements between areas.

function drawSeries(section, series) {
  const { areas, opening, flows, moves } = series, part = name => section.querySelector(`[data-part=${name}]`);
  const [areaMenu, dateMenu, table] = [part("area"), part("date"), section.querySelector(".flows")];
  areaMenu.append(...areas.map(({ place }) => html("option", {}, areaTitle(place))));
  areaMenu.selectedIndex = opening;
  areaMenu.onchange = () => {
    const area = areas[areaMenu.selectedIndex];
    section.querySelector(".grid").replaceChildren(presenceChart(series, area), ...residentsChart(series, area));
  };
  areaMenu.onchange();

  const newestFirst = (lists, describe) => Object.entries(lists).reverse().map(([date, rows]) => ({ rows, ...describe(date) }));
  const byMonth = newestFirst(moves, date => ({ name: date.slice(0, 7), title: "The largest moves of home since the month before" }));
  const byDay = newestFirst(flows, date => ({ name: date, title: "The largest flows during the day" }));
  for (const [label, lists] of [["Moves by month", byMonth], ["Flows by day", byDay]]) {
    if (lists.length) dateMenu.append(html("optgroup", { label }, ...lists.map(({ name }) => html("option", {}, name))));
  }
  dateMenu.parentElement.hidden = !dateMenu.length;
  dateMenu.onchange = () => {
    const chosen = [...byMonth, ...byDay][dateMenu.selectedIndex];
    table.replaceChildren(chosen ? flowTable(chosen) : html("p", { class: "note" }, "No flow between areas is large enough to publish."));
  };
  dateMenu.onchange();
}

function presenceChart({ days, incomplete }, { place, present, usual }) {
  const numbers = days.map(dayNumber), x = dayAxis(numbers[0], numbers.at(-1));
  const y = { ...axis([0, ...present, ...usual], AS_NUMBER), low: 0 }, shaded = new Set(incomplete);
  // A day without data has no row, and breaks the line as a hidden count does.
  const line = values => numbers.flatMap((day, step) => [...(day - numbers[step - 1] > 1 ? [[day, null]] : []), [day, values[step]]]);
  const strokes = incomplete.map(dayNumber).filter(day => day > x.low && day < x.high).map(day => [day, 0, y.high]);
  const describe = step => () => [
    days[step],
    `Subscribers: ${number(present[step])}`,
    known(usual[step]) && `Baseline: ${number(usual[step])}`,
    shaded.has(days[step]) && "Some hours are missing",
  ];
  return chart({
    title: `Subscribers present in ${areaName(place)}`,
    note: strokes.length ? "By day. Days with missing hours are shaded" : "By day",
    x,
    y: { ...y, ticks: y.ticks.filter(Number.isInteger) },
    layers: [
      { strokes, colour: "#f3dfc6", size: Math.max(1.5, 374 / (x.high - x.low) + 0.3) },
      ...(usual.some(known) ? [{ line: line(usual), colour: "#a3adb5", size: days.length > 120 ? 0.8 : 1.3, key: "Baseline" }] : []),
      { line: line(present), colour: BLUE, size: days.length > 120 ? 1.2 : 2, key: "Subscribers" },
    ],
    targets: [...days.keys()].filter(step => known(present[step])).map(step => [numbers[step], present[step], describe(step)]),
  });
}

/** Nothing before the first complete month. */
function residentsChart({ months }, { place, residents, usual_residents: usual }) {
  if (!months.length) return [];
  if (!residents.some(known)) return [html("p", { class: "note" }, `${areaName(place)} has too few residents to publish.`)];
  const numbers = months.map(month => 12 * month.slice(0, 4) + Number(month.slice(5, 7)) - 1);
  const name = month => `${Math.floor(month / 12)}-${String(month % 12 + 1).padStart(2, "0")}`;
  const bars = knownAreas(residents).map(step =>
    [numbers[step], residents[step], () => [name(numbers[step]), `Residents: ${number(residents[step])}`]]);
  const x = { low: numbers[0] - 0.7, high: numbers.at(-1) + 0.7, ticks: thinned(numbers, 4), text: name };
  const note = known(usual) ? `By complete month. The baseline is ${number(usual)}` : "By complete month";
  return [barChart({ title: `Subscribers who live in ${areaName(place)}`, note, bars, step: 1, x })];
}

function flowTable({ title, name, rows }) {
  const hasPeople = rows.some(row => known(row[3]));
  const line = (tag, cells) => html("tr", {}, ...cells.slice(0, hasPeople ? 4 : 3).map(cell => html(tag, {}, cell)));
  return html("table", {},
    html("caption", {}, `${title}, ${name}`),
    html("thead", {}, line("th", ["From", "To", "Subscribers", "People"])),
    html("tbody", {}, ...rows.map(([from, to, ...counts]) => line("td", [areaTitle(from), areaTitle(to), ...counts.map(number)]))));
}
