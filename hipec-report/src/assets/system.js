// Starts the report on a scenario: where the frames were, and who had to give them back.

import { byId, keyed, seriesColour, table } from "./dom.js";
import { counted, highest, range, sum, whole } from "./numbers.js";
import { Plot, drawing, fromZero, linear, staircase } from "./plot.js";
import { TimeWindow, keepDrawn, readData, showHeading } from "./shell.js";

/**
 * @typedef {object} Application
 * @property {string} name
 * @property {string} policies
 * @property {string} ending
 * @property {number} peakFrames
 * @property {number} references
 * @property {number} faults
 * @property {number} reclaimed
 * @property {number} forced
 * @property {number[]} frames
 */
/**
 * @typedef {object} SystemEvent
 * @property {number} time
 * @property {number | null} application
 * @property {string} subject
 * @property {string} text
 * @property {boolean | null} forced Set if it is a reclamation.
 */
/**
 * @typedef {object} SystemData Each list of numbers has one for each sample.
 * @property {string} title
 * @property {number} frames
 * @property {number} end
 * @property {number} interval
 * @property {number[]} held
 * @property {number[]} specific
 * @property {number[]} partitionBurst
 * @property {number[]} reclaimed
 * @property {number[]} forced
 * @property {Application[]} applications
 * @property {number} applicationsLeftOut
 * @property {SystemEvent[]} events
 * @property {number} eventsLeftOut
 */
/** @typedef {import("./dom.js").Key & { values: number[] }} Track */

const COLOURED_APPLICATIONS = 8;
const OTHERS_COLOUR = "var(--quiet)";

const system = /** @type {SystemData} */ (readData());
const bySize = [...system.applications].sort((a, b) => b.peakFrames - a.peakFrames);
const coloured = system.applications.filter((it) => bySize.indexOf(it) < COLOURED_APPLICATIONS);

/** @param {Application} application */
const colourOf = (application) =>
  coloured.includes(application) ? seriesColour(coloured.indexOf(application)) : OTHERS_COLOUR;

/** @type {Track} */
const burst = {
  name: "partition_burst",
  colour: "var(--ink)",
  dashed: true,
  values: system.partitionBurst,
};

/** @returns {Track[]} From the bottom up. Those with a policy come first, to meet partition_burst. */
function layers() {
  const ordered = [...coloured].sort((a, b) => Number(!a.policies) - Number(!b.policies));
  const tracks = ordered.map((it) => ({ name: it.name, colour: colourOf(it), values: it.frames }));
  const values = system.held.map((held, at) => held - sum(coloured.map((it) => it.frames[at])));
  return highest(values) > 0
    ? [...tracks, { name: "(others)", colour: OTHERS_COLOUR, values }]
    : tracks;
}

/**
 * @param {string} id
 * @param {TimeWindow} time
 * @param {Track[]} tracks
 * @param {{ description: string, most: number, height?: number }} about
 */
function trackPlot(id, time, tracks, { description, most, height }) {
  const plot = time.plot(id, description, fromZero(most, 5), tracks, height);
  plot.leftAxis();
  plot.bottomAxis("ticks");
  plot.onHover((x) => {
    const at = time.binAt(x);
    return [
      `tick ${whole(time.edges[at])}`,
      ...tracks.map((it) => `${it.name}: ${counted(it.values[at] ?? 0, "frame")}`),
    ];
  });
  return plot;
}

/** @param {TimeWindow} time */
function drawStack(time) {
  const tracks = layers();
  const about = {
    description: "Each application's frames over time",
    most: highest([...system.held, ...burst.values]),
    height: 320,
  };
  const plot = trackPlot("stack", time, [...tracks, burst], about);
  let floor = system.held.map(() => 0);
  for (const { colour, values } of system.held.length > 0 ? tracks : []) {
    const ceiling = floor.map((below, at) => below + values[at]);
    const outline = [...staircase(time.edges, ceiling), ...staircase(time.edges, floor).reverse()];
    plot.add("path", { class: "area", style: `color:${colour}`, d: `${plot.path(outline)}z` });
    floor = ceiling;
  }
  plot.line(staircase(time.edges, burst.values), burst);
  time.attach(plot);
  markReclamations(plot, time, tracks);
}

/**
 * Puts each triangle on the band of the application that lost the frames.
 * @param {Plot} plot
 * @param {TimeWindow} time
 * @param {Track[]} tracks
 */
function markReclamations(plot, time, tracks) {
  for (const { time: tick, application, forced } of system.events) {
    if (forced === null || application === null) continue;
    const band = tracks.findIndex((it) => it.colour === colourOf(system.applications[application]));
    const frames = tracks.slice(0, band + 1).map((it) => it.values[time.binAt(tick)]);
    const middle = sum(frames) - (frames[band] ?? 0) / 2;
    const d = `M${plot.x(tick)},${plot.y(middle) + 5}l-6,-10h12z`;
    plot.add("path", { class: forced ? "marker forced" : "marker", d });
  }
}

/**
 * @param {string} id
 * @param {TimeWindow} time
 * @param {string} description
 * @param {Track[]} tracks
 */
function drawLines(id, time, description, tracks) {
  const plot = trackPlot(id, time, tracks, {
    description,
    most: highest(tracks.flatMap((it) => it.values)),
  });
  plot.lines(
    tracks.map((it) => staircase(time.edges, it.values)),
    tracks,
  );
  time.attach(plot);
}

/**
 * One application's frames in the time window, on the same scale as the others'.
 * @param {Application} application
 * @param {TimeWindow} time
 */
function sparkline(application, time) {
  const edges = time.edges.slice(time.begin, time.end + 1);
  const root = drawing(180, 22, "Frames over time");
  const box = { left: 0, top: 2, width: 180, height: 18 };
  const plot = new Plot(
    root,
    box,
    linear(edges[0], edges[edges.length - 1]),
    linear(0, bySize[0].peakFrames),
  );
  const values = application.frames.slice(time.begin, time.end);
  plot.line(staircase(edges, values), { name: application.name, colour: colourOf(application) });
  return root;
}

/** @param {TimeWindow} time */
function showApplications(time) {
  const headings = [
    "Application",
    "Frames",
    "Fewest",
    "Most",
    "Policy",
    "References",
    "Faults",
    "Given back",
    "Taken by force",
    "Ending",
  ];
  const rows = system.applications.map((it) => {
    const frames = it.frames.slice(time.begin, time.end);
    const extremes = [Math.min(highest(frames), ...frames), highest(frames)];
    return [
      keyed({ name: it.name, colour: colourOf(it) }),
      sparkline(it, time),
      ...extremes.map((count) => whole(count)),
      it.policies || "–",
      ...[it.references, it.faults, it.reclaimed, it.forced].map((count) => whole(count)),
      it.ending,
    ];
  });
  byId("applications").replaceChildren(table(headings, rows));
}

/** @param {TimeWindow} time */
function showEvents(time) {
  // The last window also holds what happens at the very end.
  const end = time.end === time.bins ? Infinity : time.edges[time.end];
  const events = system.events.filter((it) => it.time >= time.edges[time.begin] && it.time < end);
  const rows = events.map((it) => [whole(it.time), it.subject, it.text]);
  byId("events").replaceChildren(table(["Tick", "Who", "What"], rows));
}

function startSystemReport() {
  const { title, frames, end, interval, applications, applicationsLeftOut, eventsLeftOut } = system;
  const facts = [
    counted(applications.length + applicationsLeftOut, "application"),
    counted(frames, "frame"),
    `${counted(end, "tick")}, sampled every ${counted(interval, "tick")}`,
  ];
  const notes = [
    applicationsLeftOut > 0
      ? `Only the ${applications.length} applications with the most frames are listed.`
      : "",
    eventsLeftOut > 0
      ? `The list of events and the triangles leave out ${counted(eventsLeftOut, "event")}.`
      : "",
  ];
  showHeading(title, facts, notes.filter(Boolean));

  const time = new TimeWindow([...range(0, Math.max(1, end), interval), end], whole, draw);
  function draw() {
    drawStack(time);
    drawLines("burst", time, "Specific applications' frames and partition_burst", [
      { name: "held by specific applications", colour: "var(--accent)", values: system.specific },
      burst,
    ]);
    drawLines("reclaimed", time, "Frames reclaimed so far", [
      { name: "given back by ReclaimFrame", colour: "var(--accent)", values: system.reclaimed },
      { name: "taken by force", colour: "var(--ink)", values: system.forced },
    ]);
    showApplications(time);
    showEvents(time);
  }
  keepDrawn(draw);
}

startSystemReport();
