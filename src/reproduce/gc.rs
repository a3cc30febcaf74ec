//! Subramanian's study of discardable pages, under a copying garbage collector.

use hipec_sim::{Batch, Directive};
use hipec_vm::{Config, DiscardMode, FrameManager, RegionOptions, SimulatedHost, Stats};

use super::{Basis, Experiment, Figure, PAGES_IN_A_MIB, Result, Row, Setup, policy, workload};

pub(super) const COMPILER: Experiment = Experiment {
    name: "gc",
    title: "Discardable pages under a copying collector (Subramanian, Table 3-3)",
    method: "The paper's ML programs are not to be had, so the counts are of another program and \
        only their pattern compares. Ours is the gc workload with its defaults, zero-filled, \
        under second chance with Mach's thresholds in the paper's 24 MiB. \
        No-read includes each page's first zero-fill. \
        The paper proposes the in-kernel design and does not measure it.",
    run: compiler,
};

pub(super) const SORT: Experiment = Experiment {
    name: "gc-sort",
    title: "The same collector under a quicksort (Subramanian, Table 3-4)",
    method: "Ours is the gc workload with program=sort: a functional quicksort of 8 MiB, without \
        the paper's futures. All else is as in the gc experiment.",
    run: sort,
};

const FRAMES: u32 = 24 * PAGES_IN_A_MIB;
/// The paper ran on Mach 2.5. Its pageout daemon, as 4.4BSD inherited it, wakes when free memory
/// falls to a twentieth or to 256 KiB, whichever is less, and frees a third more than that.
const FREE_MIN: i64 = PAGES_IN_A_MIB as i64 / 4;
const THRESHOLDS: [(&str, i64); 2] =
    [("reserved_target", FREE_MIN), ("free_target", FREE_MIN * 4 / 3)];
const COUNTERS: [&str; 5] = ["read", "no-read", "write", "discard", "flush"];

struct Configuration {
    name: &'static str,
    keys: &'static str,
    mode: DiscardMode,
    /// The earlier configuration that it must improve on.
    beats: Option<usize>,
}

const CONFIGURATIONS: [Configuration; 5] = [
    Configuration { name: "no hints", keys: "hints=off", mode: DiscardMode::Ignore, beats: None },
    Configuration { name: "hints", keys: "hints=on", mode: DiscardMode::Lazy, beats: Some(0) },
    Configuration {
        name: "pager-initiated",
        keys: "hints=on",
        mode: DiscardMode::PreFlush(64),
        beats: Some(1),
    },
    Configuration {
        name: "user-initiated",
        keys: "flush=on",
        mode: DiscardMode::Lazy,
        beats: Some(1),
    },
    Configuration {
        name: "in-kernel",
        keys: "hints=on",
        mode: DiscardMode::OnDemand,
        beats: Some(1),
    },
];

/// One of the paper's tables: each configuration's counters.
type Published = [[Option<u64>; COUNTERS.len()]; CONFIGURATIONS.len()];

const TABLE_3_3: Published = [
    [Some(22_792), None, Some(21_693), None, None],
    [Some(6594), Some(15_516), Some(6525), Some(18_813), None],
    [Some(710), Some(24_755), Some(710), Some(425), Some(27_899)],
    [Some(2861), Some(33_051), Some(2861), Some(1720), Some(36_233)],
    [None; 5],
];

const TABLE_3_4: Published = [
    [Some(27_669), None, Some(27_524), None, None],
    [Some(10_969), Some(13_439), Some(12_632), Some(16_038), None],
    [Some(3981), Some(18_463), Some(5124), Some(327), Some(21_454)],
    [Some(3707), Some(24_491), Some(5149), Some(620), Some(28_327)],
    [None; 5],
];

impl Configuration {
    fn run(&self, program: &str) -> Result<Stats> {
        let mut manager = FrameManager::new(Config::dedicated(FRAMES), SimulatedHost::default())?;
        let (application, mut options) = (manager.spawn(), RegionOptions::new(FRAMES));
        options.discard = self.mode;
        options.settings = THRESHOLDS.map(|(name, value)| (name.to_owned(), value)).into();
        let region =
            manager.vm_allocate_hipec(application, &policy("second-chance")?.program, &options)?;
        let input = format!("gc:program={program},{}", self.keys);
        let (mut source, mut batch) = (workload(&input)?, Batch::default());
        while source.fill(&mut batch)? {
            manager.reference_all(region, &batch.pages, &batch.accesses, &[])?;
            if let Some(Directive::Hint(hint)) = batch.directive {
                manager.hint(region, hint)?;
            }
        }
        Ok(manager.stats(region))
    }
}

fn compiler(_: &Setup) -> Result<Vec<Row>> {
    let (mut rows, order, details) = study("trees", TABLE_3_3)?;
    let holds = order.ours.and_then(Figure::value) < Some(1.0);
    rows.push(order.checked("below 100%", holds));
    rows.extend(details);
    rows.push(Row::not_redone("compiling SML/NJ, elapsed").beside(Figure::Words("16:00 to 3:56")));
    Ok(rows)
}

fn sort(_: &Setup) -> Result<Vec<Row>> {
    let (mut rows, order, details) = study("sort", TABLE_3_4)?;
    // The paper has a near tie here, so there is no order to check.
    rows.push(order);
    rows.extend(details);
    rows.push(Row::not_redone("sorting in ML, elapsed").beside(Figure::Words("24:04 to 3:58")));
    Ok(rows)
}

/// Each configuration's transfers, one pre-flush against the other, and every counter.
fn study(program: &str, table: Published) -> Result<(Vec<Row>, Row, Vec<Row>)> {
    let (mut rows, mut details, mut transfers) = (Vec::new(), Vec::new(), Vec::new());
    for (configuration, published) in CONFIGURATIONS.iter().zip(table) {
        let Configuration { name, beats, .. } = *configuration;
        let stats = configuration.run(program)?;
        let total = stats.page_ins + stats.page_outs;
        let mut row = Row::counted(format!("{name}: reads + writes"), total);
        row.published =
            published[0].zip(published[2]).map(|(read, write)| Figure::Count(read + write));
        if let Some(other) = beats {
            row = row
                .checked(format!("below {}", CONFIGURATIONS[other].name), total < transfers[other]);
        }
        rows.push(row);
        transfers.push(total);

        let counts =
            [stats.page_ins, stats.zero_fills, stats.page_outs, stats.discards, stats.pre_flushes];
        for ((counter, count), published) in COUNTERS.into_iter().zip(counts).zip(published) {
            let row = Row::counted(format!("{name}: {counter}"), count);
            details.push(Row { published: published.map(Figure::Count), ..row });
        }
        if configuration.mode == DiscardMode::OnDemand {
            details.push(Row::counted(
                format!("{name}: zero-fills skipped"),
                stats.zero_fills_skipped,
            ));
        }
    }
    let share = |pager: &Option<Figure>, user: &Option<Figure>| {
        Some(Figure::Share(pager.as_ref()?.value()? / user.as_ref()?.value()?))
    };
    let (pager, user) = (&rows[2], &rows[3]);
    let ours = share(&pager.ours, &user.ours);
    let order = Row::new("pager-initiated as a share of user-initiated", Basis::Counted, ours);
    let order = Row { published: share(&pager.published, &user.published), ..order };
    Ok((rows, order, details))
}
