//! Measures how much of a memory, and how many of its misses, fall to the pages of a sample.
//!
//! A 1% sample rarely has 1% of the popular pages, and on a skewed input that error is most of an
//! estimate's. So every reference also runs through a few small model caches of different sizes,
//! which keep only tags. The sample's share of a model's contents and of its misses says how to
//! scale a memory of that size and its faults. Statisticians call this a ratio estimator.

use hipec_vm::PageNumber;

use super::PageFilter;

/// The models hold from 256 to 1,048,576 pages, each four times as many as the one before.
const SET_BITS: [u32; 7] = [6, 8, 10, 12, 14, 16, 18];
/// A set is one word of four 16-bit tags, with the most recently used lowest. 0 is no tag.
const WAYS: usize = 4;
const EACH_WAY: u64 = 0x0001_0001_0001_0001;
/// The bits of a tag that are not from the page's hash.
const IS_SAMPLED: u16 = 1;
const IS_USED: u16 = 2;

/// References or pages, and their bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Amount {
    pub(super) count: f64,
    pub(super) bytes: f64,
}

impl Amount {
    fn with(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        Self { count: join(self.count, other.count), bytes: join(self.bytes, other.bytes) }
    }
}

/// An amount for all pages, and the sample's part of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Split {
    pub(super) all: Amount,
    sampled: Amount,
}

impl Split {
    /// The sample's share, or `rate` if there is nothing to go by.
    fn share(self, rate: f64) -> Amount {
        self.sampled.with(self.all, |part, all| if part > 0.0 { part / all } else { rate })
    }

    fn add(&mut self, tally: Tally) {
        self.all.count += tally.all as f64;
        self.all.bytes += tally.all_bytes;
        self.sampled.count += tally.sampled as f64;
        self.sampled.bytes += tally.sampled_bytes;
    }
}

/// A [`Split`] that is quick to add to. It does so without a branch, which would be unpredictable.
#[derive(Clone, Copy, Default)]
struct Tally {
    all: u64,
    sampled: u64,
    all_bytes: f64,
    sampled_bytes: f64,
}

impl Tally {
    /// Counts a page with this tag. 0 counts for nothing.
    #[inline]
    fn count(&mut self, tag: u16, size: Option<f64>) {
        let (is_used, is_sampled) = ((tag & IS_USED) / IS_USED, tag & IS_SAMPLED);
        self.all += u64::from(is_used);
        self.sampled += u64::from(is_sampled);
        if let Some(size) = size {
            self.all_bytes += size * f64::from(is_used);
            self.sampled_bytes += size * f64::from(is_sampled);
        }
    }
}

#[derive(Clone, Copy)]
struct Key {
    place: u32,
    tag: u16,
}

/// A size in 16 bits: the upper half of an `f32`.
#[inline]
fn packed(size: f64) -> u64 {
    ((size as f32).to_bits() >> 16).into()
}

#[inline]
fn unpacked(size: u16) -> f64 {
    f32::from_bits(u32::from(size) << 16).into()
}

/// A set-associative LRU cache.
struct Model {
    tags: Vec<u64>,
    /// The size of the object behind each tag, or empty if there are none.
    sizes: Vec<u64>,
    misses: Split,
    /// The sum of its contents at each of several looks.
    contents: Split,
    looks: f64,
    since_look: usize,
}

impl Model {
    fn new(set_bits: u32) -> Self {
        let (sizes, misses, contents, looks, since_look) = Default::default();
        Self { tags: vec![0; 1 << set_bits], sizes, misses, contents, looks, since_look }
    }

    fn reference_all<const HAS_SIZES: bool>(&mut self, keys: &[Key], sizes: &[f64]) -> Tally {
        let (mut misses, last_set) = (Tally::default(), self.tags.len() - 1);
        for (index, &Key { place, tag }) in keys.iter().enumerate() {
            let set = place as usize & last_set;
            let tags = self.tags[set];
            let differences = tags ^ (u64::from(tag) * EACH_WAY);
            // The lowest bit of this is the top one of the way that matches.
            let found = differences.wrapping_sub(EACH_WAY) & !differences & (EACH_WAY << 15);
            // That way and the more recent ones, or on a miss all, move up to make room.
            let moving = found ^ found.wrapping_sub(1);
            let promote = |ways: u64, new: u64| (ways & !moving) | ((ways << 16 | new) & moving);
            self.tags[set] = promote(tags, tag.into());
            let size = HAS_SIZES.then(|| sizes[index]);
            if let Some(size) = size {
                self.sizes[set] = promote(self.sizes[set], packed(size));
            }
            misses.count(tag * u16::from(found == 0), size);
        }
        misses
    }

    /// Adds the present contents to the sum, and gives them.
    fn look(&mut self) -> Tally {
        let mut tally = Tally::default();
        for (set, &tags) in self.tags.iter().enumerate() {
            let sizes = self.sizes.get(set);
            for shift in [0, 16, 32, 48] {
                tally.count((tags >> shift) as u16, sizes.map(|it| unpacked((it >> shift) as u16)));
            }
        }
        self.contents.add(tally);
        (self.looks, self.since_look) = (self.looks + 1.0, 0);
        tally
    }
}

/// The models, while the input is read.
pub(super) struct Calibration {
    filter: PageFilter,
    models: Vec<Model>,
    counted: Split,
    keys: Vec<Key>,
    sizes: Vec<f64>,
}

impl Calibration {
    pub(super) fn new(filter: PageFilter) -> Self {
        let models = SET_BITS.into_iter().filter(|_| !filter.keeps_all()).map(Model::new).collect();
        Self { filter, models, counted: Split::default(), keys: Vec::new(), sizes: Vec::new() }
    }

    /// `sizes` is as long as `pages`, or empty. The references of a warm-up are not counted.
    pub(super) fn reference_all(&mut self, pages: &[PageNumber], sizes: &[u64], is_counted: bool) {
        let Self { filter, models, keys, .. } = self;
        keys.clear();
        keys.extend(pages.iter().map(|&page| {
            let hash = filter.hash(page);
            let flags = IS_USED | u16::from(hash <= filter.highest_hash);
            Key { place: (hash >> 14) as u32, tag: (hash << 2) as u16 | flags }
        }));
        self.sizes.clear();
        self.sizes.extend(sizes.iter().map(|&size| size as f64));
        if is_counted {
            let mut tally = Tally::default();
            (0..)
                .zip(&*keys)
                .for_each(|(at, key)| tally.count(key.tag, self.sizes.get(at).copied()));
            self.counted.add(tally);
        }
        for model in models {
            let misses = if sizes.is_empty() {
                model.reference_all::<false>(keys, &[])
            } else {
                model.sizes.resize(model.tags.len(), 0);
                model.reference_all::<true>(keys, &self.sizes)
            };
            if is_counted {
                model.misses.add(misses);
                model.since_look += keys.len();
            }
            if model.since_look >= 2 * WAYS * model.tags.len() {
                model.look();
            }
        }
    }

    /// Gives the references that were counted, and the scale. `sampled` is the sample's footprint.
    pub(super) fn finish(mut self, sampled: Amount, references: u64) -> (Split, Scale) {
        let (rate, mut known) = (self.filter.rate(), Split::default());
        let looks: Vec<_> = self.models.iter_mut().map(Model::look).collect();
        looks.last().into_iter().for_each(|&largest| known.add(largest));
        // The pages in the largest model have been counted, so only the others need an estimate.
        let others = sampled.with(known.sampled, |all, known| (all - known).max(0.0) / rate);
        let mut all = known.all.with(others, |known, others| (known + others).round());
        all.count = all.count.min(references as f64);
        let footprint = Split { all: all.with(sampled, f64::max), sampled };

        let point = |model: &Model| Point {
            size: model.contents.all.with(Amount::default(), |sum, _| sum / model.looks),
            shares: Shares { memory: model.contents.share(rate), misses: model.misses.share(rate) },
        };
        let mut points: Vec<_> = self.models.iter().map(point).collect();
        // A model that holds nearly everything says no more than the footprint does.
        points.retain(|point| point.size.count < 0.9 * footprint.all.count);
        let share = footprint.share(rate);
        points.push(Point { size: footprint.all, shares: Shares { memory: share, misses: share } });
        (self.counted, Scale(points))
    }
}

/// The sample's shares with one size of memory.
#[derive(Clone, Copy, Debug)]
pub(super) struct Shares {
    pub(super) memory: Amount,
    pub(super) misses: Amount,
}

#[derive(Debug)]
struct Point {
    size: Amount,
    shares: Shares,
}

/// The shares at rising sizes of memory. The last size is the input's footprint.
#[derive(Debug)]
pub(super) struct Scale(Vec<Point>);

impl Scale {
    pub(super) fn footprint(&self) -> Amount {
        self.0[self.0.len() - 1].size
    }

    /// The shares with a memory of `size`, in the unit that `measure` picks.
    pub(super) fn at(&self, size: f64, measure: fn(Amount) -> f64) -> Shares {
        let below = self.0.iter().rposition(|point| measure(point.size) <= size);
        let Some(below) = below else { return self.0[0].shares };
        let [low, high, ..] = &self.0[below..] else { return self.0[below].shares };
        let start = measure(low.size).max(0.5);
        let along = (size / start).ln() / (measure(high.size) / start).ln();
        let between = |low: f64, high: f64| low + (high - low) * along;
        Shares {
            memory: low.shares.memory.with(high.shares.memory, between),
            misses: low.shares.misses.with(high.shares.misses, between),
        }
    }
}
