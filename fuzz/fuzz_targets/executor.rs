#![no_main]

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use libfuzzer_sys::{Corpus, fuzz_target};

static INPUTS: AtomicU64 = AtomicU64::new(0);
static NANOSECONDS: AtomicU64 = AtomicU64::new(0);

// Every input is checked, but one that takes half as long again as the mean is not mutated further.
// Otherwise the corpus fills with programs that are hard for the verifier, and no harder to run.
fuzz_target!(|bytes: &[u8]| -> Corpus {
    let start = Instant::now();
    hipec_fuzz::executor::check(bytes);
    let taken = start.elapsed().as_nanos() as u64;
    let mean = (NANOSECONDS.fetch_add(taken, Relaxed) + taken) / (INPUTS.fetch_add(1, Relaxed) + 1);
    if 2 * taken <= 3 * mean { Corpus::Keep } else { Corpus::Reject }
});
