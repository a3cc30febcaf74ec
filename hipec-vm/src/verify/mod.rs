//! The verifier: the only way from a [`Program`] to something that runs.

mod analysis;
mod declarations;
mod finding;
mod format;
mod misuse;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::fmt;

use crate::EventId;
use crate::diagnostic::{Diagnostics, Severity};
use crate::executor::{Code, Compiler};
use crate::program::Program;
pub use finding::{Finding, Problem};
pub use misuse::Misuse;

/// The most findings that one verification reports.
pub const MAX_FINDINGS: usize = 100;

/// A program that has passed the verifier. Clones share it.
#[derive(Clone, Debug)]
pub struct VerifiedProgram(Arc<Verified>);

#[derive(Debug)]
struct Verified {
    checked: Arc<Checked>,
    code: Code,
}

/// What is the same on every engine and in every container.
#[derive(Debug)]
struct Checked {
    program: Program,
    warnings: Vec<Finding>,
    worst_cases: Vec<Option<u64>>,
}

/// A program that the verifier refused, with the reasons.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rejected {
    /// The program.
    pub program: Box<Program>,
    /// At least one error, and any warnings.
    pub findings: Vec<Finding>,
}

/// Checks a program's format and then what it does with its pages.
pub fn verify(program: Program) -> Result<VerifiedProgram, Rejected> {
    let decoded = match format::check(&program) {
        Ok(decoded) => decoded,
        Err(findings) => return Err(Rejected { program: Box::new(program), findings }),
    };
    let analysis::Analysis { findings, worst_cases } = analysis::analyse(&program, &decoded);
    if findings.iter().any(|finding| finding.severity == Severity::Error) {
        return Err(Rejected { program: Box::new(program), findings });
    }
    let (code, _) = Code::new(&program, &decoded, false).on(None);
    let checked = Arc::new(Checked { program, warnings: findings, worst_cases });
    Ok(VerifiedProgram(Arc::new(Verified { checked, code })))
}

/// The errors from [`verify`]'s format checks alone, which a compiler's output should always pass.
pub fn check_format(program: &Program) -> Vec<Finding> {
    format::check(program).err().unwrap_or_default()
}

impl VerifiedProgram {
    /// The program.
    pub fn program(&self) -> &Program {
        &self.0.checked.program
    }

    #[inline]
    pub(crate) fn code(&self) -> &Code {
        &self.0.code
    }

    /// The same program, laid out for a container whose capacity is in bytes. Having two layouts
    /// is what makes sizes cost nothing where there are none.
    pub(crate) fn weighted(&self) -> Self {
        self.with_code(self.laid_out(true), self.code().compiler).0
    }

    fn laid_out(&self, is_weighted: bool) -> Code {
        if is_weighted == self.code().layout.is_weighted {
            return self.code().without_engine();
        }
        let decoded = format::check(self.program()).expect("it has been verified");
        Code::new(self.program(), &decoded, is_weighted)
    }

    /// The same program with other code, which is interpreted if the compiler fails.
    fn with_code(&self, code: Code, compiler: Option<Compiler>) -> (Self, Result<(), String>) {
        let (code, compiled) = code.on(compiler);
        (Self(Arc::new(Verified { checked: Arc::clone(&self.0.checked), code })), compiled)
    }

    /// The same program, which runs as the machine code that `compiler` makes.
    ///
    /// # Safety
    ///
    /// That code has to follow the executor's calling convention, and do just what the steps do.
    #[doc(hidden)]
    pub unsafe fn with_compiler(&self, compiler: Compiler) -> Result<Self, String> {
        let (program, compiled) = self.with_code(self.laid_out(false), Some(compiler));
        compiled.map(|()| program)
    }

    /// The same program on the engine of `other`, or in the interpreter.
    #[doc(hidden)]
    pub fn on_engine_of(&self, other: Option<&Self>) -> Self {
        match other.and_then(|other| other.code().compiler) {
            compiler if compiler.is_some() == self.is_compiled() => self.clone(),
            compiler => self.with_code(self.laid_out(false), compiler).0,
        }
    }

    /// Whether a replay may give it dense page numbers in place of the real ones, apart from 0 and
    /// [`u64::MAX`]. It must not be able to tell, nor have so many sets that their arrays would be large.
    #[doc(hidden)]
    pub fn allows_dense_pages(&self) -> bool {
        self.code().layout.set_count() <= 4 && self.code().allows_renumbering()
    }

    /// Whether it runs as machine code.
    #[doc(hidden)]
    pub fn is_compiled(&self) -> bool {
        self.code().is_compiled()
    }

    /// What might go wrong when it runs.
    pub fn warnings(&self) -> &[Finding] {
        &self.0.checked.warnings
    }

    /// Refuses the program if it has warnings, each of which becomes an error.
    pub fn deny_warnings(self) -> Result<Self, Rejected> {
        if self.warnings().is_empty() {
            return Ok(self);
        }
        let promote = |warning: &Finding| Finding { severity: Severity::Error, ..warning.clone() };
        let findings = self.warnings().iter().map(promote).collect();
        Err(Rejected { program: Box::new(self.program().clone()), findings })
    }

    /// The most commands that one run of `event` executes, with those of the events that it
    /// activates. It stops growing at [`u64::MAX`].
    ///
    /// `None` if the event can reach a loop, or if there is no such event.
    pub fn worst_case(&self, event: EventId) -> Option<u64> {
        *self.0.checked.worst_cases.get(event.index())?
    }

    /// The warnings as messages that point into the source.
    pub fn diagnostics(&self) -> Diagnostics {
        finding::diagnostics(self.program(), self.warnings())
    }
}

impl Rejected {
    /// The findings as messages that point into the source.
    pub fn diagnostics(&self) -> Diagnostics {
        finding::diagnostics(&self.program, &self.findings)
    }
}

impl fmt::Display for Rejected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.diagnostics().fmt(f)
    }
}

impl core::error::Error for Rejected {}
