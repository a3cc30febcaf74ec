//! Gets from a policy's name or path to a verified program.

mod files;

use std::io;
use std::path::{Path, PathBuf};

use hipec_sim::PolicyChoice;
use hipec_vm::diagnostic::{Diagnostics, SourceFile};
use hipec_vm::{Program, VerifiedProgram};

use crate::library;
use files::Importer;

/// A policy that is ready to run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Policy {
    /// The built-in name or the path, as it was given.
    pub name: String,
    /// The program, as machine code where [the JIT](hipec_jit) is available.
    pub program: VerifiedProgram,
    /// The compiler's warnings and then the verifier's.
    pub warnings: Diagnostics,
}

impl From<Policy> for PolicyChoice {
    fn from(policy: Policy) -> Self {
        Self::new(policy.name, policy.program)
    }
}

/// A policy that has been compiled, assembled or read, and not yet verified.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Unverified {
    /// The built-in name or the path, as it was given.
    pub name: String,
    /// The program.
    pub program: Program,
    /// The compiler's warnings.
    pub warnings: Diagnostics,
}

/// Why a policy did not load.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum LoadError {
    #[error(
        "`{}` is neither a built-in policy nor a file{}",
        name.escape_debug(),
        suggestion.map(|name| format!("; did you mean `{name}`?")).unwrap_or_default()
    )]
    Unknown { name: String, suggestion: Option<&'static str> },
    #[error("cannot read {path:?}: {error}")]
    Read { path: PathBuf, error: io::Error },
    #[error("{path:?} is larger than the limit of {limit} bytes")]
    TooLarge { path: PathBuf, limit: usize },
    #[error("{path:?}, line {line}: this is not UTF-8 or UTF-16 text")]
    Encoding { path: PathBuf, line: usize },
    #[error("{path:?}, {error}")]
    ProgramFile { path: PathBuf, error: hipec_vm::program::FileError },
    /// The compiler, the assembler or the verifier refused it.
    #[error("{0}")]
    Rejected(Diagnostics),
}

/// Loads and verifies a built-in policy, or a `.hpc`, `.hasm` or `.hpb` file.
///
/// A built-in name wins over a file of that name, which is still there as `./name`. A file with
/// another extension is known by its content. Imports are sought beside the importing file, and
/// then in the [`library`].
pub fn load(name_or_path: impl AsRef<Path>) -> Result<Policy, LoadError> {
    load_unverified(name_or_path)?.verify()
}

/// Like [`load`], but stops before the verifier.
pub fn load_unverified(name_or_path: impl AsRef<Path>) -> Result<Unverified, LoadError> {
    let path = name_or_path.as_ref();
    let name = path.to_string_lossy().into_owned();
    if let Some(entry) = library::find(&name) {
        return translate(name, entry.source_file(), Importer::default());
    }
    if path.components().count() <= 1 && !path.exists() {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        return Err(LoadError::Unknown { suggestion: library::suggest(&stem), name });
    }
    let bytes = files::read(path, hipec_vm::program::MAX_FILE_BYTES)?;
    if bytes.starts_with(&Program::FILE_MAGIC) || has_extension(&name, "hpb") {
        return read_program(path, &bytes);
    }
    let source = SourceFile { name: name.clone(), text: files::decode(&bytes, path)? };
    let importer = Importer::beside(&source, path);
    translate(name, source, importer)
}

/// Loads and verifies pseudo-code or assembly, which can import only from the [`library`].
///
/// Messages call the text `name`. Its extension, or else the content, says which language it is.
pub fn load_source(name: &str, text: &str) -> Result<Policy, LoadError> {
    let source = SourceFile::new(name, text);
    translate(name.into(), source, Importer::default())?.verify()
}

/// Loads and verifies the contents of a `.hpb` file, which messages call `name`.
pub fn load_bytes(name: &str, bytes: &[u8]) -> Result<Policy, LoadError> {
    read_program(name.as_ref(), bytes)?.verify()
}

/// Reads a text file of at most `limit` bytes, in UTF-8 or UTF-16, as policies are read.
pub fn read_source(path: &Path, limit: usize) -> Result<SourceFile, LoadError> {
    let text = files::decode(&files::read(path, limit)?, path)?;
    Ok(SourceFile { name: path.to_string_lossy().into_owned(), text })
}

impl Unverified {
    /// Runs the verifier.
    pub fn verify(self) -> Result<Policy, LoadError> {
        let Self { name, program, warnings } = self;
        let after_warnings = |mut findings: Diagnostics| {
            findings.items.splice(..0, warnings.items);
            findings
        };
        match hipec_vm::verify(program) {
            Ok(program) => {
                let program = hipec_jit::fastest(program);
                Ok(Policy { name, warnings: after_warnings(program.diagnostics()), program })
            }
            Err(rejected) => Err(LoadError::Rejected(after_warnings(rejected.diagnostics()))),
        }
    }
}

fn read_program(path: &Path, bytes: &[u8]) -> Result<Unverified, LoadError> {
    let program = Program::from_bytes(bytes)
        .map_err(|error| LoadError::ProgramFile { path: path.into(), error })?;
    let name = path.to_string_lossy().into_owned();
    Ok(Unverified { name, program, warnings: Diagnostics::default() })
}

fn translate(
    name: String,
    source: SourceFile,
    mut importer: Importer,
) -> Result<Unverified, LoadError> {
    if is_assembly(&source) {
        let program = hipec_asm::assemble(source).map_err(LoadError::Rejected)?;
        return Ok(Unverified { name, program, warnings: Diagnostics::default() });
    }
    let compiled = hipec_pseudoc::compile(source, &mut |name, from| importer.import(name, from));
    let compiled = compiled.map_err(LoadError::Rejected)?;
    Ok(Unverified { name, program: compiled.program, warnings: compiled.warnings })
}

fn is_assembly(source: &SourceFile) -> bool {
    let starts_event = |line: &str| {
        line.split_whitespace().next().is_some_and(|word| word.eq_ignore_ascii_case(".event"))
    };
    has_extension(&source.name, "hasm")
        || !has_extension(&source.name, "hpc") && source.text.split(['\n', '\r']).any(starts_event)
}

fn has_extension(name: &str, wanted: &str) -> bool {
    Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}
