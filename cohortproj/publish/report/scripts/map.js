// The map. Its outlines come projected, so it is built once and then only recoloured.

const NO_DATA = "#d9dde1";

function buildMap() {
  const figure = d3.select("#map");
  const { width, height, others, shapes, specks } = data.map;
  const svg = figure.select(".chart").append("svg").attr("viewBox", [0, 0, width, height]).attr("aria-hidden", true);
  const land = svg.append("g");
  land.append("path").attr("class", "others").attr("d", others);
  const areas = land.append("g").selectAll("path").data(shapes).join("path").attr("d", ([, path]) => path);
  const [chosen, pointed] = [0, 1].map(() => land.append("path").attr("class", "outline"));
  const dots = land.append("g").selectAll("circle").data(specks).join("circle");
  dots.attr("cx", ([, x]) => x).attr("cy", ([, , y]) => y);
  const marks = d3.selectAll([...areas, ...dots]).attr("data-place", ([index]) => data.places[index].code);
  marks.on("click", (_, [index]) => update({ place: data.places[index] }));

  const radius = Math.max(width, 2 * height) / 260;
  const zoom = d3.zoom().scaleExtent([1, 24]).translateExtent([[0, 0], [width, height]]);
  // A plain wheel or one finger must still scroll the page, unless the map is zoomed in.
  zoom.filter((event) =>
    event.type === "wheel" ? event.ctrlKey : event.touches?.length > 1 || d3.zoomTransform(svg.node()).k > 1,
  );
  zoom.on("zoom", ({ transform }) => {
    land.attr("transform", transform);
    dots.attr("r", radius / transform.k ** 0.75);
    svg.style("touch-action", transform.k > 1 ? "none" : null);
  });
  svg.call(zoom).call(zoom.transform, d3.zoomIdentity);
  const pathOf = new Map(shapes);
  const markOf = new Map(marks.nodes().map((node) => [node.__data__[0], node]));
  figure.selectAll(".zoom button").data([2, 0.5]).on("click", (_, factor) => {
    svg.call(zoom.scaleBy, factor);
    const box = factor > 1 && markOf.get(state.place.index)?.getBBox();
    if (box) svg.call(zoom.translateTo, box.x + box.width / 2, box.y + box.height / 2);
  });
  const mapped = d3.sort(locations.filter(({ index }) => pathOf.has(index)), byName);

  function describe(item) {
    const place = mapped[item];
    pointed.attr("d", pathOf.get(place?.index));
    if (!place) return;
    const { indicator, measure } = state;
    const series = inRuns(place);
    const box = markOf.get(place.index).getBoundingClientRect();
    return {
      title: place.name,
      lines: series.map((one) => ({
        label: series.length > 1 ? one.run.name : timeLabel(indicator),
        quantiles: valueOf(one, indicator, measure),
        write: writerFor(indicator, measure),
        remark: farFromUn(one, indicator),
      })),
      notes: series.map(heldFixed),
      x: box.x + box.width / 2,
      y: box.y + box.height / 2,
    };
  }

  return function drawMap() {
    const { indicator, measure } = state;
    const { breaks, colours } = indicator.classes[measure];
    const medianOf = (index) => valueOf({ run: mainRun, place: data.places[index] }, indicator, measure)[MEDIAN];
    const colour = d3.scaleThreshold(breaks, colours).unknown(NO_DATA);
    marks.attr("fill", ([index]) => colour(medianOf(index)));
    chosen.attr("d", pathOf.get(state.place.index));
    const lacking = shapes.some(([index]) => Number.isNaN(medianOf(index))) ? ". Grey: no value" : "";
    const basis = [unitsLabel(indicator, measure), mainRun.sampled && "median", comparing && mainRun.name];
    setCaption(figure, titleOf(indicator, measure), basis.filter(Boolean).join(", ") + lacking);
    const classes = figure.select(".classes").text("").selectAll("li").data(colours).join("li");
    classes.style("background", String).append("span")
      .text((_, at) => (at ? tickLabel(breaks[at - 1], indicator.units[measure]) : ""));
    makeReadable(figure.select(".chart"), {
      count: mapped.length,
      start: Math.max(0, mapped.indexOf(state.place)),
      under: ({ target }) => (target.dataset.place ? mapped.indexOf(data.places[target.__data__[0]]) : null),
      describe,
      choose: (item) => update({ place: mapped[item] }),
    });
  };
}
