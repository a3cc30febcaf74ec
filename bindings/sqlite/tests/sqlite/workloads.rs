//! Seeded random SQL, which must give the same rows and errors as under SQLite's own cache.

use std::path::Path;
use std::thread;

use hipec::vm::VerifiedProgram;
use hipec::vm::internal::Random;
use rusqlite::Connection;
use tempfile::TempDir;

use crate::support::{misses, policy, under};

/// Every built-in policy that does not need the future.
pub(crate) fn usable_policies() -> impl Iterator<Item = (&'static str, VerifiedProgram)> {
    let all = hipec::library::POLICIES.iter().map(|entry| (entry.name, policy(entry.name)));
    all.filter(|(_, policy)| !policy.needs_future())
}

/// The statements, each with which of two connections runs it.
fn script(seed: u64) -> Vec<(usize, String)> {
    let mut random = Random(seed);
    let mut below = |limit: usize| random.bits() as usize % limit;
    let journal = ["WAL", "DELETE", "MEMORY", "TRUNCATE"][seed as usize % 4];
    // Vacuuming by pages is what moves a page to a new key.
    let vacuum = ["FULL", "INCREMENTAL", "NONE"][seed as usize % 3];
    let first = [
        format!("PRAGMA page_size = {}", [512, 1024][below(2)]),
        format!("PRAGMA auto_vacuum = {vacuum}"),
        format!("PRAGMA journal_mode = {journal}"),
        "CREATE TABLE t(id INTEGER PRIMARY KEY, n INTEGER, text TEXT)".into(),
        "CREATE INDEX by_n ON t(n, id)".into(),
        "ATTACH ':memory:' AS memory".into(),
        "CREATE TABLE memory.copy(n, text)".into(),
        "CREATE TEMP TABLE scratch(n, text)".into(),
        "PRAGMA temp.cache_size = 4".into(),
    ];
    let mut script: Vec<_> = first.into_iter().map(|sql| (0, sql)).collect();
    for who in 0..2 {
        script.push((who, "PRAGMA synchronous = OFF".into()));
        script.push((who, format!("PRAGMA cache_size = {}", [5, 12, 30][below(3)])));
    }
    let mut depth = 0;
    for _ in 0..150 {
        let (id, rows, n, length) =
            (below(1500), 1 + below(150), below(40), [9, 90, 1300][below(3)]);
        let range = format!("id BETWEEN {id} AND {}", id + 2 * rows);
        let choice = below(32);
        let sql = match choice {
            0..7 => format!(
                "WITH RECURSIVE ids(id) AS (SELECT {id} UNION ALL SELECT id + 2 FROM ids LIMIT {rows})
                 REPLACE INTO t SELECT id, id * {n} % 40, printf('%d %.*c', id, {length}, 'x') FROM ids"
            ),
            7..9 => format!("UPDATE t SET n = (n + {n}) % 40, text = text || id WHERE {range}"),
            9..11 => format!("DELETE FROM t WHERE {range} OR n = {n}"),
            11 => format!("INSERT INTO t SELECT id + {rows}, n, text FROM t WHERE {range}"),
            12..22 => control(&mut depth, n),
            22 if depth == 0 => "VACUUM".into(),
            23 => ["PRAGMA incremental_vacuum", "PRAGMA wal_checkpoint(TRUNCATE)"][n % 2].into(),
            24 => format!("PRAGMA cache_size = {}", [0, 1, 2, 8, 25, 60, -20, 100_000][n % 8]),
            25 => ["PRAGMA shrink_memory", "PRAGMA cache_spill = OFF", "PRAGMA cache_spill = ON"][n % 3].into(),
            26 => format!("INSERT INTO {} SELECT n, text FROM t WHERE {range}", ["copy", "scratch"][n % 2]),
            27 => ["DROP TABLE IF EXISTS other", "CREATE TABLE IF NOT EXISTS other AS SELECT * FROM t WHERE n < 9"][n % 2].into(),
            28 => format!("SELECT a.id, b.text FROM t a JOIN t b ON b.id = a.id + 2 WHERE a.n = {n}"),
            29 => "SELECT count(DISTINCT text), total(n) FROM t".into(),
            _ => format!("SELECT * FROM t WHERE {range}"),
        };
        script.push((usize::from(!(12..28).contains(&choice) && below(8) == 0), sql));
    }
    script.extend((depth > 0).then(|| (0, "COMMIT".into())));
    script.extend(["t", "copy", "scratch"].map(|table| (0, format!("SELECT * FROM {table}"))));
    script
}

/// A statement that begins or ends something. `depth` counts the transaction and its savepoints.
fn control(depth: &mut usize, choice: usize) -> String {
    let savepoint = 1 + choice % depth.saturating_sub(1).max(1);
    let (sql, after) = match (*depth, choice / 4) {
        (0, _) => ("BEGIN IMMEDIATE".into(), 1),
        (_, 0..3) => ("COMMIT".into(), 0),
        (_, 3) => ("ROLLBACK".into(), 0),
        (2.., 4..7) => (format!("ROLLBACK TO s{savepoint}"), savepoint + 1),
        (2.., 7) => (format!("RELEASE s{savepoint}"), savepoint),
        _ => (format!("SAVEPOINT s{depth}"), *depth + 1),
    };
    *depth = after;
    sql
}

/// The rows, or the error.
fn answer(connection: &Connection, sql: &str) -> String {
    let rows = || {
        let mut statement = connection.prepare(sql)?;
        let columns = statement.column_count();
        let row = |row: &rusqlite::Row<'_>| {
            (0..columns).map(|it| row.get(it)).collect::<Result<Vec<rusqlite::types::Value>, _>>()
        };
        statement.query_map([], row)?.collect::<Result<Vec<_>, _>>()
    };
    rows().map_or_else(|error| format!("error: {error}"), |rows| format!("{rows:?}"))
}

fn assert_intact(connection: &Connection) {
    assert_eq!(answer(connection, "PRAGMA integrity_check"), r#"[[Text("ok")]]"#);
}

fn connect(path: &Path) -> Connection {
    let connection = Connection::open(path).unwrap();
    connection.busy_timeout(std::time::Duration::ZERO).unwrap();
    connection
}

/// Each statement's answer.
fn play(seed: u64) -> Vec<String> {
    let directory = TempDir::new().unwrap();
    let path = directory.path().join("db");
    let connections = [connect(&path), connect(&path)];
    let mut answers = Vec::new();
    for (who, sql) in script(seed) {
        // Without WAL, whether the other could get in would depend on when this one spills.
        let who = if seed.is_multiple_of(4) || connections[0].is_autocommit() { who } else { 0 };
        let answer = answer(&connections[who], &sql);
        // How long the log is depends on the spills too.
        answers.push(if sql.contains("checkpoint") { sql } else { format!("{sql}: {answer}") });
    }
    assert!(misses(&connections[0]) > 200, "seed {seed} hardly uses the cache");
    assert_intact(&connections[0]);
    drop(connections);
    assert_intact(&connect(&path));
    answers
}

fn assert_same(name: &str, seed: u64, answers: &[String], expected: &[String]) {
    assert_eq!(answers.len(), expected.len());
    for (answer, expected) in answers.iter().zip(expected) {
        assert!(
            answer == expected,
            "{name}, seed {seed}:\n{answer:.600}\nbut SQLite has\n{expected:.600}"
        );
    }
}

/// `HIPEC_SEEDS` asks for more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("HIPEC_SEEDS").map_or(4, |count| count.parse().unwrap())
}

#[test]
fn every_policy_gives_the_same_rows() {
    let policies: Vec<_> = usable_policies().collect();
    let statements: Vec<_> = seeds().flat_map(script).map(|it| it.1).collect();
    for wanted in ["VACUUM", "ROLLBACK", "ROLLBACK TO s1", "RELEASE s1", "PRAGMA shrink_memory"] {
        assert!(statements.iter().any(|sql| sql == wanted), "no seed has {wanted}");
    }
    for seed in seeds() {
        let expected = under(None, || play(seed));
        let errors = expected.iter().filter(|it| it.contains(": error: ")).count();
        assert!(errors < expected.len() / 10, "{errors} statements of seed {seed} fail");
        for (name, policy) in &policies {
            let (answers, failure) = under(Some(policy), || (play(seed), hipec_sqlite::failure()));
            assert_same(name, seed, &answers, &expected);
            assert_eq!(failure, None, "{name}, seed {seed}");
        }
    }
}

#[test]
fn so_does_a_policy_that_fails_midway() {
    let no_page = "if (_time > 300) return de_queue_head(_inactive_queue);";
    let spin = "while (_time > 300 && !empty(_active_queue)) move_to_tail(_active_queue, head(_active_queue));";
    for slip in [no_page, spin] {
        let source = format!(
            "import \"demand\";\nPage Victim() {{\n{slip}\nreturn de_queue_head(_active_queue);\n}}"
        );
        let policy = hipec::load_source("slip.hpc", &source).unwrap().program;
        for seed in seeds() {
            let (answers, failure) = under(Some(&policy), || (play(seed), hipec_sqlite::failure()));
            assert_same(slip, seed, &answers, &under(None, || play(seed)));
            assert!(failure.unwrap().contains("the default policy took over"));
        }
    }
}

#[test]
fn threads_with_databases_of_their_own() {
    let expected: Vec<_> = under(None, || (10..18).map(play).collect());
    under(Some(&policy("s3fifo")), || {
        thread::scope(|scope| {
            for (seed, expected) in (10..).zip(&expected) {
                scope.spawn(move || assert_same("s3fifo", seed, &play(seed), expected));
            }
        });
    });
}

/// Threads move sums between rows, and each must always see the same total.
fn transfer_on_threads(address: &str) {
    let open = || {
        let connection = Connection::open(address).unwrap();
        connection.busy_timeout(std::time::Duration::from_secs(60)).unwrap();
        connection
    };
    let first = open();
    first
        .execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA cache_size = 20; PRAGMA synchronous = OFF;
             CREATE TABLE t(id INTEGER PRIMARY KEY, n, filler);
             WITH RECURSIVE ids(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM ids LIMIT 400)
             INSERT INTO t SELECT id, 0, zeroblob(900) FROM ids",
        )
        .unwrap();
    let retry = |connection: &Connection, sql: &str| loop {
        match answer(connection, sql) {
            // A shared cache has no waiting for locks.
            error if error.contains("is locked") => thread::yield_now(),
            answer => break answer,
        }
    };
    thread::scope(|scope| {
        for seed in 0..8 {
            let connection = open();
            connection
                .execute_batch("PRAGMA cache_size = 20; PRAGMA synchronous = OFF")
                .unwrap_or(());
            scope.spawn(move || {
                let mut random = Random(seed);
                for _ in 0..25 {
                    let (from, to) = (random.bits() % 200, 200 + random.bits() % 200);
                    let sql = format!(
                        "UPDATE t SET n = n + iif(id = {to}, 1, -1) WHERE id IN ({from}, {to})"
                    );
                    assert_eq!(retry(&connection, &sql), "[]");
                    assert_eq!(retry(&connection, "SELECT sum(n) FROM t"), "[[Integer(0)]]");
                }
            });
        }
    });
    assert_eq!(answer(&first, "SELECT sum(n) FROM t WHERE id >= 200"), "[[Integer(200)]]");
    assert_intact(&first);
}

#[test]
fn threads_on_one_database() {
    for cache in ["private", "shared"] {
        let directory = TempDir::new().unwrap();
        let address = format!("file:{}/db?cache={cache}", directory.path().display());
        under(Some(&policy("lirs")), || transfer_on_threads(&address));
    }
}
