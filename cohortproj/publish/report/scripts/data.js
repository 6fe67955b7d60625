// The page's quantiles, and what the reader has chosen. All scripts share one module.

const data = JSON.parse(document.getElementById("data").textContent);
const [LOWER_95, LOWER_80, MEDIAN, UPPER_80, UPPER_95] = d3.range(5);
const [LEVEL, CHANGE] = [0, 1];
const SEXES = ["female", "male"];
const OVERLAY_COLOURS = ["#007a58", "#a8457f", "#9a6a00"];
const RUN_COLOURS = ["#0072b2", "#1c2430", "#b3261e", "#5b4fb5", "#5f7d00", "#7b8794"];

/** The reverse of `packed` in packing.py: a function from the leading indices to five quantiles. */
async function unpacked({ shape, digits, timeAxis, data: text }) {
  const letters = atob(text);
  const compressed = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) compressed[i] = letters.charCodeAt(i);
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = bytes.length / 4;
  const strides = shape.map((_, axis) => shape.slice(axis + 1).reduce((a, b) => a * b, 1));
  const least = 10 ** (digits - 1);

  function number(first, time) {
    let code = 0;
    for (let back = 0, i = first; back <= time; back++, i -= strides[timeAxis]) {
      const step = bytes[i] | (bytes[size + i] << 8) | (bytes[2 * size + i] << 16) | (bytes[3 * size + i] << 24);
      code += (step >>> 1) ^ -(step & 1);
    }
    if (code === 0 || code === 1) return code ? NaN : 0;
    const rank = Math.abs(code) - 2;
    const power = Math.floor(rank / (9 * least)) - 8 - digits;
    const whole = Math.sign(code) * (least + (rank % (9 * least)));
    return power < 0 ? whole / 10 ** -power : whole * 10 ** power;
  }

  return (...indices) => {
    const first = d3.sum(indices, (index, axis) => index * strides[axis]);
    return [0, 1, 2, 3, 4].map((quantile) => number(first + quantile, indices[timeAxis]));
  };
}

const everyone = { runs: data.runs, places: data.places.map(({ name }) => name), classes: data.indicators.map(({ classes }) => classes) };
const runSets = [everyone, ...data.subpopulations].map(({ runs }) => runs);
await Promise.all(
  runSets.flat().flatMap((run) =>
    ["indicators", "pyramids", "corridors"].map(async (name) => (run[name] = await unpacked(run[name]))),
  ),
);
data.indicators.forEach((indicator, index) => (indicator.index = index));
data.places.forEach((place, index) => (place.index = index));
for (const runs of runSets) runs.forEach((run, index) => (run.day = DAYS[index]));

let [mainRun, ...otherRuns] = data.runs;
const comparing = otherRuns.length > 0;
const indicatorNamed = (name) => data.indicators.find((indicator) => indicator.name === name);
const locations = data.places.filter((place) => place.members === 1);
const lastTime = data.years.length - 1;

const state = {
  place: data.places[0],
  subpopulation: -1, // its position; -1 for everyone
  indicator: indicatorNamed("population"),
  measure: CHANGE,
  trend: indicatorNamed("population"), // the large chart over time
  trendMeasure: LEVEL,
  time: lastTime,
  scale: 0, // of the pyramid: persons, or percent
  overlays: [],
  second: comparing, // whether the other runs are laid over the first
  sort: { by: "value", descending: true },
};

/** The indicators that the chosen people have. */
const offered = () => data.indicators.filter(({ classes }) => classes);

/** Puts a subpopulation's figures in the place of everyone's, and returns the state that suits them. */
function showSubpopulation(at) {
  const part = data.subpopulations[at];
  data.runs = (part ?? everyone).runs;
  [mainRun, ...otherRuns] = data.runs;
  for (const place of data.places) place.name = everyone.places[place.index] + (part ? ` (${part.name})` : "");
  for (const one of data.indicators) one.classes = part ? one.classesBySubpopulation[at] : everyone.classes[one.index];
  const kept = (indicator) => (indicator.classes ? indicator : indicatorNamed("population"));
  return { subpopulation: at, indicator: kept(state.indicator), trend: kept(state.trend) };
}

const known = (quantiles) => !Number.isNaN(quantiles[MEDIAN]);
const about = ({ run, place }) => run.about[place.index];

function valueOf({ run, place }, indicator, measure = LEVEL, time = state.time) {
  return run.indicators(indicator.index, place.index, measure, time);
}

/** A place in each run that is shown. */
function inRuns(place) {
  const runs = [mainRun, ...otherRuns.filter((run) => state.second && run.about[place.index])];
  return runs.map((run) => ({
    run,
    place,
    label: runs.length > 1 ? `${place.name}, ${run.name}` : place.name,
    colour: RUN_COLOURS[data.runs.indexOf(run)],
    dashed: run !== mainRun,
  }));
}

/** What the charts draw: the chosen place first, and then what is laid over it. */
function shownSeries() {
  const overlays = state.overlays.map((place, at) => ({
    run: mainRun,
    place,
    label: place.name,
    colour: OVERLAY_COLOURS[at],
  }));
  return [...inRuns(state.place), ...overlays.filter(({ place }) => place !== state.place)];
}

/** The positions on the year axis at which an indicator has values of its own. */
function timesOf({ time }) {
  if (!time) return [lastTime];
  return d3.range(lastTime + 1).filter((at) => time === "year" || data.periods[at] !== data.periods[at + 1]);
}
