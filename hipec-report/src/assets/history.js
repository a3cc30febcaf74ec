// The fault rate and the working set over time.

import { byId } from "./dom.js";
import { counted, highest, rounded, spans, whole } from "./numbers.js";
import { fromZero, staircase } from "./plot.js";

/** @import { Model } from "./model.js" */
/** @import { TimeWindow } from "./shell.js" */

/** Narrower steps would run together. */
const MOST_RATE_STEPS = 128;
/** The lengths in bins of the working set's windows, longest first, and how strongly each is drawn. */
const WORKING_SET_WINDOWS = [
  [64, 100],
  [8, 60],
  [1, 30],
];

/**
 * @param {import("./plot.js").Plot} plot
 * @param {Model} model
 */
function drawTimeAxes(plot, model) {
  plot.bottomAxis("references");
  plot.bands(model.phaseBands(model.wholeRun));
}

/**
 * @param {Model} model
 * @returns {(time: TimeWindow) => void} What draws the chart.
 */
export function faultRateChart(model) {
  const steps = spans(0, model.bins.length, MOST_RATE_STEPS).map(({ from, to }) => ({
    begin: from,
    end: to,
  }));
  const edges = [0, ...steps.map(({ end }) => model.edges[end])];
  const rates = model.lanes.map((lane) =>
    steps.map((bins) => (1000 * lane.faults.within(bins)) / model.references.within(bins)),
  );
  const keys = model.lanes.map((lane) => ({
    ...lane,
    name: lane.name + (lane.estimated ? " (estimated)" : ""),
  }));
  return (time) => {
    const plot = time.plot(
      "rate",
      "Fault rate over time",
      fromZero(highest(rates.flat()), 4, 0),
      keys,
    );
    plot.leftAxis();
    drawTimeAxes(plot, model);
    plot.lines(
      rates.map((rate) => staircase(edges, rate)),
      keys,
    );
    time.attach(plot);
    plot.onHover((x) => {
      const step = edges.findIndex((edge) => edge > x) - 1;
      const lines = keys.map((key, index) => `${key.name}: ${rounded(rates[index][step])}`);
      return [`references ${whole(edges[step])} to ${whole(edges[step + 1])}`, ...lines];
    });
  };
}

/**
 * @param {Model} model
 * @returns {(time: TimeWindow) => void} What draws the chart.
 */
export function workingSetChart(model) {
  const { binWidth, frames } = model.data;
  const curves = WORKING_SET_WINDOWS.map(([length, strength]) => ({
    name: whole(length * binWidth),
    colour: `color-mix(in srgb, var(--ink) ${strength}%, var(--panel))`,
    pages: model.bins.map((bin) =>
      model.distinctPages({ begin: Math.max(0, bin + 1 - length), end: bin + 1 }),
    ),
  }));
  const memory = { name: counted(frames, "frame"), colour: "var(--accent)", dashed: true };
  const keys = [...curves.map((curve) => ({ ...curve, name: `${curve.name} references` })), memory];
  const most = highest(curves[0].pages);
  // Far more frames than pages would flatten the curves.
  const showsMemory = frames <= 4 * most;
  byId("working-set-scale").textContent =
    `distinct pages in a trailing window${model.pagesEstimated ? ", estimated" : ""}`;
  return (time) => {
    const up = fromZero(Math.max(most, showsMemory ? frames : 0), 4);
    const plot = time.plot(
      "working-set",
      "Working-set size over time",
      up,
      showsMemory ? keys : keys.slice(0, -1),
    );
    plot.leftAxis();
    drawTimeAxes(plot, model);
    for (const curve of [...curves].reverse())
      plot.line(staircase(model.edges, curve.pages), curve);
    if (showsMemory)
      plot.line(
        [
          [0, frames],
          [model.data.length, frames],
        ],
        memory,
      );
    time.attach(plot);
    plot.onHover((x) => {
      const bin = time.binAt(x);
      const lines = curves.map(
        (curve) =>
          `${counted(curve.pages[bin], "page", model.pagesEstimated)} in the last ${curve.name}`,
      );
      return [`after ${counted(model.edges[bin + 1], "reference")}`, ...lines];
    });
  };
}
