// The box of values that follows the pointer, a finger or the arrow keys.

const readout = d3.select("#readout");
let reading = null; // the open readout's way to redraw itself and to close

function closeReadout() {
  reading?.close();
  reading = null;
  readout.text("");
}

/** `lines` are {label, quantiles, write, remark}, or {label, text}. The place is in the window's pixels. */
function showReadout({ title, lines, notes = [], x, y }) {
  readout.text("").append("strong").text(title);
  for (const { label, quantiles, write, text, remark } of lines) {
    const line = readout.append("p").text(label ? `${label}: ` : "");
    line.append("strong").text(text ?? (known(quantiles) ? write(quantiles[MEDIAN]) : "no value"));
    if (quantiles && interval(quantiles, 80, write)) {
      line.append("small").text([80, 95].map((n) => `${n}%: ${interval(quantiles, n, write)}`).join("; "));
    }
    appendRemark(line, remark);
  }
  for (const note of new Set(notes.filter(Boolean))) readout.append("p").append("small").text(note);
  const { width, height } = readout.node().getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  const top = y - height - 14 > 0 ? y - height - 14 : Math.min(y + 18, clientHeight - height);
  const left = Math.min(x + 14, clientWidth - width - 6);
  readout.style("left", `${Math.max(6, left)}px`).style("top", `${Math.max(0, top)}px`);
}

/**
 * Let a chart be read item by item. `under(event)` is the number of the item at the pointer, and
 * `describe(number)` marks that item and returns its readout; `describe(null)` removes the mark.
 */
function makeReadable(chart, { count, under, describe, start = 0, choose }) {
  const node = chart.node();
  node.describe = describe; // the latest drawing's, for a readout that stays open as the years play
  function open(item, at) {
    if (reading?.node !== node) closeReadout();
    if (item === null) return closeReadout();
    const redraw = () => showReadout({ ...node.describe(item), ...at });
    reading = { node, item, redraw, close: () => node.describe(null), byKey: !at };
    redraw();
  }
  const leave = () => reading?.node === node && closeReadout();
  chart
    .on("pointermove.read pointerdown.read", (event) => open(under(event), { x: event.clientX, y: event.clientY }))
    .on("pointerleave.read", (event) => event.pointerType === "touch" || leave())
    .on("blur.read", leave)
    .on("keydown.read", (event) => {
      const item = reading?.node === node ? reading.item : null;
      const moved = (by) => (item === null ? start : Math.max(0, Math.min(count - 1, item + by)));
      const steps = { ArrowRight: 1, ArrowUp: 1, ArrowLeft: -1, ArrowDown: -1 };
      if (event.key in steps) open(moved(steps[event.key]));
      else if (event.key === "Home" || event.key === "End") open(event.key === "Home" ? 0 : count - 1);
      else if (event.key === "Enter" && item !== null) choose?.(item);
      else return;
      event.preventDefault();
    });
}

addEventListener("keydown", (event) => event.key === "Escape" && closeReadout());
addEventListener("scroll", () => reading?.byKey && reading.redraw(), { passive: true });
addEventListener("pointercancel", closeReadout); // a finger has begun to scroll
addEventListener("pointerdown", (event) => reading?.node.contains(event.target) || closeReadout());
