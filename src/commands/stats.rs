//! `hipec stats`: what an input is like, and LRU's exact curve.

use std::io::Write;
use std::path::PathBuf;

use hipec::sim::plot::{Chart, Curve, plot};
use hipec::sim::stats::TraceStats;
use hipec::sim::sweep::Job;
use hipec::sim::{PageSize, ReplayOptions};
use serde::Serialize;

use crate::cli::frames::{FrameRange, Frames};
use crate::cli::input::{About, InputArgs, Origin};
use crate::cli::output::OutputFile;
use crate::cli::policy::{PolicyArg, describe_failure};
use crate::cli::table::Table;
use crate::cli::text::{bytes, count, percent, plural};
use crate::cli::{Error, Result, json, messages, parse, replay, titles};

const EXAMPLES: &str = "\
Examples:
  hipec stats trace.gz
  hipec stats trace.gz --frames 1000,64MiB,10% --json
  zcat trace.gz | hipec stats - --plot lru.svg";

/// The shares of the footprint at which LRU's faults are listed, unless the user gives others.
const PERCENTS: [f64; 7] = [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0];
/// About one for every two pixels.
const PLOTTED_SIZES: u32 = 300;
const LONGEST_BAR: f64 = 40.0;

/// Say what an input is like, and give LRU's exact faults at any memory size
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    #[command(flatten)]
    input: InputArgs,
    /// Counts (1000), sizes (64MiB), shares of the footprint (10%), or ranges LOW..HIGH[:STEPS]
    /// [default: 1%,2%,5%,10%,20%,50%,100%]
    #[arg(long, short, value_name = "N,M,...", value_delimiter = ',')]
    frames: Vec<FrameRange>,
    /// Draw LRU's miss-ratio curve, over --frames or else from 1 frame to the footprint
    #[arg(long, value_name = "FILE.svg", value_parser = parse::svg_path)]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The results, under their JSON keys.
#[derive(Serialize)]
struct Summary<'a> {
    #[serde(flatten)]
    input: &'a About,
    page_size: u64,
    references: u64,
    writes: u64,
    removals: u64,
    footprint: u64,
    one_hit_wonders: u64,
    repeats: u64,
    /// Text keys have no neighbours.
    sequential: Option<u64>,
    zipf_alpha: Option<f64>,
    top_1_percent_references: u64,
    top_10_percent_references: u64,
    reuse_distance_p50: Option<u64>,
    reuse_distance_p90: Option<u64>,
    reuse_distance_p99: Option<u64>,
    reuse_distances: Vec<Bin>,
    frames: &'a [u32],
    lru_faults: &'a [u64],
    lru_exact: bool,
}

/// The references whose reuse distance is from `from` to `to`.
#[derive(Serialize)]
struct Bin {
    from: u64,
    to: u64,
    references: u64,
}

pub(crate) fn run(args: Args, out: &mut dyn Write) -> Result {
    let page_size = args.input.source.page_size;
    let mut amounts: Vec<_> = args.frames.iter().flat_map(|range| &range.0).copied().collect();
    amounts.iter().try_for_each(|amount| amount.resolve(page_size, Some(1)).map(drop))?;
    let image =
        args.plot.as_ref().map(|it| OutputFile::create(it, &args.input.trace)).transpose()?;
    let mut input = args.input.open()?;
    input.check_memory(amounts.iter().copied());
    let stats = TraceStats::of(&mut input)?;

    let resolve = |amount: &Frames| amount.resolve(page_size, Some(stats.footprint as usize));
    if amounts.is_empty() {
        amounts.extend(PERCENTS.map(Frames::Percent).iter().filter(|it| resolve(it).is_ok()));
        amounts.reverse();
        amounts.dedup_by_key(|amount| resolve(amount).ok());
        amounts.reverse();
    }
    let mut sizes = amounts.iter().map(resolve).collect::<Result<Vec<_>>>()?;
    if image.is_some() && args.frames.is_empty() {
        // Where each size takes a replay, a coarser curve has to do.
        let steps = if stats.ignored_hints > 0 { PLOTTED_SIZES / 10 } else { PLOTTED_SIZES };
        let size = |step| (stats.footprint as f64).powf(f64::from(step) / f64::from(steps)).round();
        sizes.extend((0..=steps).map(|step| size(step) as u32));
    }
    let (faults, is_exact) = args.lru_faults(&stats, &sizes);

    let listed = amounts.len();
    let summary = Summary::new(
        &input.about,
        page_size,
        &stats,
        (&sizes[..listed], &faults[..listed]),
        is_exact,
    );
    if let Some(image) = image {
        let (mut chart, mut curve) = (Chart::default(), Curve::new("lru"));
        curve.points.extend(sizes.iter().copied().zip(faults.iter().map(|&it| summary.share(it))));
        chart.title = titles::of(&[&input.about]).remove(0);
        (chart.subtitle, chart.curves) = (summary.extent(), vec![curve]);
        image.commit(plot(&[chart]).as_bytes())?;
    }
    match args.json {
        _ if args.plot.is_some_and(|path| path.as_os_str() == "-") => Ok(()),
        true => json::line(out, &summary),
        false => summary.print(&amounts, out),
    }
}

impl Args {
    /// LRU's faults at each size, and whether they are those of a replay.
    fn lru_faults(&self, stats: &TraceStats, sizes: &[u32]) -> (Vec<u64>, bool) {
        match (stats.ignored_hints > 0).then(|| self.replay(sizes)) {
            Some(Ok(faults)) => return (faults, true),
            Some(Err(error)) => messages::warning(format!(
                "LRU's faults leave out {} to pin, prefetch or pre-flush. What such hints do \
                 depends on the number of frames, so each size needs a replay, but {}",
                plural(stats.ignored_hints, "hint"),
                describe_failure(error)
            )),
            None => {}
        }
        (sizes.iter().map(|&it| stats.lru_faults(it.into())).collect(), stats.ignored_hints == 0)
    }

    fn replay(&self, sizes: &[u32]) -> Result<Vec<u64>> {
        if matches!(self.input.origin()?, Origin::File(it) if it.as_os_str() == "-" || !it.is_file())
        {
            return Err(Error::input("a pipe cannot be read again; use `hipec compare -p lru`"));
        }
        let (recording, lru) = (self.input.open()?.record()?, PolicyArg::named("lru").load(false)?);
        let job = |&frames| Job::new(lru.clone(), ReplayOptions::new(frames));
        let results = replay::sweep(&recording).run(&sizes.iter().map(job).collect::<Vec<_>>());
        let faults =
            results.and_then(|all| all.into_iter().map(|it| Ok(it?.stats.faults)).collect());
        faults.map_err(|error| Error::input(format!("one failed: {error}")))
    }
}

/// Distance 0, and then bins that grow by a factor of 4, from the first that is not empty to the last.
fn bins(stats: &TraceStats) -> Vec<Bin> {
    let (Some(least), Some(most)) = (stats.reuse_distance(0.0), stats.reuse_distance(1.0)) else {
        return Vec::new();
    };
    let starts = std::iter::successors(Some(0), |from| Some(u64::max(4 * from, 1)));
    let bin = |from: u64| {
        let end = u64::max(4 * from, 1);
        Bin { from, to: end - 1, references: stats.lru_faults(from) - stats.lru_faults(end) }
    };
    starts.take_while(|&from| from <= most).map(bin).filter(|bin| bin.to >= least).collect()
}

impl<'a> Summary<'a> {
    fn new(
        input: &'a About,
        page_size: PageSize,
        stats: &TraceStats,
        (frames, lru_faults): (&'a [u32], &'a [u64]),
        lru_exact: bool,
    ) -> Self {
        Self {
            input,
            page_size: page_size.bytes(),
            references: stats.references,
            writes: stats.writes,
            removals: stats.removals,
            footprint: stats.footprint,
            one_hit_wonders: stats.one_hit_wonders,
            repeats: stats.repeats,
            sequential: input.names.is_empty().then_some(stats.sequential),
            zipf_alpha: stats.zipf_alpha(),
            top_1_percent_references: stats.references_to_top(stats.footprint.div_ceil(100)),
            top_10_percent_references: stats.references_to_top(stats.footprint.div_ceil(10)),
            reuse_distance_p50: stats.reuse_distance(0.5),
            reuse_distance_p90: stats.reuse_distance(0.9),
            reuse_distance_p99: stats.reuse_distance(0.99),
            reuse_distances: bins(stats),
            frames,
            lru_faults,
            lru_exact,
        }
    }

    fn share(&self, references: u64) -> f64 {
        references as f64 / self.references.max(1) as f64
    }

    fn extent(&self) -> String {
        let (references, pages) =
            (plural(self.references, "reference"), plural(self.footprint, "page"));
        format!("{references} to {pages} ({})", bytes(self.footprint * self.page_size))
    }

    fn print(&self, amounts: &[Frames], out: &mut dyn Write) -> Result {
        let mut curve = Table::new(["frames", ">lru faults", ">miss ratio"]);
        for ((amount, &frames), &faults) in amounts.iter().zip(self.frames).zip(self.lru_faults) {
            curve.row([
                titles::of_memory(*amount, frames),
                count(faults),
                percent(self.share(faults)),
            ]);
        }
        Ok(write!(out, "{}\n\n{}\n{}\n{curve}", self.input, self.counts(), self.distances())?)
    }

    fn counts(&self) -> Table {
        let mut table = Table::new(["", ">", ""]);
        let mut row =
            |name: &str, value: u64, remark: String| table.row([name, &count(value), &remark]);
        let of_references =
            |value, which| format!("{} of references{which}", percent(self.share(value)));
        row("references", self.references, String::new());
        row("writes", self.writes, of_references(self.writes, ""));
        if self.removals > 0 {
            row("removals", self.removals, "directives that delete pages".to_owned());
        }
        row("repeats", self.repeats, of_references(self.repeats, " stay on the page before"));
        if let Some(sequential) = self.sequential {
            row("sequential", sequential, of_references(sequential, " go on to the next page"));
        }
        row(
            "footprint",
            self.footprint,
            format!("pages, or {}", bytes(self.footprint * self.page_size)),
        );
        let once = percent(self.one_hit_wonders as f64 / self.footprint.max(1) as f64);
        row(
            "one-hit wonders",
            self.one_hit_wonders,
            format!("{once} of pages are referenced once"),
        );
        for (name, parts, references) in [
            ("top 1% of pages", 100, self.top_1_percent_references),
            ("top 10% of pages", 10, self.top_10_percent_references),
        ] {
            row(name, self.footprint.div_ceil(parts), of_references(references, " go to them"));
        }
        match self.zipf_alpha {
            Some(alpha) => table.row([
                "Zipf alpha",
                &format!("{alpha:.2}"),
                "among the popular pages; 0 is no skew",
            ]),
            None => table.row(["Zipf alpha", "-", "too few pages are reused to fit it"]),
        }
        table
    }

    fn distances(&self) -> String {
        let label = |&Bin { from, to, .. }: &Bin| match to {
            0 => "0".to_owned(),
            _ => format!("{} to {}", count(from), count(to)),
        };
        let mut rows: Vec<_> =
            self.reuse_distances.iter().map(|it| (label(it), it.references)).collect();
        let first_uses = self.references - rows.iter().map(|row| row.1).sum::<u64>();
        rows.push(("first use".to_owned(), first_uses));
        let most = rows.iter().map(|row| row.1).fold(1, u64::max);
        let mut table = Table::new(["reuse distance", ">references", ">share", ""]);
        for (label, references) in rows {
            let bar = "#".repeat((references as f64 / most as f64 * LONGEST_BAR).round() as usize);
            table.row([label, count(references), percent(self.share(references)), bar]);
        }
        let percentiles =
            [self.reuse_distance_p50, self.reuse_distance_p90, self.reuse_distance_p99];
        let [Some(half), Some(most), Some(nearly_all)] = percentiles.map(|it| it.map(count)) else {
            return table.to_string();
        };
        format!(
            "{table}Half of the reuses are within {half}, 90% within {most} and 99% within {nearly_all}.\n"
        )
    }
}
