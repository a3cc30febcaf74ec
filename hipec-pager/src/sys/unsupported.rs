//! Other systems: there is no way to get a [`Userfault`], so nothing that needs one is reached.

use std::fs::File;
use std::io::{self, ErrorKind::Unsupported};
use std::ops::Range;
use std::sync::Arc;

use super::{Delivery, Serve, ThreadId};
use crate::Error;

#[derive(Debug)]
pub(crate) enum Userfault {}

impl Userfault {
    pub(crate) fn open(_: Delivery) -> Result<Self, Error> {
        let advice = "real paging needs Linux 5.11 or later";
        Err(Error::Unavailable { error: Unsupported.into(), advice })
    }
}

#[derive(Debug)]
pub(crate) enum Listener {}

impl Listener {
    pub(crate) fn spawn(faults: Arc<Userfault>, _: Serve) -> io::Result<Self> {
        match *faults {}
    }
}

#[derive(Debug)]
pub(crate) enum Span {}

impl Span {
    pub(crate) fn new(faults: Arc<Userfault>, _: usize) -> io::Result<Self> {
        match *faults {}
    }

    pub(crate) fn base(&self) -> usize {
        match *self {}
    }

    pub(crate) fn install(&self, _: usize, _: &[u8], _: bool) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn duplicate(&self, _: Range<usize>, _: usize, _: bool) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn set_writable(&self, _: Range<usize>, _: bool) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn release(&self, _: &[Range<usize>]) -> io::Result<()> {
        match *self {}
    }

    pub(crate) fn half(&self) -> usize {
        match *self {}
    }

    pub(crate) fn relocate(&self, _: Range<usize>, _: usize) -> (usize, io::Result<()>) {
        match *self {}
    }

    pub(crate) fn read(&self, _: usize, _: &mut [u8]) {
        match *self {}
    }
}

pub(crate) fn identity() -> (u32, ThreadId) {
    (std::process::id(), ThreadId(1))
}

impl ThreadId {
    pub(crate) fn is_alive(self) -> bool {
        self.0 != 0
    }
}

pub(crate) struct BlockedSignals;

pub(crate) fn block_signals() -> BlockedSignals {
    BlockedSignals
}

pub(crate) fn catch_sigbus(_: Serve) -> bool {
    false
}

pub(crate) fn warn(_: std::fmt::Arguments<'_>) {}

pub(crate) fn die(_: std::fmt::Arguments<'_>) -> ! {
    std::process::abort()
}

pub(crate) fn page_size() -> u32 {
    4096
}

pub(crate) fn read_at(_: &File, _: &mut [u8], _: u64) -> io::Result<usize> {
    Err(Unsupported.into())
}

pub(crate) fn write_all_at(_: &File, _: &[u8], _: u64) -> io::Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn check_write_back(_: &File) -> io::Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn set_direct(_: &File, _: bool) -> io::Result<()> {
    Err(Unsupported.into())
}

pub(crate) fn punch_hole(_: &File, _: Range<u64>) -> io::Result<()> {
    Err(Unsupported.into())
}
