//! Section 5.2 of the HiPEC paper: what HiPEC costs applications that do not use it.

use std::time::Duration;

use hipec_sim::Batch;
use hipec_vm::{
    Config, FrameManager, PageNumber, RegionOptions, SimulatedHost, VerifiedProgram, Watchdog,
};

use super::overhead::dedicated;
use super::timing::{medians, time};
use super::{Experiment, Figure, Result, Row, Setup, policy, workload};
use crate::native::SecondChance;

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "throughput",
    title: "Non-specific applications with HiPEC present and absent (HiPEC, section 5.2)",
    method: "Each timed row is the simulator's throughput with HiPEC as a share of that without, \
        once memory is full. Present is the frame manager's default pool with the watchdog \
        running. Absent is native second chance over the same 16 MiB. Synthetic users stand in \
        for AIM. A simulated fault has no trap and no disk, so the policy is a far larger part of \
        it than on Mach. The counted rows check that both sides page alike.",
    run,
};

const FRAMES: u32 = 4096;
const USERS: [u64; 3] = [2, 5, 8];
const TURNS: usize = 50;
/// Computing on a small working set, streaming through a file, and updating a large heap.
const JOBS: [&str; 3] =
    ["zipf:size=200,writes=0.3", "scan:size=1M,writes=0.3", "uniform:size=700,writes=0.5"];
/// Each job's references in one user's turn.
const MIXES: [(&str, [usize; 3]); 3] =
    [("standard", [600, 10, 200]), ("disk", [600, 100, 100]), ("memory", [200, 10, 600])];

/// One user's references in one turn. No two users or jobs have a page number in common.
struct Turn {
    user: usize,
    references: Batch,
}

fn turns(weights: [usize; 3], users: u64) -> Result<Vec<Turn>> {
    let new = |index| Turn { user: index % users as usize, references: Batch::default() };
    let mut turns: Vec<_> = (0..TURNS * users as usize).map(new).collect();
    for user in 0..users {
        for (job, (text, weight)) in (0..).zip(JOBS.into_iter().zip(weights)) {
            let mut source = workload(&format!("{text},seed={}", user + 1))?;
            let (mut batch, mut references) = (Batch::default(), Vec::new());
            while references.len() < TURNS * weight && source.fill(&mut batch)? {
                references.extend(batch.references());
            }
            let own_turns = turns.iter_mut().filter(|turn| turn.user as u64 == user);
            for (turn, part) in own_turns.zip(references.chunks(weight)) {
                for &(page, access) in part {
                    turn.references.push(PageNumber(user << 40 | job << 32 | page.0), access);
                }
            }
        }
    }
    Ok(turns)
}

/// The nanoseconds that the second pass took, and the faults of both.
type Run = Result<(f64, u64)>;

/// The first pass fills memory, which on one side includes handing out the frames.
fn second_pass(mut pass: impl FnMut() -> std::result::Result<(), hipec_vm::Error>) -> Result<f64> {
    pass()?;
    let (nanoseconds, result) = time(pass);
    Ok(result.map(|()| nanoseconds)?)
}

fn present(turns: &[Turn], users: u64, engine: &VerifiedProgram) -> Run {
    let mut config = Config::new(FRAMES);
    // As in the other run, which has no frame to spare.
    config.pending_writes = 0;
    let mut manager = FrameManager::new(config, SimulatedHost::default())?;
    manager.use_engine_of(engine);
    let _watchdog = Watchdog::spawn(manager.watch(), Duration::from_secs(1))?;
    let mut regions = Vec::new();
    for _ in 0..users {
        let application = manager.spawn();
        regions.push(manager.vm_map(application, &RegionOptions::new(1))?);
    }
    let nanoseconds = second_pass(|| {
        turns.iter().try_for_each(|Turn { user, references }| {
            manager.reference_all(regions[*user], &references.pages, &references.accesses, &[])
        })
    })?;
    Ok((nanoseconds, regions.iter().map(|&region| manager.stats(region).faults).sum()))
}

fn absent(turns: &[Turn], queues: &VerifiedProgram) -> Run {
    let (mut manager, region) = dedicated(queues, FRAMES)?;
    let nanoseconds = second_pass(|| {
        turns.iter().try_for_each(|Turn { references: it, .. }| {
            SecondChance::reference_all(&mut manager, region, &it.pages, &it.accesses)
        })
    })?;
    Ok((nanoseconds, manager.stats(region).faults))
}

fn run(_: &Setup) -> Result<Vec<Row>> {
    let queues = policy("second-chance")?.program;
    let mut rows = Vec::new();
    for (mix, weights) in MIXES {
        let (mut faults, mut are_equal) = (0, true);
        for users in USERS {
            let turns = turns(weights, users)?;
            let [with, without] = medians(3, || {
                let (with, without) = (present(&turns, users, &queues)?, absent(&turns, &queues)?);
                (faults, are_equal) = (with.1, are_equal && with.1 == without.1);
                Ok([with.0, without.0])
            })?;
            let row =
                Row::timed(format!("{mix} mix, {users} users"), Figure::Share(without / with));
            rows.push(row.beside(Figure::Words("almost the same")));
        }
        let row = Row::counted(format!("{mix} mix, faults of the most users"), faults);
        rows.push(row.checked("equal to native code's", are_equal));
    }
    rows.push(Row::not_redone("AIM Suite III on Mach").beside(Figure::Words("a plot")));
    Ok(rows)
}
