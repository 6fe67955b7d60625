// All that is shown of the chosen place.

const named = (names) => names.map(indicatorNamed).filter(Boolean);
const TILES = named(["population", "median_age", "tfr", "share_65_plus"]);
const MULTIPLES = ["median_age", "share_65_plus", "tfr", "e0_female", "e0_male"];
const WAYS = { in: "Largest flows in", out: "Largest flows out", within: "Largest flows within" };

const partnerName = (code) => (Object.hasOwn(data.partners, code) ? data.partners[code] : code);

function drawProfile() {
  const series = shownSeries();
  const own = about(series[0]);
  const section = d3.select("#profile");
  section.select("h2").text(state.place.name + (comparing ? ` (${mainRun.name})` : ""));
  const sentences = d3.groups(series.filter((one) => about(one).fixed), (one) => about(one).fixed);
  const cautions = sentences.map(([text, whose]) => {
    const names = [...new Set(whose.map(({ run }) => run.name))];
    return state.second && names.length < data.runs.length ? `${names.join(", ")}: ${text}` : text;
  });
  for (const run of state.second ? otherRuns : []) {
    if (!run.about[state.place.index]) cautions.push(`${run.name} does not have ${state.place.name}.`);
    if (mainRun.day && run.day && mainRun.day !== run.day) {
      cautions.push(`The population is that of ${mainRun.day} in ${mainRun.name}, and of ${run.day} in ${run.name}.`);
    }
  }
  d3.select("#fixed").text(cautions.join(" "));
  section.select(".headlines").selectAll("li").data(own.headlines).join("li").text(String);
  section.select(".caveats").text(`${own.fixed} ${own.caveats}`);
  drawTiles(section.select(".tiles"), series[0]);
  drawPyramid();

  const trend = d3.select("#trend");
  const height = Math.min(420, 0.85 * trend.node().clientWidth);
  drawKey(trend.select(".key"), drawFan(trend, state.trend, state.trendMeasure, height));
  // The world's net migration is only a remainder.
  const multiples = named([...MULTIPLES, state.place.world && state.subpopulation < 0 ? "moves_within" : "net_migration"]);
  const figures = section.select(".multiples").selectAll("figure").data(multiples, ({ name }) => name).join(newMultiples);
  const keys = figures.nodes().flatMap((node, at) => drawFan(d3.select(node), multiples[at], LEVEL, 200));
  drawKey(d3.select("#multiples-key"), new Map(keys.map((key) => [key.label, key])).values());
  drawCorridors();
  drawIndicators(series);
}

function newMultiples(enter) {
  const figures = enter.append(() => document.getElementById("trend").cloneNode(true)).attr("id", null);
  figures.selectAll(".controls, .key").remove();
  figures.select(".download")
    .attr("data-download", ({ name }) => `fan ${name}`)
    .attr("aria-label", ({ title }) => `Download ${title} as CSV`);
  figures.select(".chart").attr("aria-label", ({ title }) => `${title}. The arrow keys read the values by year.`);
  return figures;
}

function drawTiles(tiles, main) {
  tiles.text("");
  for (const indicator of TILES) {
    const [quantiles, write] = [valueOf(main, indicator), writerFor(indicator, LEVEL)];
    const tile = tiles.append("div").text(titleOf(indicator, LEVEL));
    tile.append("strong").text(write(quantiles[MEDIAN]));
    const range = interval(quantiles, 80, write);
    tile.append("span").text(range ? `80% interval ${range}` : "No interval");
    appendRemark(tile, farFromUn(main, indicator));
  }
}

function appendValue(cell, quantiles, write) {
  cell.append("span").text(write(quantiles[MEDIAN]));
  cell.append("small").text(interval(quantiles, 80, write));
}

function drawCorridors() {
  const ways = Object.keys(WAYS).filter((way) => state.subpopulation < 0 && state.place.corridors[way]);
  const figure = d3.select("#corridors").property("hidden", !ways.length);
  const runs = inRuns(state.place).map(({ run }) => run);
  const basis = mainRun.sampled ? ": median and 80% interval" : "";
  const order = runs.length > 1 ? `, in ${runs.map(({ name }) => name).join(" and then in ")}` : "";
  setCaption(figure, `Chief corridors, ${data.periodLabels[state.time]}`, `Moves ${data.perPeriod}${basis}${order}`);
  const all = ways.flatMap((way) => state.place.corridors[way]);
  const reach = d3.max(d3.cross(all, d3.range(lastTime + 1)), (cell) => mainRun.corridors(...cell)[UPPER_80]);
  const percent = (value) => `${(100 * value) / reach || 0}%`;
  const box = figure.select(".ways").text("");
  for (const way of ways) {
    const table = box.append("table");
    table.append("caption").text(WAYS[way]);
    for (const corridor of d3.sort(state.place.corridors[way], (one) => -mainRun.corridors(one, state.time)[MEDIAN])) {
      const [from, to] = data.corridors[corridor].map(partnerName);
      const q = mainRun.corridors(corridor, state.time);
      const row = table.append("tr");
      row.append("th").attr("scope", "row").text(state.place.members > 1 ? `${from} to ${to}` : way === "in" ? `From ${from}` : `To ${to}`);
      const bar = row.append("td").append("svg").attr("aria-hidden", true);
      bar.append("rect").attr("width", percent(q[MEDIAN])).attr("height", "100%").attr("fill", way === "out" ? "#e9b48c" : "#8fc1dd");
      bar.append("rect").attr("x", percent(q[LOWER_80])).attr("width", percent(q[UPPER_80] - q[LOWER_80])).attr("y", "45%").attr("height", 1.5);
      for (const run of runs) {
        appendValue(row.append("td"), run.corridors(corridor, state.time), (value) => written(value, "persons", { short: true }));
      }
    }
  }
}

function drawIndicators(series) {
  const figure = d3.select("#indicators");
  const basis = mainRun.sampled ? "Medians, with the 80% interval below. " : "";
  setCaption(figure, "All indicators", `${basis}Rates and events are those of ${data.periodLabels[0]} and ${data.periodLabels[state.time]}.`);
  const columns = [[series[0], 0], ...series.map((one) => [one, state.time])];
  const headings = columns.map(([one, time]) => (series.length > 1 ? `${one.label}, ` : "") + data.years[time]);
  figure.select("thead tr").selectAll("th").data(["Indicator", ...headings]).join("th").attr("scope", "col").text(String);
  const body = figure.select("tbody").text("");
  for (const indicator of data.indicators) {
    const cells = columns.map(([one, time]) => valueOf(one, indicator, LEVEL, time));
    if (!cells.some(known)) continue;
    if (!indicator.time) cells[0] = cells[0].map(() => NaN);
    const row = body.append("tr");
    row.append("th").attr("scope", "row").text(indicator.title).append("small").text(unitsLabel(indicator, LEVEL));
    columns.forEach(([one, time], at) => {
      const cell = row.append("td");
      appendValue(cell, cells[at], writerFor(indicator, LEVEL, { short: true }));
      appendRemark(cell, farFromUn(one, indicator, time));
    });
  }
}
