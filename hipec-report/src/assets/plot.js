// Scales, axes and marks in SVG.

import { showTooltip, svg } from "./dom.js";
import { clamp, compact, range, roundStep } from "./numbers.js";
import { turns } from "./turns.js";

/**
 * @typedef {object} Scale
 * @property {(value: number) => number} share Where a value lies, from 0 to 1.
 * @property {(share: number) => number} value
 * @property {number[]} ticks
 */
/** @typedef {{ left: number, top: number, width: number, height: number }} Box */
/** @typedef {{ from: number, to: number, name: string }} Band */
/** @typedef {[x: number, y: number]} Point */

/** About how wide a character of a label is, in pixels. */
export const CHARACTER = 6.5;
export const BAND_HEIGHT = 16;

/**
 * @param {number} low
 * @param {number} high
 * @param {number} steps At most this many lie between ticks.
 * @returns {Scale} A scale whose ticks are whole numbers.
 */
export function linear(low, high, steps = 5) {
  const span = high - low || 1;
  const step = Math.max(1, roundStep(span, steps));
  return {
    share: (value) => (value - low) / span,
    value: (share) => low + share * span,
    ticks: range(Math.ceil(low / step) * step, Math.floor(high) + 1, step),
  };
}

/**
 * @param {number} most
 * @param {number} steps
 * @param {number} leastStep
 * @returns {Scale} A scale from 0 to the first tick that is not below `most`.
 */
export function fromZero(most, steps, leastStep = 1) {
  const step = Math.max(leastStep, roundStep(most || 1, steps));
  const count = Math.max(1, Math.ceil(most / step));
  return { ...linear(0, count * step), ticks: range(0, count + 1).map((tick) => tick * step) };
}

/**
 * @param {number} least
 * @param {number} most
 * @returns {Scale}
 */
export function logarithmic(least, most) {
  const low = Math.floor(Math.log10(least));
  const span = Math.max(1, Math.ceil(Math.log10(most)) - low);
  return {
    share: (value) => (Math.log10(Math.max(value, least)) - low) / span,
    value: (share) => 10 ** (low + share * span),
    ticks: range(low, low + span + 1).map((power) => 10 ** power),
  };
}

/**
 * @param {number} most
 * @returns {Scale} A scale of shares from 0, with more room for the small ones if there are large ones.
 */
export function excesses(most) {
  if (most <= 0.1) return fromZero(Math.max(most, 0.001), 5, 0);
  const top = roundStep(most, 1);
  const span = Math.log1p(100 * top);
  const leads = top > 2 ? [1] : [1, 2, 5];
  const round = range(-2, 12).flatMap((power) => leads.map((lead) => lead * 10 ** power));
  return {
    share: (value) => Math.log1p(100 * value) / span,
    value: (share) => Math.expm1(share * span) / 100,
    ticks: [0, ...round.filter((tick) => tick <= top)],
  };
}

/**
 * @param {string} text
 * @param {number} pixels
 */
export function shortened(text, pixels) {
  const characters = [...text];
  const room = Math.floor(pixels / CHARACTER);
  if (characters.length <= room) return text;
  if (room < 4) return "";
  // Names often differ only at the end, as sweep-1 and sweep-2 do.
  const tail = Math.floor((room - 1) / 2);
  return [...characters.slice(0, room - 1 - tail), "…", ...characters.slice(-tail)].join("");
}

/**
 * @param {number} width
 * @param {number} height
 * @param {string} description
 */
export const drawing = (width, height, description) =>
  svg("svg", { width, height, role: "img", "aria-label": description });

/**
 * @param {number[]} edges
 * @param {number[]} values One for each pair of neighbouring edges.
 * @returns {Point[]} A line that is level between the edges.
 */
export const staircase = (edges, values) =>
  values.flatMap((value, step) => [
    [edges[step], value],
    [edges[step + 1], value],
  ]);

/** @param {Point[]} pixels */
const through = (pixels) =>
  `M${pixels.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;

/** A box of a drawing, with a scale along each side. */
export class Plot {
  /**
   * @param {SVGElement} root
   * @param {Box} box
   * @param {Scale} across
   * @param {Scale} up
   */
  constructor(root, box, across, up) {
    this.root = root;
    this.box = box;
    this.across = across;
    this.up = up;
    this.right = box.left + box.width;
    this.bottom = box.top + box.height;
  }

  /** @param {number} value */
  x(value) {
    return this.box.left + this.across.share(value) * this.box.width;
  }

  /** @param {number} value */
  y(value) {
    return this.bottom - this.up.share(value) * this.box.height;
  }

  /** @type {(tag: string, attributes: import("./dom.js").Attributes, text?: string) => SVGElement} */
  add(tag, attributes, text = "") {
    return this.root.appendChild(svg(tag, attributes, text));
  }

  /** @param {(value: number) => string} format */
  leftAxis(format = compact) {
    for (const tick of this.up.ticks) {
      const y = Math.round(this.y(tick)) + 0.5;
      this.add("path", {
        class: tick === 0 ? "axis" : "grid",
        d: `M${this.box.left},${y}H${this.right}`,
      });
      this.add("text", { x: this.box.left - 6, y: y + 4, "text-anchor": "end" }, format(tick));
    }
  }

  /** @param {string} unit */
  bottomAxis(unit, format = compact) {
    for (const tick of this.across.ticks) {
      const x = this.x(tick);
      this.add("path", { class: "axis", d: `M${x},${this.bottom}v4` });
      this.add("text", { x, y: this.bottom + 16, "text-anchor": "middle" }, format(tick));
    }
    this.add("text", { x: this.right, y: this.bottom + 30, "text-anchor": "end" }, unit);
  }

  /**
   * Names stretches of the bottom axis, in a strip along the top of the drawing.
   * @param {Band[]} bands
   */
  bands(bands) {
    for (const { from, to, name } of bands) {
      const x = this.x(from);
      const width = Math.max(0.5, this.x(to) - x - 1);
      this.add("rect", { class: "band", x, y: 0, width, height: BAND_HEIGHT, rx: 3 });
      const label = { class: "band-name", x: x + width / 2, y: 12, "text-anchor": "middle" };
      this.add("text", label, shortened(name, width - 3));
    }
  }

  /** @type {(points: Point[]) => Point[]} */
  pixels(points) {
    return points.map(([x, y]) => [this.x(x), this.y(y)]);
  }

  /** @param {Point[]} points */
  path(points) {
    return through(this.pixels(points));
  }

  /**
   * @param {Point[]} points
   * @param {import("./dom.js").Key} key
   */
  line(points, key) {
    if (points.length > 0) this.stroke(this.path(points), key);
  }

  /**
   * Draws lines so that none hides another. Dashed ones go on top, and the rest take turns.
   * @param {Point[][]} lines
   * @param {import("./dom.js").Key[]} keys
   */
  lines(lines, keys) {
    keys.forEach((key, index) => key.dashed || this.line(lines[index], key));
    const solid = lines.map((points, index) => (keys[index].dashed ? [] : this.pixels(points)));
    turns(solid, this.box.left, this.right).forEach((pieces, index) => {
      if (pieces.length > 0)
        this.stroke(pieces.map(through).join(""), keys[index]).classList.add("turns");
    });
    keys.forEach((key, index) => key.dashed && this.line(lines[index], key));
  }

  /** @type {(path: string, key: import("./dom.js").Key) => SVGElement} */
  stroke(path, { colour, dashed }) {
    return this.add("path", {
      class: dashed ? "line dashed" : "line",
      style: `color:${colour}`,
      d: path,
    });
  }

  /** @type {(kind: string, from: number, to: number) => SVGElement} */
  shade(kind, from, to) {
    const x = this.x(Math.min(from, to));
    const width = Math.abs(this.x(to) - this.x(from));
    return this.add("rect", { class: kind, x, y: this.box.top, width, height: this.box.height });
  }

  /**
   * @param {MouseEvent} event
   * @returns {Point} The values under the pointer, just short of the far edges.
   */
  under(event) {
    const { left, top } = this.root.getBoundingClientRect();
    const across = (event.clientX - left - this.box.left) / this.box.width;
    const up = (this.bottom - (event.clientY - top)) / this.box.height;
    return [this.across.value(clamp(across, 0, 0.99999)), this.up.value(clamp(up, 0, 0.99999))];
  }

  /** @param {(x: number, y: number) => string[]} describe */
  onHover(describe) {
    this.root.onpointermove = (event) =>
      showTooltip(describe(...this.under(event)).join("\n"), event);
    this.root.onpointerleave = (event) => showTooltip("", event);
  }

  /** @param {(from: number, to: number) => void} select After a click, both are the same. */
  onDrag(select) {
    this.root.classList.add("draggable");
    this.root.onpointerdown = (down) => {
      if (down.button !== 0) return;
      const [start] = this.under(down);
      const drag = new AbortController();
      const { signal } = drag;
      let mark = this.shade("viewport", start, start);
      signal.onabort = () => mark.remove();
      addEventListener("pointercancel", () => drag.abort(), { signal });
      addEventListener(
        "pointermove",
        (move) => {
          mark.remove();
          mark = this.shade("viewport", start, this.under(move)[0]);
        },
        { signal },
      );
      addEventListener(
        "pointerup",
        (up) => {
          const end = Math.abs(up.clientX - down.clientX) < 4 ? start : this.under(up)[0];
          drag.abort();
          showTooltip("", up);
          select(Math.min(start, end), Math.max(start, end));
        },
        { signal },
      );
    };
  }
}
