//! Runs the command's code on a thread of its own, while the calling one waits for Ctrl-C.

use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{panic, thread};

use hipec::command_line::{Caller, Failure, References};
use pyo3::prelude::*;

use crate::arrays::Arrays;
use crate::program::Program;

/// How often Python's signal handlers get to run.
const POLL: Duration = Duration::from_millis(50);
/// How long stopped work has to end. Work that takes longer, such as a read from an idle pipe, is
/// left to end by itself.
const GRACE: Duration = Duration::from_millis(500);
/// As much as the command has on its main thread.
const STACK_BYTES: usize = 8 << 20;

/// What a call came to. `hipec._errors.unwrap` turns it into warnings and an exception.
pub(crate) type Outcome<T> = (Option<T>, Vec<String>, Option<(String, String)>);

pub(crate) fn outcome<T>(caller: &Caller, result: Result<T, Failure>) -> Outcome<T> {
    match result {
        Ok(value) => (Some(value), caller.take_messages(), None),
        Err(it) => (None, caller.take_messages(), Some((format!("{:?}", it.kind), it.message))),
    }
}

/// Runs a subcommand, and gives what it printed even if it failed.
#[pyfunction]
pub(crate) fn subcommand(
    py: Python<'_>,
    args: Vec<OsString>,
    inputs: HashMap<OsString, Py<Arrays>>,
    policies: HashMap<OsString, Py<Program>>,
) -> PyResult<(Vec<u8>, Outcome<()>)> {
    let shared = |arrays: &Py<Arrays>| Arc::new(arrays.get().clone()) as Arc<dyn References>;
    let mut caller = Caller::default();
    caller.inputs = Arc::new(inputs.iter().map(|(key, it)| (key.clone(), shared(it))).collect());
    caller.policies =
        Arc::new(policies.into_iter().map(|(key, it)| (key, it.get().policy.clone())).collect());
    let done = interruptibly(py, &caller, move |caller| {
        let mut printed = Vec::new();
        let result = caller.run(&args, &mut printed);
        (printed, outcome(caller, result))
    });
    inputs.values().for_each(|arrays| arrays.get().release());
    done
}

/// Does `work` without the GIL, and stops it if a signal's handler raises an exception.
pub(crate) fn interruptibly<T: Send + 'static>(
    py: Python<'_>,
    caller: &Caller,
    work: impl FnOnce(&Caller) -> T + Send + 'static,
) -> PyResult<T> {
    let (sender, mut receiver) = mpsc::channel();
    let workers_own = caller.clone();
    let builder = thread::Builder::new().name("hipec".into()).stack_size(STACK_BYTES);
    let worker = builder.spawn(move || _ = sender.send(work(&workers_own)))?;
    let mut wait = |time| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(time))
    };
    loop {
        match wait(POLL) {
            Ok(value) => return Ok(value),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => {
                panic::resume_unwind(py.detach(|| worker.join()).expect_err("it sent nothing"))
            }
        }
        if let Err(error) = py.check_signals() {
            caller.stop.store(true, Relaxed);
            _ = wait(GRACE);
            return Err(error);
        }
    }
}
