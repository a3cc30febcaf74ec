//! A verified program, and the ways to get one.

use hipec::Policy;
use hipec::command_line::Caller;
use hipec::sim::PolicyChoice;
use pyo3::prelude::*;

use crate::call::{Outcome, interruptibly, outcome};

pub(crate) type Settings = Vec<(String, i64)>;

/// A verified program, with its name.
#[pyclass(frozen, module = "hipec._native")]
pub(crate) struct Program {
    pub(crate) policy: Policy,
}

#[pymethods]
impl Program {
    #[getter]
    fn name(&self) -> &str {
        &self.policy.name
    }

    /// The contents of a `.hpb` file.
    fn to_bytes(&self) -> Vec<u8> {
        self.policy.program.program().to_bytes()
    }

    /// Checks the settings, and gives the name that results have with them.
    fn label(&self, settings: Settings) -> Outcome<String> {
        let mut choice = PolicyChoice::from(self.policy.clone());
        choice.settings = settings;
        let caller = Caller::default();
        outcome(&caller, caller.check_settings(&choice).map(|()| choice.to_string()))
    }
}

/// Loads a built-in policy or a file, and reads the settings that follow its name.
#[pyfunction]
pub(crate) fn load(py: Python<'_>, text: String) -> PyResult<Outcome<(Program, Settings)>> {
    interruptibly(py, &Caller::default(), move |caller| {
        outcome(caller, caller.load(&text).map(|(policy, settings)| (Program { policy }, settings)))
    })
}

/// Loads pseudo-code or assembly.
#[pyfunction]
pub(crate) fn load_source(
    py: Python<'_>,
    name: String,
    text: String,
) -> PyResult<Outcome<Program>> {
    interruptibly(py, &Caller::default(), move |caller| {
        outcome(caller, caller.load_source(&name, &text).map(|policy| Program { policy }))
    })
}

/// Loads and verifies the contents of a `.hpb` file.
#[pyfunction]
pub(crate) fn load_bytes(
    py: Python<'_>,
    name: String,
    data: Vec<u8>,
) -> PyResult<Outcome<Program>> {
    interruptibly(py, &Caller::default(), move |caller| {
        outcome(caller, caller.load_bytes(&name, &data).map(|policy| Program { policy }))
    })
}
