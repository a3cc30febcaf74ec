//! The latest use of each page of a recording, kept so that a range of pages is quick to take out.

use hipec_vm::{PageNumber, PageRange};

pub(super) struct LastUses {
    /// The pages in rising order. A page's place here is its rank.
    pages: Vec<u64>,
    /// The rank of each page, in the recording's order.
    ranks: Vec<u64>,
    /// By rank, the position of the latest use.
    positions: Vec<u64>,
    /// By rank, a bit for each page that has been used since it was last taken out.
    in_use: Vec<u64>,
}

impl LastUses {
    /// It gives `None` if there is not the memory.
    pub(super) fn new(distinct: &[PageNumber]) -> Option<Self> {
        let zeros = |length| {
            let mut zeros = Vec::new();
            zeros.try_reserve_exact(length).ok()?;
            zeros.resize(length, 0);
            Some(zeros)
        };
        let (mut pages, mut ranks) = (zeros(distinct.len())?, zeros(distinct.len())?);
        pages.iter_mut().zip(distinct).for_each(|(number, page)| *number = page.0);
        pages.sort_unstable();
        for (rank, page) in ranks.iter_mut().zip(distinct) {
            *rank = pages.partition_point(|&other| other < page.0) as u64;
        }
        let (positions, in_use) = (zeros(distinct.len())?, zeros(distinct.len().div_ceil(64))?);
        Some(Self { pages, ranks, positions, in_use })
    }

    /// Notes a use of the page that is at `index` in the recording's order.
    #[inline]
    pub(super) fn note(&mut self, index: usize, position: usize) {
        let rank = self.ranks[index] as usize;
        self.positions[rank] = position as u64;
        self.in_use[rank / 64] |= 1 << (rank % 64);
    }

    /// Gives `visit` the latest use of each page in `range`, and forgets it.
    pub(super) fn take(&mut self, range: PageRange, visit: &mut dyn FnMut(usize)) {
        let mut rank = self.pages.partition_point(|&page| page < range.first.0);
        while self.pages.get(rank).is_some_and(|&page| page <= range.last.0) {
            let later = self.in_use[rank / 64] >> (rank % 64);
            if later & 1 == 1 {
                self.in_use[rank / 64] &= !(1 << (rank % 64));
                visit(self.positions[rank] as usize);
            }
            rank += ((later & !1).trailing_zeros() as usize).min(64 - rank % 64);
        }
    }
}
