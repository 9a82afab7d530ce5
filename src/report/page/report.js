// The covariates and the daily volumes, and the start of it all.

function drawCovariates(section, { columns, interpolated }) {
  const menu = section.querySelector("select"), filled = new Set(interpolated);
  if (!menu) return;
  const draw = () => {
    const { name, about, levels, codes, ...column } = columns[menu.selectedIndex];
    const values = column.values ?? Array.from(codes, code => levels[code.charCodeAt(0) - 63]);
    const describe = area => [
      `${name}: ${levels && known(values[area]) ? "about " : ""}${number(values[area])}`,
      filled.has(area) && "Has values filled in from the towers around",
    ];
    const meaning = [about?.meaning, about?.unit && `Unit: ${about.unit}`].filter(Boolean);
    const note = [...meaning, "Each colour holds about as many areas"].join(". ");
    section.querySelector(".grid").replaceChildren(
      ...(canMap(values) ? [map({ title: name, note, values, scale: quantileScale(values, AS_NUMBER), describe })] : []),
      values.some(known) ? histogram(name, values) : html("p", {}, `No area has a value of ${name}.`));
  };
  withMaps((menu.onchange = draw));
}

function volumeChart({ name, days }) {
  const bars = days.map(([day, count]) => [dayNumber(day), count, () => [day, `Events: ${number(count)}`]]);
  const x = dayAxis(bars[0][0], bars.at(-1)[0]);
  return barChart({ title: name, note: "Events a day", bars, step: 1, x, height: 170 });
}

DATA.estimates.forEach((result, index) => {
  const section = document.getElementById(`estimate-${index + 1}`), draw = () => drawEstimate(section, result);
  // Subgroups are folded away, and drawn when opened.
  if (section.matches("details")) section.addEventListener("toggle", draw, { once: true });
  else draw();
});
DATA.updates.forEach((result, index) => drawUpdate(document.getElementById(`update-${index + 1}`), result));
DATA.series.forEach(series => drawSeries(document.getElementById("series"), series));
DATA.covariates.forEach(covariates => drawCovariates(document.getElementById("covariates"), covariates));
DATA.quality.forEach(({ sources }) => document.querySelector("#quality [data-part=volumes]").append(...sources.map(volumeChart)));

function unfoldTarget() {
  document.getElementById(location.hash.slice(1))?.closest("details")?.setAttribute("open", "");
}
addEventListener("hashchange", unfoldTarget);
unfoldTarget();
