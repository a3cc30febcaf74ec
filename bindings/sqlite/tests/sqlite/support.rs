//! Switching between page caches, and the table that the counts are taken on. The benchmark uses it too.

use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use hipec::vm::VerifiedProgram;
use hipec::vm::internal::Random;
use hipec_sqlite::Options;
use rusqlite::{Connection, ffi};

/// With four to a page.
pub(crate) const ROWS: u64 = 12_000;

static SQLITE: Mutex<()> = Mutex::new(());

pub(crate) fn policy(name: &str) -> VerifiedProgram {
    hipec::load(name).unwrap().program
}

/// Does `work` with the policy's cache, or with SQLite's own. All use of SQLite is inside this.
pub(crate) fn under<T>(policy: Option<&VerifiedProgram>, work: impl FnOnce() -> T) -> T {
    let _alone = SQLITE.lock().unwrap_or_else(PoisonError::into_inner);
    // SAFETY: the lock keeps other threads from SQLite. A table of zeros asks for its own cache.
    unsafe {
        assert_eq!(ffi::sqlite3_shutdown(), ffi::SQLITE_OK);
        let own = MaybeUninit::<ffi::sqlite3_pcache_methods2>::zeroed();
        assert_eq!(ffi::sqlite3_config(ffi::SQLITE_CONFIG_PCACHE2, own.as_ptr()), ffi::SQLITE_OK);
        policy.inspect(|policy| hipec_sqlite::install(policy, &Options::default()).unwrap());
    }
    work()
}

/// Makes a table `t` of 3,000 pages.
pub(crate) fn create_table(path: &Path) {
    let sql = format!(
        "PRAGMA page_size = 4096; PRAGMA synchronous = OFF;
         CREATE TABLE t(id INTEGER PRIMARY KEY, n INTEGER, filler BLOB);
         WITH RECURSIVE ids(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids LIMIT {ROWS})
         INSERT INTO t SELECT id, id % 100, zeroblob(1000) FROM ids"
    );
    under(None, || Connection::open(path).unwrap().execute_batch(&sql).unwrap());
}

pub(crate) fn open(path: &Path, cache_size: i64) -> Connection {
    let connection = Connection::open(path).unwrap();
    connection.pragma_update(None, "cache_size", cache_size).unwrap();
    connection
}

/// One of `sqlite3_db_status`'s counters.
pub(crate) fn status(connection: &Connection, counter: i32) -> u64 {
    let (mut now, mut most) = (0, 0);
    // SAFETY: the connection is open, and both results have a place.
    let code =
        unsafe { ffi::sqlite3_db_status(connection.handle(), counter, &mut now, &mut most, 0) };
    assert_eq!(code, ffi::SQLITE_OK);
    now as u64
}

pub(crate) fn misses(connection: &Connection) -> u64 {
    status(connection, ffi::SQLITE_DBSTATUS_CACHE_MISS)
}

pub(crate) fn scan(connection: &Connection) {
    let sum: i64 = connection.query_row("SELECT sum(n) FROM t", [], |row| row.get(0)).unwrap();
    assert_eq!(sum as u64, ROWS / 100 * 4950);
}

/// Looks up `count` rows at random among the first `among`.
pub(crate) fn look_up(connection: &Connection, random: &mut Random, count: u32, among: u64) {
    let mut statement = connection.prepare("SELECT n FROM t WHERE id = ?").unwrap();
    for _ in 0..count {
        let id = (random.bits() % among) as i64;
        assert_eq!(statement.query_row([id], |row| row.get::<_, i64>(0)).unwrap(), id % 100);
    }
}

pub(crate) fn ten_scans(connection: &Connection) {
    (0..10).for_each(|_| scan(connection));
}

/// Ten times: 5,000 lookups in 1,500 of the pages, and then a scan.
pub(crate) fn lookups_and_scans(connection: &Connection) {
    let mut random = Random(1);
    for _ in 0..10 {
        look_up(connection, &mut random, 5000, ROWS / 2);
        scan(connection);
    }
}
