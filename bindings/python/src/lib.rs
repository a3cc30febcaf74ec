//! `hipec._native`: the `hipec` command as a function, and the replacer.

mod arrays;
mod call;
mod program;
mod replacer;

use std::ffi::OsString;

use hipec::command_line;
use pyo3::prelude::*;

pyo3::import_exception!(hipec, AllPinnedError);
pyo3::import_exception!(hipec, UsageError);

#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: command_line::HugePages = command_line::HugePages;

/// Runs the command as this process, and gives its exit status. `launcher` starts it again.
#[pyfunction(name = "main")]
fn run_as_process(py: Python<'_>, launcher: Vec<OsString>, args: Vec<OsString>) -> u8 {
    command_line::set_launcher(launcher);
    hipec::exec::forget_sigpipe();
    py.detach(|| command_line::main(&args))
}

/// The compiled part of hipec.
#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        arrays::Arrays,
        call::subcommand,
        program::{Program, load, load_bytes, load_source},
        replacer::Replacer,
        run_as_process,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn add_names(module: &Bound<'_, PyModule>) -> PyResult<()> {
        let names: Vec<_> = hipec::library::POLICIES.iter().map(|it| it.name).collect();
        module.add("BUILT_IN", names)
    }
}
