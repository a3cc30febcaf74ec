// Miss-ratio curves: each policy's faults against the size of memory.

import { byId, inputById, keyed, legend, table } from "./dom.js";
import { counted, highest, percent, whole } from "./numbers.js";
import { Plot, drawing, fromZero, linear, logarithmic } from "./plot.js";

/** @import { Model } from "./model.js" */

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

/** @param {Model} model */
export function drawCurves(model) {
  const {
    frames,
    length,
    curves: { sizes },
  } = model.data;
  const curves = allCurves(model);
  /** @type {import("./plot.js").Point[][]} */
  const lines = curves.map((curve) =>
    curve.faults.flatMap((faults, at) => (faults === null ? [] : [[sizes[at], faults / length]])),
  );
  const dots = model.lanes
    .filter((lane) => !lane.estimated)
    .map((lane) => ({
      colour: lane.colour,
      ratio: lane.faults.within(model.wholeRun) / Math.max(1, length),
    }));
  const across = linear(0, Math.max(highest(sizes), frames), 7);
  const up = ratioScale([
    ...lines.flat().map(([, ratio]) => ratio),
    ...dots.map((dot) => dot.ratio),
  ]);

  const width = byId("curves").clientWidth;
  const root = drawing(width, 270, "Miss ratio against frames");
  byId("curves").replaceChildren(root, legend(curves));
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
  curves.forEach((curve, index) => plot.line(lines[index], curve, curves.length - 1 - index));
  for (const { colour, ratio } of dots) {
    plot.add("circle", {
      class: "dot",
      style: `color:${colour}`,
      cx: x,
      cy: plot.y(ratio),
      r: 4.5,
    });
  }
  plot.onHover((size) => {
    const distances = sizes.map((it) => Math.abs(plot.x(it) - plot.x(size)));
    const at = distances.indexOf(Math.min(...distances));
    if (at < 0) return [];
    return [
      `faults with ${counted(sizes[at], "frame")}`,
      ...curves.map((curve) => `${curve.name}: ${faultsText(model, curve.faults[at])}`),
    ];
  });
}
