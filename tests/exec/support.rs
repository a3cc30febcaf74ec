//! A directory on a real disk, with a data file and the programs that the tests run.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::{env, fs};

use hipec::vm::internal::Random;
use serde_json::Value;
use tempfile::TempDir;

/// The size of `data.bin`, and the budget that most tests give it, in KiB.
pub(crate) const FILE: u64 = 16 << 10;
pub(crate) const BUDGET: u64 = 10 << 10;
/// What is cached of a file that hipec leaves alone. The kernel may take a few pages at any time.
pub(crate) const NEARLY_ALL: u64 = FILE - 512;
/// What may be cached beyond the budget: the margin, and what the program reads in a slow round.
pub(crate) const SLACK: u64 = 5 << 10;
/// The start of a command that steers the `.bin` files within [`BUDGET`].
pub(crate) const FLAGS: &str = "--memory 10MiB --files '*.bin' --report report.json";

pub(crate) struct Place(TempDir);

/// What `subject` prints after each pass. The sizes are in KiB.
#[derive(Debug)]
pub(crate) struct Pass {
    pub(crate) sum: u64,
    pub(crate) read: u64,
    pub(crate) cached: u64,
}

impl Place {
    /// It has `data.bin`, of which nothing is cached.
    pub(crate) fn new() -> Self {
        // The system's temporary directory is often on tmpfs.
        let place = Self(TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        let mut random = Random(1);
        let words = (0..128).flat_map(|_| random.bits().to_le_bytes());
        let mut data = words.collect::<Vec<_>>().repeat(FILE as usize);
        data.chunks_mut(4096)
            .for_each(|block| block[..8].copy_from_slice(&random.bits().to_le_bytes()));
        place.write("data.bin", data);
        place.uncache("data.bin");
        place
    }

    /// It has the program `subject` too.
    pub(crate) fn with_subject() -> Self {
        let place = Self::new();
        place.compile("subject", "", include_str!("subject.c"));
        place
    }

    pub(crate) fn compile(&self, name: &str, flags: &str, source: &str) {
        self.write(&format!("{name}.c"), source);
        self.ok(&format!("cc -pthread {flags} {name}.c -o {name}"));
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn uncache(&self, name: &str) {
        self.ok(&format!("sync {name}; dd if={name} iflag=nocache count=0 status=none"));
    }

    /// How many KiB of the files the kernel has cached.
    pub(crate) fn cached(&self, names: &str) -> u64 {
        let sizes = self.ok(&format!("fincore --bytes --noheadings --output RES {names}"));
        sizes.split_whitespace().map(|bytes| bytes.parse::<u64>().unwrap() / 1024).sum()
    }

    /// A shell that runs `script`, and finds the binary under test as `hipec`.
    pub(crate) fn shell(&self, script: &str) -> Command {
        let directory = Path::new(env!("CARGO_BIN_EXE_hipec")).parent().unwrap();
        let mut shell = Command::new("sh");
        shell.env("PATH", format!("{}:{}", directory.display(), env::var("PATH").unwrap()));
        shell.args(["-c", script]).current_dir(&self.0).env("NO_COLOR", "1");
        shell
    }

    /// The exit code, the output and the messages.
    pub(crate) fn run(&self, script: &str) -> (Option<i32>, String, String) {
        let Output { status, stdout, stderr } = self.shell(script).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        (status.code(), text(&stdout), text(&stderr))
    }

    /// The output of a script that must succeed with no warning.
    #[track_caller]
    pub(crate) fn ok(&self, script: &str) -> String {
        let (code, output, messages) = self.run(script);
        assert!(
            code == Some(0) && !messages.contains("warning:"),
            "{script}: {code:?}\n{messages}"
        );
        output
    }

    /// The passes of a script that runs `subject`.
    #[track_caller]
    pub(crate) fn passes(&self, script: &str) -> Vec<Pass> {
        self.ok(script).lines().map(Pass::parse).collect()
    }

    pub(crate) fn report(&self) -> Value {
        serde_json::from_slice(&fs::read(self.path("report.json")).unwrap()).unwrap()
    }

    pub(crate) fn count(&self, key: &str) -> u64 {
        self.report()[key].as_u64().unwrap()
    }
}

impl Pass {
    pub(crate) fn parse(line: &str) -> Self {
        let numbers: Vec<u64> = line.split(' ').map(|word| word.parse().unwrap()).collect();
        Self { sum: numbers[0], read: numbers[1], cached: numbers[2] }
    }
}

/// Whether a test can have what `script` checks for. With `HIPEC_REQUIRE_PROGRAMS` set, it must.
pub(crate) fn has(script: &str) -> bool {
    let found = Command::new("sh").args(["-c", script]).output().unwrap().status.success();
    assert!(found || env::var_os("HIPEC_REQUIRE_PROGRAMS").is_none(), "`{script}` fails");
    if !found {
        eprintln!("skipped, since `{script}` fails");
    }
    found
}
