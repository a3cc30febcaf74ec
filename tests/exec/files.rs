//! Files that are many, are written, grow, shrink, or change their names.

use crate::support::{BUDGET, FILE, FLAGS, Place, SLACK};

#[test]
fn several_files_and_programs_share_the_budget() {
    let place = Place::new();
    place.ok("split -b 4M --additional-suffix .bin data.bin part- && rm data.bin");
    let script = "for pass in 1 2 3; do for part in part-*; do cksum $part; done; done";
    let steered = place.ok(&format!("hipec exec mru {FLAGS} -- sh -c '{script}'"));
    assert!(place.cached("part-*") <= BUDGET + SLACK);
    assert_eq!(steered, place.ok(script));
    assert_eq!(place.report()["regions"].as_array().unwrap().len(), 4);
    assert_eq!(place.count("references"), 3 * FILE / 4);
    assert_eq!(place.count("faults"), (FILE + 2 * (FILE - BUDGET)) / 4);
}

#[test]
fn a_file_that_is_written_stays_in_the_budget_and_loses_nothing() {
    let place = Place::new();
    place.ok("mv data.bin source");
    place.compile(
        "store",
        "",
        "#include <fcntl.h>\n#include <sys/mman.h>\n#include <unistd.h>\n
        int main(void) {
            int size = 16 << 20, from = open(\"source\", O_RDONLY);
            int to = open(\"out.bin\", O_RDWR | O_CREAT, 0644);
            char *mapped = mmap(0, size, PROT_READ | PROT_WRITE, MAP_SHARED, to, 0);
            for (int at = 0; at < size; at += 65536) {
                if (ftruncate(to, at + 65536) || read(from, mapped + at, 65536) != 65536) return 1;
            }
        }",
    );
    let writers = ["dd if=source of=out.bin bs=16M", "dd if=source of=out.bin bs=4K", "./store"];
    for (writer, policy) in writers.into_iter().zip(["lru", "mru", "clock"]) {
        place.ok(&format!("rm -f out.bin; hipec exec {policy} {FLAGS} -- {writer}"));
        assert!(place.cached("out.bin") <= BUDGET + SLACK, "{writer}");
        assert!(writer == "./store" || place.count("page_outs") >= (FILE - BUDGET) / 4, "{writer}");
        place.ok("cmp source out.bin");
    }
}

#[test]
fn a_long_transfer_with_several_buffers_stays_in_the_budget() {
    let place = Place::new();
    place.compile("vectors", "", include_str!("vectors.c"));
    for way in 0..3 {
        place.uncache("data.bin");
        place.ok(&format!("rm -f out.bin; hipec exec lru {FLAGS} -- ./vectors {way}"));
        assert!(place.count("peak_bytes") / 1024 <= BUDGET + SLACK, "{way}: {}", place.report());
        assert_eq!(place.count("faults"), 2 * FILE / 4, "{way}");
        place.ok("cmp data.bin out.bin");
    }
}

#[test]
fn pages_that_no_longer_exist_give_their_frames_back() {
    let place = Place::new();
    place.ok("head -c 8M data.bin >second.bin");
    for removal in ["truncate -s 0 first.bin", "rm first.bin"] {
        place.ok("head -c 10M data.bin >first.bin");
        let script = format!("cksum first.bin; {removal}; cksum second.bin second.bin");
        place.ok(&format!("hipec exec mru {FLAGS} --record trace -- sh -c '{script}'"));
        // MRU would never evict the dead pages, and so would miss the second file every time.
        assert_eq!(place.count("faults"), (18 << 10) / 4, "{removal}");
        assert_eq!(place.ok("grep -c '^@remove' trace"), "1\n", "{removal}");
        let replays = place.ok("hipec compare trace --policies mru,opt --frames 10MiB --json");
        assert_eq!(replays.matches("\"faults\":4608,").count(), 2, "{removal}: {replays}");
    }
}

#[test]
fn deleted_files_are_let_go_while_the_program_runs() {
    let place = Place::new();
    let script = "for n in $(seq 80); do echo >$n.bin; done; rm [0-9]*.bin
        while ls -l /proc/$PPID/fd 2>&1 | grep -q \"bin (deleted)\"; do sleep 0.02; done";
    place.ok(&format!("timeout 60 hipec exec lru {FLAGS} -- sh -c '{script}'"));
    assert_eq!(place.report()["regions"].as_array().unwrap().len(), 80);
}

#[test]
fn a_file_stays_steered_when_it_is_renamed_or_deleted() {
    let place = Place::new();
    let script = "exec 3<data.bin; mv data.bin moved; cksum moved; rm moved; sleep 0.1; cksum <&3";
    place.ok(&format!("hipec exec mru {FLAGS} -- sh -c '{script}'"));
    assert_eq!(place.count("references"), 2 * FILE / 4);
    assert_eq!(place.count("faults"), (2 * FILE - BUDGET) / 4);
}

#[test]
fn a_symbolic_link_matches_by_its_own_name() {
    let place = Place::new();
    place.ok("mv data.bin blob && mkdir models && ln -s ../blob models/link.bin");
    for files in ["'*.bin'", "'models/*'", "models/link.bin", "'~/models/*'", "models", "blob"] {
        place.ok(&format!("HOME=$PWD hipec exec lru -m 50% --files {files} --page-size 4KiB --report report.json -- cksum models/link.bin"));
        assert_eq!(place.count("references"), FILE / 4, "{files}");
    }
}

#[test]
fn memory_that_takes_a_mappings_place_is_left_alone() {
    let place = Place::new();
    place.compile("remap", "", include_str!("remap.c"));
    place.ok(&format!("hipec exec clock {FLAGS} -- ./remap"));
    assert!(place.count("faults") > 3 * FILE / 4);
}
