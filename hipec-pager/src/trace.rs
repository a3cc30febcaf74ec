//! Recording what a policy is told, as a `pages` trace.

use std::fmt::Arguments;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use hipec_vm::{Access, Hint, PageNumber, PageRange};

use crate::error::{Error, duplicate};

#[derive(Debug)]
pub(crate) struct Recorder {
    file: BufWriter<File>,
    path: PathBuf,
    /// The error that ended the recording.
    error: Option<io::Error>,
}

impl Recorder {
    pub(crate) fn create(path: &Path) -> Result<Self, Error> {
        // Never an existing file, which might be one that is mapped.
        let file = File::create_new(path).map_err(Error::file("create the trace", path))?;
        Ok(Self { file: BufWriter::new(file), path: path.into(), error: None })
    }

    fn line(&mut self, text: Arguments<'_>) {
        if self.error.is_none() {
            self.error = writeln!(self.file, "{text}").err();
        }
    }

    pub(crate) fn reference(&mut self, page: PageNumber, access: Access) {
        match access {
            Access::Read => self.line(format_args!("{page}")),
            Access::Write => self.line(format_args!("{page} W")),
        }
    }

    pub(crate) fn hint(&mut self, hint: Hint) {
        match hint {
            Hint::Pin(pages) => self.range("pin", pages),
            Hint::Unpin(pages) => self.range("unpin", pages),
            Hint::Prefetch(pages) => self.range("prefetch", pages),
            Hint::Discard(pages) => self.range("discard", pages),
            Hint::Need(pages) => self.range("need", pages),
            Hint::FlushDiscardable => self.line(format_args!("@flush-discardable")),
            Hint::Message(message) => self.line(format_args!("@hint {message}")),
            other => self.line(format_args!("# {other:?}")),
        }
    }

    fn range(&mut self, directive: &str, pages: PageRange) {
        self.line(format_args!("@{directive} {} {}", pages.first, pages.count()));
    }

    /// Writes what is buffered. After one error it always fails, since the trace has a gap.
    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        if self.error.is_none() {
            self.error = self.file.flush().err();
        }
        let Some(error) = &self.error else { return Ok(()) };
        Err(Error::file("write the trace", &self.path)(duplicate(error)))
    }
}
