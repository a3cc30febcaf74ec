//! A window onto a stream of bytes, which readers parse in place.

use std::io::{self, BufRead, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Large enough to make `read` cheap, small enough to stay in the second-level cache.
pub(super) const WINDOW: usize = 128 * 1024;

pub(super) struct Input {
    reader: Box<dyn Read + Send>,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    exhausted: bool,
}

impl Input {
    /// Reads the first window.
    pub(super) fn new(reader: Box<dyn Read + Send>) -> io::Result<Self> {
        let buffer = vec![0; WINDOW].into_boxed_slice();
        let mut input = Self { reader, buffer, start: 0, end: 0, exhausted: false };
        input.refill()?;
        Ok(input)
    }

    /// A stream that is all in its first window.
    pub(super) fn of(bytes: &[u8]) -> Self {
        let reader = Box::new(io::empty());
        Self { reader, buffer: bytes.into(), start: 0, end: bytes.len(), exhausted: true }
    }

    /// The bytes read and not yet consumed.
    #[inline]
    pub(super) fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Whether nothing follows the window.
    pub(super) fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// Consumes `length` bytes and returns them.
    #[inline]
    pub(super) fn advance(&mut self, length: usize) -> &[u8] {
        self.start += length;
        &self.buffer[self.start - length..self.start]
    }

    /// Reads until the window is full or the stream ends, so that no result depends on how a
    /// pipe happens to split the bytes.
    pub(super) fn refill(&mut self) -> io::Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= self.start;
        self.start = 0;
        while self.end < WINDOW && !self.exhausted {
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.exhausted = true,
                Ok(length) => self.end += length,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.window().is_empty() {
            self.refill()?;
        }
        Ok(self.window())
    }

    fn consume(&mut self, length: usize) {
        self.start += length;
    }
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(out)?;
        self.consume(length);
        Ok(length)
    }
}

/// How many bytes a reader has yielded, visible from outside the decoders that own it.
#[derive(Clone, Default)]
pub(super) struct ByteCount(Arc<AtomicU64>);

impl ByteCount {
    pub(super) fn watch<R: Read>(&self, reader: R) -> impl Read + use<R> {
        Counted { reader, count: self.clone() }
    }

    pub(super) fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

struct Counted<R> {
    reader: R,
    count: ByteCount,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.reader.read(out)?;
        self.count.0.fetch_add(length as u64, Ordering::Relaxed);
        Ok(length)
    }
}
