//! Refused applications that will try again, in the order of their refusals.

/// A need that no memory meets, which marks a place where nobody waits.
const NOBODY: u64 = u64::MAX;

/// Finds the first that may fit in O(log n), so that a departure need not retry them all.
pub(super) struct Waiting {
    /// Every application that has waited, by its place in the order.
    applications: Vec<usize>,
    /// A segment tree: node 1 is the root, the second half has each place's need in frames, and
    /// every other node has the lesser of its children's.
    least: Vec<u64>,
}

impl Waiting {
    /// Room for each of this many applications to join once.
    pub(super) fn new(applications: usize) -> Self {
        Self { applications: Vec::new(), least: vec![NOBODY; 2 * applications.next_power_of_two()] }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.least[1] == NOBODY
    }

    /// Adds an application that cannot start with fewer than `need` frames.
    pub(super) fn join(&mut self, application: usize, need: u64) {
        self.applications.push(application);
        self.set(self.applications.len() - 1, need);
    }

    pub(super) fn leave(&mut self, place: usize) {
        self.set(place, NOBODY);
    }

    fn set(&mut self, place: usize, need: u64) {
        let mut node = self.least.len() / 2 + place;
        self.least[node] = need;
        while node > 1 {
            node /= 2;
            self.least[node] = self.least[2 * node].min(self.least[2 * node + 1]);
        }
    }

    /// The first place from `from` on whose need is at most `room`, and its application.
    pub(super) fn first_within(&self, room: u32, from: usize) -> Option<(usize, usize)> {
        let place = self.search(1, 0..self.least.len() / 2, room.into(), from)?;
        Some((place, self.applications[place]))
    }

    fn search(
        &self,
        node: usize,
        places: std::ops::Range<usize>,
        room: u64,
        from: usize,
    ) -> Option<usize> {
        if places.end <= from || self.least[node] > room {
            return None;
        }
        if places.len() == 1 {
            return Some(places.start);
        }
        let middle = places.start.midpoint(places.end);
        self.search(2 * node, places.start..middle, room, from)
            .or_else(|| self.search(2 * node + 1, middle..places.end, room, from))
    }
}

#[cfg(test)]
mod tests {
    use hipec_vm::internal::Random;

    use super::*;

    #[test]
    fn finds_what_a_scan_finds() {
        let (mut waiting, mut needs, mut random) = (Waiting::new(300), Vec::new(), Random(1));
        for application in 0..300 {
            let need = random.below(50);
            waiting.join(1000 + application, need);
            needs.push(Some(need));
            let (room, from) = (random.below(20), random.below(needs.len() as u64) as usize);
            let first = (from..needs.len()).find(|&it| needs[it].is_some_and(|need| need <= room));
            assert_eq!(waiting.first_within(room as u32, from), first.map(|it| (it, 1000 + it)));
            if let Some(place) = first {
                waiting.leave(place);
                needs[place] = None;
            }
            assert_eq!(waiting.is_empty(), needs.iter().all(Option::is_none));
        }
    }
}
