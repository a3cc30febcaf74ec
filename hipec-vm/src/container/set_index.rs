//! An index from a set's members to their serial numbers: an array for small members, if it is
//! asked to have one, and a hash table for the rest.
//!
//! Serial numbers rise with each insertion, and an entry is vacant if its number is below the
//! oldest member's. So the oldest member leaves without the index being touched, which would be a
//! cache miss.

use core::mem::{replace, take};

use super::hash::Hash;
use super::table::{OutOfMemory, Table, filled, prefetch};

/// The entries in a bucket.
pub const WAYS: usize = 12;
const ALL_WAYS: u32 = (1 << WAYS) - 1;
/// At this load, one bucket in 200 is full.
const MEMBERS_PER_BUCKET: usize = 5;

/// A member's place in the order of insertion, from 1 up. 0 is none.
pub(super) type Serial = i32;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(super) struct Bucket {
    tags: [u8; WAYS],
    /// The newest member that went past this bucket because it was full.
    pub(super) passed: Serial,
    pub(super) serials: [Serial; WAYS],
}

impl Bucket {
    /// A bit for each way that is in use, and one for each way that has this tag.
    #[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
    #[inline(always)]
    fn ways(&self, oldest: Serial, tag: u8) -> (u32, u32) {
        use core::arch::x86_64::*;
        // SAFETY: the target has SSE2. A bucket is four whole vectors, and any bits make a vector.
        unsafe {
            let [tags, a, b, c] = core::mem::transmute::<Self, [__m128i; 4]>(*self);
            let [a, b, c] = [a, b, c].map(|it| _mm_cmpgt_epi32(it, _mm_set1_epi32(oldest - 1)));
            let used =
                _mm_packs_epi16(_mm_packs_epi32(a, b), _mm_packs_epi32(c, _mm_setzero_si128()));
            let tagged = _mm_cmpeq_epi8(tags, _mm_set1_epi8(tag as i8));
            (_mm_movemask_epi8(used) as u32, _mm_movemask_epi8(tagged) as u32)
        }
    }

    #[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
    #[inline(always)]
    fn ways(&self, oldest: Serial, tag: u8) -> (u32, u32) {
        self.ways_in_turn(oldest, tag)
    }

    #[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
    #[inline(always)]
    fn ways_in_turn(&self, oldest: Serial, tag: u8) -> (u32, u32) {
        (0..WAYS).fold((0, 0), |(used, tagged), way| {
            let (is_used, has_tag) = (self.serials[way] >= oldest, self.tags[way] == tag);
            (used | u32::from(is_used) << way, tagged | u32::from(has_tag) << way)
        })
    }
}

#[derive(Debug)]
pub(super) struct SetIndex {
    /// The serial numbers of the members below its length.
    pub(super) direct: Table<Serial>,
    pub(super) buckets: Table<Bucket>,
    pub(super) salt: u64,
}

/// There is always a way for one member more.
fn buckets_for(members: usize) -> usize {
    members / MEMBERS_PER_BUCKET + 1
}

/// The lowest of some ways.
#[inline(always)]
fn first(ways: u32) -> usize {
    (ways.trailing_zeros() as usize).min(WAYS - 1)
}

#[inline(always)]
fn place(number: i64) -> usize {
    usize::try_from(number as u64).unwrap_or(usize::MAX)
}

impl SetIndex {
    /// An index with no room yet, apart from an array for the numbers below `dense`.
    pub(super) fn new(dense: u32, salt: u64) -> Result<Self, OutOfMemory> {
        let direct = bytemuck::try_zeroed_vec(dense as usize).map_err(|()| OutOfMemory)?;
        Ok(Self { direct: direct.into(), buckets: filled(Bucket::default(), 1)?.into(), salt })
    }

    /// Makes sure that [`Self::rebuild`] will not allocate for this many members.
    pub(super) fn reserve(&mut self, members: usize) -> Result<(), OutOfMemory> {
        let more = buckets_for(members).saturating_sub(self.buckets.len());
        Ok(self.buckets.edit(|it| it.try_reserve_exact(more))?)
    }

    /// Forgets the hashed members, and has buckets for this many.
    pub(super) fn rebuild(&mut self, members: usize) {
        self.buckets.edit(|it| {
            it.clear();
            it.resize(buckets_for(members), Bucket::default());
        });
    }

    /// Gives back the memory that this many members do not need.
    pub(super) fn shrink(&mut self, members: usize) {
        self.buckets.edit(|it| it.shrink_to(buckets_for(members)));
    }

    pub(super) fn clear(&mut self) {
        self.direct.fill(0);
        self.buckets.fill(Bucket::default());
    }

    #[inline(always)]
    fn after(&self, bucket: usize) -> usize {
        if bucket + 1 == self.buckets.len() { 0 } else { bucket + 1 }
    }

    /// A member's serial number. `is_it` says whether the member with some serial number is `number`.
    #[inline(always)]
    pub(super) fn get(
        &self,
        number: i64,
        oldest: Serial,
        is_it: impl Fn(Serial) -> bool + Copy,
    ) -> Option<Serial> {
        match self.direct.get(place(number)) {
            Some(&serial) => (serial >= oldest).then_some(serial),
            None => self.find(number, oldest, is_it).map(|(it, way)| self.buckets[it].serials[way]),
        }
    }

    /// The same, and forgets it.
    #[inline(always)]
    pub(super) fn take(
        &mut self,
        number: i64,
        oldest: Serial,
        is_it: impl Fn(Serial) -> bool + Copy,
    ) -> Option<Serial> {
        match self.direct.get_mut(place(number)) {
            Some(entry) => (*entry >= oldest).then(|| take(entry)),
            None => self
                .find(number, oldest, is_it)
                .map(|(it, way)| take(&mut self.buckets[it].serials[way])),
        }
    }

    /// Gives a number a `new` serial number, which is above every other, and gives the one that it
    /// had if it was a member. There has to be room for one more.
    #[inline(always)]
    pub(super) fn renew(
        &mut self,
        number: i64,
        (oldest, new): (Serial, Serial),
        is_it: impl Fn(Serial) -> bool + Copy,
    ) -> Option<Serial> {
        if let Some(entry) = self.direct.get_mut(place(number)) {
            return Some(replace(entry, new)).filter(|&old| old >= oldest);
        }
        let hash = Hash::of(number as u64, self.salt);
        let home = hash.home(self.buckets.len());
        let bucket = &mut self.buckets[home];
        let (used, tagged) = bucket.ways(oldest, hash.0 as u8);
        if used & tagged != 0 {
            let entry = &mut bucket.serials[first(used & tagged)];
            if is_it(*entry) {
                return Some(replace(entry, new));
            }
        } else if bucket.passed < oldest && used != ALL_WAYS {
            (bucket.tags[first(!used)], bucket.serials[first(!used)]) = (hash.0 as u8, new);
            return None;
        }
        self.renew_slowly(number, (oldest, new), is_it)
    }

    #[cold]
    #[inline(never)]
    fn renew_slowly(
        &mut self,
        number: i64,
        (oldest, new): (Serial, Serial),
        is_it: impl Fn(Serial) -> bool + Copy,
    ) -> Option<Serial> {
        let old = self.take(number, oldest, is_it);
        let hash = Hash::of(number as u64, self.salt);
        let mut place = hash.home(self.buckets.len());
        loop {
            let bucket = &mut self.buckets[place];
            let used = bucket.ways(oldest, 0).0;
            if used != ALL_WAYS {
                (bucket.tags[first(!used)], bucket.serials[first(!used)]) = (hash.0 as u8, new);
                return old;
            }
            bucket.passed = new;
            place = self.after(place);
        }
    }

    /// A member's bucket and way. The first way of its home bucket that has its tag nearly always settles it.
    #[inline(always)]
    fn find(
        &self,
        number: i64,
        oldest: Serial,
        is_it: impl Fn(Serial) -> bool + Copy,
    ) -> Option<(usize, usize)> {
        let hash = Hash::of(number as u64, self.salt);
        let home = hash.home(self.buckets.len());
        let bucket = &self.buckets[home];
        let (used, tagged) = bucket.ways(oldest, hash.0 as u8);
        match used & tagged {
            0 if bucket.passed < oldest => None,
            ways @ 1.. if is_it(bucket.serials[first(ways)]) => Some((home, first(ways))),
            _ => self.find_slowly(hash, oldest, is_it),
        }
    }

    #[cold]
    #[inline(never)]
    fn find_slowly(
        &self,
        hash: Hash,
        oldest: Serial,
        is_it: impl Fn(Serial) -> bool,
    ) -> Option<(usize, usize)> {
        let mut place = hash.home(self.buckets.len());
        for _ in 0..self.buckets.len() {
            let bucket = &self.buckets[place];
            let (used, tagged) = bucket.ways(oldest, hash.0 as u8);
            let mut ways = (0..WAYS).filter(|way| (used & tagged) >> way & 1 != 0);
            if let Some(way) = ways.find(|&way| is_it(bucket.serials[way])) {
                return Some((place, way));
            }
            (bucket.passed >= oldest).then_some(())?;
            place = self.after(place);
        }
        None
    }

    /// Loads what a lookup will read first.
    #[inline(always)]
    pub(super) fn prefetch(&self, number: i64) {
        match self.direct.is_empty() {
            true => {
                prefetch(&self.buckets, Hash::of(number as u64, self.salt).home(self.buckets.len()))
            }
            false => prefetch(&self.direct, place(number)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn vectors_find_the_ways_that_a_loop_does() {
        let mut random = Random(1);
        let mut small = || random.below(4) as u8;
        for _ in 0..1000 {
            let tags = [(); WAYS].map(|()| small() * 85);
            let serials = [(); WAYS].map(|()| i32::from(small()) << 29);
            let bucket = Bucket { tags, passed: i32::MAX, serials };
            let (oldest, tag) = (i32::from(small()) << 29 | i32::from(small()), small() * 85);
            let ((used, tagged), expected) =
                (bucket.ways(oldest, tag), bucket.ways_in_turn(oldest, tag));
            assert_eq!((used, tagged % (1 << WAYS)), expected);
        }
    }

    #[test]
    fn members_that_went_past_a_full_bucket_are_found() {
        let mut index = SetIndex::new(0, 7).unwrap();
        index.rebuild(40);
        let last = index.buckets.len() - 1;
        let at_the_end = (0..).filter(|&it| Hash::of(it as u64, 7).home(last + 1) == last);
        let members: alloc::vec::Vec<i64> = at_the_end.take(200).collect();
        for (newest, &number) in (1..).zip(&members) {
            let oldest = Serial::max(newest - 39, 1);
            assert_eq!(index.renew(number, (oldest, newest), |_| false), None);
            for (serial, &number) in (1..).zip(&members) {
                let found = index.get(number, oldest, |it| members[it as usize - 1] == number);
                assert_eq!(found, (oldest..=newest).contains(&serial).then_some(serial));
            }
        }
    }
}
