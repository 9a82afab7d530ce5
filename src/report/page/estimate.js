// The figures and the look-up table of one result of `estimate`.

const THRESHOLDS = {
  given: "In the pale areas, the side is uncertain",
  nation: "That is the national estimate; in the pale areas, the side is uncertain",
  mean_of_areas: "That is the mean of the areas; in the pale ones, the side is uncertain",
};
/** Counted in draws, so never quite certain. */
const chance = share => (share > 0.99 ? "over 99%" : share < 0.01 ? "under 1%" : `${Math.round(100 * share)}%`);

function drawEstimate(section, result) {
  const { name, estimate, lower, upper, cv, direct, direct_cv, n, benchmarked, p_above, rank, threshold } = result;
  const format = result.share ? AS_SHARE : AS_NUMBER, show = format.full, level = AS_SHARE.brief(result.level);
  const span = (low, high, show) => area => (known(low[area]) ? `${show(low[area])} to ${show(high[area])}` : "–");
  const interval = span(lower, upper, show), ranks = span(result.rank_lower, result.rank_upper, number);
  const benchmarkedInterval = span(result.benchmarked_lower, result.benchmarked_upper, show);
  const above = threshold && `above ${threshold.kind === "given" ? format.brief(threshold.value) : show(threshold.value)}`;
  const describe = area => [
    known(estimate[area]) ? `Model: ${show(estimate[area])}, CV ${percent(cv[area])}` : "No model estimate",
    known(lower[area]) && `${level} interval: ${interval(area)}`,
    known(benchmarked[area]) && `Benchmarked: ${show(benchmarked[area])} (${benchmarkedInterval(area)})`,
    known(p_above[area]) && `Chance of being ${above}: ${chance(p_above[area])}`,
    known(rank[area]) && `Rank from the lowest: ${number(rank[area])} (${ranks(area)})`,
    result.fifth[area] === 1 && `Chance of being in the lowest fifth: ${chance(result.p_lowest_fifth[area])}`,
    result.fifth[area] === 5 && `Chance of being in the highest fifth: ${chance(result.p_highest_fifth[area])}`,
    known(direct[area]) ? `Direct: ${show(direct[area])}, CV ${percent(direct_cv[area])}` : "No sample",
    n[area] && `Sample size: ${number(n[area])}`,
  ];
  const part = name => section.querySelector(`[data-part=${name}]`);
  const target = (area, x, y) => [x, y, () => [areaTitle(area), ...describe(area)]];

  if (canMap(estimate)) {
    const scale = quantileScale(estimate, format);
    withMaps(() => part("maps").replaceChildren(...[
      { title: `Direct estimate of ${name}`, note: "From the survey alone", values: direct, scale, missing: "No sample" },
      { title: `Model estimate of ${name}`, note: "From the survey and the covariates", values: estimate, scale },
      { title: "CV of the direct estimate", note: "Lighter is more precise", values: direct_cv, scale: CV_SCALE },
      { title: "CV of the model estimate", note: "Under 20% is commonly published", values: cv, scale: CV_SCALE },
      ...(threshold ? [{ title: `Chance of being ${above}`, note: THRESHOLDS[threshold.kind], values: p_above, scale: CHANCE_SCALE }] : []),
      ...(result.fifth.length ? [hotSpots(result)] : []),
    ].filter(({ values }) => values.length).map(settings => map({ ...settings, describe }))));
  }
  if (result.trend.length > 1) part("trend").append(periodsChart(result, format));
  const ranked = knownAreas(estimate).sort((a, b) => estimate[a] - estimate[b]);
  // A period that is carried forward has no direct estimates.
  const charts = direct.length ? [intervalChart, agreementChart] : [intervalChart];
  part("charts").append(...charts.map(draw => draw(result, ranked, format, target)));
  const plots = [["Residuals", result.residuals], ["Area effects", result.effects]].filter(([, points]) => points.length);
  part("normality").append(...plots.map(([subject, points]) => quantilePlot(subject, points)));

  lookUp(section.querySelector(".lookup"), ranked, [
    ["Estimate", area => show(estimate[area])],
    [`${level} interval`, interval],
    ["CV", area => percent(cv[area])],
    ...(benchmarked.length ? [["Benchmarked", area => show(benchmarked[area])], ["Its interval", benchmarkedInterval]] : []),
    ...(threshold ? [[`Chance ${above}`, area => chance(p_above[area])], ["Ranks", ranks]] : []),
    ["Direct", area => show(direct[area])],
    ["Direct CV", area => percent(direct_cv[area])],
    ...(n.length ? [["Sample size", area => number(n[area])]] : []),
  ]);
}

/** The settings of the map of both end fifths. */
function hotSpots({ fifth, p_lowest_fifth, p_highest_fifth }) {
  const step = (own, area) => {
    if (own === 1) return p_lowest_fifth[area] >= 0.8 ? 0 : 1;
    if (own === 5) return p_highest_fifth[area] >= 0.8 ? 4 : 3;
    return known(own) ? 2 : null;
  };
  const note = "Paler where the chance of truly being in that fifth is under 80%";
  return { title: "Lowest and highest fifth of the areas", note, values: fifth.map(step), scale: FIFTHS_SCALE, outlined: true };
}

function periodsChart({ trend, level }, format) {
  const [first, last] = [trend[0].at, trend.at(-1).at], margin = 0.06 * (last - first), show = format.full;
  const names = new Map(trend.map(point => [point.at, point.period])), weighted = known(trend[0].lower);
  const points = chosen => chosen.map(point => [point.at, point.estimate]);
  const [surveyed, carried] = [true, false].map(has => trend.filter(point => point.sampled_areas > 0 === has));
  const direct = trend.filter(point => known(point.direct)).map(point => [point.at, point.direct]);
  return chart({
    title: weighted ? `The nation over time, with ${AS_SHARE.brief(level)} intervals` : "The mean of the areas over time",
    note: "Between surveys, it follows the covariates",
    x: { low: first - margin, high: last + margin, ticks: thinned([...names.keys()], 5), text: at => names.get(at) },
    y: axis(trend.flatMap(point => [point.lower, point.estimate, point.upper, point.direct]), format),
    layers: [
      { strokes: trend.filter(point => known(point.lower)).map(point => [point.at, point.lower, point.upper]), colour: BLUE, size: 3, opacity: 0.3 },
      { line: points(trend), colour: SOFT },
      { dots: points(surveyed), colour: BLUE, size: 6, key: "With a survey" },
      { dots: points(carried), colour: ORANGE, size: 6, key: carried.length ? "Without" : null },
      { dots: direct, colour: INK, size: 3.5, key: direct.length ? "Direct" : null },
    ],
    targets: trend.map(point => [point.at, point.estimate, () => [
      point.period, `Model: ${show(point.estimate)}`, known(point.lower) && `Interval: ${show(point.lower)} to ${show(point.upper)}`,
      known(point.direct) && `Direct: ${show(point.direct)}`, `Areas sampled: ${number(point.sampled_areas)}`,
    ]]),
  });
}

function intervalChart({ estimate, lower, upper, direct, level }, ranked, format, target) {
  const areas = thinned(ranked, 200), size = Math.min(2, 260 / areas.length);
  const layers = [[true, BLUE, "With a sample"], [false, ORANGE, "Without"]].flatMap(([sampled, colour, key]) => {
    const ranks = [...areas.keys()].filter(rank => known(direct[areas[rank]]) === sampled);
    const strokes = ranks.filter(rank => known(lower[areas[rank]])).map(rank => [rank, lower[areas[rank]], upper[areas[rank]]]);
    const dots = ranks.map(rank => [rank, estimate[areas[rank]]]);
    return ranks.length ? [{ strokes, colour, size, opacity: 0.4 }, { dots, colour, size: size + 1.6, key }] : [];
  });
  return chart({
    title: `Estimates with ${AS_SHARE.brief(level)} intervals`,
    note: areas.length < ranked.length ? `${areas.length} of the areas, evenly spaced by rank` : "One line for each area",
    x: { low: -1, high: areas.length, ticks: [], title: "Areas, from the lowest estimate to the highest" },
    y: axis(areas.flatMap(area => [lower[area], estimate[area], upper[area]]), format),
    layers,
    targets: areas.map((area, rank) => target(area, rank, estimate[area])),
  });
}

function agreementChart({ estimate, direct }, ranked, format, target) {
  const sampled = ranked.filter(area => known(direct[area])), areas = thinned(sampled, 3000);
  const dots = areas.map(area => [direct[area], estimate[area]]), both = axis(dots.flat(), format, "Direct estimate");
  return chart({
    title: "Model against direct estimate",
    note: areas.length < sampled.length ? `${number(areas.length)} of the sampled areas` : "One dot for each sampled area; on the line, the two agree",
    x: both,
    y: both,
    layers: [diagonal(both), { dots, colour: BLUE, size: areas.length > 500 ? 2.5 : 4.5, opacity: 0.7 }],
    targets: areas.map(area => target(area, direct[area], estimate[area])),
  });
}

function quantilePlot(subject, dots) {
  const both = axis(dots.flat(), AS_NUMBER, "Normal quantile");
  const layers = [diagonal(both), { dots, colour: BLUE, size: 3.5, opacity: 0.7 }];
  return chart({ title: `${subject}: Q-Q plot`, note: "Standardised; normal values follow the line", x: both, y: both, layers, height: 240 });
}

function lookUp(box, areas, columns) {
  const [search, more] = [box.querySelector("input"), box.querySelector("button")];
  let shown = 15;
  const draw = () => {
    const sought = folded(search.value), found = areas.filter(area => areaMatches(area, sought));
    const heading = html("tr", {}, ...["Area", "Code", ...columns.map(([name]) => name)].map(name => html("th", {}, name)));
    const rows = found.slice(0, shown).map(area => html("tr", {},
      html("td", {}, areaName(area), " ", html("small", {}, areaRegion(area) ?? "")),
      ...[DATA.areas.ids[area], ...columns.map(([, cell]) => cell(area))].map(text => html("td", {}, text))));
    box.querySelector(".scroll").replaceChildren(
      found.length ? html("table", {}, html("thead", {}, heading), html("tbody", {}, ...rows)) : "No area matches.");
    more.hidden = found.length <= shown;
  };
  box.ontoggle = search.oninput = draw;
  more.onclick = () => draw((shown += 500));
}
