//! Table 3 of the HiPEC paper: what interpreting a policy adds to 40 MiB of faults.

use std::hint::black_box;

use hipec_vm::{
    Access, FrameManager, PageNumber, RegionId, RegionOptions, SimulatedHost, VerifiedProgram,
};

use super::timing::{medians, time};
use super::{Experiment, Figure, PAGES_IN_A_MIB, Result, Row, Setup, interpreted};
use crate::native::SecondChance;

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "overhead",
    title: "40 MiB of faults under interpreted and native second chance (HiPEC, Table 3)",
    method: "Both run on the simulator's queues, in 40 MiB; times are medians of 31 runs. A \
        simulated fault has no trap and no zero-fill, so one row adds this machine's time to \
        touch 40 MiB of new memory. There is no disk, so the paper's rows with one are not redone.",
    run,
};

pub(super) const FAULTS: u32 = 40 * PAGES_IN_A_MIB;
pub(super) const MACH_WITH_DISK_MS: f64 = 82_485.5;
const HIPEC_WITH_DISK_MS: f64 = 82_505.6;
const MACH_MS: f64 = 4016.5;
const HIPEC_MS: f64 = 4088.6;
const PAGE_BYTES: usize = 4096;

pub(super) fn dedicated(
    program: &VerifiedProgram,
    frames: u32,
) -> Result<(FrameManager, RegionId)> {
    Ok(FrameManager::dedicated(program, &RegionOptions::new(frames), SimulatedHost::default())?)
}

fn touch_new_memory() -> f64 {
    let mut memory = black_box(vec![0_u8; FAULTS as usize * PAGE_BYTES]);
    time(|| {
        memory.iter_mut().step_by(PAGE_BYTES).for_each(|byte| *byte = 1);
        black_box(&memory);
    })
    .0
}

fn run(_: &Setup) -> Result<Vec<Row>> {
    let program = interpreted("second-chance")?;
    let pages: Vec<_> = (0..FAULTS.into()).map(PageNumber).collect();
    let accesses = vec![Access::Write; pages.len()];
    let mut faults = [0; 2];
    let [native, interpreted, kernel] = medians(31, || {
        let (mut first, region) = dedicated(&program, FAULTS)?;
        let native = time(|| SecondChance::reference_all(&mut first, region, &pages, &accesses));
        let (mut second, region) = dedicated(&program, FAULTS)?;
        let interpreted = time(|| second.reference_all(region, &pages, &accesses, &[]));
        native.1.and(interpreted.1)?;
        faults = [first, second].map(|manager| manager.stats(region).faults);
        Ok([native.0, interpreted.0, touch_new_memory()])
    })?;

    let ms = |published: f64| Figure::Time(published * 1e6);
    let overhead = |shared: f64| Figure::Share((interpreted - native) / (native + shared));
    Ok(vec![
        Row::counted("faults, native", faults[0]).equal_to(FAULTS.into()),
        Row::counted("faults, interpreted", faults[1]).equal_to(FAULTS.into()),
        Row::timed("no disk, native", Figure::Time(native)).beside(ms(MACH_MS)),
        Row::timed("no disk, interpreted", Figure::Time(interpreted)).beside(ms(HIPEC_MS)),
        Row::timed("no disk, overhead on simulated faults", overhead(0.0)),
        Row::timed("this kernel's own faults", Figure::Time(kernel)),
        Row::timed("no disk, overhead with those added", overhead(kernel))
            .beside(Figure::Share(0.018)),
        Row::not_redone("with disk, native").beside(ms(MACH_WITH_DISK_MS)),
        Row::not_redone("with disk, interpreted").beside(ms(HIPEC_WITH_DISK_MS)),
        Row::not_redone("with disk, overhead").beside(Figure::Share(0.00024)),
    ])
}
