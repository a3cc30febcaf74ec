// The numbers: a card for each policy, and tables of regions, phases and pages evicted too soon.

import { floorCurve } from "./curves.js";
import { byId, html, keyed, link, refill, table } from "./dom.js";
import { counted, highest, percent, range, sum, whole } from "./numbers.js";

/** @import { Bins, Layer, Model } from "./model.js" */
/** @import { TimeWindow } from "./shell.js" */
/** @import { LocalView } from "./space.js" */
/** @typedef {{ label: Node | string, count: (layer: Layer) => number }} Tally */

/**
 * @param {import("./dom.js").Key} key
 * @param {[value: string, unit: string]} headline
 * @param {[term: string, value: string][]} details
 */
function card(key, [value, unit], details) {
  const rows = details.flatMap(([term, detail]) => [html("dt", {}, term), html("dd", {}, detail)]);
  const headline = html("p", {}, html("strong", {}, value), " ", html("small", {}, unit));
  return html(
    "div",
    { class: "card" },
    html("h2", {}, keyed(key)),
    headline,
    html("dl", {}, ...rows),
  );
}

/**
 * @param {Model} model
 * @param {Model["lanes"][number]} lane
 * @param {Bins} bins
 */
function laneCard(model, lane, bins) {
  const faults = lane.faults.within(bins);
  /** @type {[string, string][]} */
  const details = [
    ["Miss ratio", (lane.estimated ? "≈" : "") + percent(faults / model.references.within(bins))],
    ["Evicted just before needed", whole(lane.early.within(bins), lane.estimated)],
    ["Page-outs, whole run", whole(lane.pageOuts, lane.estimated)],
  ];
  if (lane.prefetches > 0) {
    details.push(["Prefetched, whole run", whole(lane.prefetches, lane.estimated)]);
    details.push(["Prefetched but never used", whole(lane.prefetchesUnused, lane.estimated)]);
  }
  const unit = lane.estimated ? "faults, estimated" : "faults";
  return card(lane, [whole(faults, lane.estimated), unit], details);
}

/**
 * @param {Model} model
 * @param {Bins} bins
 */
function windowCard(model, bins) {
  const { curves, frames } = model.data;
  const pages = model.distinctPages(bins);
  const floor = floorCurve(model)?.faults[curves.sizes.indexOf(frames)];
  /** @type {[string, string][]} */
  const details = [
    ["Distinct pages", whole(pages, model.pagesEstimated)],
    [
      "First uses of a page",
      whole(Math.min(pages, model.firstUses.within(bins)), model.pagesEstimated),
    ],
  ];
  if (typeof floor === "number")
    details.push([`Faults of ${curves.floorName}, whole run`, whole(floor, curves.estimated)]);
  const key = { name: "Time window", colour: "var(--quiet)" };
  return card(key, [whole(model.references.within(bins)), "references"], details);
}

/**
 * @param {Model} model
 * @param {Bins} bins
 */
export function showCards(model, bins) {
  byId("cards").replaceChildren(
    windowCard(model, bins),
    ...model.lanes.map((lane) => laneCard(model, lane, bins)),
  );
}

/**
 * @param {Model} model
 * @param {string} heading
 * @param {Tally[]} tallies
 */
function tallyTable(model, heading, tallies) {
  const faults = tallies.map((tally) => model.lanes.map((lane) => tally.count(lane.faults)));
  const most = Math.max(1, highest(faults.flat()));
  const rows = tallies.map((tally, row) => {
    const meters = model.lanes.map((lane, column) => {
      const style = `--colour:${lane.colour};--share:${(100 * faults[row][column]) / most}%`;
      return html("span", { class: "meter", style }, whole(faults[row][column], lane.estimated));
    });
    return [tally.label, whole(tally.count(model.references)), ...meters];
  });
  return table([heading, "References", ...model.lanes.map(keyed)], rows);
}

/** @param {string} text */
const explanation = (text) => html("p", { class: "explanation" }, text);

/**
 * @param {Model} model
 * @param {Bins} bins
 * @param {LocalView} local
 */
export function showRegions(model, bins, local) {
  const { regions, zones } = model.data;
  /** @type {Tally[]} */
  const tallies = regions.map(({ name, extent }, region) => {
    const own = range(0, zones.length).filter((zone) => zones[zone].includes(region));
    return {
      label: link(name, "Show in the local view", () => local.select(model.rowsOf(extent))),
      count: (layer) => sum(own.map((zone) => layer.zones[zone].within(bins))),
    };
  });
  if (model.references.zones[0].within(model.wholeRun) > 0) {
    tallies.push({ label: "(in no region)", count: (layer) => layer.zones[0].within(bins) });
  }
  const hint = "None is named. A line “@region NAME POSITION LENGTH” in the trace names one.";
  refill(
    byId("regions"),
    regions.length > 0 ? tallyTable(model, "Region", tallies) : explanation(hint),
  );
}

/**
 * @param {Model} model
 * @param {TimeWindow} time
 */
export function showPhases(model, time) {
  /** @type {Tally[]} */
  const tallies = model.data.phases.flatMap(({ name, entries }, phase) => {
    const { start, totals } = model.references.phases[phase];
    if (phase === 0 && totals.length === 1) return [];
    const button = link(name, "Move the time window to", () =>
      time.select(start, start + totals.length - 1),
    );
    const label = html(
      "span",
      {},
      button,
      html("small", {}, entries > 1 ? ` ×${whole(entries)}` : ""),
    );
    return [{ label, count: (layer) => layer.phases[phase].within(time) }];
  });
  const hint = "None is named. A line “@phase NAME” in the trace begins one.";
  refill(
    byId("phases"),
    model.data.phases.length > 1 ? tallyTable(model, "Phase", tallies) : explanation(hint),
  );
}

/**
 * @param {Model} model
 * @param {LocalView} local
 */
export function showVictims(model, local) {
  const rule = `Pages that faulted back when at most ${counted(model.data.soon, "other page")} had been used since their eviction.`;
  byId("victims-rule").textContent = rule;
  const rows = model.lanes.flatMap((lane) =>
    lane.victims.map(({ page, zone, count, shortestWait }) => {
      const show = () => local.centre(model.rowsOf([page, page]).from + 0.5);
      const address = html(
        "span",
        { class: "address" },
        link(model.startOf(BigInt(page)), "Show in the local view", show),
      );
      const times = (lane.victimsPartial ? "≥" : "") + whole(count, lane.estimated);
      return [
        keyed(lane),
        address,
        model.zoneName(zone),
        times,
        counted(shortestWait, "reference", lane.estimated),
      ];
    }),
  );
  const headings = ["Policy", "Page", "Region", "Times", "Soonest after"];
  byId("victims").replaceChildren(
    rows.length > 0 ? table(headings, rows) : explanation("There were none."),
  );
}
