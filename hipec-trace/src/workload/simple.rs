//! Workloads that draw each reference's page from one rule.

use hipec_vm::internal::{Random, scramble};
use hipec_vm::{Access, PageNumber};

use super::keys::{Kind, SEED, Values, key};
use super::zipf::Zipf;
use super::{Built, WorkloadKey, WorkloadKind};
use crate::source::{share, write_if};
use crate::{Batch, Source, TraceError};

const WRITES: WorkloadKey = key("writes", "0", Kind::Real(1.0), "share of references that write");
const REFS: WorkloadKey = key("refs", "1M", Kind::Count(1), "number of references");
const POPULATION: WorkloadKey = key("size", "100k", Kind::Size, "pages to draw from");
const IDS: WorkloadKey =
    key("ids", "dense", Kind::OneOf(&["dense", "random"]), "dense (from 0) or random (64-bit)");
const BYTES: WorkloadKey = key("bytes", "none", Kind::Bytes, "size of each object, or LOW..HIGH");

pub(super) const JOIN: WorkloadKind = WorkloadKind {
    name: "join",
    help: "the HiPEC paper's nested-loop join: the outer table is scanned once per inner tuple",
    keys: &[
        key("size", "60MiB", Kind::Size, "size of the outer table"),
        key("scans", "64", Kind::Count(1), "tuples in the pinned inner table"),
        WRITES,
        SEED,
    ],
    build: |values| cycle(values, values.count("scans")),
};

pub(super) const SCAN: WorkloadKind = WorkloadKind {
    name: "scan",
    help: "each page once, in order",
    keys: &[key("size", "100k", Kind::Size, "pages to scan"), WRITES, SEED],
    build: |values| cycle(values, 1),
};

pub(super) const LOOP: WorkloadKind = WorkloadKind {
    name: "loop",
    help: "the same pages in order, again and again",
    keys: &[
        key("size", "1000", Kind::Size, "pages in the loop"),
        key("passes", "100", Kind::Count(1), "times round the loop"),
        WRITES,
        SEED,
    ],
    build: |values| cycle(values, values.count("passes")),
};

pub(super) const ZIPF: WorkloadKind = WorkloadKind {
    name: "zipf",
    help: "independent draws, the page of rank r in proportion to 1/r^alpha",
    keys: &[
        POPULATION,
        REFS,
        key("alpha", "1.0", Kind::Real(10.0), "skew"),
        IDS,
        BYTES,
        WRITES,
        SEED,
    ],
    build: |values| {
        let pages = values.pages("size");
        values.require("size", pages <= 1 << 40, "at most 2^40 pages")?;
        let zipf = Zipf::new(pages, values.real("alpha"));
        draws(values, move |random| zipf.sample(random))
    },
};

pub(super) const UNIFORM: WorkloadKind = WorkloadKind {
    name: "uniform",
    help: "independent draws, every page equally likely",
    keys: &[POPULATION, REFS, IDS, BYTES, WRITES, SEED],
    build: |values| {
        let pages = values.pages("size");
        draws(values, move |random| random.below(pages))
    },
};

fn cycle(values: &Values<'_>, passes: u64) -> Built {
    let pages = values.pages("size");
    let length = pages.checked_mul(passes);
    values.require("size", length.is_some(), "that makes 2^64 references or more")?;
    let mut next = 0;
    Ok(Generator::boxed(values, length.unwrap_or_default(), move || {
        let page = next;
        next = if page + 1 == pages { 0 } else { page + 1 };
        page
    }))
}

fn draws(values: &Values<'_>, draw: impl Fn(&mut Random) -> u64 + Send + 'static) -> Built {
    let mut random = Random(values.count("seed"));
    let salt = random.bits();
    let scrambled = values.word("ids") == "random";
    let source = Generator::boxed(values, values.count("refs"), move || {
        let rank = draw(&mut random);
        if scrambled { scramble(rank ^ salt) } else { rank }
    });
    let Some((low, high)) = values.byte_range("bytes") else { return Ok(source) };
    Ok(Box::new(Objects { source, low, high, salt: scramble(salt) }))
}

/// Gives each page a lasting size, with as many in each doubling from `low` to `high`.
struct Objects {
    source: Box<dyn Source>,
    low: u64,
    high: u64,
    salt: u64,
}

impl Source for Objects {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        let more = self.source.fill(batch)?;
        let Self { low, high, salt, .. } = *self;
        batch.sizes.extend(batch.pages.iter().map(|page| {
            let factor = (high as f64 / low as f64).powf(Random(page.0 ^ salt).unit());
            ((low as f64 * factor).round() as u64).clamp(low, high)
        }));
        Ok(more)
    }

    fn progress(&self) -> Option<f64> {
        self.source.progress()
    }
}

struct Generator<F> {
    next_page: F,
    length: u64,
    done: u64,
    write_share: f64,
    /// A stream of its own, so that the write share does not change the pages.
    writes: Random,
}

impl<F: FnMut() -> u64 + Send + 'static> Generator<F> {
    fn boxed(values: &Values<'_>, length: u64, next_page: F) -> Box<dyn Source> {
        let writes = Random(scramble(!values.count("seed")));
        Box::new(Self { next_page, length, done: 0, write_share: values.real("writes"), writes })
    }
}

impl<F: FnMut() -> u64 + Send> Source for Generator<F> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.clear();
        let count = (self.length - self.done).min(Batch::TARGET_LEN as u64) as usize;
        batch.pages.extend((0..count).map(|_| PageNumber((self.next_page)())));
        if self.write_share == 0.0 {
            batch.accesses.resize(count, Access::Read);
        } else {
            let writes = (0..count).map(|_| self.writes.chance(self.write_share));
            batch.accesses.extend(writes.map(write_if));
        }
        self.done += count as u64;
        Ok(count > 0)
    }

    fn progress(&self) -> Option<f64> {
        Some(share(self.done, self.length))
    }
}
