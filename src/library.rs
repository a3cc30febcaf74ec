//! The policies that are built in, as source text.

use hipec_vm::diagnostic::SourceFile;

/// A built-in policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The name that [`load`](crate::load()) and `import` take.
    pub name: &'static str,
    /// The name with `.hpc` for pseudo-code or `.hasm` for assembly.
    pub file_name: &'static str,
    /// The whole text.
    pub source: &'static str,
}

macro_rules! entry {
    ($name:literal) => {
        entry!($name, ".hpc")
    };
    ($name:literal, $extension:literal) => {
        Entry {
            name: $name,
            file_name: concat!($name, $extension),
            source: include_str!(concat!("../policies/", $name, $extension)),
        }
    };
}

/// Every policy, from the classic to the specialised.
pub const POLICIES: &[Entry] = &[
    entry!("fifo"),
    entry!("lru"),
    entry!("mru"),
    entry!("random"),
    entry!("opt"),
    entry!("clock"),
    entry!("clock-dirty"),
    entry!("second-chance"),
    entry!("second-chance-asm", ".hasm"),
    entry!("fifo-reinsertion"),
    entry!("sieve"),
    entry!("lfu"),
    entry!("lru-k"),
    entry!("slru"),
    entry!("2q"),
    entry!("mq"),
    entry!("s3fifo"),
    entry!("clock2q-plus"),
    entry!("arc"),
    entry!("car"),
    entry!("lirs"),
    entry!("clock-pro"),
    entry!("w-tinylfu"),
    entry!("lecar"),
    entry!("hyperbolic"),
    entry!("lhd"),
    entry!("gdsf"),
    entry!("postgres"),
    entry!("innodb"),
    entry!("linux"),
    entry!("mglru"),
    entry!("sor"),
    entry!("discard-first"),
    entry!("readahead"),
    entry!("greedy"),
];

/// The files that are there to be imported.
pub const MODULES: &[Entry] = &[entry!("demand")];

/// The policy or module with this name.
pub fn find(name: &str) -> Option<&'static Entry> {
    POLICIES.iter().chain(MODULES).find(|entry| entry.name == name)
}

/// The name that someone who wrote `name` probably meant.
pub fn suggest(name: &str) -> Option<&'static str> {
    hipec_vm::internal::nearest(name, POLICIES.iter().chain(MODULES).map(|entry| entry.name))
}

impl Entry {
    /// What it does, in one line: the first of its header.
    pub fn summary(&self) -> &'static str {
        self.source.lines().next().unwrap_or_default().trim_start_matches(['/', ';', ' '])
    }

    /// Its source, under a name that no file on disk is likely to have.
    pub(crate) fn source_file(&self) -> SourceFile {
        SourceFile { name: format!("<built-in>/{}", self.file_name), text: self.source.into() }
    }
}
