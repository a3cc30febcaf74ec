//! Numbers pages in order of first use.
//!
//! The table is our own because a general map waits for one cache miss after another. Loading
//! each page's bucket well before it is needed lets those misses overlap.

use std::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;
use hipec_vm::PageNumber;
use hipec_vm::internal::prefetch;

/// How many pages ahead a bucket is loaded.
const AHEAD: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed(4))]
struct Bucket {
    page: PageNumber,
    /// The page's index plus one, or 0 if the bucket is vacant.
    number: u32,
}

#[derive(Debug, Default)]
pub(super) struct Numbering {
    /// With linear probing. At most two thirds are in use.
    buckets: Vec<Bucket>,
    hasher: DefaultHashBuilder,
    /// The distinct pages.
    pub(super) pages: Vec<PageNumber>,
}

impl Numbering {
    #[inline]
    fn home(&self, page: PageNumber) -> usize {
        let hash = self.hasher.hash_one(page).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((u128::from(hash) * self.buckets.len() as u128) >> 64) as usize
    }

    /// Loads the first few buckets in which `page` may be, and gives the first.
    #[inline]
    fn expect(&self, page: PageNumber) -> usize {
        let home = self.home(page);
        prefetch(&self.buckets, home);
        prefetch(&self.buckets, home + 3);
        home
    }

    /// The bucket that holds `page`, or else the one that is to.
    #[inline]
    fn find(&mut self, page: PageNumber, mut place: usize) -> &mut Bucket {
        while let Bucket { page: other, number: 1.. } = self.buckets[place]
            && other != page
        {
            place = if place + 1 == self.buckets.len() { 0 } else { place + 1 };
        }
        &mut self.buckets[place]
    }

    /// Makes room for `more` new pages.
    fn reserve(&mut self, more: usize) -> Option<()> {
        self.pages.try_reserve(more).ok()?;
        let needed = (self.pages.len() + more) * 3 / 2 + 1;
        if needed > self.buckets.len() {
            let mut buckets = Vec::new();
            buckets.try_reserve_exact(2 * needed).ok()?;
            buckets.resize(2 * needed, Bucket::default());
            // The old order is nearly the new one, so both tables are gone through in order.
            for old in std::mem::replace(&mut self.buckets, buckets) {
                if old.number != 0 {
                    *self.find(old.page, self.home(old.page)) = old;
                }
            }
        }
        Some(())
    }

    /// Appends each page's index to `indices`. `None` if there is no memory for new pages.
    pub(super) fn number(&mut self, pages: &[PageNumber], indices: &mut Vec<u32>) -> Option<()> {
        self.reserve(pages.len())?;
        let mut homes = [0; AHEAD];
        for (home, &page) in homes.iter_mut().zip(pages) {
            *home = self.expect(page);
        }
        for (place, &page) in pages.iter().enumerate() {
            let later = pages.get(place + AHEAD).map_or(0, |&later| self.expect(later));
            let home = std::mem::replace(&mut homes[place % AHEAD], later);
            let next = self.pages.len() as u32 + 1;
            let bucket = self.find(page, home);
            let number = if bucket.number == 0 { next } else { bucket.number };
            if number == next {
                *bucket = Bucket { page, number };
                self.pages.push(page);
            }
            indices.push(number - 1);
        }
        Some(())
    }
}
