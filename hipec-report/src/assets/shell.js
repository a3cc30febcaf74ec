// What every report has: its data, a heading, a theme, and a window of time.

import { byId, html, inputById, legend } from "./dom.js";
import { clamp } from "./numbers.js";
import { BAND_HEIGHT, Plot, drawing, linear } from "./plot.js";

/** @returns {unknown} */
export const readData = () => JSON.parse(byId("data").textContent ?? "");

/**
 * @param {string} title
 * @param {string[]} facts
 * @param {string[]} notes
 */
export function showHeading(title, facts, notes) {
  document.title = `${title} · ${document.title}`;
  byId("title").textContent = title;
  byId("facts").textContent = facts.join(" · ");
  byId("notes").append(...notes.map((note) => html("p", { class: "note" }, note)));
}

/**
 * Draws now, and again when the width or the theme changes.
 * @param {() => void} draw
 */
export function keepDrawn(draw) {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  byId("theme").addEventListener("click", () => {
    const isDark = root.dataset.theme ? root.dataset.theme === "dark" : prefersDark.matches;
    root.dataset.theme = isDark ? "light" : "dark";
    draw();
  });
  prefersDark.addEventListener("change", draw);
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    requestAnimationFrame(draw);
  }).observe(document.body);
  draw();
}

/** The bins from `begin` up to `end`, as the two sliders choose them. It is never empty. */
export class TimeWindow {
  /**
   * @param {number[]} edges When each bin begins, and when the last one ends.
   * @param {(time: number) => string} format
   * @param {() => void} onChange
   */
  constructor(edges, format, onChange) {
    this.edges = edges;
    this.bins = edges.length - 1;
    this.format = format;
    this.onChange = onChange;
    this.begin = 0;
    this.end = this.bins;

    const [begin, end] = [inputById("begin"), inputById("end")];
    begin.max = String(this.bins - 1);
    end.max = String(this.bins);
    begin.oninput = () => this.select(begin.valueAsNumber, this.end);
    end.oninput = () => this.select(Math.min(this.begin, end.valueAsNumber - 1), end.valueAsNumber);
    byId("whole-run").onclick = () => this.select(0, this.bins);
    this.showSliders();
  }

  /**
   * @param {number} begin
   * @param {number} end
   */
  select(begin, end) {
    this.begin = clamp(begin, 0, this.bins - 1);
    this.end = clamp(end, this.begin + 1, this.bins);
    this.showSliders();
    this.onChange();
  }

  showSliders() {
    for (const id of /** @type {const} */ (["begin", "end"])) {
      const text = this.format(this.edges[this[id]]);
      inputById(id).valueAsNumber = this[id];
      inputById(id).ariaValueText = text;
      byId(`${id}-at`).textContent = text;
    }
  }

  /** @param {number} time */
  binAt(time) {
    const next = this.edges.findIndex((edge) => edge > time);
    return next < 0 ? this.bins - 1 : Math.max(0, next - 1);
  }

  /** @param {{ begin: number, end: number }} bins */
  describe({ begin, end }) {
    return `${this.format(this.edges[begin])} to ${this.format(this.edges[end])}`;
  }

  /**
   * Makes a plot of the whole run in the element `id`.
   * @param {string} id
   * @param {string} description
   * @param {import("./plot.js").Scale} up
   * @param {import("./dom.js").Key[]} keys
   */
  plot(id, description, up, keys, height = 200) {
    const width = byId(id).clientWidth;
    const root = drawing(width, height, description);
    byId(id).replaceChildren(root, legend(keys));
    const top = BAND_HEIGHT + 8;
    const box = { left: 48, top, width: width - 64, height: height - top - 34 };
    return new Plot(root, box, linear(0, this.edges[this.bins], Math.max(2, width / 90)), up);
  }

  /**
   * Fades what lies outside the window, and lets a drag choose another.
   * @param {Plot} plot
   */
  attach(plot) {
    plot.shade("veil", 0, this.edges[this.begin]);
    plot.shade("veil", this.edges[this.end], this.edges[this.bins]);
    this.followDrags(plot);
  }

  /** @param {Plot} plot */
  followDrags(plot) {
    plot.onDrag((from, to) => {
      if (from < to) this.select(this.binAt(from), this.binAt(to) + 1);
    });
  }
}
