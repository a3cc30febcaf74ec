//! Real programs give the same output with and without hipec.

use crate::support::{Place, has};

/// Runs `script` plainly and under two policies, each of which must have evicted pages.
#[track_caller]
fn same_output(place: &Place, files: &str, script: &str) {
    place.write("script", script);
    let expected = place.ok("sh script");
    assert!(!expected.is_empty());
    for policy in ["mru", "sieve"] {
        let flags = format!("--memory 2MiB --files {files} --report report.json");
        assert_eq!(place.ok(&format!("hipec exec {policy} {flags} -- sh script")), expected);
        assert!(place.count("faults") > 2 * place.count("frames"), "{}", place.report());
    }
}

#[test]
fn grep_and_a_pipeline() {
    let place = Place::new();
    place.ok("seq 900000 >numbers.txt");
    same_output(&place, "numbers.txt", "grep -c '7.*7.*7' numbers.txt");
    let pipeline = "tac numbers.txt | paste - numbers.txt | sed -n '/12345/p' | sort | cat - numbers.txt | cksum";
    same_output(&place, "'*.txt'", pipeline);
}

#[test]
fn sqlite() {
    if !has("command -v sqlite3") {
        return;
    }
    for settings in
        ["PRAGMA mmap_size = 0", "PRAGMA mmap_size = 1000000000; PRAGMA journal_mode = WAL"]
    {
        let script = format!(
            "rm -f shop.db*; sqlite3 shop.db \"{settings}; PRAGMA cache_size = 50;
            CREATE TABLE t AS SELECT value AS id, printf('%0900d', value * value) AS text
                FROM generate_series(1, 6000);
            UPDATE t SET text = id || text WHERE id % 7 = 0; DELETE FROM t WHERE id % 5 = 0; VACUUM;
            SELECT count(*), sum(length(text)), hex(sha3(group_concat(text))) FROM t;
            PRAGMA integrity_check\""
        );
        same_output(&Place::new(), "'shop.db*'", &script);
    }
}

#[test]
fn numpy_memmap() {
    if !has("python3 -c 'import numpy'") {
        return;
    }
    let place = Place::new();
    let program = "
import numpy
data = numpy.memmap('data.bin', numpy.uint64, 'r')
changed = numpy.memmap('data.bin', numpy.uint64, 'c')
changed[::50000] = 1
out = numpy.memmap('out.bin', numpy.uint64, 'w+', shape=len(data) // 4)
out[:] = data[::-4]
print(data.sum(), changed.sum(), out.sum(), numpy.fromfile('out.bin', numpy.uint64).sum())";
    place.write("program.py", program);
    same_output(&place, "'*.bin'", "python3 program.py");
}

#[test]
fn an_lmdb_reader_beside_a_writer() {
    if !has("python3 -c 'import lmdb'") {
        return;
    }
    let place = Place::new();
    // The reader must see each of the writer's rounds, through pages that it has mapped before.
    let program = "
import lmdb, subprocess, sys, zlib
store = lmdb.open('store', map_size=1 << 28)
if sys.argv[1:]:
    with store.begin(write=True) as change:
        for key in range(600):
            change.put(b'%04d' % key, (sys.argv[1] + str(key)).encode() * 900)
    sys.exit()
for round in 'abcd':
    subprocess.run([sys.executable, sys.argv[0], round], check=True)
    with store.begin() as view:
        print(zlib.crc32(b''.join(value for _, value in view.cursor())))";
    place.write("program.py", program);
    same_output(&place, "data.mdb", "rm -rf store; python3 program.py");
}
