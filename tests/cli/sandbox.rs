//! A temporary directory in which shell commands find the binary under test as `hipec`.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) struct Sandbox(TempDir);

#[derive(Debug)]
pub(crate) struct Output {
    pub(crate) status: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Sandbox {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// Copies a directory of the project, if it is there.
    pub(crate) fn copy_in(&self, directory: &str) {
        let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(directory));
        for entry in entries.into_iter().flatten().map(Result::unwrap) {
            let name = format!("{directory}/{}", entry.file_name().display());
            match fs::read(entry.path()) {
                Ok(contents) => self.write(&name, contents),
                Err(_) => self.copy_in(&name),
            }
        }
    }

    pub(crate) fn sh(&self, script: &str) -> Output {
        let ours = Path::new(env!("CARGO_BIN_EXE_hipec")).parent().unwrap().to_owned();
        let others = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([ours].into_iter().chain(env::split_paths(&others))).unwrap();
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).current_dir(&self.0).env("PATH", path).env("NO_COLOR", "1");
        let output = shell.env_remove("COLUMNS").output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|it| String::from_utf8_lossy(&it).into_owned());
        Output { status: output.status.code().unwrap(), stdout, stderr }
    }

    /// The standard output of a script that must succeed.
    #[track_caller]
    pub(crate) fn ok(&self, script: &str) -> String {
        let output = self.sh(script);
        assert_eq!(output.status, 0, "{script}\n{}", output.stderr);
        output.stdout
    }

    /// The lines that `script --json` prints.
    #[track_caller]
    pub(crate) fn json_lines(&self, script: &str) -> Vec<Value> {
        let stdout = self.ok(&format!("{script} --json"));
        stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The one object that `script --json` prints.
    #[track_caller]
    pub(crate) fn json(&self, script: &str) -> Value {
        let [object] = self.json_lines(script).try_into().unwrap();
        object
    }

    /// Checks that a script fails with this status, no output and a message that has `mention`.
    #[track_caller]
    pub(crate) fn fails(&self, script: &str, status: i32, mention: &str) {
        let output = self.sh(script);
        let as_expected = output.status == status && output.stdout.is_empty();
        assert!(as_expected && output.stderr.contains(mention), "{script}\n{output:#?}");
    }
}
