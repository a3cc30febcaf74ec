//! The pager as a storage engine's cache: reads from many threads, and flushes.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufWriter, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::thread;
use std::time::Instant;

use hipec::pager::PagerOptions;
use hipec::vm::internal::Random;
use tempfile::NamedTempFile;

use crate::bare::PAGE;
use crate::parts::{Result, cells, map};
use crate::pool::{Pool, with_pool};

const PAGES: usize = (1 << 30) / PAGE;
const FRAMES: usize = PAGES / 8;
/// Enough reads to fill the frames, and for a CLOCK hand to go round them.
const WARM_UP: usize = 300_000;
const READS: usize = 30_000;
const ROUNDS: usize = 7;

/// A file of 1 GiB, each of whose pages starts with its number.
pub(crate) fn numbered_file() -> Result<NamedTempFile> {
    let file = NamedTempFile::new_in(PagerOptions::new(0).directory)?;
    // A page at a time, or the kernel would cache it in large blocks that are dear to dirty.
    let mut writer = BufWriter::with_capacity(PAGE, file.as_file());
    for page in 0..PAGES {
        writer.write_all(&page.to_ne_bytes())?;
        writer.write_all(&[1; PAGE - size_of::<usize>()])?;
    }
    writer.into_inner().map_err(|error| error.into_error())?.sync_all()?;
    Ok(file)
}

/// Spreads the first few numbers evenly over the file.
fn scatter(rank: usize) -> usize {
    rank.wrapping_mul(0x9e37_79b1) % PAGES
}

/// Pages drawn from a Zipf distribution with an exponent of 0.99, as in YCSB.
fn zipf(count: usize) -> Vec<usize> {
    let add = |sum: &mut f64, rank: usize| {
        *sum += (rank as f64).powf(-0.99);
        Some(*sum)
    };
    let (sums, mut random): (Vec<_>, _) = ((1..=PAGES).scan(0.0, add).collect(), Random(1));
    let draw = |_| {
        let point = random.unit() * sums[PAGES - 1];
        scatter(sums.partition_point(|&sum| sum < point))
    };
    (0..count).map(draw).collect()
}

fn check(page: usize, bytes: &[u8]) {
    assert_eq!(bytes[..size_of::<usize>()], page.to_ne_bytes());
}

/// The microseconds for each read, when `threads` share them out.
fn time_reads(pages: &[usize], threads: usize, read: &(impl Fn(usize) + Sync)) -> f64 {
    let start = Instant::now();
    thread::scope(|scope| {
        for part in pages.chunks(pages.len() / threads) {
            scope.spawn(move || part.iter().for_each(|&page| read(page)));
        }
    });
    start.elapsed().as_secs_f64() * 1e6 / pages.len() as f64
}

pub(crate) fn reads(file: &NamedTempFile) -> Result {
    let pages = zipf(WARM_UP + 2 * ROUNDS * READS);
    println!("\n| Zipf reads | Threads | Pool, µs | Pager | Ratio | Pool's misses | Pager's |");
    println!("|---|--:|--:|--:|--:|--:|--:|");
    for (label, policy, direct_io, handler_thread) in [
        ("clock, direct", "clock", true, false),
        ("fifo, direct", "fifo", true, false),
        ("s3fifo, direct", "s3fifo", true, false),
        ("clock, direct, handler threads", "clock", true, true),
        ("clock, buffered", "clock", false, false),
        ("fifo, buffered", "fifo", false, false),
        ("s3fifo, buffered", "s3fifo", false, false),
    ] {
        let mut options = PagerOptions::new((FRAMES * PAGE) as u64);
        (options.direct_io, options.handler_thread) = (direct_io, handler_thread);
        let region = map(file, policy, options)?;
        let flags = if direct_io { libc::O_DIRECT } else { 0 };
        let opened = File::options().read(true).custom_flags(flags).open(file.path())?;
        with_pool(&opened, FRAMES, |pool| beside_pool(label, (pool, &region), &pages))?;
    }
    Ok(())
}

/// Rounds of the pool and the pager alternate, on the same pages.
fn beside_pool(
    label: &str,
    (pool, region): (&Pool<'_>, &hipec::pager::Region),
    pages: &[usize],
) -> Result {
    let from_pool = |page| pool.with_page(page, |bytes| check(page, bytes));
    let from_pager = |page| check(page, &region[page * PAGE..]);
    let both = |pages, threads| {
        (time_reads(pages, threads, &from_pool), time_reads(pages, threads, &from_pager))
    };
    let misses = || region.control().stats().map(|stats| (pool.reads(), stats.pages_read));
    let (warm_up, measured) = pages.split_at(WARM_UP);
    both(warm_up, 8);
    for (threads, pages) in [1, 8].into_iter().zip(measured.chunks(ROUNDS * READS)) {
        let before = misses()?;
        let rounds: Vec<_> = pages.chunks(READS).map(|pages| both(pages, threads)).collect();
        let after = misses()?;
        let [pool, pager] = [after.0 - before.0, after.1 - before.1]
            .map(|it| 100.0 * it as f64 / pages.len() as f64);
        println!("| {label} | {threads} | {} | {pool:.1}% | {pager:.1}% |", cells(&rounds));
    }
    Ok(())
}

/// Flushes with all of the file resident, beside `pwrite` and `fdatasync` of the same pages.
pub(crate) fn flushes(file: &NamedTempFile) -> Result {
    println!(
        "\n| Dirty pages, of 1 GiB resident | `pwrite` and `fdatasync`, µs | `flush` | Ratio |"
    );
    println!("|--:|--:|--:|--:|");
    let mut region = map(file, "clock", PagerOptions::new((PAGES * PAGE) as u64))?;
    region.control().prefetch(..)?;
    let micros = |start: Instant| start.elapsed().as_secs_f64() * 1e6;
    for (count, rounds) in [(1, 101), (100, 21), (10_000, 5)] {
        let mut pages: Vec<_> = (0..count).map(scatter).collect();
        pages.sort_unstable();
        let mut times = Vec::new();
        for _ in 0..rounds {
            pages.iter().for_each(|page| *black_box(&mut region[page * PAGE + PAGE - 1]) += 1);
            let start = Instant::now();
            region.control().flush()?;
            let flush = micros(start);

            // These are the bytes that the file has already, so the region does not change.
            let copies: Vec<_> =
                pages.iter().map(|it| region[it * PAGE..][..PAGE].to_vec()).collect();
            let start = Instant::now();
            for (page, bytes) in pages.iter().zip(&copies) {
                file.as_file().write_all_at(bytes, (page * PAGE) as u64)?;
            }
            file.as_file().sync_data()?;
            times.push((micros(start), flush));
        }
        println!("| {count} | {} |", cells(&times));
    }
    Ok(())
}
