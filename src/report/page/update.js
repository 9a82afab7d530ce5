// Maps by year and trends by area, for one result of `update`.

function drawUpdate(section, { years, series: allSeries }) {
  const [menu, search, grid] = ["select", "input", ".grid"].map(selector => section.querySelector(selector));
  if (!allSeries.length) return;
  const series = () => allSeries[menu.selectedIndex], areas = knownAreas(allSeries[0].share.at(-1));
  let chosen = areas[0], trend;
  const choose = area => {
    chosen = area;
    trend.replaceWith((trend = trendChart(years, series(), chosen)));
  };
  const draw = () => grid.replaceChildren(...yearMaps(years, series(), choose), (trend = trendChart(years, series(), chosen)));
  if (canMap(allSeries[0].share.at(-1))) withMaps(draw);
  else draw();
  menu.onchange = draw;
  search.oninput = () => {
    const sought = folded(search.value);
    const named = area => [areaName(area), DATA.areas.ids[area]].some(name => folded(name) === sought);
    choose(areas.find(named) ?? areas.find(area => areaMatches(area, sought)) ?? chosen);
  };
}

const shareInYear = ({ share, cv }, step, area) =>
  percent(share[step][area]) + (known(cv[step][area]) ? `, CV ${percent(cv[step][area])}` : "");

function yearMaps(years, series, choose) {
  const { label, share, national } = series;
  if (!canMap(share.at(-1))) return [];
  const common = { choose, width: 340, describe: area => years.map((year, step) => `${year}: ${shareInYear(series, step, area)}`) };
  const scale = quantileScale(share.flat(), AS_SHARE, 6);
  const maps = years.map((year, step) =>
    map({ title: `${label}, ${year}`, note: `All areas: ${percent(national[step])}`, values: share[step], scale, ...common }));
  if (years.length < 2) return maps;
  const values = share.at(-1).map((last, area) => (known(last) && known(share[0][area]) ? 100 * (last - share[0][area]) : null));
  const wide = quantile(ascending(values.map(change => change && Math.abs(change))), 0.9) / 2.5 || 1;
  const unit = roundest(wide, wide / 1.3, wide * 1.3);
  const change = { breaks: [-2, -1, 0, 1, 2].map(step => step * unit), colours: DIVERGING, format: AS_NUMBER };
  return [...maps, map({ title: `Change, ${years[0]} to ${years.at(-1)}`, note: "Percentage points", values, scale: change, ...common })];
}

function trendChart(years, series, area) {
  const { label, share, cv, national } = series, steps = [...years.keys()].filter(step => known(share[step][area]));
  const own = steps.map(step => [years[step], share[step][area]]);
  const all = years.map((year, step) => [year, national[step]]).filter(point => known(point[1]));
  const strokes = steps.filter(step => known(cv[step][area])).map(step =>
    [years[step], ...[-1.96, 1.96].map(z => Math.min(1, Math.max(0, share[step][area] * (1 + z * cv[step][area]))))]);
  return chart({
    title: known(area) ? `${label} in ${areaName(area)}` : label,
    note: strokes.length ? "With 95% intervals" : "",
    x: { low: years[0] - 0.5, high: years.at(-1) + 0.5, ticks: thinned(years, 5), text: String },
    y: axis([...own, ...all, ...strokes].flatMap(point => point.slice(1)), AS_SHARE),
    layers: [
      { strokes, colour: BLUE, size: 5, opacity: 0.25 },
      { line: own, colour: BLUE, size: 2, key: "This area" },
      { line: all, dots: all, colour: "#8a96a0", size: 1.5, key: "All areas" },
      { dots: own, colour: BLUE, size: 6 },
    ],
    targets: steps.map(step =>
      [years[step], share[step][area], () => [`${areaName(area)}, ${years[step]}`, shareInYear(series, step, area)]]),
    width: 340,
    height: 270,
  });
}
