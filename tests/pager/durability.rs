//! What reaches the file, and what happens when the file is truncated or shared.

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;

use hipec::pager::{Error, RegionOptions};

use crate::support::*;

#[test]
fn clean_pages_are_never_written() {
    require_userfaultfd!();
    let contents = noise(64 * page(), 1);
    let (_directory, path) = file(&contents);
    let mut region = map(&pager(8), &path, "clock");
    assert!(region[..] == contents);
    region[5 * page()] ^= 1;
    assert!(region[..] != contents && region[6 * page()..] == contents[6 * page()..]);
    region.control().flush().unwrap();
    region.control().flush().unwrap();
    let stats = region.control().stats().unwrap();
    assert_eq!((stats.pages_written, stats.paging.page_outs), (1, 1));
}

#[test]
fn a_page_is_written_again_if_it_changes_after_a_flush() {
    require_userfaultfd!();
    let (_directory, path) = file(&vec![0; page()]);
    let mut region = map(&pager(8), &path, "fifo");
    for value in 1..4 {
        store(&mut region, 9, value);
        region.control().flush().unwrap();
        assert_eq!(fs::read(&path).unwrap()[9], value);
    }
}

#[test]
fn everything_before_the_last_flush_survives_sigkill() {
    require_userfaultfd!();
    let flushed = noise(40 * page() + 11, 3);
    let test = "durability::everything_before_the_last_flush_survives_sigkill";
    let (output, directory) = in_child(test, |directory| {
        let path = directory.join("data");
        fs::write(&path, vec![0; flushed.len() + 8 * page()]).unwrap();
        let mut region = map(&pager(16), &path, "hides-modification");
        region[..flushed.len()].copy_from_slice(&flushed);
        region.control().flush().unwrap();
        region[flushed.len()..].fill(1);
        // SAFETY: it takes an integer.
        unsafe { libc::raise(libc::SIGKILL) };
    });
    assert_eq!(output.status.signal(), Some(libc::SIGKILL));
    let found = fs::read(directory.path().join("data")).unwrap();
    assert!(found[..flushed.len()] == flushed);
    assert_eq!(found.last(), Some(&0), "the last page was never flushed");
}

fn truncate(path: &Path, len: usize) {
    File::options().write(true).open(path).unwrap().set_len(len as u64).unwrap();
}

#[test]
fn a_load_from_a_truncated_file_ends_the_process_and_says_why() {
    require_userfaultfd!();
    let test = "durability::a_load_from_a_truncated_file_ends_the_process_and_says_why";
    let (output, _) = in_child(test, |directory| {
        let path = directory.join("data");
        fs::write(&path, vec![1; 8 * page()]).unwrap();
        let region = map(&pager(4), &path, "fifo");
        truncate(&path, 2 * page() + 5);
        load(&region, 2 * page());
    });
    assert_eq!(output.status.signal(), Some(libc::SIGBUS));
    let message = errors(&output);
    assert!(
        message.contains("cannot bring in page 2") && message.contains("truncated"),
        "{message}"
    );
}

#[test]
fn calls_report_a_truncated_file_and_leave_no_hole() {
    require_userfaultfd!();
    let (_directory, path) = file(&vec![1; 16 * page()]);
    let mut region = map(&pager(8), &path, "fifo");
    store(&mut region, 15 * page(), 2);
    truncate(&path, 2 * page());
    assert!(matches!(region.control().prefetch(..4 * page()), Err(Error::Truncated { .. })));
    assert!(matches!(region.control().flush(), Err(Error::Truncated { .. })));
    assert_eq!((load(&region, page()), load(&region, 15 * page())), (1, 2));
    assert_eq!(fs::metadata(&path).unwrap().len(), 2 * page() as u64);
    truncate(&path, 16 * page());
    region.control().flush().unwrap();
    assert_eq!(fs::read(&path).unwrap()[15 * page()], 2);
}

#[test]
fn only_readers_map_a_file_together() {
    require_userfaultfd!();
    let ((_directory, path), pager) = (file(b"abc"), pager(8));
    let options = RegionOptions::new(2);
    // SAFETY: nothing writes to the file.
    let read = || unsafe { pager.vm_map_read_only(&path, &policy("fifo"), &options) };
    let readers = [read().unwrap(), read().unwrap()];
    assert!(readers.iter().all(|reader| reader[..] == *b"abc"));
    assert!(matches!(try_map(&pager, &path, "fifo", &options), Err(Error::Locked(_))));
    drop(readers);
    let _writer = try_map(&pager, &path, "fifo", &options).unwrap();
    assert!(matches!(read(), Err(Error::Locked(_))));
}
