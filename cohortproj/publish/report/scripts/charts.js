// The pyramid and the fan charts.

const SEX_COLOURS = { female: "#c4560a", male: "#0072b2" };
const BANDS = [
  { label: "95% interval", low: LOWER_95, high: UPPER_95, opacity: 0.16 },
  { label: "80% interval", low: LOWER_80, high: UPPER_80, opacity: 0.26 },
];
const PAST = {
  observed: { label: "Observed", colour: "#1c2430" },
  un: { label: "UN medium", colour: "#d55e00", dotted: true },
};
const FONT = "12px system-ui, sans-serif";
const ruler = Object.assign(document.createElement("canvas").getContext("2d"), { font: FONT });

/** Margins are measured in the reader's own font, so that no label is cut. */
const widest = (labels) => Math.ceil(d3.max(labels, (label) => ruler.measureText(label).width) ?? 0);
const dashes = ({ dashed, dotted }) => (dashed ? "6 3" : dotted ? "2 3" : null);
const GRID = { stroke: "#e3e7eb", strokeOpacity: 1 };

function plotInto(chart, options) {
  const svg = Plot.plot({ style: { font: FONT, color: "#48525f", overflow: "hidden" }, ...options });
  svg.setAttribute("aria-hidden", true);
  chart.node().replaceChildren(svg);
  const [x, y] = [svg.scale("x"), svg.scale("y")];
  const inWindow = (across, down) => {
    const point = new DOMPoint(across, down).matrixTransform(svg.getScreenCTM());
    return { x: point.x, y: point.y };
  };
  return { svg: d3.select(svg), x, y, inWindow };
}

/** Entries are lines, or bands if they have a `fill`. */
function drawKey(key, entries) {
  const items = key.text("").selectAll("li").data(entries).join("li");
  items.append("i").attr("style", ({ fill, opacity, colour, dashed, dotted, thin }) =>
    fill
      ? `height: .8em; background: ${fill}; opacity: ${opacity}`
      : `border-top: ${thin ? 1 : 2}px ${dashed ? "dashed" : dotted ? "dotted" : "solid"} ${colour}`,
  );
  items.append("span").text(({ label }) => label);
}

const bandKeys = (fill) =>
  mainRun.sampled ? [{ label: BANDS[1].label, fill, opacity: 0.38 }, { label: BANDS[0].label, fill, opacity: 0.16 }] : [];
const mainLabel = (series) => (series.length > 1 ? series[0].label : mainRun.sampled ? "Median" : "Projection");

const pyramidValue = ({ run, place }, time, sex, age) => run.pyramids(place.index, state.scale, time, sex, age);
const reaches = new Map();

/** The widest bar of any year, so that the axis stays still as the years play. */
function reachOf(series, quantile) {
  const key = [series.run.name, series.place.index, state.scale, quantile].join();
  if (!reaches.has(key)) {
    const cells = d3.cross(d3.range(lastTime + 1), [0, 1], d3.range(data.ages.length));
    reaches.set(key, d3.max(cells, (cell) => pyramidValue(series, ...cell)[quantile]));
  }
  return reaches.get(key);
}

function drawPyramid() {
  const figure = d3.select("#pyramid");
  const chart = figure.select(".chart");
  const series = shownSeries();
  const [main, ...overlays] = series;
  const { ages } = data;
  const edges = [...ages, ages.at(-1) + ages[1] - ages[0]];
  const units = state.scale ? "%" : "persons";
  const reach = 1.03 * d3.max(series, (one) => reachOf(one, one === main ? UPPER_95 : MEDIAN)) || 1;
  const start = state.time > 0 && !overlays.length ? [{ ...main, label: data.years[0], colour: "#1c2430", thin: true }] : [];

  const marks = SEXES.flatMap((name, sex) => {
    const sign = sex ? -1 : 1;
    const colour = SEX_COLOURS[name];
    const rows = (one, time) => ages.map((_, age) => pyramidValue(one, time, sex, age));
    const bars = (from, to, fillOpacity) =>
      Plot.rect(rows(main, state.time), {
        x1: (q) => sign * (q[from] ?? 0), x2: (q) => sign * q[to], y1: edges, y2: edges.slice(1),
        fill: colour, fillOpacity, shapeRendering: "crispEdges",
      });
    const outline = (one, time, stroke) => {
      const corners = rows(one, time).flatMap((q, age) => [age, age + 1].map((at) => [sign * q[MEDIAN], edges[at]]));
      return Plot.line(corners, { stroke, strokeWidth: one.thin ? 0.8 : 1.7, strokeDasharray: dashes(one), className: one === main ? `median-${name}` : "overlay" });
    };
    return [
      bars(null, MEDIAN, 0.09),
      BANDS.map(({ low, high, opacity }) => bars(low, high, opacity)),
      start.map((one) => outline(one, 0, one.colour)),
      outline(main, state.time, colour),
      overlays.map((one) => outline(one, state.time, one.colour)),
      Plot.text([capital(name)], { frameAnchor: sex ? "top-left" : "top-right", dx: -4 * sign, dy: -18, fill: colour, fontWeight: 600 }),
    ];
  });
  const width = chart.node().clientWidth;
  const label = (value) => tickLabel(Math.abs(value), units);
  const ticks = d3.ticks(-reach, reach, Math.max(3, width / 85));
  const ageLabel = (age) => (age === ages.at(-1) ? `${age}+` : String(age));
  const ageTicks = [...d3.range(0, ages.at(-1) - 4, 10), ages.at(-1)];
  const side = widest(ticks.map(label)) / 2 + 2;
  const { svg, x, y, inWindow } = plotInto(chart, {
    width, height: Math.min(420, 1.1 * width), marginTop: 24, marginBottom: 28,
    marginLeft: Math.max(side, widest(ageTicks.map(ageLabel)) + 8), marginRight: side,
    x: { domain: [-reach, reach], ticks, tickFormat: label, label: null, tickSize: 0, tickPadding: 7 },
    y: { domain: [0, edges.at(-1)], ticks: ageTicks, tickFormat: ageLabel, label: null, tickSize: 0, tickPadding: 5 },
    marks: [Plot.gridX(ticks, GRID), Plot.gridY(ageTicks, GRID), marks, Plot.ruleX([0], { stroke: "#8793a1" }), Plot.ruleY([0])],
  });
  const group = ages[1] - ages[0] === 1 ? "year of age" : `${ages[1] - ages[0]}-year age group`;
  setCaption(figure, `Population by age and sex, ${data.years[state.time]}`, `${state.scale ? "Percent of the population" : "Persons"} per ${group}`);
  drawKey(figure.select(".key"), [
    { label: mainLabel(series), colour: "#0072b2; border-image: linear-gradient(to right, #0072b2 50%, #c4560a 50%) 1" },
    ...bandKeys("linear-gradient(to right, #0072b2 50%, #c4560a 50%)"), ...start, ...overlays,
  ]);

  const mark = svg.append("rect").attr("x", x.range[0]).attr("width", x.range[1] - x.range[0]).attr("opacity", 0.12);
  makeReadable(chart, {
    count: ages.length,
    under: (event) => Math.max(0, d3.bisectRight(ages, y.invert(d3.pointer(event, svg.node())[1])) - 1),
    describe(age) {
      if (age === null) return void mark.attr("height", 0);
      const [bottom, top] = [y.apply(edges[age]), y.apply(edges[age + 1])];
      mark.attr("y", top).attr("height", bottom - top);
      return {
        title: `Age ${data.ageLabels[age]}, ${data.years[state.time]}`,
        lines: d3.cross(series, [1, 0], (one, sex) => ({
          label: series.length > 1 ? `${one.label}, ${SEXES[sex]}` : capital(SEXES[sex]),
          quantiles: pyramidValue(one, state.time, sex, age),
          write: state.scale ? writtenShare : (value) => written(value, "persons"),
        })),
        notes: notesOn(series),
        ...inWindow(x.apply(0), top),
      };
    },
  });
}

function notesOn(series) {
  const alike = new Set(series.map(heldFixed)).size === 1;
  return series.filter(heldFixed).map((one) => (alike ? heldFixed(one) : `${one.label}. ${heldFixed(one)}`));
}

/** The observed past and the UN's projection of the chosen place, as points [year, value]. */
function referenceLines(indicator, measure) {
  const own = about({ run: mainRun, place: state.place });
  return Object.entries(PAST)
    .filter(([kind]) => measure === LEVEL && own[kind][indicator.name])
    .map(([kind, look]) => ({ ...look, points: d3.zip(...own[kind][indicator.name]) }));
}

/** Draws an indicator over time, and returns the entries for its key. */
function drawFan(figure, indicator, measure, height) {
  const chart = figure.select(".chart");
  const series = shownSeries();
  const units = indicator.units[measure];
  const times = timesOf(indicator);
  const yearAt = (time) => (indicator.time === "year" ? data.years[time] : data.periods[time] + data.step / 2);
  const references = referenceLines(indicator, measure);
  const fans = series.map((one) => {
    const points = times.map((time) => ({ year: yearAt(time), q: valueOf(one, indicator, measure, time) }));
    // A band needs a width.
    return points.length > 1 ? points : [-0.5, 0.5].map((side) => ({ ...points[0], year: points[0].year + side * data.step }));
  });
  const past = references.flatMap(({ points }) => points);
  const values = [...fans.flatMap((fan, at) => fan.flatMap(({ q }) => (at ? q.slice(1, 4) : q))), ...past.map((p) => p[1])];
  const title = measure === CHANGE ? `${indicator.title}: change since ${timeLabel(indicator, 0)}` : indicator.title;
  const empty = d3.min(values) === undefined;
  setCaption(figure, title, empty ? "The result has no values for this place." : unitsLabel(indicator, measure));

  const [least, most] = empty ? [0, 1] : d3.extent(values);
  const pad = least === most ? Math.abs(least) / 20 || 1 : 0;
  const scale = d3.scaleLinear([least - pad, most + pad], [0, 1]).nice(height / 55);
  const ticks = scale.ticks(height / 55);
  const span = d3.extent([...data.years, ...past.map((p) => p[0])]);
  const width = chart.node().clientWidth;
  const side = widest(["2000"]) / 2 + 2;
  const band = (points, { low, high }, fill, fillOpacity) =>
    Plot.areaY(points, { x: "year", y1: ({ q }) => q[low], y2: ({ q }) => q[high], fill, fillOpacity });
  const { svg, x, y, inWindow } = plotInto(chart, {
    width, height, marginTop: 12, marginBottom: 28, marginRight: side,
    marginLeft: Math.max(side, widest(ticks.map((tick) => tickLabel(tick, units))) + 9),
    x: { domain: span, ticks: d3.ticks(...span, width / 75).filter(Number.isInteger), tickFormat: "d", label: null, tickSize: 4 },
    y: { domain: scale.domain(), ticks, tickFormat: (tick) => tickLabel(tick, units), label: null, tickSize: 0, tickPadding: 6 },
    marks: [
      Plot.gridY(ticks, GRID),
      Plot.ruleY(least < 0 && most > 0 ? [0] : [], { stroke: "#8793a1" }),
      BANDS.map((look) => band(fans[0], look, series[0].colour, look.opacity)),
      fans.slice(1).map((fan, at) => band(fan, BANDS[1], series[at + 1].colour, 0.11)),
      references.map((one) => Plot.line(one.points, { stroke: one.colour, strokeDasharray: dashes(one), marker: one.points.length < 2 ? "dot" : null })),
      fans.map((fan, at) => Plot.line(fan, { x: "year", y: ({ q }) => q[MEDIAN], stroke: series[at].colour, strokeWidth: 2, strokeDasharray: dashes(series[at]) })),
      Plot.dot([valueOf(series[0], indicator, measure)], { x: yearAt(state.time), y: (q) => q[MEDIAN], r: 4, fill: series[0].colour, stroke: "#fff" }),
    ],
  });

  const timeAt = new Map(times.map((time) => [yearAt(time), time]));
  const observed = references.find((one) => !one.dotted)?.points ?? [];
  const stops = d3.sort(new Set([...timeAt.keys(), ...observed.map((p) => p[0])]));
  const mark = svg.append("line").attr("y1", y.range[0]).attr("y2", y.range[1]);
  const write = writerFor(indicator, measure);
  makeReadable(chart, {
    count: stops.length,
    start: stops.indexOf(yearAt(state.time)),
    under: (event) => d3.bisectCenter(stops, x.invert(d3.pointer(event, svg.node())[0])),
    describe(item) {
      if (item === null) return void mark.attr("stroke", null);
      const year = stops[Math.min(item, stops.length - 1)];
      const time = timeAt.get(year);
      mark.attr("x1", x.apply(year)).attr("x2", x.apply(year)).attr("stroke", "#566170");
      const projected = time === undefined ? [] : series;
      return {
        title: `${title}, ${time !== undefined ? timeLabel(indicator, time) : pastLabel(indicator, observed, year)}`,
        lines: [
          ...projected.map((one) => ({ label: one.label, quantiles: valueOf(one, indicator, measure, time), write, remark: farFromUn(one, indicator, time) })),
          ...references.flatMap(({ label, points }) =>
            points.filter((p) => p[0] === year).map((p) => ({ label, text: write(p[1]) })),
          ),
        ],
        notes: notesOn(projected),
        ...inWindow(x.apply(year), y.range[1] + 40),
      };
    },
  });
  const others = series.slice(1).map((one) => ({ ...one, label: one.label + (one.run.sampled ? ", with 80% interval" : "") }));
  return [{ ...series[0], label: mainLabel(series) }, ...bandKeys(series[0].colour), ...others, ...references];
}

/** The first and last year of a past period, whose length need not be the run's step. */
function pastPeriod(points, middle) {
  const length = d3.min(d3.pairs(points, (a, b) => b[0] - a[0])) ?? data.step;
  return [middle - length / 2, middle + length / 2];
}

function pastLabel(indicator, points, year) {
  if (indicator.time === "year") return String(year);
  const [from, to] = pastPeriod(points, year);
  return to - from === 1 ? String(from) : `${from}-${to}`;
}
