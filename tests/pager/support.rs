//! Pagers, files, policies and child processes for the tests.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use hipec::pager::{Error, Pager, PagerOptions, Region, RegionOptions};
use hipec::vm::VerifiedProgram;
pub(crate) use hipec::vm::internal::Random;
use tempfile::TempDir;

pub(crate) fn page() -> usize {
    Pager::frame_size() as usize
}

pub(crate) fn has_userfaultfd() -> bool {
    let Err(error @ Error::Unavailable { .. }) = Pager::new(1 << 20) else { return true };
    assert!(env::var_os("HIPEC_REQUIRE_USERFAULTFD").is_none_or(|it| it != "1"), "{error}");
    // Not `eprintln!`, which the harness would swallow.
    let test = thread::current();
    _ = writeln!(std::io::stderr(), "skipped {}: {error}", test.name().unwrap_or("a test"));
    false
}

/// A pager that serves traps in a signal handler or else on its own thread.
pub(crate) fn pager_with(frames: usize, handler_thread: bool) -> Pager {
    let mut options = PagerOptions::new((frames * page()) as u64);
    options.handler_thread = handler_thread;
    Pager::with_options(options).unwrap()
}

pub(crate) fn pager(frames: usize) -> Pager {
    pager_with(frames, false)
}

/// A pager that serves the faults of system calls too, unless this process may not have one.
pub(crate) fn pager_with_kernel_faults(frames: usize) -> Option<Pager> {
    let mut options = PagerOptions::new((frames * page()) as u64);
    options.kernel_faults = true;
    match Pager::with_options(options) {
        Err(error @ Error::Unavailable { .. }) => {
            _ = writeln!(std::io::stderr(), "skipped kernel faults: {error}");
            None
        }
        other => Some(other.unwrap()),
    }
}

pub(crate) fn policy(name: &str) -> VerifiedProgram {
    match HOSTILE.iter().find(|it| it.0 == name) {
        Some((_, source)) => hipec::load_source("hostile.hpc", source),
        None => hipec::load(name),
    }
    .unwrap_or_else(|error| panic!("{name}: {error}"))
    .program
}

/// Every shipped policy that can run live.
pub(crate) fn shipped() -> impl Iterator<Item = &'static str> {
    hipec::library::POLICIES.iter().map(|it| it.name).filter(|name| !policy(name).needs_future())
}

pub(crate) const HOSTILE: &[(&str, &str)] = &[
    (
        "evicts-what-it-maps",
        r#"import "demand";
        Event PageMapped() { remove(page); en_queue_tail(_free_queue, page); }"#,
    ),
    (
        "prefetches-over-the-fault",
        r#"import "mru";
        Event PageMapped() { prefetch(_fault_page + 1); prefetch(_fault_page + 2); }"#,
    ),
    (
        "hides-modification",
        r#"import "demand";
        Event PageMapped() { reset(page.dirty); reset(page.reference); }
        Event PageHit() { reset(page.dirty); reset(page.reference); }"#,
    ),
    (
        "evicts-on-a-hit",
        r#"import "demand";
        option unreferenced_on_fault;
        Event PageHit() { remove(page); flush(page); en_queue_head(_free_queue, page); }"#,
    ),
    ("runs-out", "Event PageFault() { return de_queue_head(_free_queue); }"),
    (
        "spins",
        "int turns;
        Event PageFault() {
            if (empty(_free_queue)) while (turns >= 0) turns = (turns + 1) % 1000;
            return de_queue_head(_free_queue);
        }",
    ),
];

/// An anonymous region that has all of the pager's frames.
pub(crate) fn allocate(pager: &Pager, pages: usize, name: &str) -> Region {
    let options = RegionOptions::new(pager.frames());
    pager.vm_allocate_hipec(pages * page(), &policy(name), &options).unwrap()
}

pub(crate) fn try_map(
    pager: &Pager,
    path: &Path,
    name: &str,
    options: &RegionOptions,
) -> Result<Region, Error> {
    // SAFETY: each test has files of its own, and writes to none that is mapped.
    unsafe { pager.vm_map_hipec(path, &policy(name), options) }
}

/// A file's region that has all of the pager's frames.
pub(crate) fn map(pager: &Pager, path: &Path, name: &str) -> Region {
    try_map(pager, path, name, &RegionOptions::new(pager.frames())).unwrap()
}

pub(crate) fn below(random: &mut Random, limit: usize) -> usize {
    random.below(limit as u64) as usize
}

pub(crate) fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut random = Random(seed);
    std::iter::repeat_with(|| random.bits().to_le_bytes()).flatten().take(len).collect()
}

/// A directory on a real disk, since direct I/O needs one.
pub(crate) fn directory() -> TempDir {
    TempDir::new_in(PagerOptions::new(0).directory).unwrap()
}

/// A file with these contents, which lasts as long as the directory.
pub(crate) fn file(contents: &[u8]) -> (TempDir, PathBuf) {
    let directory = directory();
    let path = directory.path().join("data");
    fs::write(&path, contents).unwrap();
    (directory, path)
}

pub(crate) fn open_direct(path: &Path) -> File {
    File::options().read(true).custom_flags(libc::O_DIRECT).open(path).unwrap()
}

/// Reads whole pages from a file that is open for direct I/O.
pub(crate) fn read_direct(file: &File, at: usize, len: usize) -> Vec<u8> {
    let mut buffer = vec![0; len + page()];
    let start = buffer.as_ptr().addr().wrapping_neg() % page();
    file.read_exact_at(&mut buffer[start..start + len], at as u64).unwrap();
    buffer[start..start + len].to_vec()
}

/// The first size with this name in the lines of a file in `/proc`.
pub(crate) fn kibibytes<'a>(mut lines: impl Iterator<Item = &'a str>, name: &str) -> usize {
    let size = lines.find_map(|line| line.strip_prefix(name)).unwrap();
    size.trim_end_matches("kB").trim().parse().unwrap()
}

/// The kernel's count of the pages in the mapping that holds `bytes`, parked ones included.
pub(crate) fn pages_in_memory(bytes: &[u8]) -> usize {
    let holds = |line: &str| {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        let range = usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?;
        Some(range.contains(&bytes.as_ptr().addr()))
    };
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    let lines = maps.lines().skip_while(|line| holds(line) != Some(true));
    kibibytes(lines, "Rss:") * 1024 / page()
}

/// Waits for something that another thread will bring about. The limit turns a hang into a failure.
#[track_caller]
pub(crate) fn eventually(has_happened: impl Fn() -> bool) {
    let start = Instant::now();
    while !has_happened() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        thread::sleep(Duration::from_millis(1));
    }
}

/// Reads a byte, in a way that the compiler cannot drop or move.
pub(crate) fn load(bytes: &[u8], at: usize) -> u8 {
    // SAFETY: the pointer comes from a reference.
    unsafe { std::ptr::read_volatile(&bytes[at]) }
}

/// Like [`load`], for a write.
pub(crate) fn store(bytes: &mut [u8], at: usize, value: u8) {
    // SAFETY: the pointer comes from a reference.
    unsafe { std::ptr::write_volatile(&mut bytes[at], value) }
}

/// Causes a SIGBUS that is not a region's.
pub(crate) fn load_beyond_a_mapped_file() {
    let empty = tempfile::tempfile().unwrap();
    let descriptor = std::os::fd::AsRawFd::as_raw_fd(&empty);
    // SAFETY: the load is beyond the end of a mapped file, and so never completes.
    unsafe {
        let start =
            libc::mmap(std::ptr::null_mut(), 1, libc::PROT_READ, libc::MAP_SHARED, descriptor, 0);
        start.cast::<u8>().read_volatile();
    }
}

/// Runs `body` in a process of its own, by running the test called `test` again.
///
/// Gives how that ended, and the directory that `body` was given.
pub(crate) fn in_child(test: &str, body: impl FnOnce(&Path)) -> (Output, TempDir) {
    const DIRECTORY: &str = "HIPEC_TEST_CHILD_DIRECTORY";
    const DONE: &str = "the child ran";
    if let Some(directory) = env::var_os(DIRECTORY) {
        println!("{DONE}");
        set_limit(libc::RLIMIT_CORE as _, 0);
        // SAFETY: it takes an integer. The signal turns a hang into a failure.
        unsafe { libc::alarm(120) };
        body(Path::new(&directory));
        std::process::exit(0);
    }
    let directory = directory();
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([test, "--exact", "--nocapture"]).env(DIRECTORY, directory.path());
    let output = command.output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains(DONE), "there is no test {test}");
    (output, directory)
}

/// Like [`in_child`], for a `body` that should come to its end.
pub(crate) fn passes_in_child(test: &str, body: impl FnOnce(&Path)) {
    let (output, _) = in_child(test, body);
    assert!(output.status.success(), "{}\n{}", output.status, errors(&output));
}

pub(crate) fn errors(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// Sets a soft limit, as far as the hard one allows.
pub(crate) fn set_limit(resource: i32, value: libc::rlim_t) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the calls only fill in and read `limit`.
    unsafe {
        assert_eq!(libc::getrlimit(resource as _, &mut limit), 0);
        limit.rlim_cur = value.min(limit.rlim_max);
        assert_eq!(libc::setrlimit(resource as _, &limit), 0);
    }
}
