//! The supervisor, from the bottom up:
//!
//! - `sys`, `blocks`, `budget`: system calls, sets of blocks, and the sizes that follow from the budget.
//! - `library`, `channel`, `child`, `binary`, `patterns`: starting the program and talking to it.
//! - `file`, `cache`, `streams`, `process`: what is known of the page cache and the page tables.
//! - `policy`: the frame manager, and the trace of what it is shown.
//! - `supervisor`: the loop that joins them.
//!
//! `sqlite` starts a program in the same way, and needs none of the rest.

mod binary;
mod blocks;
mod budget;
mod cache;
mod channel;
mod child;
mod file;
mod library;
mod patterns;
mod policy;
mod process;
pub(crate) mod sqlite;
mod streams;
mod supervisor;
mod sys;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Release;
use std::thread;

use hipec_vm::VerifiedProgram;

use crate::{Error, Event, Options, Outcome};
use budget::Budget;
use channel::Channel;
use child::Child;
pub(crate) use child::{die_as, forget_sigpipe};
use patterns::Patterns;
use policy::Policy;
use supervisor::Supervisor;

pub(crate) fn run(
    program: &VerifiedProgram,
    options: &Options,
    mut command: Command,
    observer: &mut dyn FnMut(Event<'_>),
) -> Result<Outcome, Error> {
    let failed = |action| move |cause| Error::System { action, cause };
    let budget = Budget::new(options, sys::block_size())?;
    let here = std::env::current_dir().unwrap_or_default();
    let patterns = Patterns::new(&options.files, &here)?;
    let policy = Policy::new(program, options, budget, observer)?;
    let library = library::install().map_err(failed("keep the library that is preloaded"))?;
    let channel = Channel::new().map_err(failed("make memory to share with the program"))?;
    library::preload(&mut command, &library, &channel.address());

    let mut supervisor = Supervisor::new(&channel, policy, patterns, here);
    let name = PathBuf::from(command.get_program());
    supervisor.check_program(&name, command.get_current_dir().unwrap_or(Path::new(".")), 0);
    let read_before = sys::bytes_read();
    let child = Child::start(command).map_err(|cause| Error::Start { program: name, cause })?;
    sys::raise_file_limit();
    sys::make_prompt(0);

    let ended = AtomicBool::new(false);
    let (status, read_by_program) = thread::scope(|scope| {
        let waiter = scope.spawn(|| {
            let result = child.wait();
            ended.store(true, Release);
            channel.wake();
            result
        });
        supervisor.run(&ended);
        waiter.join().expect("waiting does not panic")
    })
    .map_err(failed("wait for the program"))?;
    Ok(supervisor.finish(status, read_by_program + sys::bytes_read() - read_before))
}
