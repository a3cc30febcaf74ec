//! The `hipec` binary.

use std::process::ExitCode;

use hipec::command_line;

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: command_line::HugePages = command_line::HugePages;

fn main() -> ExitCode {
    command_line::main(&std::env::args_os().skip(1).collect::<Vec<_>>()).into()
}
