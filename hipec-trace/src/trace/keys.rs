//! Gives page numbers to keys that are text, and gives the text back.

use std::fmt;
use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use hashbrown::{DefaultHashBuilder, HashTable};
use hipec_vm::PageNumber;

/// The pages given to keys that are not plain numbers, in order of first appearance.
pub(super) const TEXT_KEYS: Range<u64> = 0xf000_0000_0000_0000..0xf000_0100_0000_0000;
/// Stands between a volume and a key. Text does not hold it, so different pairs never meet.
pub(super) const VOLUME_END: u8 = 0;

/// The names of the pages that stand for a trace's text keys.
///
/// It fills as the trace is read, and outlives the trace. Clones share the names.
///
/// ```
/// use hipec_trace::trace::TraceOptions;
/// use hipec_trace::{Recording, Trace};
///
/// let mut options = TraceOptions::default();
/// options.column = Some("key".into());
/// let trace = Trace::from_reader("example", Box::new("key\n7\nhome\n".as_bytes()), &options)?;
/// let names = trace.key_names();
/// let pages = Recording::record(trace)?.distinct_pages().to_vec();
/// assert_eq!(names.get(pages[1]).as_deref(), Some("home"));
/// assert_eq!(names.get(pages[0]), None);
/// # Ok::<(), hipec_trace::TraceError>(())
/// ```
#[derive(Clone, Default)]
pub struct KeyNames(Arc<Mutex<Names>>);

impl KeyNames {
    /// The key that `page` stands for, or `None` if the page is a number from the trace.
    ///
    /// The text is the trace's own, so escape it before showing it.
    pub fn get(&self, page: PageNumber) -> Option<String> {
        let number = TEXT_KEYS.contains(&page.0).then(|| page.0 - TEXT_KEYS.start)?;
        let name = String::from_utf8_lossy(self.lock().name(number)?).into_owned();
        Some(name.replace(char::from(VOLUME_END), ":"))
    }

    /// Whether no text key has been read so far.
    pub fn is_empty(&self) -> bool {
        self.lock().is_empty()
    }

    pub(super) fn lock(&self) -> MutexGuard<'_, Names> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Two handles are equal if they share their names, or if both have none.
impl PartialEq for KeyNames {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || (self.is_empty() && other.is_empty())
    }
}

impl Eq for KeyNames {}

impl fmt::Debug for KeyNames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KeyNames").finish_non_exhaustive()
    }
}

/// Distinct names, numbered from 0 in order of first appearance.
#[derive(Default)]
pub(super) struct Names {
    /// All the names, end to end.
    text: Vec<u8>,
    starts: Vec<usize>,
    index: HashTable<Entry>,
    hasher: DefaultHashBuilder,
}

/// It repeats the name's start, which saves each lookup a cache miss.
struct Entry {
    start: usize,
    length: u32,
    number: u32,
}

impl Names {
    /// The number of `name`, or `None` if it is new and there is no room for it.
    pub(super) fn number(&mut self, name: &[u8]) -> Option<u64> {
        let Self { text, starts, index, hasher } = self;
        let name_of = |entry: &Entry| &text[entry.start..][..entry.length as usize];
        let hash = hasher.hash_one(name);
        if let Some(entry) = index.find(hash, |entry| name_of(entry) == name) {
            return Some(entry.number.into());
        }
        let (length, number) = (name.len().try_into().ok()?, starts.len().try_into().ok()?);
        let start = text.len();
        text.try_reserve(name.len()).ok()?;
        starts.try_reserve(1).ok()?;
        let rehash = |entry: &Entry| hasher.hash_one(&text[entry.start..][..entry.length as usize]);
        index.try_reserve(1, rehash).ok()?;
        index.insert_unique(hash, Entry { start, length, number }, rehash);
        text.extend_from_slice(name);
        starts.push(start);
        Some(number.into())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    /// The name that appeared last.
    pub(super) fn last(&self) -> Option<&[u8]> {
        Some(&self.text[*self.starts.last()?..])
    }

    fn name(&self, number: u64) -> Option<&[u8]> {
        let number = usize::try_from(number).ok()?;
        let end = self.starts.get(number + 1).copied().unwrap_or(self.text.len());
        Some(&self.text[*self.starts.get(number)?..end])
    }
}
