//! A real process that is killed, or runs out of space.
#![cfg(unix)]

use std::path::Path;
use std::time::Duration;

use soda_runtime::Database;
use soda_tests::use_every_feature;

use super::child::{BATCH, Writer};
use super::numbers;

/// All that was acknowledged is there, and at most one more commit, whole.
fn assert_recovers(path: &Path, acknowledged: u64, read_only: bool) {
    let db = Database::options().read_only(read_only).open(path).unwrap();
    let numbers = numbers(&db);
    let count = numbers.len() as u64;
    assert!([acknowledged, acknowledged + BATCH].contains(&count), "{count} for {acknowledged}");
    assert!(numbers.into_iter().eq(0..count));
    if db.keeps_history().unwrap() {
        let last = db.history(format!("urn:entry:{}", count - 1)).unwrap()[0].id();
        let before = db.as_of(last.previous().unwrap()).unwrap();
        assert_eq!(last, db.last_commit().unwrap());
        assert!(super::numbers(&before).into_iter().eq(0..count - BATCH));
    }
    assert!(db.check().unwrap().is_sound());
}

/// `SODA_KILLS` sets how often. Every other file has a history, a shape and more indexes.
#[test]
fn a_killed_process_loses_no_commit() {
    let (directory, rng) = (tempfile::tempdir().unwrap(), &mut fastrand::Rng::with_seed(4));
    for round in 0..std::env::var("SODA_KILLS").map_or(8, |kills| kills.parse().unwrap()) {
        let path = directory.path().join(format!("{}.soda", round / 4));
        if round % 8 == 4 {
            use_every_feature(&Database::open(&path).unwrap(), "Entry", ["text", "number"]);
        }
        let mut writer = Writer::start(&path, "");
        let seen = writer.next().unwrap();
        std::thread::sleep(Duration::from_micros(rng.u64(..30_000)));
        writer.kill();
        assert_recovers(&path, writer.last().unwrap_or(seen), rng.bool());
    }
}

#[test]
fn a_file_that_cannot_grow_fails_the_commit_and_stays_whole() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("full.soda");
    let mut writer = Writer::start(&path, "trap '' XFSZ; ulimit -f 700");
    let acknowledged = writer.by_ref().last().unwrap();
    assert!(
        writer.failure.as_ref().is_some_and(|it| it.starts_with("Io: ")),
        "{:?}",
        writer.failure
    );
    drop(writer);
    assert_recovers(&path, acknowledged, false);
}
