//! Runs and sets of blocks, which are the kernel's pages.

use std::ops::Range;

/// Consecutive blocks of one steered file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Extent {
    pub(super) file: u32,
    pub(super) blocks: Range<u64>,
}

impl Extent {
    pub(super) fn new(file: u32, blocks: Range<u64>) -> Self {
        Self { file, blocks }
    }

    pub(super) fn len(&self) -> u64 {
        self.blocks.end.saturating_sub(self.blocks.start)
    }

    /// Takes `other` in, if the two touch.
    pub(super) fn absorb(&mut self, other: &Self) -> bool {
        let (ours, theirs) = (&self.blocks, &other.blocks);
        let touches =
            self.file == other.file && ours.start <= theirs.end && theirs.start <= ours.end;
        if touches {
            self.blocks = ours.start.min(theirs.start)..ours.end.max(theirs.end);
        }
        touches
    }
}

/// Adds an extent to a list, as part of the last one if the two touch.
pub(super) fn append(list: &mut Vec<Extent>, extent: Extent) {
    if extent.len() > 0 && !list.last_mut().is_some_and(|last| last.absorb(&extent)) {
        list.push(extent);
    }
}

/// The same blocks in order, as the fewest extents.
pub(super) fn merged(mut extents: Vec<Extent>) -> Vec<Extent> {
    extents.sort_unstable_by_key(|extent| (extent.file, extent.blocks.start));
    extents.dedup_by(|next, last| last.absorb(next));
    extents
}

pub(super) fn overlap(one: &Range<u64>, other: &Range<u64>) -> Range<u64> {
    one.start.max(other.start)..one.end.min(other.end)
}

/// Divides a range at the multiples of `size`.
pub(super) fn pieces(range: Range<u64>, size: u64) -> impl Iterator<Item = Range<u64>> {
    let mut next = range.start;
    std::iter::from_fn(move || {
        let start = next;
        next = range.end.min((start / size + 1) * size);
        (start < next).then_some(start..next)
    })
}

/// The runs of `items` that pass `test`, numbered from `first`.
pub(super) fn runs_in<T>(
    items: &[T],
    first: u64,
    test: impl Fn(&T) -> bool,
) -> impl Iterator<Item = Range<u64>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end + items[end..].iter().position(&test)?;
        end = items[start..].iter().position(|it| !test(it)).map_or(items.len(), |n| start + n);
        Some(first + start as u64..first + end as u64)
    })
}

const LEAF_WORDS: usize = 64;
const LEAF_BLOCKS: u64 = 64 * LEAF_WORDS as u64;

/// A set of one file's blocks. The parts of a huge file that were never in it take little memory.
#[derive(Debug, Default)]
pub(super) struct BlockSet {
    leaves: Vec<Option<Box<[u64; LEAF_WORDS]>>>,
    len: u64,
}

impl BlockSet {
    pub(super) fn len(&self) -> u64 {
        self.len
    }

    /// Adds the blocks, and says how many were new.
    #[inline]
    pub(super) fn insert(&mut self, blocks: Range<u64>) -> u64 {
        // Each small read of a cached file comes this way.
        let is_in = blocks.end == blocks.start + 1 && self.contains(blocks.start);
        if is_in { 0 } else { self.insert_by_words(blocks) }
    }

    #[inline]
    fn contains(&self, block: u64) -> bool {
        let leaf = self.leaves.get((block / LEAF_BLOCKS) as usize).and_then(Option::as_ref);
        leaf.is_some_and(|leaf| leaf[(block / 64) as usize % LEAF_WORDS] >> (block % 64) & 1 != 0)
    }

    fn insert_by_words(&mut self, blocks: Range<u64>) -> u64 {
        let before = self.len;
        for (leaf, word, mask) in masks(blocks) {
            if self.leaves.len() <= leaf {
                self.leaves.resize(leaf + 1, None);
            }
            let word = &mut self.leaves[leaf].get_or_insert_with(|| Box::new([0; _]))[word];
            self.len += u64::from((mask & !*word).count_ones());
            *word |= mask;
        }
        self.len - before
    }

    /// Takes the blocks out, and says how many were in.
    #[inline]
    pub(super) fn remove(&mut self, blocks: Range<u64>) -> u64 {
        if self.len == 0 { 0 } else { self.remove_by_words(blocks) }
    }

    fn remove_by_words(&mut self, blocks: Range<u64>) -> u64 {
        let before = self.len;
        for (leaf, word, mask) in masks(blocks.start..blocks.end.min(self.reach())) {
            if let Some(leaf) = &mut self.leaves[leaf] {
                self.len -= u64::from((mask & leaf[word]).count_ones());
                leaf[word] &= !mask;
            }
        }
        before - self.len
    }

    /// No block from this one up is in the set.
    fn reach(&self) -> u64 {
        self.leaves.len() as u64 * LEAF_BLOCKS
    }

    /// The first of `blocks` that is in the set, or with `inside` false the first that is not.
    pub(super) fn find(&self, blocks: Range<u64>, inside: bool) -> Option<u64> {
        let mut at = blocks.start;
        while at < blocks.end {
            let Some(Some(leaf)) = self.leaves.get((at / LEAF_BLOCKS) as usize) else {
                if !inside || at >= self.reach() {
                    return (!inside).then_some(at);
                }
                at = (at / LEAF_BLOCKS + 1) * LEAF_BLOCKS;
                continue;
            };
            let word = leaf[(at / 64) as usize % LEAF_WORDS];
            let wanted = if inside { word } else { !word } >> (at % 64);
            if wanted != 0 {
                return Some(at + u64::from(wanted.trailing_zeros())).filter(|&at| at < blocks.end);
            }
            at = (at / 64 + 1) * 64;
        }
        None
    }

    /// The runs of `blocks` that are in the set, or with `inside` false those that are not.
    pub(super) fn runs(&self, mut blocks: Range<u64>, inside: bool) -> Vec<Range<u64>> {
        let mut runs = Vec::new();
        while let Some(start) = self.find(blocks.clone(), inside) {
            blocks.start = self.find(start..blocks.end, !inside).unwrap_or(blocks.end);
            runs.push(start..blocks.start);
        }
        runs
    }
}

/// Each leaf, word and mask of bits that the blocks take up.
fn masks(blocks: Range<u64>) -> impl Iterator<Item = (usize, usize, u64)> {
    pieces(blocks, 64).map(|Range { start, end }| {
        let mask = u64::MAX >> (64 - (end - start)) << (start % 64);
        ((start / LEAF_BLOCKS) as usize, (start / 64) as usize % LEAF_WORDS, mask)
    })
}

#[cfg(test)]
mod tests {
    use hipec_vm::internal::Random;

    use super::*;

    #[test]
    fn a_set_agrees_with_a_list_of_flags() {
        let mut random = Random(1);
        let (mut set, mut model) = (BlockSet::default(), vec![false; 20_000]);
        for step in 0..2000 {
            let start = random.below(15_000);
            let range = start..start + random.below([3, 200, 5000][step % 3]);
            let flags = &mut model[range.start as usize..range.end as usize];
            let inside = random.below(2) == 0;
            let expected: Vec<_> = runs_in(flags, start, |&flag| flag == inside).collect();
            assert_eq!(set.runs(range.clone(), inside), expected);
            let changed = if inside { set.insert(range) } else { set.remove(range) };
            assert_eq!(changed, flags.iter().filter(|&&flag| flag != inside).count() as u64);
            flags.fill(inside);
        }
        assert_eq!(set.len(), model.iter().filter(|&&flag| flag).count() as u64);
    }
}
