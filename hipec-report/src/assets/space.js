// Histograms of faults by address: the whole space, and a local view of it.

import { byId, inputById } from "./dom.js";
import { clamp, counted, highest, range, spans, sum, whole } from "./numbers.js";
import { BAND_HEIGHT, CHARACTER, Plot, drawing, fromZero, linear, shortened } from "./plot.js";

/** @import { Bins, Model, RowSpan } from "./model.js" */

const MOST_GAP_MARKS = 24;
const LEAST_BAR_PIXELS = 1.5;
/** The room above each strip of bars, for the counts of those that are cut short. */
const PEAK_PIXELS = 18;
/** At most one bar in this many is cut short, and only if the tallest dwarfs the others. */
const BARS_PER_PEAK = 20;
const DWARFS = 4;

/** The rows from `from` up to `to`, as the zoom and position sliders choose them. */
export class LocalView {
  /**
   * Starts on the quarter of the space where the first policy faults most.
   * @param {Model} model
   * @param {() => void} onChange
   */
  constructor(model, onChange) {
    this.model = model;
    this.rows = model.rows.length;
    this.onChange = onChange;
    const width = Math.min(this.rows, Math.max(16, Math.ceil(this.rows / 4)));
    const starts = range(0, this.rows - width + 1, Math.ceil(width / 16) || 1);
    const faults = starts.map((from) =>
      model.lanes[0].faults.inRows({ from, to: from + width }, model.wholeRun),
    );
    this.from = starts[faults.indexOf(highest(faults))];
    this.to = this.from + width;

    const [zoom, position] = [inputById("zoom"), inputById("position")];
    this.widths = [
      ...new Set(range(0, 26).map((level) => Math.ceil(this.rows / 2 ** (level / 2)))),
    ];
    zoom.max = String(this.widths.length - 1);
    zoom.oninput = () => this.centre((this.from + this.to) / 2, this.widths[zoom.valueAsNumber]);
    position.oninput = () => this.place(position.valueAsNumber, this.to - this.from);
    this.showSliders();
  }

  /** @param {RowSpan} rows */
  select({ from, to }) {
    this.place(from, to - from);
  }

  /** @param {number} middle */
  centre(middle, width = this.to - this.from) {
    this.place(Math.round(middle - width / 2), width);
  }

  /**
   * @param {number} from
   * @param {number} width
   */
  place(from, width) {
    this.from = clamp(from, 0, this.rows - width);
    this.to = Math.min(this.rows, this.from + width);
    this.showSliders();
    this.onChange();
  }

  showSliders() {
    const [zoom, position] = [inputById("zoom"), inputById("position")];
    const width = this.to - this.from;
    zoom.valueAsNumber = this.widths.findIndex((it) => it <= width);
    position.max = String(this.rows - width);
    position.valueAsNumber = this.from;
    const text = this.model.describeRows(this);
    zoom.ariaValueText = position.ariaValueText = byId("local-range").textContent = text;
  }
}

/**
 * Picks rows to label: the first, those after the widest gaps, then round ones, `apart` rows apart.
 * @param {Model} model
 * @param {RowSpan} rows
 * @param {number} apart
 */
export function rowsToLabel(model, rows, apart) {
  const step = 2 ** Math.max(0, Math.ceil(Math.log2(apart)));
  const size = BigInt(model.data.pagesPerRow);
  const all = range(rows.from, rows.to);
  const round = all.filter((row) => (model.rows[row].first / size) % BigInt(step) === 0n);
  /** @type {number[]} */
  const chosen = [];
  for (const row of [...all.slice(0, 1), ...model.gaps(rows), ...round]) {
    if (chosen.every((other) => Math.abs(other - row) >= apart)) chosen.push(row);
  }
  return chosen;
}

/**
 * @param {Plot} plot
 * @param {Model} model
 * @param {RowSpan} rows
 */
function drawAddressAxis(plot, model, rows) {
  for (const row of model.gaps(rows).slice(0, MOST_GAP_MARKS)) {
    plot.add("path", { class: "gap", d: `M${plot.x(row)},${plot.box.top}V${plot.bottom}` });
  }
  const longest = highest(range(rows.from, rows.to).map((row) => model.labelOf(row).length));
  const apart = (Math.max(64, longest * CHARACTER + 16) * (rows.to - rows.from)) / plot.box.width;
  for (const row of rowsToLabel(model, rows, apart)) {
    const [x, text] = [plot.x(row), model.labelOf(row)];
    const fits = x + text.length * CHARACTER < plot.right + 14;
    if (!fits) continue;
    plot.add("path", { class: "axis", d: `M${x},${plot.bottom}v14` });
    plot.add("text", { class: "address", x: x + 3, y: plot.bottom + 14 }, text);
  }
}

/**
 * @param {Plot} plot
 * @param {RowSpan[]} bars
 * @param {number[]} counts
 * @param {string} colour
 */
function drawBars(plot, bars, counts, colour) {
  const shapes = bars.map(({ from, to }, bar) => {
    if (counts[bar] === 0) return "";
    const width = plot.x(to) - plot.x(from);
    // Even one fault stays visible.
    const height = Math.max(1.5, plot.bottom - Math.max(plot.box.top, plot.y(counts[bar])));
    return `M${plot.x(from)},${plot.bottom}v${-height}h${width > 4 ? width - 1 : width}v${height}z`;
  });
  plot.add("path", { class: "solid", style: `color:${colour}`, d: shapes.join("") });
}

/**
 * Puts an arrowhead on each bar that is cut short, and its count beside it where there is room.
 * @param {Plot} plot
 * @param {RowSpan[]} bars
 * @param {number[]} counts
 * @param {Model["lanes"][number]} lane
 */
function markPeaks(plot, bars, counts, lane) {
  const peaks = range(0, bars.length).filter((bar) => plot.up.share(counts[bar]) > 1);
  const middles = peaks.map((bar) => plot.x((bars[bar].from + bars[bar].to) / 2));
  const heads = middles.map((x) => `M${x},${plot.box.top - 10}l4,8h-8z`);
  plot.add("path", { class: "solid", style: `color:${lane.colour}`, d: heads.join("") });
  const taken = middles.map((x) => [x - 4, x + 4]);
  for (const peak of range(0, peaks.length).sort((a, b) => counts[peaks[b]] - counts[peaks[a]])) {
    const text = whole(counts[peaks[peak]], lane.estimated);
    const width = text.length * CHARACTER;
    const x = [middles[peak] + 6, middles[peak] - 6 - width].find(
      (it) =>
        it >= plot.box.left &&
        it + width <= plot.right &&
        taken.every(([from, to]) => it + width < from || it > to),
    );
    if (x === undefined) continue;
    taken.push([x, x + width]);
    plot.add("text", { class: "peak", x, y: plot.box.top - 2 }, text);
  }
}

/**
 * The count that a linear scale must reach. It leaves out a few hot bars that would flatten the rest.
 * @param {number[][]} counts Each policy's bars.
 */
function tallestOrdinary(counts) {
  const tallest = counts[0].map((_, bar) => highest(counts.map((it) => it[bar])));
  const sorted = tallest.filter((count) => count > 0).sort((a, b) => b - a);
  const ordinary = sorted[Math.ceil(sorted.length / BARS_PER_PEAK)] ?? Infinity;
  return sorted[0] > DWARFS * ordinary
    ? highest(sorted.filter((count) => count <= 2 * ordinary))
    : highest(sorted);
}

/**
 * @param {number[][]} counts Each policy's bars.
 * @returns {import("./plot.js").Scale}
 */
function barScale(counts) {
  const isLinear = !inputById("space-log").checked;
  const scale = fromZero(isLinear ? tallestOrdinary(counts) : highest(counts.flat()), 6);
  const top = scale.value(1);
  if (isLinear) return { ...scale, ticks: [0, top] };
  return {
    share: (count) => Math.log1p(count) / Math.log1p(top),
    value: (share) => Math.expm1(share * Math.log1p(top)),
    ticks: [0, top],
  };
}

/**
 * Draws one strip of bars for each policy, all on one scale.
 * @param {string} id
 * @param {Model} model
 * @param {RowSpan} rows
 * @param {Bins} bins
 * @returns {Plot} A plot that spans the strips.
 */
function drawHistogram(id, model, rows, bins) {
  const width = byId(id).clientWidth;
  const [left, top] = [width < 600 ? 116 : 168, BAND_HEIGHT + PEAK_PIXELS];
  const pitch = clamp(150 / model.lanes.length, 56, 100);
  const box = {
    left,
    top,
    width: width - left - 16,
    height: pitch * model.lanes.length - PEAK_PIXELS,
  };
  const root = drawing(width, top + box.height + 20, `Faults in ${model.describeRows(rows)}`);
  byId(id).replaceChildren(root);

  const bars = spans(rows.from, rows.to, box.width / LEAST_BAR_PIXELS);
  const counts = model.lanes.map((lane) => bars.map((bar) => lane.faults.inRows(bar, bins)));
  const up = barScale(counts);
  const overall = new Plot(root, box, linear(rows.from, rows.to), up);
  overall.bands(model.regionBands(rows));
  drawAddressAxis(overall, model, rows);

  model.lanes.forEach((lane, index) => {
    const strip = { ...box, top: top + index * pitch, height: pitch - PEAK_PIXELS };
    const plot = new Plot(root, strip, overall.across, up);
    const y = strip.top + strip.height / 2;
    plot.leftAxis();
    plot.add("text", { class: "name", x: 0, y: y - 2 }, shortened(lane.name, left - 56));
    plot.add(
      "text",
      { class: "total", x: 0, y: y + 12 },
      counted(sum(counts[index]), "fault", lane.estimated),
    );
    drawBars(plot, bars, counts[index], lane.colour);
    markPeaks(plot, bars, counts[index], lane);
  });
  overall.onHover((x) => {
    const bar = bars.find((it) => x < it.to);
    return bar ? describeCell(model, bar, bins) : [];
  });
  return overall;
}

/**
 * @param {Model} model
 * @param {RowSpan} rows
 * @param {Bins} bins
 */
export function describeCell(model, rows, bins) {
  const region = model.zoneName(model.data.rowZones[rows.from]);
  return [
    model.describeRows(rows) + (region && ` in ${region}`),
    counted(model.references.inRows(rows, bins), "reference"),
    ...model.lanes.map(
      (lane) => `${lane.name}: ${counted(lane.faults.inRows(rows, bins), "fault", lane.estimated)}`,
    ),
  ];
}

/**
 * @param {Model} model
 * @param {Bins} bins
 * @param {LocalView} local
 */
export function drawSpace(model, bins, local) {
  const everything = { from: 0, to: model.rows.length };
  const size = Number(model.data.pagesPerRow);
  const resolution =
    size === 1
      ? "single pages"
      : `blocks of ${size > 2 ** 20 ? `2^${Math.log2(size)}` : whole(size)} pages`;
  const gaps =
    model.gaps(everything).length > 0 ? "; gaps are closed up, and the widest are dotted" : "";
  const keys =
    Object.keys(model.data.keyNames).length > 0 ? "; text keys stand in order of first use" : "";
  byId("space-scale").textContent = `zooms to ${resolution}${gaps}${keys}`;

  const overview = drawHistogram("global", model, everything, bins);
  overview.shade("viewport", local.from, local.to);
  for (const plot of [overview, drawHistogram("local", model, local, bins)]) {
    plot.onDrag((from, to) => {
      if (from === to) local.centre(from);
      else local.select({ from: Math.floor(from), to: Math.floor(to) + 1 });
    });
  }
}
