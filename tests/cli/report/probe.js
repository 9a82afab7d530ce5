// Uses the report as a reader would, and leaves what it saw in the page for the test to read.
addEventListener("load", async () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const change = (control, value, event) => {
    control.value = value;
    control.dispatchEvent(new Event(event));
  };
  /** Points at a place given as shares of the width and height of the first map's land. */
  const hover = (across, down) => {
    const drawing = document.querySelector("figure > svg"), land = drawing.querySelector("g")?.getBoundingClientRect();
    if (!land) return [];
    const place = { clientX: land.left + across * land.width, clientY: land.top + down * land.height };
    drawing.dispatchEvent(new PointerEvent("pointermove", place));
    return all("#tip:not([hidden]) div").map(line => line.textContent);
  };
  const seen = { southWest: hover(0.02, 0.98), northEast: hover(0.98, 0.02), centre: hover(0.5, 0.5) };
  for (const details of all("details")) details.open = true;
  await new Promise(resolve => setTimeout(resolve, 50));
  for (const menu of all("select")) {
    for (const option of menu.options) if (!option.disabled) change(menu, option.value, "change");
  }
  for (const search of all("input")) change(search, "place 17", "input");
  Object.assign(seen, {
    title: document.title,
    captions: all("figcaption").map(caption => caption.firstChild.textContent),
    found: all(".lookup tbody td:first-child").map(cell => cell.firstChild.textContent),
    images: all("img").length,
    undrawable: all("figure").filter(figure => /NaN|undefined|Infinity/.test(figure.innerHTML)).length,
    overflows: document.documentElement.scrollWidth > document.documentElement.clientWidth,
    requests: performance.getEntriesByType("resource").map(request => request.name),
  });
  document.body.textContent = `SEEN ${encodeURIComponent(JSON.stringify(seen))} `;
});
