//! Real memory under the shipped policies and hostile ones.
#![cfg(target_os = "linux")]

/// Ends the test early, and says so, where there is no userfaultfd.
macro_rules! require_userfaultfd {
    () => {
        if !crate::support::has_userfaultfd() {
            return;
        }
    };
}

mod bounds;
mod command;
mod concurrency;
mod durability;
mod examples;
mod failing_disk;
mod hints;
mod kernel;
mod process;
mod shapes;
mod sigbus_chain;
mod signals;
mod simulator;
mod stress;
mod support;
mod system_calls;
mod threads;
