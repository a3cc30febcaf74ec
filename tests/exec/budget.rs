//! The policy decides what is read again, and the cache stays within the budget.

use crate::support::{BUDGET, FILE, FLAGS, NEARLY_ALL, Pass, Place, SLACK, has};

/// Runs `subject` with and without hipec, checks what must always hold, and gives the last pass.
#[track_caller]
fn last_pass(place: &Place, policy: &str, way: &str, pattern: &str) -> Pass {
    let subject = format!("./subject {way} data.bin {pattern} 2");
    let mut passes = place.passes(&format!("hipec exec {policy} {FLAGS} -- {subject}"));
    let case = format!("{policy} {way} {pattern}: {passes:?} {}", place.report());
    let peak = place.count("peak_bytes") / 1024;
    assert!(peak >= BUDGET && place.cached("data.bin") <= BUDGET + SLACK, "{case}");
    // More workers than cores can get further ahead of hipec, for as long as it is not run.
    if !["threads", "forks"].contains(&way) {
        let most = passes.iter().map(|pass| pass.cached).fold(peak, u64::max);
        assert!(most <= BUDGET + SLACK, "{case}");
    }
    let read: u64 = passes.iter().map(|pass| pass.read).sum();
    assert!(place.count("disk_read_bytes") / 1024 >= read, "{case}");
    let plain = place.passes(&subject);
    assert!(passes.iter().map(|it| it.sum).eq(plain.iter().map(|it| it.sum)), "{case}");
    place.uncache("data.bin");
    passes.pop().unwrap()
}

#[track_caller]
fn check_scan(place: &Place, way: &str, pattern: &str, flags: &str) {
    let mru = last_pass(place, &format!("mru {flags}"), way, pattern).read;
    assert!((FILE / 4..FILE / 2).contains(&mru), "{way} {pattern}: {mru}");
    let lru = last_pass(place, &format!("lru {flags}"), way, pattern).read;
    assert!((FILE * 8 / 10..FILE * 12 / 10).contains(&lru), "{way} {pattern}: {lru}");
}

#[test]
fn mru_keeps_most_of_a_mapped_scan_and_lru_none() {
    let place = Place::with_subject();
    for (way, pattern) in [("map", "forward"), ("map", "backward"), ("populate", "forward")] {
        check_scan(&place, way, pattern, "");
    }
    check_scan(&place, "map", "backward", "--page-size 256KiB");
}

#[test]
fn mru_keeps_most_of_a_scan_that_reads_and_lru_none() {
    let place = Place::with_subject();
    for (way, pattern) in [("read", "forward"), ("pread", "backward"), ("stdio", "forward")] {
        check_scan(&place, way, pattern, "");
        assert_eq!(place.count("references"), 2 * FILE / 4, "{way}");
    }
}

#[test]
fn threads_and_children_share_the_budget() {
    let place = Place::with_subject();
    for way in ["threads", "forks"] {
        // What is read again depends on how the workers are scheduled, so it is not checked.
        last_pass(&place, "mru", way, "forward");
        // Each worker has a third of the file, so the policy has seen them all.
        assert!(place.count("faults") > FILE / 4 * 9 / 10, "{way}: {}", place.report());
    }
}

#[test]
fn private_changes_survive_eviction() {
    assert!(last_pass(&Place::with_subject(), "lru", "private", "forward").read > FILE / 2);
}

#[test]
fn random_references_read_no_more_than_they_use() {
    let place = Place::with_subject();
    // In a smaller file, random references often land side by side and look like a scan.
    place.ok("cat data.bin data.bin data.bin data.bin >large.bin");
    for way in ["map", "pread"] {
        last_pass(&place, "clock", way, "random");
        place.uncache("large.bin");
        let exec = "hipec exec clock --memory 40MiB --files large.bin";
        let passes = place.passes(&format!("{exec} -- ./subject {way} large.bin random 2"));
        // Three references in eight miss.
        assert!(passes[1].read < 4 * FILE / 2, "{way}: {passes:?}");
    }
}

#[test]
fn mapped_hits_keep_a_hot_set_in_memory() {
    let place = Place::with_subject();
    let read = |policy| {
        place.uncache("data.bin");
        let flags = "--memory 6MiB --files data.bin";
        place.passes(&format!("hipec exec {policy} {flags} -- ./subject map data.bin hot 2"))[1]
            .read
    };
    // Keeping the hot eighth leaves seven to read. FIFO reads it again whenever memory turns over.
    assert!(read("fifo") > FILE * 9 / 8);
    for policy in ["lru", "clock", "sieve"] {
        let read = read(policy);
        assert!(read < FILE, "{policy}: {read}");
    }
}

#[test]
fn what_was_cached_or_dirty_before_the_start_is_cut_down() {
    let place = Place::with_subject();
    for way in ["map", "pread"] {
        // Long writes leave dirty pages in large folios, on the file systems that have them.
        place.ok("dd if=data.bin of=copy bs=8M status=none && mv copy data.bin");
        assert!(place.cached("data.bin") >= NEARLY_ALL);
        assert!(last_pass(&place, "mru", way, "forward").read < FILE / 2, "{way}");
    }
}

#[test]
fn nothing_is_dropped_while_everything_fits() {
    let place = Place::with_subject();
    let flags = "--memory 16MiB --files data.bin --report report.json";
    let passes =
        place.passes(&format!("hipec exec mru {flags} -- ./subject map data.bin forward 2"));
    assert!(FILE - passes[1].read >= NEARLY_ALL && place.cached("data.bin") >= NEARLY_ALL);
    assert!((NEARLY_ALL..=FILE).contains(&(place.count("peak_bytes") / 1024)));
    assert_eq!(place.count("faults"), FILE / 4);
}

#[test]
fn a_user_needs_neither_privileges_nor_the_file() {
    if !has("setpriv --reuid 65534 --regid 65534 --clear-groups true") {
        return;
    }
    let place = Place::with_subject();
    // The user may have no way to this directory or to the binary, but can start from here.
    place.ok("cp \"$(command -v hipec)\" . && chmod 755 . hipec subject && chmod 644 data.bin");
    for (owner, way) in [(0, "map"), (0, "pread"), (65534, "map")] {
        place.ok(&format!("chown {owner} data.bin && cat data.bin >/dev/null"));
        let passes = place.passes(&format!(
            "setpriv --reuid 65534 --regid 65534 --clear-groups \
             ./hipec exec mru --memory 10MiB --files '*.bin' -- ./subject {way} data.bin forward 2"
        ));
        assert!((FILE / 8..FILE / 2).contains(&passes[1].read), "{owner} {way}: {passes:?}");
        assert!(place.cached("data.bin") <= BUDGET + SLACK, "{owner} {way}");
    }
}
