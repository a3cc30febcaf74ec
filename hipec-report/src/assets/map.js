// Maps of address against time, one for each policy.

import { byId, html, inputById, keyed } from "./dom.js";
import { highest, spans, whole } from "./numbers.js";
import { BAND_HEIGHT, CHARACTER, Plot, drawing, linear } from "./plot.js";
import { describeCell, rowsToLabel } from "./space.js";

/** @import { Bins, Layer, Model, RowSpan } from "./model.js" */
/** @import { TimeWindow } from "./shell.js" */
/** @typedef {{ columns: Bins[], lines: RowSpan[] }} Grid */

const MAP_HEIGHT = 256;
/** Smaller cells would be hard to see. */
const LEAST_CELL_PIXELS = 1.5;

/**
 * @param {Plot} plot
 * @param {RowSpan} rows
 * @param {TimeWindow} time
 * @returns {Grid}
 */
function gridOf({ box }, rows, time) {
  const columns = spans(time.begin, time.end, box.width / LEAST_CELL_PIXELS);
  return {
    columns: columns.map(({ from, to }) => ({ begin: from, end: to })),
    lines: spans(rows.from, rows.to, box.height / LEAST_CELL_PIXELS),
  };
}

/**
 * @param {Layer} layer
 * @param {Grid} grid
 * @returns {number[][]} The count in each column of each line.
 */
function rasterise(layer, { columns, lines }) {
  return lines.map(({ from, to }) => {
    const rows = layer.rows.slice(from, to);
    return columns.map((bins) => rows.reduce((total, row) => total + row.within(bins), 0));
  });
}

/**
 * Adds a canvas behind the plot, and fills each cell more strongly where its count is higher.
 * @param {Plot} plot
 * @param {{ xs: number[], ys: number[] }} edges The cells' edges, in the plot's pixels.
 * @param {number[][]} raster
 * @param {{ colour: string, most: number, faintest: number, strongest: number }} ink
 */
function paint(plot, { xs, ys }, raster, { colour, most, faintest, strongest }) {
  const { left, top, width, height } = plot.box;
  const canvas = document.createElement("canvas");
  canvas.style.cssText = `left:${left}px;top:${top}px;width:${width}px;height:${height}px;color:${colour}`;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  plot.root.before(canvas);
  const context = canvas.getContext("2d");
  if (!context) return;
  context.fillStyle = getComputedStyle(canvas).color;
  const across = xs.map((x) => Math.round((x - left) * devicePixelRatio));
  const up = ys.map((y) => Math.round((y - top) * devicePixelRatio));
  raster.forEach((counts, line) =>
    counts.forEach((count, column) => {
      if (count === 0) return;
      const strength = most > 1 ? Math.log(count) / Math.log(most) : 1;
      context.globalAlpha = faintest + (strongest - faintest) * strength;
      const [x, y] = [across[column], up[line + 1]];
      context.fillRect(x, y, Math.max(1, across[column + 1] - x), Math.max(1, up[line] - y));
    }),
  );
}

/**
 * @param {HTMLElement} parent
 * @param {Model} model
 * @param {RowSpan} rows
 * @param {TimeWindow} time
 */
function drawMapAxes(parent, model, rows, time) {
  const labelled = rowsToLabel(model, rows, (28 * (rows.to - rows.from)) / MAP_HEIGHT);
  const labels = labelled.map((row) => model.labelOf(row));
  const left = Math.round(12 + CHARACTER * highest(labels.map((label) => label.length)));
  const width = parent.clientWidth;
  const box = { left, top: BAND_HEIGHT + 4, width: width - left - 16, height: MAP_HEIGHT };
  const root = drawing(width, box.top + box.height + 34, "Faults by address and time");
  parent.append(root);

  const across = linear(time.edges[time.begin], time.edges[time.end], Math.max(2, box.width / 80));
  const plot = new Plot(root, box, across, linear(rows.from, rows.to));
  plot.add("path", {
    class: "axis",
    fill: "none",
    d: `M${left},${box.top}V${plot.bottom}H${plot.right}`,
  });
  plot.bands(model.phaseBands(time));
  plot.bottomAxis(
    "references",
    across.value(1) > 50 * (across.value(1) - across.value(0)) ? whole : undefined,
  );
  labelled.forEach((row, index) => {
    const y = plot.y(row);
    plot.add("path", { class: "axis", d: `M${left},${y}h-4` });
    plot.add(
      "text",
      { class: "address", x: left - 6, y: y + 3, "text-anchor": "end" },
      labels[index],
    );
  });
  time.followDrags(plot);
  return plot;
}

/**
 * @param {Model} model
 * @param {TimeWindow} time
 * @param {RowSpan} local
 */
export function drawMaps(model, time, local) {
  const rows = inputById("map-local").checked ? local : { from: 0, to: model.rows.length };
  const maps = model.lanes.map(() => html("div", { class: "map" }));
  const panels = model.lanes.map((lane, index) => {
    const name = lane.name + (lane.estimated ? " (estimated)" : "");
    return html("div", {}, html("h3", {}, keyed({ ...lane, name })), maps[index]);
  });
  byId("maps").replaceChildren(...panels);
  const plots = maps.map((map) => drawMapAxes(map, model, rows, time));

  const grid = gridOf(plots[0], rows, time);
  const references = rasterise(model.references, grid);
  const faults = model.lanes.map((lane) => rasterise(lane.faults, grid));
  const grey = {
    colour: "var(--quiet)",
    most: highest(references.flat()),
    faintest: 0.1,
    strongest: 0.32,
  };
  const vivid = { most: highest(faults.flat(2)), faintest: 0.55, strongest: 1 };
  plots.forEach((plot, index) => {
    const xs = [time.begin, ...grid.columns.map(({ end }) => end)].map((bin) =>
      plot.x(time.edges[bin]),
    );
    const ys = [rows.from, ...grid.lines.map(({ to }) => to)].map((row) => plot.y(row));
    paint(plot, { xs, ys }, references, grey);
    paint(plot, { xs, ys }, faults[index], { ...vivid, colour: model.lanes[index].colour });
    plot.onHover((x, y) => {
      const bins = grid.columns.find(({ end }) => x < time.edges[end]);
      const line = grid.lines.find(({ to }) => y < to);
      return bins && line
        ? [`references ${time.describe(bins)}`, ...describeCell(model, line, bins)]
        : [];
    });
  });
}
