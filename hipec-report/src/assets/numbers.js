// Arithmetic on lists, and numbers as text.

const WHOLE = new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 });
const COMPACT = new Intl.NumberFormat("en-US", {
  notation: "compact",
  maximumSignificantDigits: 4,
});
const ROUNDED = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 });

/** @type {(count: number, estimated?: boolean) => string} */
export const whole = (count, estimated = false) => (estimated ? "≈" : "") + WHOLE.format(count);

/** @type {(count: number, noun: string, estimated?: boolean) => string} */
export const counted = (count, noun, estimated = false) =>
  `${whole(count, estimated)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} value */
export const compact = (value) => COMPACT.format(value);

/** @param {number} value */
export const rounded = (value) => ROUNDED.format(value);

/** @param {number} share */
export const percent = (share) => `${rounded(100 * share)}%`;

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** @param {number[]} values */
export const highest = (values) => values.reduce((most, value) => Math.max(most, value), 0);

/** @type {(from: number, to: number, step?: number) => number[]} */
export const range = (from, to, step = 1) =>
  Array.from({ length: Math.ceil((to - from) / step) }, (_, index) => from + index * step);

/**
 * Cuts the numbers from `from` up to `to` into at most `most` spans, all but the last alike.
 * @param {number} from
 * @param {number} to
 * @param {number} most
 */
export function spans(from, to, most) {
  const length = Math.ceil((to - from) / Math.max(1, Math.floor(most)));
  return range(from, to, length).map((start) => ({
    from: start,
    to: Math.min(to, start + length),
  }));
}

/**
 * The least step of 1, 2 or 5 times a power of ten that covers `span` in at most `steps`.
 * @param {number} span
 * @param {number} steps
 */
export function roundStep(span, steps) {
  const power = 10 ** Math.floor(Math.log10(span / steps));
  return power * ([1, 2, 5].find((factor) => factor * power * steps >= span) ?? 10);
}

/**
 * Each stretch of equal values.
 * @param {number[]} values
 */
export function stretches(values) {
  const starts = range(0, values.length).filter((at) => at === 0 || values[at] !== values[at - 1]);
  return starts.map((from, index) => ({
    from,
    to: starts[index + 1] ?? values.length,
    value: values[from],
  }));
}
