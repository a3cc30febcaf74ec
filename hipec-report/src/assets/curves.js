// Miss-ratio curves: each policy's faults against the size of memory.

import { byId, inputById, keyed, legend, table } from "./dom.js";
import { counted, highest, percent, whole } from "./numbers.js";
import { Plot, drawing, excesses, fromZero, linear, logarithmic } from "./plot.js";

/** @import { Model } from "./model.js" */
/** @import { Point, Scale } from "./plot.js" */
/** @typedef {import("./dom.js").Key & { values: (number | null)[] }} Track A value for each size. */

/** @param {Model} model */
export function floorCurve(model) {
  const { floor, floorName } = model.data.curves;
  return (
    floor && { name: `${floorName} (floor)`, colour: "var(--ink)", dashed: true, faults: floor }
  );
}

/** @param {Model} model */
function allCurves(model) {
  const floor = floorCurve(model);
  const lanes = model.lanes.map(({ name, colour }, index) => ({
    name,
    colour,
    faults: model.data.curves.lanes[index],
  }));
  return floor ? [...lanes, floor] : lanes;
}

/**
 * @param {Model} model
 * @param {number | null} faults
 */
const faultsText = (model, faults) =>
  faults === null ? "–" : whole(faults, model.data.curves.estimated);

/** @param {Model} model */
export function showCurveTable(model) {
  const { sizes, estimated } = model.data.curves;
  const curves = allCurves(model);
  const rows = sizes.map((size, at) => [
    whole(size),
    ...curves.map((curve) => faultsText(model, curve.faults[at])),
  ]);
  byId("curve-table").replaceChildren(table(["Frames", ...curves.map(keyed)], rows));
  byId("curves-scale").textContent = estimated
    ? "whole run, estimated; dots are exact"
    : "whole run";
}

/**
 * Whether the tiny sizes would flatten the curves around the size that was profiled.
 * @param {Model} model
 */
export function needsLogScale(model) {
  const most = highest(allCurves(model).flatMap((curve) => curve.faults.map(Number)));
  return model.lanes.every((lane) => lane.faults.within(model.wholeRun) < most / 10);
}

/** @param {number[]} ratios */
function ratioScale(ratios) {
  if (!inputById("curves-log").checked) return fromZero(highest(ratios), 5, 0);
  return logarithmic(Math.min(0.1, ...ratios.filter((ratio) => ratio > 0)), highest(ratios) || 1);
}

/**
 * Draws values against the size of memory, with a rule at the size that was profiled.
 * @param {string} id
 * @param {Model} model
 * @param {Track[]} tracks
 * @param {{ up: Scale, subject: string, describe: (track: number, at: number) => string }} about
 */
function drawBySize(id, model, tracks, { up, subject, describe }) {
  const {
    frames,
    curves: { sizes },
  } = model.data;
  const width = byId(id).clientWidth;
  const root = drawing(width, 270, `${subject} against frames`);
  byId(id).replaceChildren(root, legend(tracks));
  const across = linear(0, Math.max(highest(sizes), frames), 7);
  const plot = new Plot(root, { left: 60, top: 22, width: width - 76, height: 214 }, across, up);
  plot.leftAxis(percent);
  plot.bottomAxis("frames");
  const x = plot.x(frames);
  plot.add("path", { class: "axis", d: `M${x},${plot.bottom}V16` });
  plot.add(
    "text",
    { x, y: 12, "text-anchor": x > width - 80 ? "end" : "middle" },
    counted(frames, "frame"),
  );
  /** @type {Point[][]} */
  const lines = tracks.map(({ values }) =>
    values.flatMap((value, at) => (value === null ? [] : [[sizes[at], value]])),
  );
  plot.lines(lines, tracks);
  plot.onHover((size) => {
    const distances = sizes.map((it) => Math.abs(plot.x(it) - plot.x(size)));
    const at = distances.indexOf(Math.min(...distances));
    if (at < 0) return [];
    return [
      `${subject} with ${counted(sizes[at], "frame")}`,
      ...tracks.map((track, index) => `${track.name}: ${describe(index, at)}`),
    ];
  });
  return plot;
}

/** @param {Model} model */
function drawMissRatios(model) {
  const { frames, length } = model.data;
  const curves = allCurves(model).map((curve) => ({
    ...curve,
    values: curve.faults.map((faults) => (faults === null ? null : faults / length)),
  }));
  const dots = model.lanes
    .filter((lane) => !lane.estimated)
    .map((lane) => ({
      colour: lane.colour,
      ratio: lane.faults.within(model.wholeRun) / Math.max(1, length),
    }));
  const plot = drawBySize("curves", model, curves, {
    up: ratioScale([
      ...curves.flatMap(({ values }) => values.map(Number)),
      ...dots.map((dot) => dot.ratio),
    ]),
    subject: "Faults",
    describe: (curve, at) => faultsText(model, curves[curve].faults[at]),
  });
  for (const { colour, ratio } of dots) {
    plot.add("circle", {
      class: "dot",
      style: `color:${colour}`,
      cx: plot.x(frames),
      cy: plot.y(ratio),
      r: 4.5,
    });
  }
}

/**
 * The policies that compete. The floor is not one of them, even if it was listed.
 * @param {Model} model
 */
const rivals = (model) =>
  allCurves(model)
    .slice(0, model.lanes.length)
    .filter(({ name }) => name !== model.data.curves.floorName);

/**
 * Magnifies the gaps between the curves: at each size, how far each is above the lowest.
 * @param {Model} model
 */
function drawExcesses(model) {
  const curves = rivals(model);
  const best = model.data.curves.sizes.map((_, at) =>
    Math.min(...curves.map(({ faults }) => faults[at] ?? Infinity)),
  );
  const tracks = curves.map((curve) => ({
    ...curve,
    values: curve.faults.map((faults, at) =>
      faults === null || best[at] === 0 ? null : faults / best[at] - 1,
    ),
  }));
  drawBySize("excesses", model, tracks, {
    up: excesses(highest(tracks.flatMap(({ values }) => values.map(Number)))),
    subject: "Faults above the best policy's",
    describe(track, at) {
      const value = tracks[track].values[at];
      return value === null ? "–" : `+${percent(value)}`;
    },
  });
}

/** @param {Model} model */
export function drawCurves(model) {
  const hasRivals = rivals(model).length > 1;
  byId("excesses-section").hidden = !hasRivals;
  drawMissRatios(model);
  if (hasRivals) drawExcesses(model);
}
