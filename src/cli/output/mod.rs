//! Output files, which appear whole or not at all.

mod pending;

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use same_file::{Handle, is_same_file};

use super::{Error, Result};
use pending::{Pending, directory_of};

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// A file being written. What is at its path stays as it was until [`Self::commit`].
///
/// `-` is standard output. That, devices and pipes are written directly.
pub(crate) struct OutputFile {
    path: PathBuf,
    writer: BufWriter<Box<dyn Write>>,
    pending: Option<Pending>,
}

impl OutputFile {
    /// Call it before the work, so that a bad path costs none. It refuses to replace any of
    /// `inputs`, among which `-` is standard input.
    pub(crate) fn create(
        path: &Path,
        inputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Result<Self> {
        if path.is_file() && inputs.into_iter().any(|input| reads(input.as_ref(), path)) {
            return Err(Error::usage(format!(
                "{} is an input of this command; write the output somewhere else",
                path.display()
            )));
        }
        Self::open(path).map_err(|error| cannot_write(path, error))
    }

    fn open(path: &Path) -> io::Result<Self> {
        let new = |writer: Box<dyn Write>, pending| Self {
            path: path.to_owned(),
            writer: BufWriter::new(writer),
            pending,
        };
        if ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name)) {
            return Ok(new(Box::new(io::stdout()), None));
        }
        // A rename would replace even a file that the user may not write, so try that first.
        let existing = match OpenOptions::new().append(true).open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            opened => Some(opened?),
        };
        match (existing, follow_links(path)?) {
            (Some(file), target) if target.is_none() || !path.is_file() => {
                Ok(new(Box::new(file), None))
            }
            (_, None) => Err(io::ErrorKind::NotFound.into()),
            (_, Some(target)) => {
                let pending = Pending::beside(target)?;
                Ok(new(Box::new(pending.file.try_clone()?), Some(pending)))
            }
        }
    }

    /// Writes `bytes` after what has been written, and puts the file in place.
    pub(crate) fn commit(self, bytes: &[u8]) -> Result {
        let Self { path, mut writer, pending } = self;
        let written = writer.write_all(bytes).and_then(|()| writer.flush());
        drop(writer);
        let placed = written.and_then(|()| pending.map_or(Ok(()), Pending::place));
        placed.map_err(|error| cannot_write(&path, error))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn reads(input: &Path, output: &Path) -> bool {
    if input.as_os_str() == "-" {
        return Handle::stdin()
            .is_ok_and(|stdin| Handle::from_path(output).is_ok_and(|it| it == stdin));
    }
    // Opening a named pipe to compare it would wait for a writer.
    input.is_file() && is_same_file(input, output).unwrap_or(false)
}

/// The end of a chain of links, or `None` if it passes through an open descriptor, as
/// `/dev/stdout` does. The file behind one is shared with the shell and must not be replaced.
fn follow_links(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_LINKS {
        let directory = directory_of(&path).canonicalize()?;
        if directory.starts_with("/proc") || directory == Path::new("/dev/fd") {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = directory.join(target),
            Err(_) => return Ok(Some(path)),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn cannot_write(path: &Path, error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Error::ClosedPipe,
        _ => Error::input(format!("cannot write {}: {error}", path.display())),
    }
}
