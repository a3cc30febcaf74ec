//! What SQLite's own counters say of misses and memory.

use hipec::vm::VerifiedProgram;
use rusqlite::{Connection, ffi};
use tempfile::NamedTempFile;

use crate::support::*;

fn table() -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    create_table(file.path());
    file
}

/// The misses under SQLite's own cache, `lru` and `lirs`, with 2,000 pages.
fn three_counts(work: fn(&Connection)) -> [u64; 3] {
    let table = table();
    [None, Some(policy("lru")), Some(policy("lirs"))].map(|policy| {
        under(policy.as_ref(), || {
            let connection = open(table.path(), 2000);
            work(&connection);
            misses(&connection)
        })
    })
}

#[test]
fn lru_scans_as_sqlite_does_and_lirs_far_better() {
    let [stock, lru, lirs] = three_counts(ten_scans);
    assert!((30_000..30_200).contains(&stock), "{stock}");
    assert!(lru.abs_diff(stock) <= stock / 100, "{lru} beside {stock}");
    assert!(lirs <= stock * 55 / 100, "{lirs} beside {stock}");
}

#[test]
fn lirs_keeps_the_looked_up_pages_through_a_scan() {
    let [stock, lru, lirs] = three_counts(lookups_and_scans);
    assert!(lru.abs_diff(stock) <= stock / 100, "{lru} beside {stock}");
    assert!(lirs <= stock / 2, "{lirs} beside {stock}");
}

/// About how many pages the connection holds.
fn pages(connection: &Connection) -> u64 {
    // SQLite counts about 250 bytes beside each page, and a page more for the connection.
    (status(connection, ffi::SQLITE_DBSTATUS_CACHE_USED) / 4400).saturating_sub(1)
}

#[test]
fn memory_follows_cache_size() {
    let table = table();
    under(Some(&policy("arc")), || {
        let connection = open(table.path(), 2000);
        for (size, held) in [(2000, 2000), (300, 300), (1000, 1000), (1_000_000_000, 3000)] {
            connection.pragma_update(None, "cache_size", size).unwrap();
            assert!(pages(&connection) <= size as u64);
            scan(&connection);
            let pages = pages(&connection);
            assert!((held * 95 / 100..=held).contains(&pages), "{pages} for {size}");
        }
        connection.execute_batch("PRAGMA shrink_memory").unwrap();
        assert_eq!(pages(&connection), 0);
    });
}

#[test]
fn a_transaction_larger_than_the_cache_spills() {
    let table = table();
    let spills = |policy: Option<&VerifiedProgram>| {
        under(policy, || {
            let connection = open(table.path(), 500);
            connection
                .execute_batch("PRAGMA synchronous = OFF; BEGIN; UPDATE t SET n = n + 1")
                .unwrap();
            let used = status(&connection, ffi::SQLITE_DBSTATUS_CACHE_USED);
            (status(&connection, ffi::SQLITE_DBSTATUS_CACHE_WRITE), used)
        })
    };
    let stock = spills(None);
    assert!(stock.0 > 2000);
    for name in ["lru", "mru", "lirs", "s3fifo"] {
        let (written, used) = spills(Some(&policy(name)));
        assert!(written.abs_diff(stock.0) < 50, "{name}: {written} beside {stock:?}");
        assert!(used < stock.1 * 105 / 100, "{name}: {used} beside {stock:?}");
    }
}
