//! The program's streams, signals and status are its own, and it outlives the policy and hipec.

use std::io::{BufRead, BufReader, Lines};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStdout, Stdio};

use crate::support::{FLAGS, NEARLY_ALL, Pass, Place};

/// Starts hipec as the leader of a process group, and gives the program's lines.
fn start(place: &Place, arguments: &str) -> (Child, Lines<BufReader<ChildStdout>>) {
    let mut shell = place.shell(&format!("exec hipec exec {arguments}"));
    shell.process_group(0).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = shell.spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines();
    (child, lines)
}

#[test]
fn streams_and_status_pass_through() {
    let place = Place::new();
    let script = "head -c 1 data.bin >/dev/null; tr a-z A-Z; echo \"$1\" >&2; exit 42";
    let result =
        place.run(&format!("echo in | hipec exec lru -q {FLAGS} -- sh -c '{script}' sh --help"));
    assert_eq!(result, (Some(42), "IN\n".into(), "--help\n".into()));
    for (name, signal) in [("TERM", 15), ("KILL", 9), ("PIPE", 13)] {
        let (mut hipec, _) = start(&place, &format!("lru {FLAGS} -- sh -c 'kill -{name} $$'"));
        assert_eq!(hipec.wait().unwrap().signal(), Some(signal));
    }
}

#[test]
fn the_program_inherits_what_it_would_without_hipec() {
    let place = Place::new();
    let show = "sh -c 'exec grep -E \"^(Sig[BI]|Max open)\" /proc/self/status /proc/self/limits'";
    for before in ["", "trap '' HUP PIPE; ulimit -S -n 100;", "exec <&-;"] {
        for program in [show, "ls /proc/self/fd"] {
            let steered = place.run(&format!("{before} hipec exec lru {FLAGS} -- {program}")).1;
            assert_eq!(steered, place.ok(&format!("{before} {program}")));
        }
    }
}

#[test]
fn each_signal_reaches_the_program_once() {
    let place = Place::new();
    // Real-time signals queue, so a second copy could not hide behind the first.
    let source = "#include <signal.h>\n#include <stdio.h>\n
        int main(void) {
            sigset_t all;
            sigfillset(&all);
            sigprocmask(SIG_BLOCK, &all, 0);
            for (int signal = 0; printf(\"%d\\n\", signal), !fflush(stdout) && signal != SIGTERM;) {
                sigwait(&all, &signal);
            }
            return 3;
        }";
    place.compile("listen", "", source);
    let (mut hipec, mut lines) = start(&place, &format!("lru {FLAGS} -- ./listen"));
    assert_eq!(lines.next().unwrap().unwrap(), "0");
    for (signal, to) in [(2, ""), (40, "-"), (41, ""), (42, "-"), (43, ""), (20, ""), (15, "")] {
        place.ok(&format!("sleep 0.1; kill -{signal} {to}{}", hipec.id()));
        assert_eq!(lines.next().unwrap().unwrap(), signal.to_string());
    }
    assert_eq!(hipec.wait().unwrap().code(), Some(3));
}

#[test]
fn the_job_stops_and_continues_as_one() {
    let place = Place::new();
    let (mut hipec, mut lines) =
        start(&place, &format!("lru {FLAGS} -- sh -c 'echo $$; exec sleep 60'"));
    let (id, program) = (hipec.id(), lines.next().unwrap().unwrap());
    for (signal, state) in [("TSTP", "T"), ("CONT", "S")] {
        let both =
            format!("[ $(cat /proc/{id}/stat /proc/{program}/stat | grep -c ') {state}') = 2 ]");
        place.ok(&format!(
            "kill -{signal} {id}; for n in $(seq 200); do {both} && exit; sleep 0.05; done; false"
        ));
    }
    place.ok(&format!("kill {id}"));
    assert_eq!(hipec.wait().unwrap().signal(), Some(15));
}

#[test]
fn the_program_goes_on_when_hipec_is_killed() {
    let place = Place::with_subject();
    for way in ["map", "pread"] {
        let script = format!("./subject {way} data.bin forward 8; exec sh -c \"echo end\" 2>&1");
        let (mut hipec, mut lines) = start(&place, &format!("lru {FLAGS} -- sh -c '{script}'"));
        let first = Pass::parse(&lines.next().unwrap().unwrap());
        hipec.kill().and_then(|()| hipec.wait()).unwrap();
        let mut rest: Vec<_> = lines.map(Result::unwrap).collect();
        assert_eq!((rest.pop().unwrap().as_str(), rest.len()), ("end", 7));
        assert!(rest.iter().all(|line| Pass::parse(line).sum == first.sum));
        assert!(Pass::parse(&rest[6]).cached >= NEARLY_ALL, "{way}: {rest:?}");
    }
}

#[test]
fn the_program_goes_on_when_hipec_is_stopped() {
    let place = Place::new();
    let script = "kill -STOP $PPID; cksum data.bin; kill -CONT $PPID";
    let (code, output, messages) =
        place.run(&format!("hipec exec lru {FLAGS} -- sh -c '{script}'"));
    assert_eq!((code, output), (Some(0), place.ok("cksum data.bin")));
    assert!(messages.contains("hipec was stopped or too slow"), "{messages}");
}

#[test]
fn the_program_goes_on_when_the_policy_fails() {
    let place = Place::with_subject();
    let sum = place.passes("./subject map data.bin forward 1")[0].sum;
    let victim =
        "Page Victim() { while (spins != -1) spins += 2; return de_queue_head(_active_queue); }";
    place.write("stuck.hpc", format!("import \"demand\"; int spins; {victim}"));
    let (code, output, messages) =
        place.run(&format!("hipec exec stuck.hpc {FLAGS} -- ./subject map data.bin forward 4"));
    assert!(messages.contains("the program goes on under the kernel's paging"), "{messages}");
    let last = Pass::parse(output.lines().nth(3).unwrap());
    assert_eq!((code, last.sum), (Some(0), sum));
    assert!(last.cached >= NEARLY_ALL, "{last:?}");
    assert_eq!(place.report()["fell_back"], true);
}

#[test]
fn threads_can_be_cancelled_and_can_all_exit() {
    let place = Place::new();
    let source =
        "#include <fcntl.h>\n#include <pthread.h>\n#include <sys/mman.h>\n#include <unistd.h>\n
        static int ends[2];
        static void *block(void *byte) { return (void *)read(ends[0], byte, 1); }
        int main(void) {
            pthread_t thread;
            void *result;
            volatile char *mapped = mmap(0, 1, PROT_READ, MAP_SHARED, open(\"data.bin\", 0), 0);
            char byte = *mapped + pipe(ends);
            pthread_create(&thread, 0, block, &byte);
            pthread_cancel(thread);
            if (pthread_join(thread, &result) || result != PTHREAD_CANCELED) return 1;
            pthread_exit(0);
        }";
    place.compile("leave", "", source);
    place.ok(&format!("timeout -s KILL 20 hipec exec lru {FLAGS} -- ./leave"));
}
