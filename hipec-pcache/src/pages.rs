//! The pages that one cache holds, and their pins. No pinned page leaves unless SQLite says so.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};
use std::mem;
use std::ptr::NonNull;

use crate::page::{Header, Page, Shape};

/// It keeps each run of 16 keys side by side in the table, for the sake of scans.
/// With no random seed, the same queries always give the same evictions.
#[derive(Default)]
pub(crate) struct KeyHasher(u64);

impl Hasher for KeyHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u32(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, key: u32) {
        let mix = |bits: u64| bits.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let key = self.0 ^ u64::from(key);
        // The low bits choose the place, and the highest tell keys at one place apart.
        self.0 = mix(key) >> 32 << 32 | mix(key >> 4) >> 36 << 4 | key & 15;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

pub(crate) type ByKey<T> = HashMap<u32, T, BuildHasherDefault<KeyHasher>>;

pub(crate) struct Pages {
    shape: Shape,
    table: ByKey<Page>,
    /// The last page to leave, whose memory serves the next miss.
    spare: Option<Page>,
    pinned: u32,
    /// How many pages the policy has evicted that are still pinned.
    evicted: u32,
    /// No key is higher.
    highest: u32,
    /// One more than the key of the last hit.
    after_last: u32,
}

impl Pages {
    pub(crate) fn new(shape: Shape) -> Self {
        let table = ByKey::default();
        Self { shape, table, spare: None, pinned: 0, evicted: 0, highest: 0, after_last: 0 }
    }

    pub(crate) fn page_size(&self) -> u32 {
        self.shape.page_size()
    }

    pub(crate) fn len(&self) -> u32 {
        self.table.len() as u32
    }

    pub(crate) fn pinned(&self) -> u32 {
        self.pinned
    }

    pub(crate) fn evicted(&self) -> u32 {
        self.evicted
    }

    /// How many pages the policy has not evicted.
    pub(crate) fn kept(&self) -> u32 {
        self.len() - self.evicted
    }

    pub(crate) fn contains(&self, key: u32) -> bool {
        self.table.contains_key(&key)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = u32> {
        self.table.keys().copied()
    }

    /// Pins the page if it is here. If this `is_reference`, it takes back any eviction.
    #[inline]
    pub(crate) fn pin(&mut self, key: u32, is_reference: bool) -> Option<NonNull<Header>> {
        let page = self.table.get(&key)?;
        // A scan's next page would otherwise cost it a wait for memory.
        if mem::replace(&mut self.after_last, key.wrapping_add(1)) == key {
            self.table.get(&self.after_last).inspect(|next| next.prefetch());
        }
        self.pinned += u32::from(!page.is_pinned.replace(true));
        if page.is_evicted.get() && is_reference {
            page.is_evicted.set(false);
            self.evicted -= 1;
        }
        Some(page.handle())
    }

    /// Unpins a page of this cache, and says whether the policy has evicted it.
    #[inline]
    pub(crate) fn unpin(&mut self, page: &Header) -> bool {
        self.pinned -= u32::from(page.is_pinned.replace(false));
        page.is_evicted.get()
    }

    /// Adds a pinned page under a key that is not here, if there is memory for it.
    pub(crate) fn add(&mut self, key: u32) -> Option<NonNull<Header>> {
        self.table.try_reserve(1).ok()?;
        let mut page = self.spare.take().or_else(|| Page::new(self.shape))?;
        // SAFETY: every page here has this shape.
        unsafe { page.renew(self.shape) };
        page.is_pinned.set(true);
        page.is_evicted.set(false);
        self.pinned += 1;
        let handle = page.handle();
        self.insert(key, page);
        Some(handle)
    }

    fn insert(&mut self, key: u32, page: Page) {
        page.key.set(key);
        self.highest = self.highest.max(key);
        self.table.insert(key, page);
    }

    /// Moves a page to a key that is not here.
    pub(crate) fn rekey(&mut self, old: u32, new: u32) {
        if let Some(page) = self.table.remove(&old) {
            self.insert(new, page);
        }
    }

    /// Removes the page, pinned or not, and says whether it was here.
    pub(crate) fn remove(&mut self, key: u32) -> bool {
        let Some(page) = self.table.remove(&key) else { return false };
        self.pinned -= u32::from(page.is_pinned.get());
        self.evicted -= u32::from(page.is_evicted.get());
        self.spare = Some(page);
        true
    }

    /// Removes the page now, or once it is unpinned.
    pub(crate) fn evict(&mut self, key: u32) {
        match self.table.get(&key) {
            Some(page) if page.is_pinned.get() => {
                self.evicted += u32::from(!page.is_evicted.replace(true));
            }
            _ => _ = self.remove(key),
        }
    }

    /// Evicts all pages but those that `is_kept` names, and takes back the evictions of those.
    pub(crate) fn keep_only(&mut self, is_kept: impl Fn(&Header) -> bool) {
        self.evicted = 0;
        self.table.retain(|_, page| {
            page.is_evicted.set(!is_kept(page));
            self.evicted += u32::from(page.is_evicted.get() && page.is_pinned.get());
            !page.is_evicted.get() || page.is_pinned.get()
        });
    }

    /// Whether a key may be `limit` or more. SQLite truncates at every commit, mostly in vain.
    pub(crate) fn may_reach(&self, limit: u32) -> bool {
        self.highest >= limit
    }

    /// Removes the pages from `limit` up, pinned or not, and tells `removed` of each.
    pub(crate) fn truncate(&mut self, limit: u32, mut removed: impl FnMut(u32)) {
        if self.highest.saturating_sub(limit) < self.len() {
            (limit..=self.highest).filter(|&key| self.remove(key)).for_each(removed);
        } else {
            for (key, page) in self.table.extract_if(|&key, _| key >= limit) {
                self.pinned -= u32::from(page.is_pinned.get());
                self.evicted -= u32::from(page.is_evicted.get());
                removed(key);
            }
        }
        self.highest = self.highest.min(limit.saturating_sub(1));
    }

    /// Frees all that no pin needs.
    pub(crate) fn shrink(&mut self) {
        self.keep_only(|page| page.is_pinned.get());
        self.spare = None;
        self.table.shrink_to_fit();
    }
}
