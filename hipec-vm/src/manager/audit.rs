//! A full check of the frame manager's invariants, for tests and fuzzing.

use alloc::vec;

use super::Manager;
use crate::Error;
use crate::instance::ensure;

impl Manager<'_> {
    pub(super) fn audit(&self) -> Result<(), Error> {
        let containers = || self.containers.values();
        containers().try_for_each(|record| record.audit())?;

        let (ids, unowned) = self.memory.unowned_ids();
        let mut owners = vec![0_u32; ids as usize];
        let held =
            containers().flat_map(|it| it.container.entries().map(|entry| it.container[entry].id));
        for id in held.chain(unowned) {
            *owners
                .get_mut(id.index())
                .ok_or(Error::Inconsistent("a frame was never allocated"))? += 1;
        }
        ensure(
            owners.iter().all(|&owners| owners == 1),
            "a frame does not have exactly one owner",
        )?;

        let usage = self.usage();
        let total = usage.free + usage.pending_writes + usage.specific + usage.pool;
        ensure(total == self.config.frames, "the frames do not add up")?;
        let specific = || containers().filter(|it| it.container.setup.region.is_some());
        let held: u32 = specific().map(|it| it.container.held() * it.weight).sum();
        let committed: u32 = specific().map(|it| it.container.min_frames() * it.weight).sum();
        ensure((held, committed) == (self.specific, self.committed), "a running total is off")?;
        ensure(held <= usage.partition_burst, "specific applications are above partition_burst")?;
        let listed = specific().all(|it| it.candidacy.is_some() == (it.container.surplus() > 0));
        ensure(listed, "the candidates for reclamation are out of date")
    }
}
