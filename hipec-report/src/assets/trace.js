// Starts the report on a trace.

import { drawCurves, needsLogScale, showCurveTable } from "./curves.js";
import { inputById } from "./dom.js";
import { faultRateChart, workingSetChart } from "./history.js";
import { drawMaps } from "./map.js";
import { Model } from "./model.js";
import { counted, whole } from "./numbers.js";
import { TimeWindow, keepDrawn, readData, showHeading } from "./shell.js";
import { LocalView, drawSpace } from "./space.js";
import { showCards, showPhases, showRegions, showVictims } from "./tables.js";

/** @param {Model} model */
function startTraceReport(model) {
  const { title, length, frames, notes } = model.data;
  const pages = counted(model.distinctPages(model.wholeRun), "page", model.pagesEstimated);
  showHeading(
    title,
    [`${counted(length, "reference")} to ${pages}`, counted(frames, "frame")],
    notes,
  );

  const time = new TimeWindow(model.edges, whole, drawWindow);
  const local = new LocalView(model, drawAddresses);
  const histories = [faultRateChart(model), workingSetChart(model)];

  function drawAddresses() {
    drawSpace(model, time, local);
    drawMaps(model, time, local);
  }

  function drawWindow() {
    showCards(model, time);
    showRegions(model, time, local);
    showPhases(model, time);
    drawAddresses();
    for (const draw of histories) draw(time);
  }

  inputById("space-log").onchange = drawAddresses;
  inputById("map-local").onchange = drawAddresses;
  inputById("curves-log").checked = needsLogScale(model);
  inputById("curves-log").onchange = () => drawCurves(model);
  showVictims(model, local);
  showCurveTable(model);
  keepDrawn(() => {
    drawWindow();
    drawCurves(model);
  });
}

startTraceReport(new Model(/** @type {import("./model.js").TraceData} */ (readData())));
