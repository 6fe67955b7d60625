// The table of all locations.

const collator = new Intl.Collator("en", { numeric: true });
const byName = (a, b) => collator.compare(a.name, b.name);

/** In the order chosen. The largest median has rank 1, and places without a value come last. */
function rankingRows() {
  const rows = d3.sort(locations, byName).map((place) => {
    const series = { run: mainRun, place };
    return { ...series, quantiles: valueOf(series, state.indicator, state.measure) };
  });
  d3.rank(rows, (row) => -row.quantiles[MEDIAN]).forEach((rank, at) => (rows[at].rank = rank + 1));
  const { by, descending } = state.sort;
  if (by === "name") return descending ? rows.reverse() : rows;
  const key = ({ quantiles: q }) => (by === "value" ? q[MEDIAN] : q[UPPER_80] - q[LOWER_80]);
  return d3.sort(rows, (row) => !known(row.quantiles), (row) => (descending ? -key(row) : key(row)));
}

function buildRanking() {
  const figure = d3.select("#ranking");
  const headings = figure.selectAll("[data-sort]").datum(function () { return this.dataset.sort; });
  headings.on("click", (_, by) =>
    update({ sort: { by, descending: by === state.sort.by ? !state.sort.descending : by !== "name" } }),
  );
  const body = figure.select("tbody");
  // The list is one stop for the Tab key, and the arrow keys move within it.
  body.on("keydown", (event) => {
    const row = event.target.closest("tr");
    const next = {
      ArrowDown: row.nextElementSibling,
      ArrowUp: row.previousElementSibling,
      Home: row.parentNode.firstElementChild,
      End: row.parentNode.lastElementChild,
    }[event.key];
    if (next !== undefined) event.preventDefault();
    next?.querySelector("button").focus();
  });
  const fixedFor = (place) => about({ run: mainRun, place }).fixedLabel;

  /** Names the rows, with marks for what is held fixed, which may differ between subpopulations. */
  function nameRows(rows) {
    const kinds = [...new Set(locations.map(fixedFor).filter(Boolean))];
    const everywhere = kinds.length === 1 && locations.every(fixedFor);
    const dagger = (kind) => (kind && !everywhere ? "†".repeat(kinds.indexOf(kind) + 1) : "");
    figure.select(".fixed").text(
      kinds.map((kind) => `${dagger(kind)} No uncertainty in ${kind}, so the intervals leave it out.`).join(" "),
    );
    rows.select("button").text(({ place }) => `${place.name} ${dagger(fixedFor(place))}`.trim());
  }

  function newRows(enter) {
    const rows = enter.append("tr").on("click", (_, { place }) => update({ place }));
    rows.append("td");
    rows.append("th").attr("scope", "row").append("button").attr("type", "button");
    rows.append("td");
    if (mainRun.sampled) rows.append("td");
    return rows;
  }

  let before = {};
  return function drawRanking() {
    const { indicator, measure, sort, place } = state;
    const write = writerFor(indicator, measure, { short: true });
    setCaption(figure, data.map ? "Ranking" : titleOf(indicator, measure),
      [data.map && titleOf(indicator, measure), unitsLabel(indicator, measure), comparing && mainRun.name].filter(Boolean).join(". "));
    headings.attr("aria-sort", (by) => (by !== sort.by ? null : sort.descending ? "descending" : "ascending"));
    const rows = body.selectAll("tr").data(rankingRows(), (row) => row.place.index).join(newRows);
    nameRows(rows);
    rows.classed("current", (row) => row.place === place);
    rows.select("td").text((row) => row.rank || "");
    rows.select("td:nth-child(3)").text((row) => write(row.quantiles[MEDIAN]))
      .each(function (row) { appendRemark(d3.select(this), farFromUn(row, indicator)); });
    rows.select("td:nth-child(4)").text((row) => interval(row.quantiles, 80, write));
    rows.select("button")
      .attr("aria-current", (row) => row.place === place || null)
      .attr("tabindex", (row, at) => ((place.members > 1 ? at === 0 : row.place === place) ? 0 : -1));
    const [box, current] = [figure.select(".scroll").node(), body.select(".current").node()];
    if (sort !== before.sort) box.scrollTop = 0;
    if (current && place !== before.place) {
      const top = current.offsetTop - box.scrollTop;
      if (top < 30 || top > box.clientHeight - 30) box.scrollTop = current.offsetTop - box.clientHeight / 2;
    }
    before = { sort, place };
    d3.select(".chosen a").text(`${place.name}: see the pyramid and trends`);
  };
}
