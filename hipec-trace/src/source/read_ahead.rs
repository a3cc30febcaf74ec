//! Reads a source on a thread of its own, a few batches ahead of whoever uses it.
//!
//! A bounded channel would wake a thread for every batch, which costs as much as reading the batch.
//! Here a side that has had to wait is woken when half of the queue is ready for it.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;
use std::{fmt, mem, panic, thread};

use super::{Batch, Source};
use crate::TraceError;

/// The queue is full at this many references.
const ROOM: usize = 16 * Batch::TARGET_LEN;
/// A shorter batch counts as this long, which bounds the number of batches.
const LEAST_LEN: usize = 256;
/// How long a batch from a slow source can wait for others to join it.
const PATIENCE: Duration = Duration::from_millis(2);

/// A source that another thread reads. It gives the same batches and errors in the same order.
///
/// Each batch comes with a *status*: whatever its user wants to know of the source, as it was just
/// after that batch. So nothing shows of what has been read ahead and is never used.
///
/// Dropping it does not wait for the thread, which may be waiting for a pipe. The thread ends when
/// its current batch is done.
pub struct ReadAhead<T> {
    shared: Arc<Shared<T>>,
    status: T,
    progress: Option<f64>,
    has_ended: bool,
}

struct Shared<T> {
    queue: Mutex<Queue<T>>,
    changed: Condvar,
}

struct Queue<T> {
    /// An `Err` is the source's panic.
    items: VecDeque<thread::Result<Item<T>>>,
    /// The references in `items`.
    held: usize,
    /// Used batches, for their memory.
    spare: Vec<Batch>,
    /// If the user is waiting, how many references are worth waking it for.
    wanted: Option<usize>,
    reader_waits: bool,
    is_abandoned: bool,
}

struct Item<T> {
    batch: Batch,
    more: Result<bool, TraceError>,
    progress: Option<f64>,
    status: T,
}

impl<T: Send + 'static> ReadAhead<T> {
    /// Starts to read `source`, or gives it back if the system refuses a thread.
    pub fn spawn<S: Source + 'static>(source: S, status: fn(&S) -> T) -> Result<Self, S> {
        let (items, held, spare, wanted, reader_waits, is_abandoned) = Default::default();
        let queue = Queue { items, held, spare, wanted, reader_waits, is_abandoned };
        let shared = Arc::new(Shared { queue: Mutex::new(queue), changed: Condvar::new() });
        let (theirs, (sender, receiver)) = (Arc::clone(&shared), mpsc::channel());
        let read = move || receiver.recv().map(|source| theirs.read(source, status));
        if thread::Builder::new().name("reader".to_owned()).spawn(read).is_err() {
            return Err(source);
        }
        let (status, progress) = (status(&source), source.progress());
        sender.send(source).map_err(|unsent| unsent.0)?;
        Ok(Self { shared, status, progress, has_ended: false })
    }

    /// The status after the latest batch that [`Source::fill`] has given.
    pub fn status(&self) -> &T {
        &self.status
    }
}

fn weight(batch: &Batch) -> usize {
    batch.len().max(LEAST_LEN)
}

impl<T> Shared<T> {
    fn lock(&self) -> MutexGuard<'_, Queue<T>> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn read<S: Source>(&self, mut source: S, status: fn(&S) -> T) {
        let mut spare = Some(Batch::default());
        while let Some(mut batch) = spare {
            spare = self.give(panic::catch_unwind(panic::AssertUnwindSafe(|| {
                let more = source.fill(&mut batch);
                Item { batch, more, progress: source.progress(), status: status(&source) }
            })));
        }
    }

    /// Queues `item` and waits for room. It returns a batch to fill, unless there is no more to do.
    fn give(&self, item: thread::Result<Item<T>>) -> Option<Batch> {
        let is_last = !matches!(item, Ok(Item { more: Ok(true), .. }));
        let mut queue = self.lock();
        let held = queue.held + item.as_ref().map_or(0, |item| weight(&item.batch));
        queue.items.push_back(item);
        queue.held = held;
        if queue.wanted.take_if(|wanted| is_last || held >= *wanted).is_some() {
            self.changed.notify_all();
        }
        queue.reader_waits = held >= ROOM && !is_last;
        let waited = self.changed.wait_while(queue, |it| it.reader_waits && !it.is_abandoned);
        let mut queue = waited.unwrap_or_else(PoisonError::into_inner);
        (!is_last && !queue.is_abandoned).then(|| queue.spare.pop().unwrap_or_default())
    }

    /// Waits for the next item, and takes `used` in exchange.
    fn take(&self, used: Batch) -> Item<T> {
        let mut queue = self.lock();
        queue.spare.push(used);
        if queue.items.is_empty() {
            queue.wanted = Some(ROOM / 2);
            let waited = self.changed.wait_timeout_while(queue, PATIENCE, |it| it.wanted.is_some());
            queue = waited.unwrap_or_else(PoisonError::into_inner).0;
            queue.wanted = queue.items.is_empty().then_some(0);
            let waited = self.changed.wait_while(queue, |it| it.wanted.is_some());
            queue = waited.unwrap_or_else(PoisonError::into_inner);
        }
        let item = queue.items.pop_front().expect("the reader wakes its user only for an item");
        let item = item.unwrap_or_else(|cause| panic::resume_unwind(cause));
        queue.held -= weight(&item.batch);
        if queue.held <= ROOM / 2 && mem::take(&mut queue.reader_waits) {
            drop(queue);
            self.changed.notify_all();
        }
        item
    }
}

impl<T: Send> Source for ReadAhead<T> {
    fn fill(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        if mem::replace(&mut self.has_ended, true) {
            batch.clear();
            return Ok(false);
        }
        let item = self.shared.take(mem::take(batch));
        (*batch, self.status, self.progress) = (item.batch, item.status, item.progress);
        self.has_ended = !matches!(item.more, Ok(true));
        item.more
    }

    fn progress(&self) -> Option<f64> {
        self.progress
    }
}

impl<T> Drop for ReadAhead<T> {
    fn drop(&mut self) {
        self.shared.lock().is_abandoned = true;
        self.shared.changed.notify_all();
    }
}

impl<T> fmt::Debug for ReadAhead<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadAhead").finish_non_exhaustive()
    }
}
