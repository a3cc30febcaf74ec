//! The methods, called directly, against what SQLite's documentation asks of them.

use std::collections::BTreeMap;
use std::mem::MaybeUninit;
use std::slice;

use hipec::vm::internal::Random;
use hipec::vm::{Access, Replacer, ReplacerOptions, VerifiedProgram};
use hipec_sqlite::{Error, Options};
use rusqlite::{Connection, ffi};

use crate::support::{policy, under};
use crate::workloads::usable_policies;

const PAGE_SIZE: usize = 512;
const EXTRA_SIZE: usize = 200;

/// A cache, with the pages that it has given out and that are still pinned.
struct Cache {
    methods: ffi::sqlite3_pcache_methods2,
    cache: *mut ffi::sqlite3_pcache,
    pinned: BTreeMap<u32, *mut ffi::sqlite3_pcache_page>,
}

macro_rules! call {
    ($cache:ident.$method:ident($($argument:expr),*)) => {
        // SAFETY: the cache is alive, and a page comes from `pinned`.
        unsafe { $cache.methods.$method.unwrap()($cache.cache, $($argument),*) }
    };
}

impl Cache {
    fn new(size: i32, is_purgeable: bool) -> Self {
        let mut methods = MaybeUninit::<ffi::sqlite3_pcache_methods2>::uninit();
        // SAFETY: the call fills the table, and these are sizes that SQLite could pass.
        let (methods, cache) = unsafe {
            assert_eq!(ffi::sqlite3_config(ffi::SQLITE_CONFIG_GETPCACHE2, methods.as_mut_ptr()), 0);
            let methods = methods.assume_init();
            let create = methods.xCreate.unwrap();
            (methods, create(PAGE_SIZE as i32, EXTRA_SIZE as i32, is_purgeable.into()))
        };
        let cache = Self { methods, cache, pinned: BTreeMap::new() };
        call!(cache.xCachesize(size));
        cache
    }

    /// The byte that the page is filled with. A new page gives 0, and is filled with `mark`.
    fn fetch(&mut self, key: u32, create: i32, mark: u8) -> Option<u8> {
        let page = call!(self.xFetch(key, create));
        let before = self.pinned.get(&key);
        assert!(before.is_none_or(|&it| it == page), "pinned page {key} has moved or gone");
        // SAFETY: a page has that many bytes. The contents are read only once they have been written.
        unsafe {
            let ffi::sqlite3_pcache_page { pBuf, pExtra } = *page.as_ref()?;
            assert!(pBuf.addr() % 8 == 0 && pExtra.addr() % 8 == 0);
            // SQLite may read this far in a corrupt database, and must find no address there.
            assert_eq!(*pBuf.byte_add(PAGE_SIZE).cast::<[u8; 16]>(), [0; 16]);
            self.pinned.insert(key, page);
            let extra = slice::from_raw_parts_mut(pExtra.cast::<u8>(), EXTRA_SIZE);
            let old = extra[0];
            assert_eq!(*extra, [old; EXTRA_SIZE]);
            if old == 0 {
                extra.fill(mark);
                pBuf.cast::<u8>().write_bytes(mark, PAGE_SIZE);
            } else {
                assert_eq!(*pBuf.cast::<[u8; PAGE_SIZE]>(), [old; PAGE_SIZE]);
            }
            Some(old)
        }
    }

    fn unpin(&mut self, key: u32, discard: bool) {
        let page = self.pinned.remove(&key).unwrap();
        call!(self.xUnpin(page, discard.into()));
    }

    /// Whether it was a hit.
    fn touch(&mut self, key: u32) -> bool {
        let old = self.fetch(key, 2, 1).unwrap();
        self.unpin(key, false);
        old != 0
    }

    fn len(&self) -> usize {
        call!(self.xPagecount()) as usize
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        call!(self.xDestroy());
    }
}

#[test]
fn the_three_create_flags() {
    under(Some(&policy("lru")), || {
        let mut cache = Cache::new(20, true);
        assert_eq!((cache.fetch(1, 0, 1), cache.len()), (None, 0));
        (1..=18).for_each(|key| assert_eq!(cache.fetch(key, 1, 7), Some(0)));
        assert_eq!(cache.fetch(19, 1, 7), None);
        assert_eq!([0, 1, 2].map(|create| cache.fetch(5, create, 9)), [Some(7); 3]);
        // One unpin undoes any number of fetches.
        cache.unpin(5, false);
        assert_eq!(cache.fetch(19, 1, 7), Some(0));
        (20..=100).for_each(|key| assert_eq!(cache.fetch(key, 2, 7), Some(0)));
        assert_eq!(cache.len(), 99);
        (1..=100).filter(|&key| key != 5).for_each(|key| cache.unpin(key, false));
        assert!(cache.len() <= 20);
        (200..300).for_each(|key| _ = cache.touch(key));
        assert_eq!(cache.len(), 20);
    });
}

#[test]
fn a_cache_that_may_not_be_purged_keeps_everything() {
    under(Some(&policy("mru")), || {
        let mut cache = Cache::new(3, false);
        (1..=500).for_each(|key| assert_eq!(cache.fetch(key, 1, 7), Some(0)));
        call!(cache.xShrink());
        call!(cache.xCachesize(0));
        cache.unpin(9, true);
        assert_eq!(cache.len(), 499);
        (1..=500).for_each(|key| assert_eq!(cache.fetch(key, 0, 1), (key != 9).then_some(7)));
    });
}

/// Random calls. The model is each key's mark: a page may be lost if it is unpinned, but never wrong.
fn random_calls(seed: u64) {
    let mut random = Random(seed);
    let mut below = |limit: u32| (random.bits() % u64::from(limit)) as u32;
    let (mut size, mut marks) = (40, BTreeMap::<u32, u8>::new());
    let mut cache = Cache::new(size as i32, true);
    for step in 0..4000 {
        let key = if below(50) == 0 { u32::MAX - below(2) } else { 1 + below(150) };
        let pinned =
            cache.pinned.keys().nth(below(cache.pinned.len().max(1) as u32) as usize).copied();
        // In every other thousand, pins pile up.
        let fetches = if step / 1000 % 2 == 0 { 450 } else { 700 };
        match (below(1000), pinned) {
            (0, _) => {
                size = [0, 1, 3, 40, 100][below(5) as usize];
                call!(cache.xCachesize(size as i32));
            }
            (1, _) => {
                call!(cache.xShrink());
                assert_eq!(cache.len(), cache.pinned.len());
            }
            (2..5, _) => {
                call!(cache.xTruncate(key));
                _ = (marks.split_off(&key), cache.pinned.split_off(&key));
            }
            (5..30, Some(old)) if !cache.pinned.contains_key(&key) => {
                let page = cache.pinned.remove(&old).unwrap();
                call!(cache.xRekey(page, old, key));
                cache.pinned.insert(key, page);
                let mark = marks.remove(&old).unwrap();
                marks.insert(key, mark);
            }
            (30..50, Some(key)) => {
                cache.unpin(key, true);
                marks.remove(&key);
            }
            (choice, Some(key)) if choice > fetches => cache.unpin(key, false),
            _ => {
                let (create, mark) = (below(3) as i32, 1 + below(255) as u8);
                let was_pinned = cache.pinned.contains_key(&key);
                match cache.fetch(key, create, mark) {
                    None => assert!(create < 2),
                    Some(0) => {
                        assert!(create > 0 && !was_pinned && marks.insert(key, mark) != Some(0))
                    }
                    old => assert_eq!(old, marks.get(&key).copied()),
                }
            }
        }
        let (len, pinned) = (cache.len(), cache.pinned.len());
        assert!(pinned <= len && len <= marks.len());
        assert!(
            len <= (size + 16).max(pinned + 17) && len <= pinned + size.max(1),
            "{len} of {size}"
        );
    }
}

#[test]
fn random_calls_never_give_a_wrong_page_or_pass_the_size() {
    for (seed, (name, policy)) in (0..).zip(usable_policies()) {
        println!("{name}");
        under(Some(&policy), || {
            random_calls(seed);
            assert_eq!(hipec_sqlite::failure(), None);
        });
    }
}

#[test]
fn from_the_moment_that_it_is_full_the_hits_are_the_replacers() {
    for (name, policy) in usable_policies() {
        let mut replacer = Replacer::new(&policy, &ReplacerOptions::new(50)).unwrap();
        let (mut random, mut seen) = (Random(1), BTreeMap::new());
        under(Some(&policy), || {
            let mut cache = Cache::new(50, true);
            for _ in 0..2000 {
                let key = 1 + (random.bits() % 120).min(random.bits() % 120);
                let hit = replacer.access(key, Access::Read).unwrap().hit;
                let is_full = seen.len() > 50;
                let is_known = seen.insert(key, ()).is_some();
                assert_eq!(cache.touch(key as u32), if is_full { hit } else { is_known }, "{name}");
            }
        });
    }
}

#[test]
fn pages_that_the_log_has_forgotten_count_as_oldest() {
    under(Some(&policy("lru")), || {
        let mut cache = Cache::new(10, true);
        (1..=10).for_each(|key| _ = cache.touch(key));
        (0..100_000).for_each(|step| assert!(cache.touch(1 + step % 7)));
        (11..=13).for_each(|key| _ = cache.touch(key));
        let held: Vec<_> = (1..=13).filter(|&key| cache.fetch(key, 0, 1).is_some()).collect();
        assert_eq!(held, [1, 2, 3, 4, 5, 6, 7, 11, 12, 13]);
    });
}

#[test]
fn a_policy_too_large_for_a_small_cache_is_reported() {
    let source = "import \"demand\"; int counts[160000]; Event PageHit() { counts[0] += 1; }";
    let large: VerifiedProgram = hipec::load_source("large.hpc", source).unwrap().program;
    under(Some(&large), || {
        let mut cache = Cache::new(10, true);
        for key in 1..100 {
            assert!(!cache.touch(key) && cache.len() <= 10);
        }
        let failure = hipec_sqlite::failure().unwrap();
        assert!(
            failure.contains("cannot run in a cache of 10 pages: the policy declares"),
            "{failure}"
        );
    });
}

#[test]
fn a_refused_policy_changes_nothing() {
    under(Some(&policy("fifo")), || {
        // SAFETY: `under` keeps other threads from SQLite.
        let install =
            |name, options: &Options| unsafe { hipec_sqlite::install(&policy(name), options) };
        let mut options = Options::default();
        assert!(matches!(
            install("opt", &options),
            Err(Error::Policy(hipec::vm::Error::NeedsFuture))
        ));
        drop(Connection::open_in_memory().unwrap());
        assert!(matches!(install("mru", &options), Err(Error::TooLate)));
        // SAFETY: as above, and no connection is open.
        unsafe { ffi::sqlite3_shutdown() };
        options.settings.push(("hir_percent".into(), 101));
        assert!(install("lirs", &options).unwrap_err().to_string().contains("from 0 to 100"));

        let mut cache = Cache::new(2, true);
        let hits = [1, 2, 1, 3, 2, 1].map(|key| cache.touch(key));
        assert_eq!(hits, [false, false, true, false, true, false]);
    });
}
