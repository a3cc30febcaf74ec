//! A plain buffer pool over `pread`, as a storage engine would write one.
//!
//! It is split into shards, each with a hash table and a CLOCK hand. A page is read with only its
//! own frame locked, straight into that frame, and is used where it lies.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{BuildHasherDefault, Hasher};
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, RwLock};

use crate::bare::PAGE;

const SHARDS: usize = 64;

#[derive(Clone)]
#[repr(align(4096))]
struct Bytes([u8; PAGE]);

#[derive(Default)]
struct Multiply(u64);

impl Hasher for Multiply {
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are page numbers")
    }

    fn write_usize(&mut self, page: usize) {
        self.0 = (page as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(26);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

struct Table {
    frame_of: HashMap<usize, usize, BuildHasherDefault<Multiply>>,
    /// Each frame's page and reference bit.
    slots: Vec<(Option<usize>, bool)>,
    hand: usize,
}

struct Shard<'a> {
    table: Mutex<Table>,
    /// A frame is pinned for as long as it is locked.
    frames: Vec<RwLock<&'a mut Bytes>>,
}

pub(crate) struct Pool<'a> {
    file: &'a File,
    shards: Vec<Shard<'a>>,
    reads: AtomicU64,
}

/// Gives `work` a pool of this many frames over `file`.
pub(crate) fn with_pool<T>(file: &File, frames: usize, work: impl FnOnce(&Pool<'_>) -> T) -> T {
    let mut memory = vec![Bytes([0; PAGE]); frames];
    let shards = memory.chunks_mut(frames / SHARDS).map(|part| {
        let slots = vec![(None, false); part.len()];
        let table = Mutex::new(Table { frame_of: HashMap::default(), slots, hand: 0 });
        Shard { table, frames: part.iter_mut().map(RwLock::new).collect() }
    });
    work(&Pool { file, shards: shards.collect(), reads: 0.into() })
}

impl Pool<'_> {
    pub(crate) fn reads(&self) -> u64 {
        self.reads.load(Relaxed)
    }

    pub(crate) fn with_page<T>(&self, page: usize, work: impl FnOnce(&[u8]) -> T) -> T {
        let Shard { table, frames } = &self.shards[page % SHARDS];
        let mut table = table.lock().unwrap();
        if let Some(&frame) = table.frame_of.get(&page) {
            table.slots[frame].1 = true;
            // This waits only if the page is still being read.
            let bytes = frames[frame].read().unwrap();
            drop(table);
            return work(&bytes.0);
        }
        let (frame, mut bytes) = loop {
            let frame = table.hand;
            table.hand = (frame + 1) % frames.len();
            if !std::mem::take(&mut table.slots[frame].1)
                && let Ok(bytes) = frames[frame].try_write()
            {
                break (frame, bytes);
            }
        };
        if let (Some(old), _) = std::mem::replace(&mut table.slots[frame], (Some(page), true)) {
            table.frame_of.remove(&old);
        }
        table.frame_of.insert(page, frame);
        drop(table);
        self.reads.fetch_add(1, Relaxed);
        self.file.read_exact_at(&mut bytes.0, (page * PAGE) as u64).unwrap();
        work(&bytes.0)
    }
}
