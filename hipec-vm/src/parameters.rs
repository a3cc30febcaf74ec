//! What a verified program asks of its user and its host: parameters, memory and foresight.

use alloc::string::String;
use alloc::vec::Vec;

use crate::container::{Sizes, memory_limit};
use crate::ids::FRAME_SIZE;
use crate::program::{Hook, Kind};
use crate::{Error, Slot, VerifiedProgram};

/// A value that the user can set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parameter {
    /// The name.
    pub name: String,
    /// The default, for the number of frames that was asked about.
    pub default: i64,
    /// The lowest and highest value that can be set.
    pub range: Option<(i64, i64)>,
}

/// The memory that a policy's fields, orders, sets and arrays take when they are full.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MemoryBound {
    /// The bytes that it declares.
    pub bytes: u64,
    /// The most that it may declare by default, which is 1 MiB and 1 KiB a frame, up to 10 GiB.
    pub limit: u64,
}

/// A program's parameters and memory with `frames` frames, or with as many objects in `capacity` bytes.
pub fn requirements(
    program: &VerifiedProgram,
    frames: u32,
    capacity: Option<u64>,
) -> (Vec<Parameter>, MemoryBound) {
    let program = if capacity.is_some() { program.weighted() } else { program.clone() };
    let sizes = Sizes { frames, min_frames: frames, page_size: FRAME_SIZE, capacity };
    let (operands, bytes) = program.code().layout.first_operands(sizes, &[]);
    let parameter = |(slot, name, range)| Parameter { name, default: operands[slot], range };
    let parameters = program.settable().map(parameter).collect();
    (parameters, MemoryBound { bytes, limit: memory_limit(frames, None) })
}

impl VerifiedProgram {
    /// Whether it reads `_next_use`, which only a simulator can supply.
    #[inline]
    pub fn needs_future(&self) -> bool {
        self.code().layout.names(Slot::NEXT_USE)
    }

    /// Whether it reads `_trace_time`.
    pub fn reads_trace_time(&self) -> bool {
        self.code().layout.names(Slot::TRACE_TIME)
    }

    /// Whether it learns of hits other than by the reference bit: through PageHit, LRU or MRU.
    pub fn observes_hits(&self) -> bool {
        self.code().layout.uses_recency || self.code().hook(Hook::PageHit).is_some()
    }

    /// Its own parameters and the predefined targets that it uses, with their defaults for `frames` frames.
    pub fn parameters(&self, frames: u32) -> Vec<Parameter> {
        requirements(self, frames, None).0
    }

    /// Its memory with `frames` frames and default parameters.
    pub fn memory_bound(&self, frames: u32) -> MemoryBound {
        requirements(self, frames, None).1
    }

    fn settable(&self) -> impl Iterator<Item = (Slot, String, Option<(i64, i64)>)> {
        self.program().operand_array().filter_map(|(slot, operand)| {
            let Kind::Param { range, .. } = operand.kind else { return None };
            let matters = slot >= Slot::FIRST_DECLARED || self.code().layout.reads(slot);
            matters.then_some((slot, operand.name?, range))
        })
    }

    /// Finds each setting's slot and checks its value.
    pub(crate) fn resolve(&self, settings: &[(String, i64)]) -> Result<Vec<(Slot, i64)>, Error> {
        let resolve = |&(ref name, value): &(String, i64)| {
            let found =
                self.settable().find(|it| it.1 == *name || Slot::predefined(name) == Some(it.0));
            match found {
                None => {
                    let known = self.settable().map(|(_, name, _)| name).collect();
                    Err(Error::UnknownParameter { name: name.clone(), known })
                }
                Some((_, name, Some((lowest, highest))))
                    if !(lowest..=highest).contains(&value) =>
                {
                    Err(Error::ParameterRange { name, value, lowest, highest })
                }
                Some((slot, ..)) => Ok((slot, value)),
            }
        };
        settings.iter().map(resolve).collect()
    }
}
