//! Faults, the join and memory, each printed as a Markdown table.

use std::fs::{self, File};
use std::hint::black_box;
use std::io::Write;
use std::time::Instant;

use hipec::pager::{Pager, PagerOptions, Region, RegionOptions};
use hipec::vm::internal::Random;
use tempfile::NamedTempFile;

use crate::bare::{self, PAGE};
use crate::join::{self, MEMORY_BYTES, OUTER_BYTES, Tables};

pub(crate) type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const FRAMES: usize = 1024;
const PAGES: usize = 4 * FRAMES;
const ROUNDS: usize = 21;
/// A stride at which no two pages of one batch are neighbours.
const SCATTERED: usize = 37;

fn file_of(pages: usize) -> Result<NamedTempFile> {
    let mut file = NamedTempFile::new_in(PagerOptions::new(0).directory)?;
    (0..pages).try_for_each(|_| file.write_all(&[1; PAGE]))?;
    file.as_file().sync_all()?;
    Ok(file)
}

pub(crate) fn map(file: &NamedTempFile, policy: &str, options: PagerOptions) -> Result<Region> {
    let (pager, policy) = (Pager::with_options(options)?, hipec::load(policy)?.program);
    // SAFETY: the file is this program's own, and only one mapping of it exists at a time.
    Ok(unsafe { pager.vm_map_hipec(file.path(), &policy, &RegionOptions::new(pager.frames()))? })
}

/// Touches every page once, `stride` pages apart and round again. The stride must be odd.
fn sweep(memory: &mut [u8], dirty: bool, stride: usize) {
    let pages = memory.len() / PAGE;
    for step in 0..pages {
        let page = &mut memory[step * stride % pages * PAGE..];
        if dirty {
            *black_box(&mut page[0]) = 1;
        } else {
            assert_eq!(*black_box(&page[0]), 1);
        }
    }
}

/// The microseconds that a fault takes once memory is full.
fn time_faults(memory: &mut [u8], dirty: bool, stride: usize) -> f64 {
    sweep(memory, dirty, stride);
    let start = Instant::now();
    sweep(memory, dirty, stride);
    start.elapsed().as_secs_f64() * 1e6 / PAGES as f64
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The medians of a peer's time, of the pager's and of their ratio, as cells of a table.
pub(crate) fn cells(rounds: &[(f64, f64)]) -> String {
    let peer = median(rounds.iter().map(|round| round.0));
    let pager = median(rounds.iter().map(|round| round.1));
    let ratio = median(rounds.iter().map(|round| round.1 / round.0));
    let places = if peer < 100.0 { 2 } else { 0 };
    format!("{peer:.places$} | {pager:.places$} | {ratio:.2}")
}

/// Rounds of the bare loop and the pager alternate, so that both meet the same machine.
pub(crate) fn faults() -> Result {
    let file = file_of(PAGES)?;
    println!(
        "\n| Fault | In order: bare loop, µs | Pager | Ratio | Scattered: bare loop | Pager | Ratio |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (label, policy, dirty, handler_thread) in [
        ("fifo, loads", "fifo", false, false),
        ("fifo, stores", "fifo", true, false),
        ("clock, loads", "clock", false, false),
        ("sieve, loads", "sieve", false, false),
        ("fifo, loads, handler thread", "fifo", false, true),
    ] {
        let mut options = PagerOptions::new((FRAMES * PAGE) as u64);
        options.handler_thread = handler_thread;
        let cells = |stride| beside_bare_loop(&file, (policy, &options), dirty, stride);
        println!("| {label} | {} | {} |", cells(1)?, cells(SCATTERED)?);
    }
    Ok(())
}

fn beside_bare_loop(
    file: &NamedTempFile,
    (policy, options): (&str, &PagerOptions),
    dirty: bool,
    stride: usize,
) -> Result<String> {
    let mut rounds = Vec::new();
    for _ in 0..ROUNDS {
        let mapped = (file.as_file(), PAGES * PAGE);
        let bare = bare::with_mapping(mapped, FRAMES, dirty, |it| time_faults(it, dirty, stride));
        let mut region = map(file, policy, options.clone())?;
        rounds.push((bare, time_faults(&mut region, dirty, stride)));
        assert_eq!(region.control().stats()?.pages_read, 2 * PAGES as u64);
    }
    Ok(cells(&rounds))
}

pub(crate) fn join() -> Result {
    let tables = Tables::create(OUTER_BYTES)?;
    let predicted = tables.predicted_reads(MEMORY_BYTES);
    println!("\n| Join | Page reads | Closed form | Seconds | Speed against lru |");
    println!("|---|--:|--:|--:|--:|");
    for (io, direct) in [("buffered", false), ("direct", true)] {
        let mru = tables.join_under("mru", MEMORY_BYTES, direct)?;
        let lru = tables.join_under("lru", MEMORY_BYTES, direct)?;
        for (policy, run, predicted) in [("mru", &mru, predicted.0), ("lru", &lru, predicted.1)] {
            let (reads, seconds) = (run.reads, run.elapsed.as_secs_f64());
            let speed = lru.elapsed.as_secs_f64() / seconds;
            println!("| {policy}, {io} | {reads} | {predicted} | {seconds:.2} | {speed:.2} |");
        }
    }
    let (file, start) = (File::open(tables.path())?, Instant::now());
    let answer = bare::with_plain_mapping(&file, file.metadata()?.len() as usize, join::join);
    assert_eq!(answer, tables.answer);
    println!("| plain mmap, no budget | | | {:.2} | |", start.elapsed().as_secs_f64());
    Ok(())
}

/// One of the sizes in `/proc/self/status`, in KiB.
fn status(name: &str) -> Result<i64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(name)).ok_or("no such size")?;
    Ok(line.trim_matches(|letter: char| !letter.is_ascii_digit()).parse()?)
}

/// Samples the process's anonymous memory all through a sweep of stores and one of loads, and
/// through loads that are scattered over a vast region.
pub(crate) fn memory() -> Result {
    const BUDGET: usize = 16 << 20;
    let file = file_of(20 * BUDGET / PAGE)?;
    println!("\n| Region and budget | Peak resident, KiB | Over budget, KiB | Page tables, KiB |");
    println!("|---|--:|--:|--:|");
    let before = (status("RssAnon")?, status("VmPTE")?);
    for policy in ["fifo", "clock", "readahead"] {
        let mut region = map(&file, policy, PagerOptions::new(BUDGET as u64))?;
        let mut peak = 0;
        for dirty in [true, false] {
            for part in region.chunks_mut(61 * PAGE) {
                sweep(part, dirty, 1);
                peak = peak.max(status("RssAnon")? - before.0);
            }
        }
        let (over, tables) = (peak - BUDGET as i64 / 1024, status("VmPTE")? - before.1);
        println!("| 320 MiB in 16 MiB, {policy} | {peak} | {over} | {tables} |");
    }
    for policy in ["fifo", "clock"] {
        let (pager, program) = (Pager::new((FRAMES * PAGE) as u64)?, hipec::load(policy)?.program);
        let region =
            pager.vm_allocate_hipec(256 << 30, &program, &RegionOptions::new(pager.frames()))?;
        let (mut random, mut peak, mut tables) = (Random(1), 0, 0);
        for _ in 0..100 {
            (0..1000).for_each(|_| _ = black_box(region[random.below(256 << 30) as usize]));
            peak = peak.max(status("RssAnon")? - before.0);
            tables = tables.max(status("VmPTE")? - before.1);
        }
        let over = peak - (FRAMES * PAGE / 1024) as i64;
        println!("| 256 GiB in 4 MiB, {policy} | {peak} | {over} | {tables} |");
    }
    Ok(())
}
