// Where lines coincide, they take turns to lie on top, and so form one line of all their colours.

import { range } from "./numbers.js";

/** @import { Point } from "./plot.js" */

/** Lines that are closer than this many pixels would hide each other. */
const NEAR_PIXELS = 2.5;
const TURN_PIXELS = 12;

/**
 * @param {Point[]} line It runs from left to right.
 * @param {number} x
 * @returns {number} NaN if the line does not reach there.
 */
function heightAt(line, x) {
  const next = line.findIndex((point) => point[0] > x);
  if (next < 1) return NaN;
  const [[left, from], [right, to]] = line.slice(next - 1, next + 1);
  return from + ((to - from) * (x - left)) / (right - left);
}

/**
 * @param {Point[][]} lines In pixels.
 * @param {number} left
 * @param {number} right
 * @returns {Point[][][]} For each line, the pieces to draw again on top.
 */
export function turns(lines, left, right) {
  /** @type {Point[][][]} */
  const pieces = lines.map(() => []);
  range(left, right, TURN_PIXELS).forEach((start, turn) => {
    const end = Math.min(start + TURN_PIXELS, right - 0.01);
    const heights = lines.map((line) =>
      [start, (start + end) / 2, end].map((x) => heightAt(line, x)),
    );
    /** @type {number[][]} */
    const bundles = [];
    heights.forEach((ys, index) => {
      const near = bundles.find(([first]) =>
        ys.every((y, at) => Math.abs(y - heights[first][at]) < NEAR_PIXELS),
      );
      if (near) near.push(index);
      else bundles.push([index]);
    });
    for (const bundle of bundles.filter((it) => it.length > 1)) {
      const index = bundle[turn % bundle.length];
      const inside = lines[index].filter(([x]) => start < x && x <= end);
      pieces[index].push([[start, heights[index][0]], ...inside, [end, heights[index][2]]]);
    }
  });
  return pieces;
}
