// A trace's profile as the file holds it, and the counts that follow from it.

import { seriesColour } from "./dom.js";
import { range, stretches, sum } from "./numbers.js";
import { CHARACTER, shortened } from "./plot.js";

/** @typedef {number[]} Packed A count for each bin of time, where -n stands for n zeros. */
/** @typedef {{ rows: Packed[], zones: Packed[], phases: Packed[] }} PackedLayer */
/** @typedef {[first: string, last: string]} Extent Decimal pages, which a double could not hold. */
/** @typedef {{ page: string, zone: number, count: number, shortestWait: number }} Victim */
/**
 * @typedef {object} PackedLane
 * @property {string} name
 * @property {boolean} estimated
 * @property {number} pageOuts
 * @property {number} prefetches
 * @property {number} prefetchesUnused
 * @property {PackedLayer} faults
 * @property {Packed} early
 * @property {Victim[]} victims
 * @property {boolean} victimsPartial
 */
/**
 * @typedef {object} Curves
 * @property {boolean} estimated
 * @property {number[]} sizes
 * @property {(number | null)[][]} lanes
 * @property {(number | null)[] | null} floor
 * @property {string} floorName
 */
/**
 * @typedef {object} TraceData
 * @property {string} title
 * @property {string[]} notes
 * @property {number} frames
 * @property {number} soon
 * @property {number} length
 * @property {number} binWidth
 * @property {number | null} pageSize Set if pages are to be shown as addresses.
 * @property {number | null} volumeShift Set if the bits from this one up number a volume.
 * @property {Record<string, string>} keyNames The text keys that the pages shown stand for.
 * @property {string} pagesPerRow
 * @property {Extent[]} rows
 * @property {number[]} rowZones
 * @property {{ name: string, extent: Extent }[]} regions
 * @property {number[][]} zones
 * @property {{ name: string, entries: number }[]} phases
 * @property {PackedLayer} references
 * @property {PackedLane[]} lanes
 * @property {{ shift: number, firstUses: Packed, byPreviousBin: Packed[] }} reuse
 * @property {Curves} curves
 */
/** @typedef {{ begin: number, end: number }} Bins */
/** @typedef {{ from: number, to: number }} RowSpan */

/** Only a text key can be longer. */
const LONGEST_LABEL = 22;

/** Running totals by bin, so that any window's count is one subtraction. */
export class Series {
  /** @param {Packed} packed */
  constructor(packed = []) {
    this.start = packed[0] < 0 ? -packed[0] : 0;
    this.totals = [0];
    let total = 0;
    for (const item of packed.slice(this.start > 0 ? 1 : 0)) {
      total += Math.max(0, item);
      for (let left = Math.max(1, -item); left > 0; left--) this.totals.push(total);
    }
  }

  /** @param {number} bin */
  before(bin) {
    return bin <= this.start ? 0 : this.totals[Math.min(bin - this.start, this.totals.length - 1)];
  }

  /** @param {Bins} bins */
  within({ begin, end }) {
    return this.before(end) - this.before(begin);
  }

  /** @param {number} bin */
  at(bin) {
    return this.before(bin + 1) - this.before(bin);
  }
}

/** References, or one policy's faults. */
export class Layer {
  /**
   * @param {PackedLayer} packed
   * @param {TraceData} data
   */
  constructor(packed, data) {
    this.rows = data.rows.map((_, row) => new Series(packed.rows[row]));
    this.zones = data.zones.map((_, zone) => new Series(packed.zones[zone]));
    this.phases = data.phases.map((_, phase) => new Series(packed.phases[phase]));
  }

  /** @param {Bins} bins */
  within(bins) {
    return sum(this.phases.map((series) => series.within(bins)));
  }

  /**
   * @param {RowSpan} rows
   * @param {Bins} bins
   */
  inRows({ from, to }, bins) {
    return sum(this.rows.slice(from, to).map((series) => series.within(bins)));
  }
}

export class Model {
  /** @param {TraceData} data */
  constructor(data) {
    this.data = data;
    this.edges = [...range(0, Math.max(1, data.length), data.binWidth), data.length];
    this.bins = range(0, this.edges.length - 1);
    this.wholeRun = { begin: 0, end: this.bins.length };
    this.rows = data.rows.map(([first, last]) => ({ first: BigInt(first), last: BigInt(last) }));
    this.references = new Layer(data.references, data);
    this.lanes = data.lanes.map((lane, index) => ({
      ...lane,
      colour: seriesColour(index),
      faults: new Layer(lane.faults, data),
      early: new Series(lane.early),
    }));
    this.firstUses = new Series(data.reuse.firstUses);
    this.reuses = data.reuse.byPreviousBin.map((packed) => new Series(packed));
    this.pagesEstimated = data.reuse.shift > 0;
    this.phaseOfBin = this.bins.map((bin) => this.longestPhase(bin));
  }

  /** @param {number} bin */
  longestPhase(bin) {
    const lengths = this.references.phases.map((series) => series.at(bin));
    return lengths.indexOf(Math.max(...lengths));
  }

  /** @param {Bins} bins */
  distinctPages(bins) {
    const returning = this.reuses.slice(0, bins.begin).map((series) => series.within(bins));
    // An estimate might otherwise exceed the references.
    const references = this.edges[bins.end] - this.edges[bins.begin];
    return Math.min(references, this.firstUses.within(bins) + sum(returning));
  }

  /**
   * A page in the report's notation.
   * @param {bigint} page
   */
  startOf(page) {
    const { pageSize, volumeShift, keyNames } = this.data;
    if (String(page) in keyNames) return keyNames[String(page)];
    if (volumeShift) return `${page >> BigInt(volumeShift)}:${BigInt.asUintN(volumeShift, page)}`;
    return pageSize ? `0x${(page * BigInt(pageSize)).toString(16)}` : String(page);
  }

  /**
   * A row's first page, short enough for an axis.
   * @param {number} row
   */
  labelOf(row) {
    return shortened(this.startOf(this.rows[row].first), LONGEST_LABEL * CHARACTER);
  }

  /** @param {RowSpan} rows */
  describeRows({ from, to }) {
    if (to <= from) return "";
    const [{ first }, { last }] = [this.rows[from], this.rows[to - 1]];
    if (first === last) return `page ${this.startOf(first)}`;
    return `pages ${this.startOf(first)} to ${this.startOf(last)}`;
  }

  /**
   * The rows that hold any of these pages, or the next row.
   * @param {Extent} extent
   * @returns {RowSpan}
   */
  rowsOf([first, last]) {
    const from = this.rows.filter((row) => row.last < BigInt(first)).length;
    return {
      from,
      to: Math.max(from + 1, this.rows.filter((row) => row.first <= BigInt(last)).length),
    };
  }

  /** @param {number} zone */
  zoneName(zone) {
    return this.data.zones[zone].map((region) => this.data.regions[region].name).join(", ");
  }

  /**
   * @param {RowSpan} rows
   * @returns {import("./plot.js").Band[]}
   */
  regionBands({ from, to }) {
    return stretches(this.data.rowZones.slice(from, to))
      .filter((it) => it.value > 0)
      .map((it) => ({ from: from + it.from, to: from + it.to, name: this.zoneName(it.value) }));
  }

  /**
   * @param {Bins} bins
   * @returns {import("./plot.js").Band[]}
   */
  phaseBands({ begin, end }) {
    return stretches(this.phaseOfBin.slice(begin, end))
      .filter((it) => it.value > 0)
      .map((it) => ({
        from: this.edges[begin + it.from],
        to: this.edges[begin + it.to],
        name: this.data.phases[it.value].name,
      }));
  }

  /**
   * The rows that follow a collapsed gap, widest gap first.
   * @param {RowSpan} rows
   */
  gaps({ from, to }) {
    const size = BigInt(this.data.pagesPerRow);
    /** @param {number} row */
    const skipped = (row) =>
      Number(this.rows[row].first / size - this.rows[row - 1].last / size - 1n);
    return range(from + 1, to)
      .filter((row) => skipped(row) > 0)
      .sort((a, b) => skipped(b) - skipped(a));
  }
}
