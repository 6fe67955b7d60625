// The controls, which change the state and have the page drawn again.

const views = [data.map && buildMap(), locations.length > 1 && buildRanking(), drawControls, drawProfile].filter(Boolean);
let player = null;

function update(changes = {}) {
  Object.assign(state, changes);
  for (const draw of views) draw();
  reading?.redraw();
}

function drawControls() {
  const year = data.years[state.time];
  d3.select("#place").property("value", state.place.index);
  d3.select("#subpopulation").property("value", state.subpopulation);
  d3.select("#year").property("value", state.time).attr("aria-valuetext", year);
  d3.select(".time output").text(year);
  d3.select("#scale").property("value", state.scale);
  d3.select("#second").property("checked", state.second);
  fillWithIndicators(d3.select("#map-indicator"), offered()).property("value", state.indicator.index);
  d3.select("#map-measure").property("value", state.measure).property("disabled", !state.indicator.time);
  fillWithIndicators(d3.select("#trend-indicator"), offered().filter(({ time }) => time)).property("value", state.trend.index);
  d3.select("#trend-measure").property("value", state.trendMeasure);
  const chips = d3.select(".overlays").selectAll("li").data(state.overlays).join((enter) => {
    const items = enter.append("li");
    items.append("button").attr("type", "button");
    return items;
  });
  chips.select("button")
    .text(({ name }) => `${name} ×`)
    .attr("aria-label", ({ name }) => `Remove ${name}`)
    .style("border-left-color", (_, at) => OVERLAY_COLOURS[at])
    .on("click", (_, place) => {
      setOverlays(state.overlays.filter((other) => other !== place));
      document.getElementById("overlay").focus();
    });
}

/** Places differ in size, so their pyramids are first compared as shares. */
function setOverlays(overlays) {
  const toggled = !overlays.length || !state.overlays.length;
  update({ overlays, scale: toggled ? Number(overlays.length > 0) : state.scale });
}

function fillWithIndicators(menu, indicators) {
  menu.selectAll("option").data(indicators).join("option").attr("value", ({ index }) => index).text(({ title }) => title);
  return menu;
}

function fillWithPlaces(menu) {
  const lists = { Totals: data.places.filter((place) => place.members > 1), Places: d3.sort(locations, byName) };
  for (const [label, places] of Object.entries(lists).filter(([, places]) => places.length)) {
    menu.append("optgroup").attr("label", label).selectAll("option").data(places).join("option")
      .attr("value", ({ index }) => index).text(({ name }) => name);
  }
  return menu;
}

function setPlaying(playing) {
  clearInterval(player);
  player = null;
  d3.select("#play").text(playing ? "Pause" : "Play");
  if (!playing) return;
  if (state.time === lastTime) update({ time: 0 });
  player = setInterval(() => {
    update({ time: state.time + 1 });
    if (state.time === lastTime) setPlaying(false);
  }, Math.max(150, Math.min(700, 10_000 / lastTime)));
}

const onChange = (menu, changes) => menu.on("change", ({ target }) => update(changes(Number(target.value))));
onChange(d3.select("#subpopulation"), showSubpopulation);
onChange(d3.select("#map-indicator"), (index) => {
  const indicator = data.indicators[index];
  return { indicator, measure: LEVEL, trend: indicator.time ? indicator : state.trend };
});
onChange(d3.select("#trend-indicator"), (index) => ({
  trend: data.indicators[index],
}));
onChange(d3.select("#map-measure"), (measure) => ({ measure }));
onChange(d3.select("#trend-measure"), (trendMeasure) => ({ trendMeasure }));
onChange(fillWithPlaces(d3.select("#place")), (index) => ({ place: data.places[index] }));
onChange(d3.select("#scale"), (scale) => ({ scale }));
const overlayMenu = d3.select("#overlay");
overlayMenu.append("option").attr("value", "").text("Choose a place");
fillWithPlaces(overlayMenu);
d3.select("#add").on("click", () => {
  const place = data.places[overlayMenu.property("value")];
  if (!place) return overlayMenu.node().focus();
  setOverlays([...state.overlays.filter((other) => other !== place), place].slice(-OVERLAY_COLOURS.length));
  overlayMenu.property("value", "");
});
d3.select("#second").on("change", ({ target }) => update({ second: target.checked }));
d3.select("#play").on("click", () => setPlaying(!player));
d3.select("#year").on("input", ({ target }) => {
  setPlaying(false);
  update({ time: Number(target.value) });
});

d3.selectAll(".bar, #explorer").property("hidden", false);
d3.select("#waiting").remove();
update();

// Charts are drawn for their width in pixels, so that their text keeps its size.
const main = document.querySelector("main");
let drawnWidth = main.clientWidth;
new ResizeObserver(() => {
  if (drawnWidth !== (drawnWidth = main.clientWidth)) requestAnimationFrame(() => update());
}).observe(main);
matchMedia("print").addEventListener("change", () => update());
// A browser may restore the controls' values when the page is shown again.
addEventListener("pageshow", drawControls);
