//! The project's own policies, which serve as seeds, as imports and as well-behaved neighbours.

use std::fs;
use std::sync::LazyLock;

use hipec_vm::diagnostic::SourceFile;
use hipec_vm::{VerifiedProgram, verify};

pub(crate) static SOURCES: LazyLock<Vec<SourceFile>> = LazyLock::new(|| files_in("policies"));

/// Every policy in pseudo-code, but not the modules that are only there to be imported.
pub(crate) static POLICIES: LazyLock<Vec<VerifiedProgram>> = LazyLock::new(|| {
    let is_policy = |it: &&SourceFile| it.name.ends_with(".hpc") && it.name != "demand.hpc";
    let build = |source: &SourceFile| {
        let compiled = hipec_pseudoc::compile(source.clone(), &mut import);
        verify(compiled.expect("a shipped policy compiles").program).expect("and verifies")
    };
    SOURCES.iter().filter(is_policy).map(build).collect()
});

/// The text files in a directory of the project, by name.
pub(crate) fn files_in(directory: &str) -> Vec<SourceFile> {
    let entries = fs::read_dir(format!("{}/../{directory}", env!("CARGO_MANIFEST_DIR")));
    let read = |entry: fs::DirEntry| {
        let text = fs::read_to_string(entry.path()).ok()?;
        Some(SourceFile { name: entry.file_name().into_string().ok()?, text })
    };
    let mut files: Vec<_> = entries.expect(directory).flatten().filter_map(read).collect();
    files.sort_by(|a, b| a.name.cmp(&b.name));
    files
}

pub(crate) fn import(name: &str, importer: &SourceFile) -> Result<SourceFile, String> {
    let mut files = SOURCES.iter().chain([importer]);
    let found = files.find(|file| file.name.strip_suffix(".hpc") == Some(name));
    found.cloned().ok_or_else(|| "there is no such policy".into())
}

/// The same program as machine code, on a processor for which there is a JIT.
pub(crate) fn compiled(program: &VerifiedProgram) -> VerifiedProgram {
    match cfg!(all(unix, target_arch = "x86_64")) {
        true => hipec_jit::Engine::Jit.prepare(program).expect("a generated program is short"),
        false => program.clone(),
    }
}
