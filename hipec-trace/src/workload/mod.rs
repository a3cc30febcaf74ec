//! Seeded synthetic workloads. The same text gives the same references in every release.

mod gc;
mod keys;
mod simple;
mod sor;
mod zipf;

use std::{fmt, str::FromStr};

use keys::Values;
pub use keys::WorkloadKey;

use crate::{PageSize, Source};

/// A workload that cannot be read or built.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum WorkloadError {
    /// No workload has this name.
    #[error("there is no workload {name:?}; the workloads are {}", list(Workload::KINDS, |it| it.name))]
    UnknownWorkload {
        /// The name given.
        name: String,
    },
    /// The workload has no such key.
    #[error("workload {workload} has no key {key:?}; its keys are {keys}")]
    UnknownKey {
        /// The workload's name.
        workload: &'static str,
        /// The key given.
        key: String,
        /// The keys that it has.
        keys: String,
    },
    /// A key's value cannot be used.
    #[error("workload {workload}: {key}={value:?}: {cause}")]
    BadValue {
        /// The workload's name.
        workload: &'static str,
        /// The key.
        key: &'static str,
        /// The value given.
        value: String,
        /// What is wrong with it.
        cause: String,
    },
}

fn list<T>(items: &[T], name: fn(&T) -> &'static str) -> String {
    items.iter().map(name).collect::<Vec<_>>().join(", ")
}

type Built = Result<Box<dyn Source>, WorkloadError>;

/// A family of workloads, described for help texts.
#[derive(Debug)]
pub struct WorkloadKind {
    /// The name that selects it.
    pub name: &'static str,
    /// What it does, in one line.
    pub help: &'static str,
    /// What can be set.
    pub keys: &'static [WorkloadKey],
    build: fn(&Values<'_>) -> Built,
}

/// A workload and its settings, read from `NAME[:key=value,...]`.
///
/// ```
/// use hipec_trace::{PageSize, Recording, Workload};
///
/// let workload: Workload = "loop:size=1MiB,passes=3".parse()?;
/// let recording = Recording::record(workload.source(PageSize::default())?)?;
/// assert_eq!((recording.len(), recording.footprint()), (768, 256));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Workload {
    kind: &'static WorkloadKind,
    given: Vec<(&'static str, String)>,
}

impl Workload {
    /// Every workload.
    pub const KINDS: &'static [WorkloadKind] = &[
        simple::JOIN,
        simple::SCAN,
        simple::LOOP,
        simple::ZIPF,
        simple::UNIFORM,
        sor::SOR,
        gc::GC,
    ];

    /// Which workload this is.
    pub fn kind(&self) -> &'static WorkloadKind {
        self.kind
    }

    /// Whether its references have [sizes](crate::Batch::sizes).
    pub fn has_sizes(&self) -> bool {
        self.given.iter().any(|(key, value)| *key == "bytes" && value != "none")
    }

    /// Starts the workload from its beginning. `page_size` turns sizes in bytes into pages.
    pub fn source(&self, page_size: PageSize) -> Result<Box<dyn Source>, WorkloadError> {
        (self.kind.build)(&Values { workload: self, page_size })
    }

    fn set(&mut self, setting: &str) -> Result<(), WorkloadError> {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let (name, value) = (name.trim(), value.trim());
        let kind = self.kind;
        let key = kind.keys.iter().find(|key| key.answers_to(name)).ok_or_else(|| {
            let keys = list(kind.keys, |key| key.name);
            WorkloadError::UnknownKey { workload: kind.name, key: name.to_owned(), keys }
        })?;
        let repeated = self.given.iter().any(|(earlier, _)| *earlier == key.name);
        let checked = if repeated { Err("it is set twice".to_owned()) } else { key.check(value) };
        checked.map_err(|cause| WorkloadError::BadValue {
            workload: kind.name,
            key: key.name,
            value: value.to_owned(),
            cause,
        })?;
        self.given.push((key.name, value.to_owned()));
        Ok(())
    }
}

impl FromStr for Workload {
    type Err = WorkloadError;

    fn from_str(text: &str) -> Result<Self, WorkloadError> {
        let (name, settings) = text.split_once(':').unwrap_or((text, ""));
        let kind = Self::KINDS
            .iter()
            .find(|kind| kind.name.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| WorkloadError::UnknownWorkload { name: name.to_owned() })?;
        let mut workload = Self { kind, given: Vec::new() };
        for setting in settings.split(',').filter(|setting| !setting.trim().is_empty()) {
            workload.set(setting)?;
        }
        Ok(workload)
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.kind.name)?;
        for (index, (key, value)) in self.given.iter().enumerate() {
            write!(f, "{}{key}={value}", if index == 0 { ':' } else { ',' })?;
        }
        Ok(())
    }
}
