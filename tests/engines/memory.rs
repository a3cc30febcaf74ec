//! The JIT's memory, and systems that forbid it.

use std::os::unix::process::CommandExt;
use std::process::{Command, Output};

#[test]
fn no_memory_is_both_writable_and_executable() {
    let _policy = hipec::load("arc").unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let anonymous = maps.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let modes: Vec<_> = anonymous.filter(|it| it.len() == 5).map(|it| it[1]).collect();
    assert!(modes.contains(&"r-xp") && !modes.iter().any(|mode| mode.contains("wx")), "{maps}");
}

/// Runs the command in a process that may not make memory executable, if the kernel has that rule.
fn without_executable_memory(flags: &[&str]) -> Option<Output> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hipec"));
    command.args(["run", "lru", "--refs", "1,2,3,1", "--frames", "2", "--json"]).args(flags);
    let forbid = || {
        let (rule, none) = (libc::PR_MDWE_REFUSE_EXEC_GAIN as libc::c_ulong, 0 as libc::c_ulong);
        // SAFETY: it takes only numbers, and affects only the child.
        match unsafe { libc::prctl(libc::PR_SET_MDWE, rule, none, none, none) } {
            0 => Ok(()),
            _ => Err(std::io::Error::last_os_error()),
        }
    };
    // SAFETY: `forbid` makes one system call, which is safe after a fork.
    unsafe { command.pre_exec(forbid) }.output().ok()
}

#[test]
fn the_interpreter_serves_a_process_that_may_not_have_executable_memory() {
    let Some(by_default) = without_executable_memory(&[]) else {
        return eprintln!("skipped: this needs Linux 6.3");
    };
    assert!(String::from_utf8_lossy(&by_default.stdout).contains("\"faults\":4"));
    let asked_for = without_executable_memory(&["--engine", "jit"]).unwrap();
    assert_eq!(asked_for.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&asked_for.stderr).contains("no executable memory"));
}
