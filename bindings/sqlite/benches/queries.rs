//! Misses and CPU time beside SQLite's own cache, as the tables of `docs/sqlite.md`.
//!
//! An argument chooses the timed cases whose names contain it.

#[path = "../tests/sqlite/support.rs"]
mod support;

use std::path::Path;

use hipec::vm::VerifiedProgram;
use hipec::vm::internal::Random;
use rusqlite::Connection;
use support::*;
use tempfile::NamedTempFile;

const POLICIES: [&str; 3] = ["lru", "s3fifo", "lirs"];
const ROUNDS: usize = 21;

/// Its name, `cache_size`, and the work that is timed. A scan and the same work go before it.
type Case = (&'static str, i64, fn(&Connection));

const CASES: [Case; 7] = [
    ("all fits: lookups", 4000, |it| lookups_in_a_transaction(it, ROWS)),
    ("all fits: scans", 4000, three_scans),
    ("all fits: subqueries with a temporary table", 4000, subqueries),
    ("all fits: updates", 4000, updates),
    ("full, all hits: lookups", 2000, |it| lookups_in_a_transaction(it, ROWS / 4)),
    ("full: scans", 2000, three_scans),
    ("full: lookups in all rows", 2000, |it| lookups_in_a_transaction(it, ROWS)),
];

/// With no file locks to take, this is where the cache has its largest share of the time.
fn lookups_in_a_transaction(connection: &Connection, among: u64) {
    let _transaction = connection.unchecked_transaction().unwrap();
    look_up(connection, &mut Random(1), 10_000, among);
}

fn three_scans(connection: &Connection) {
    (0..3).for_each(|_| scan(connection));
}

fn subqueries(connection: &Connection) {
    let _transaction = connection.unchecked_transaction().unwrap();
    let sql = "SELECT count(DISTINCT n) FROM t WHERE id BETWEEN ?1 AND ?1 + 9";
    let mut statement = connection.prepare(sql).unwrap();
    for id in 0..2000 {
        assert_eq!(statement.query_row([id], |row| row.get::<_, i64>(0)).unwrap(), 10);
    }
}

/// They are rolled back.
fn updates(connection: &Connection) {
    connection.pragma_update(None, "journal_mode", "MEMORY").unwrap();
    let _transaction = connection.unchecked_transaction().unwrap();
    let mut statement = connection.prepare("UPDATE t SET n = n + 1 WHERE id = ?").unwrap();
    (0..4000).for_each(|step| assert_eq!(statement.execute([step * 7 % 4000]).unwrap(), 1));
}

fn cpu_seconds() -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the result has a place.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut now) };
    now.tv_sec as f64 + now.tv_nsec as f64 / 1e9
}

fn time(path: &Path, policy: Option<&VerifiedProgram>, &(_, size, work): &Case) -> f64 {
    under(policy, || {
        let connection = open(path, size);
        scan(&connection);
        work(&connection);
        let start = cpu_seconds();
        work(&connection);
        cpu_seconds() - start
    })
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn heading(title: &str) {
    println!("\n| {title} | SQLite's own | {} |", POLICIES.join(" | "));
    println!("|---|---|{}", "---|".repeat(POLICIES.len()));
}

fn main() {
    let table = NamedTempFile::new().unwrap();
    create_table(table.path());
    let policies = POLICIES.map(policy);
    println!("SQLite {}", rusqlite::version());

    heading("misses");
    let workloads: [(_, fn(&Connection)); 2] =
        [("ten scans", ten_scans), ("lookups and scans", lookups_and_scans)];
    for (name, work) in workloads {
        let count = |policy| {
            under(policy, || {
                let connection = open(table.path(), 2000);
                work(&connection);
                misses(&connection)
            })
        };
        let stock = count(None);
        let counts = policies.iter().map(|it| count(Some(it)));
        let cells: Vec<_> =
            counts.map(|it| format!("{it} ({}%)", (it * 100 + stock / 2) / stock)).collect();
        println!("| {name} | {stock} | {} |", cells.join(" | "));
    }

    heading("CPU time");
    let wanted = std::env::args().skip(1).find(|it| !it.starts_with('-')).unwrap_or_default();
    for case in CASES.iter().filter(|case| case.0.contains(&wanted)) {
        let mut rounds = Vec::new();
        for round in 0..ROUNDS {
            // Each cache takes its turn at going first.
            let mut times = [0.0; POLICIES.len() + 1];
            for index in (0..times.len()).map(|it| (it + round) % (POLICIES.len() + 1)) {
                times[index] = time(table.path(), policies.get(index), case);
            }
            rounds.push(times);
        }
        let stock = POLICIES.len();
        let ratio = |index: usize| median(rounds.iter().map(|it| it[index] / it[stock]).collect());
        let cells: Vec<_> = (0..stock).map(|index| format!("{:.2}", ratio(index))).collect();
        let milliseconds = 1000.0 * median(rounds.iter().map(|it| it[stock]).collect());
        println!("| {} | {milliseconds:.1} ms | {} |", case.0, cells.join(" | "));
    }
}
