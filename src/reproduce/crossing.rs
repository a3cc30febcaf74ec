//! Table 4 of the HiPEC paper: interpreting a fault, against crossing into another domain.

use std::io::{self, Read, Write};
use std::process::{Child, Command, Stdio};

use hipec_vm::native;

use super::overhead::{FAULTS, dedicated};
use super::timing::{medians, time};
use super::{Experiment, Figure, Result, Row, Setup, interpreted};

pub(super) const EXPERIMENT: Experiment = Experiment {
    name: "crossing",
    title: "A simple fault, a null system call and a round trip (HiPEC, Table 4)",
    method: "A simple fault is second chance's PageFault with a frame free, and no page table. The \
        system call is getppid. The round trip is one byte to another process and back, through \
        pipes. Times are medians of 15 batches.",
    run,
};

const TRIALS: usize = 15;
/// Few enough that the free queue stays above its reserve.
const SIMPLE_FAULTS: u32 = FAULTS - FAULTS / 16;
const ROUND_TRIPS: u32 = 20;

/// Copies standard input to standard output a byte at a time: the far end of the round trip.
pub fn echo() -> io::Result<()> {
    let mut out = io::stdout().lock();
    io::stdin()
        .lock()
        .bytes()
        .try_for_each(|byte| out.write_all(&[byte?]).and_then(|()| out.flush()))
}

fn run(setup: &Setup) -> Result<Vec<Row>> {
    let program = interpreted("second-chance")?;
    let mut commands = 0;
    let [fault] = medians(TRIALS, || {
        let (mut manager, region) = dedicated(&program, FAULTS)?;
        let (total, result) =
            time(|| native::interpreted_faults(&mut manager, region, SIMPLE_FAULTS.into()));
        result?;
        commands = manager.stats(region).commands.div_ceil(SIMPLE_FAULTS.into());
        Ok([total / f64::from(SIMPLE_FAULTS)])
    })?;
    let row = |label: &str, ours: Option<f64>, published| {
        let row = ours.map_or(Row::not_redone(label), |ours| Row::timed(label, Figure::Time(ours)));
        row.beside(Figure::Time(published))
    };
    Ok(vec![
        Row::counted("commands in a simple fault", commands).equal_to(3),
        row("a simple fault's interpretation", Some(fault), 150.0),
        row("a null system call", system_call(), 19e3),
        row("a round trip between two processes", round_trip(setup), 292e3),
    ])
}

#[cfg(unix)]
fn system_call() -> Option<f64> {
    const CALLS: u32 = 1000;
    let calls = || (0..CALLS).map(|_| std::os::unix::process::parent_id()).max();
    medians(TRIALS, || Ok([time(calls).0 / f64::from(CALLS)])).ok().map(|[time]| time)
}

#[cfg(not(unix))]
fn system_call() -> Option<f64> {
    None
}

/// `None` where no process can be started.
fn round_trip(setup: &Setup) -> Option<f64> {
    let (program, arguments) = setup.echo_command.split_first()?;
    let mut command = Command::new(program);
    let mut child =
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().ok()?;
    let time = converse(&mut child);
    // Its input has been closed, so it ends.
    child.wait().ok()?;
    time
}

fn converse(child: &mut Child) -> Option<f64> {
    let (mut to, mut from) = (child.stdin.take()?, child.stdout.take()?);
    let mut trip = |_| to.write_all(b"?").and_then(|()| from.read_exact(&mut [0]));
    let times = medians(TRIALS, || {
        let (total, result) = time(|| (0..ROUND_TRIPS).try_for_each(&mut trip));
        result?;
        Ok([total / f64::from(ROUND_TRIPS)])
    });
    times.ok().map(|[time]| time)
}
