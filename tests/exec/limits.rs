//! What cannot be steered is said, and what cannot be run is refused.

use crate::support::{FILE, FLAGS, Place, has};

#[track_caller]
fn warns(place: &Place, script: &str, words: &str) {
    let (code, _, messages) = place.run(script);
    assert!(code == Some(0) && messages.contains(words), "{script}: {code:?}\n{messages}");
}

#[test]
fn files_that_cannot_be_steered_are_named() {
    let place = Place::new();
    let exec = format!("hipec exec lru {FLAGS} --");
    warns(&place, &format!("{exec} true"), "no file matched `*.bin`");
    warns(&place, &format!("{exec} true"), "hipec: nothing was steered");
    warns(&place, &format!("{exec} sh -c ': <data.bin'"), "hipec saw no read");
    warns(&place, &format!("{exec} dd if=data.bin of=/dev/null bs=1M iflag=direct"), "O_DIRECT");
    assert_eq!(place.count("references"), 0);
    assert!(place.report()["warnings"][0].as_str().unwrap().starts_with("data.bin cannot be"));
    if has("test \"$(stat -f -c %T /dev/shm)\" = tmpfs") {
        let file = tempfile::Builder::new().suffix(".bin").tempfile_in("/dev/shm").unwrap();
        warns(&place, &format!("{exec} cat {}", file.path().display()), "it is on tmpfs");
    }
}

#[test]
fn programs_that_cannot_be_steered_are_named() {
    let place = Place::new();
    let exec = format!("hipec exec lru {FLAGS} --");
    place.compile("alone", "-static", "int main(void) { return 0; }");
    place.ok("echo '#!./alone' >script && chmod +x script");
    for program in ["./alone", "./script", "sh -c './alone; :'"] {
        warns(&place, &format!("{exec} {program}"), "cannot be steered: it is statically linked");
    }
    warns(&place, &format!("{exec} env -i /bin/true"), "without LD_PRELOAD");
    // The child says when it has read the file, and then waits until hipec has ended.
    let parent = "(read x <data.bin; echo >ready; read x <ended) & read x <ready";
    warns(&place, &format!("mkfifo ready ended; {exec} sh -c '{parent}'; echo >ended"), "outlived");
    if has("test $(id -u) = 0") {
        place.ok("cp /bin/true other && chown 65534 other && chmod u+s other");
        warns(&place, &format!("{exec} ./other"), "it is set-uid");
    }
}

#[test]
fn pages_that_another_process_holds_are_reported() {
    let place = Place::with_subject();
    let source = "#include <fcntl.h>\n#include <sys/mman.h>\n#include <unistd.h>\n
        int main(void) {
            mmap(0, 16 << 20, PROT_READ, MAP_SHARED | MAP_POPULATE, open(\"data.bin\", 0), 0);
            return close(1) || pause();
        }";
    place.compile("hold", "", source);
    let script = format!(
        "mkfifo ready; ./hold >ready & cat ready
        hipec exec lru {FLAGS} -- ./subject read data.bin forward 2; kill $!"
    );
    warns(&place, &script, "of data.bin could not be dropped: another process holds");
    assert_eq!(place.count("peak_bytes"), FILE * 1024);
}

#[test]
fn unseen_reads_are_reported_and_slow_ones_are_not() {
    let place = Place::new();
    // hipec's library calls this one, so it hears of each read long after the pages have come in.
    let slow = "#include <sys/syscall.h>\n#include <unistd.h>\n
        ssize_t read(int file, void *to, size_t length) {
            ssize_t result = syscall(SYS_read, file, to, length);
            usleep(40000);
            return result;
        }";
    place.compile("slow.so", "-shared -fPIC", slow);
    let dd = "dd if=data.bin of=/dev/null bs=1M";
    place.write("slow", format!("LD_PRELOAD=$LD_PRELOAD:./slow.so exec {dd}"));
    place.ok(&format!("hipec exec lru {FLAGS} -- sh slow"));
    assert_eq!(place.count("references"), FILE / 4);
    place.uncache("data.bin");
    let script = format!("hipec exec lru {FLAGS} -- sh -c '{dd} count=1; env -i {dd}'");
    warns(&place, &script, "without a reference that hipec could see");
}

#[test]
fn a_budget_that_the_machine_cannot_hold_is_reported_at_once() {
    let place = Place::new();
    // This library shows hipec a machine with 12 MiB available.
    place.write("meminfo", "MemAvailable: 12288 kB\n");
    let source = "#include <fcntl.h>\n#include <string.h>\n
        int open64(const char *path, int flags, int mode) {
            return openat(AT_FDCWD, strcmp(path, \"/proc/meminfo\") ? path : \"meminfo\", flags, mode);
        }";
    place.compile("small.so", "-shared -fPIC", source);
    let exec = "LD_PRELOAD=./small.so hipec exec mru --files '*.bin' --report report.json";
    let words = "the budget is more than 90% of the 12 MiB";
    let program = "sh -c 'cksum data.bin; echo end >&2'";
    for memory in ["91%", "1GiB"] {
        let (_, _, messages) = place.run(&format!("{exec} -m {memory} -- {program}"));
        assert!(messages.split_once("\nend\n").unwrap().0.contains(words), "{messages}");
        assert!(place.report()["warnings"][0].as_str().unwrap().starts_with(words));
    }
    place.ok(&format!("{exec} -m 90% -- {program}"));
    assert_eq!(place.count("memory_bytes"), 12 * 256 * 9 / 10 * 4096);
    place.ok(&format!("truncate -s 10M data.bin; {exec} -m 1GiB -- {program}"));
}

#[test]
fn mistakes_are_refused_before_the_program_starts() {
    let place = Place::new();
    for (arguments, code, words) in [
        ("lru -m 0 --files x", 2, "must make from 1 to"),
        ("lru -m 101% --files x", 2, "at most 100%"),
        ("lru -m lots --files x", 2, "is not a size"),
        ("lru -m 1MiB --files x --page-size 512", 2, "at least the kernel's"),
        ("lru -m 1MiB --files 'a['", 2, "is not a pattern"),
        ("lru -m 1MiB --files x --set depth=1", 2, "no parameter `depth`"),
        ("lru -m 1MiB --files x --record -", 2, "standard output is the program's"),
        ("lru -m 1MiB --files x --record a --report ./a", 2, "the same file"),
        ("lru -m 1MiB --files data.bin --record data.bin", 2, "is an input"),
        ("lru -m 1MiB --files x --report no/such", 1, "cannot write no/such"),
        ("opt -m 1MiB --files x", 1, "future references are not known"),
    ] {
        let (status, output, messages) = place.run(&format!("hipec exec {arguments} -- echo ran"));
        assert!(messages.contains(words), "{arguments}: {messages}");
        assert_eq!((status, output.as_str()), (Some(code), ""), "{arguments}");
    }
    assert_eq!(place.run(&format!("hipec exec lru {FLAGS} -- ./absent")).0, Some(127));
    assert_eq!(place.run(&format!("hipec exec lru {FLAGS} -- ./data.bin")).0, Some(126));
}
