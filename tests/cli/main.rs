//! The `hipec` binary, run as a user runs it.

mod compare;
mod debugging;
mod docs;
mod errors;
mod explain;
mod files;
mod manual;
mod run;
mod sample;
mod sandbox;
mod sizes;
mod stats;
mod times;
mod tune;

use sandbox::Sandbox;

/// The reference string of Belady's anomaly.
const TEXTBOOK: &str = "--refs 1,2,3,4,1,2,5,1,2,3,4,5";

/// A policy that verifies, and fails at the first fault that finds memory full.
const FAILING: &str = "Event PageFault() {\n    return de_queue_head(_free_queue);\n}\n";
