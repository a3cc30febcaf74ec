//! `w-tinylfu` in native Rust.

use hipec_vm::command::{ArithOp, End};
use hipec_vm::native::{Frame, Policy, Queues};
use hipec_vm::{Program, Slot};

use super::{ACTIVE, FREE};

const PROBATION: Slot = ACTIVE;
const WINDOW: Slot = Slot::FIRST_DECLARED;
const PROTECTED: Slot = Slot(WINDOW.0 + 1);
const ROWS: usize = 4;

/// `w-tinylfu`, with its default parameters.
pub struct WTinyLfu {
    window_quota: i64,
    protected_quota: i64,
    sketch: Sketch,
}

impl WTinyLfu {
    /// For a container of `frames` frames under `w-tinylfu`, or `None` if its queues are not where
    /// they should be.
    pub fn new(w_tinylfu: &Program, frames: u32) -> Option<Self> {
        let window_quota = (i64::from(frames) / 100).max(1);
        let protected_quota = (i64::from(frames) - window_quota) * 80 / 100;
        let names = [WINDOW, PROTECTED].map(|slot| w_tinylfu.operand_name(slot));
        let sketch = Sketch::new(frames.max(16).into());
        (names == ["window", "protected"]).then_some(Self { window_quota, protected_quota, sketch })
    }

    /// The queue whose head is to be evicted.
    #[inline(always)]
    fn loser(&self, queues: &Queues<'_>) -> Slot {
        let main = if queues.value(PROBATION) != 0 { PROBATION } else { PROTECTED };
        let estimate = |queue| self.sketch.estimate(queues.number(queues.head(queue)));
        let main_loses = queues.value(main) != 0
            && (queues.value(WINDOW) < self.window_quota || estimate(WINDOW) > estimate(main));
        if main_loses { main } else { WINDOW }
    }
}

impl Policy for WTinyLfu {
    const SEES_HITS: bool = true;

    #[inline(always)]
    fn page_fault(&mut self, queues: &mut Queues<'_>) -> Frame {
        self.sketch.record(queues.value(Slot::FAULT_PAGE));
        let from = if queues.value(FREE) != 0 { FREE } else { self.loser(queues) };
        let frame = queues.de_queue_head(from);
        if queues.value(WINDOW) >= self.window_quota {
            let oldest = queues.de_queue_head(WINDOW);
            queues.en_queue(PROBATION, oldest, End::Tail);
        }
        queues.en_queue(WINDOW, frame, End::Tail);
        frame
    }

    #[inline(always)]
    fn page_hit(&mut self, queues: &mut Queues<'_>, frame: Frame) {
        self.sketch.record(queues.value(Slot::FAULT_PAGE));
        let to = if queues.queue_of(frame) == WINDOW { WINDOW } else { PROTECTED };
        queues.move_to_tail(to, frame);
        if queues.value(PROTECTED) > self.protected_quota {
            let oldest = queues.de_queue_head(PROTECTED);
            queues.en_queue(PROBATION, oldest, End::Tail);
        }
    }
}

/// The policy's count-min sketch, with the same hashes and two counters in a byte.
struct Sketch {
    counters: Vec<u8>,
    width: u64,
    /// For an `n` below 2^63, `n / width` is the high word of `n * reciprocal`, shifted by `shift`.
    reciprocal: u64,
    shift: u32,
    recorded: u64,
    sample: u64,
}

impl Sketch {
    fn new(frames: u64) -> Self {
        let width = 4 * frames;
        let shift = (width - 1).ilog2();
        let reciprocal = (1u128 << (64 + shift)).div_ceil(width.into()) as u64;
        let counters = vec![0; ROWS * width as usize / 2];
        Self { counters, width, reciprocal, shift, recorded: 0, sample: 10 * frames }
    }

    /// The byte of each of a key's counters, and where in the byte it starts.
    #[inline(always)]
    fn places(&self, key: i64) -> [(usize, u8); ROWS] {
        let hash = |number| ArithOp::Hash.apply(0, number, &mut 0);
        let first = hash(key);
        std::array::from_fn(|row| {
            let hash = hash(first.wrapping_add(row as i64)) as u64;
            let high = ((u128::from(hash) * u128::from(self.reciprocal)) >> 64) as u64;
            let counter = hash - (high >> self.shift) * self.width + row as u64 * self.width;
            (counter as usize / 2, counter as u8 % 2 * 4)
        })
    }

    #[inline(always)]
    fn estimate(&self, key: i64) -> u8 {
        let counts = self.places(key).map(|(byte, bit)| self.counters[byte] >> bit & 15);
        counts.into_iter().fold(15, u8::min)
    }

    #[inline(always)]
    fn record(&mut self, key: i64) {
        for (byte, bit) in self.places(key) {
            let pair = &mut self.counters[byte];
            *pair += u8::from(*pair >> bit & 15 != 15) << bit;
        }
        self.recorded += 1;
        if self.recorded >= self.sample {
            self.counters.iter_mut().for_each(|pair| *pair = *pair >> 1 & 0x77);
            self.recorded /= 2;
        }
    }
}
