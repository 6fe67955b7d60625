// Numbers and labels in words. Names reach the page only as text, never as markup.

const isCount = (units) => /^persons( a year| per \d+ years)?$/.test(units);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** A count has three significant digits, and anything else the decimals that suit its size. */
function written(value, units, { signed = false, short = false } = {}) {
  if (Number.isNaN(value)) return "–";
  if (units === "year") return String(value);
  const size = Math.abs(value);
  let digits;
  if (isCount(units)) {
    const rounded = Number(size.toPrecision(3));
    const [unit, word] = rounded >= 1e9 ? [1e9, short ? "bn" : " billion"] : [1e6, short ? "m" : " million"];
    digits = rounded < 1e6 ? d3.format(",.0f")(rounded) : d3.format(",.3r")(rounded / unit) + word;
  } else {
    const coarse = /^(years|per 1|%$|percentage)/.test(units);
    digits = d3.format(`,.${size >= (units === "%" ? 100 : 1000) ? 0 : coarse ? 1 : 2}f`)(size);
  }
  const sign = !/[1-9]/.test(digits) ? "" : value < 0 ? "−" : signed ? "+" : "";
  return sign + digits + (units === "%" ? "%" : "");
}

/** A share of one age group is small, so it has more digits than other percentages. */
const writtenShare = (value) => (Number.isNaN(value) ? "–" : `${d3.format(".3r")(value)}%`);

const writerFor = (indicator, measure, options) => (value) =>
  written(value, indicator.units[measure], { signed: measure === CHANGE, ...options });

/** Empty where the trajectories do not differ. */
function interval(quantiles, level, write) {
  const [low, high] = level === 80 ? [LOWER_80, UPPER_80] : [LOWER_95, UPPER_95];
  if (!known(quantiles) || quantiles[LOWER_95] === quantiles[UPPER_95]) return "";
  const [from, to] = [write(quantiles[low]), write(quantiles[high])];
  const unit = to.match(/( [a-z]+|%)$/)?.[0];
  return `${unit && from.endsWith(unit) ? from.slice(0, -unit.length) : from} to ${to}`;
}

function timeLabel(indicator, time = state.time) {
  return { year: String(data.years[time]), period: data.periodLabels[time] }[indicator.time] ?? "";
}

function titleOf(indicator, measure) {
  if (!indicator.time) return indicator.title;
  if (measure === LEVEL) return `${indicator.title}, ${timeLabel(indicator)}`;
  return `${indicator.title}: change from ${timeLabel(indicator, 0)} to ${timeLabel(indicator)}`;
}

function unitsLabel(indicator, measure) {
  const units = indicator.units[measure];
  if (units === "%") return measure === CHANGE ? "Percent" : "Percent of the population";
  return capital(units);
}

const heldFixed = (series) => (about(series)?.fixedLabel ? `No uncertainty in ${about(series).fixedLabel}` : "");

/** To stand beside a median of population that is far from the UN's. */
function farFromUn(series, indicator, time = state.time) {
  const label = indicator.name === "population" && about(series)?.farFromUn[data.years[time]];
  return label ? `Population ${label}` : "";
}

function appendRemark(cell, remark) {
  if (remark) cell.append("small").attr("class", "remark").text(remark);
}

function setCaption(figure, title, subtitle) {
  figure.select("figcaption h3").text(title);
  figure.select("figcaption p").text(subtitle);
}

/** A label for an axis or a key, as short as it can be. */
function tickLabel(value, units) {
  if (units === "year") return String(value);
  const size = Math.abs(value);
  const steps = isCount(units) ? [[1e9, "bn"], [1e6, "m"], [1e4, "k", 1e3]] : [];
  const [least, suffix, unit = least] = steps.find(([least]) => size >= least) ?? [1, ""];
  return d3.format(",~r")(value / unit) + suffix;
}
