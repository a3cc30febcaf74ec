//! Whatever the bytes of a program file, they are refused with a reason or run without harm.

use hipec_vm::{Program, verify};

use crate::{messages, roundtrip, system};

/// How far an input got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reached {
    /// It could not be read.
    Refused,
    /// It is a program, but the verifier rejected it.
    Rejected,
    /// It verified, and ran.
    Ran,
}

/// Loads, disassembles, verifies and runs a `.hpb` file.
pub fn check(bytes: &[u8]) -> Reached {
    match Program::from_bytes(bytes) {
        Ok(program) => {
            assert_eq!(program.to_bytes(), bytes, "a program has only one encoding");
            check_program(program)
        }
        Err(error) => {
            messages::check_text(&error.to_string());
            Reached::Refused
        }
    }
}

pub(crate) fn check_program(program: Program) -> Reached {
    roundtrip::check_program(&program);
    match verify(program) {
        Ok(program) => {
            messages::check(&program.diagnostics());
            system::exercise(program);
            Reached::Ran
        }
        Err(rejected) => {
            assert!(!rejected.findings.is_empty());
            messages::check(&rejected.diagnostics());
            Reached::Rejected
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::seeded::{assert_share, mutants};

    #[test]
    fn damaged_program_files_are_refused_or_harmless() {
        let cases: Vec<_> = mutants("bytes", 4000).map(|it| (it[7], check(&it))).collect();
        for version in [1, 2] {
            for stage in [Reached::Refused, Reached::Rejected, Reached::Ran] {
                let count = cases.iter().filter(|&&it| it == (version, stage)).count();
                assert_share(&format!("{stage:?} in version {version}"), count, cases.len(), 1);
            }
        }
    }
}
