//! Opening what is there, and what should not be.

use std::fs;
use std::path::PathBuf;

use soda_runtime::{Database, Durability, ErrorKind, Ref, SodaClass};
use tempfile::TempDir;

use super::{entry, noise, numbers};

/// A closed database of so many entries.
fn file(entries: u64) -> (TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("test.soda");
    let db = Database::open(&path).unwrap();
    db.transact(|pm| (0..entries).try_for_each(|number| pm.persist(entry(number)).map(drop)))
        .unwrap();
    (directory, path)
}

#[test]
fn another_kind_of_file_is_refused_and_left_alone() {
    let (_directory, path) = file(0);
    for content in [
        &b"x"[..],
        b"@prefix : <urn:> .\n:a :b :c .\n",
        &b"SQLite format 3\0".repeat(4096),
        &[0; 100_000],
    ] {
        fs::write(&path, content).unwrap();
        let error = Database::open(&path).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
        assert!(
            error.to_string().contains("not a SODA database")
                && error.to_string().contains("test.soda"),
            "{error}"
        );
        assert!(fs::read(&path).unwrap() == content);
    }
}

#[test]
fn what_is_not_there_is_created_only_on_request() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("absent.soda");
    for options in [Database::options().create(false), Database::options().read_only(true)] {
        assert_eq!(options.open(&path).unwrap_err().kind(), ErrorKind::Io);
    }
    assert!(!path.exists());
    assert_eq!(Database::open(directory.path()).unwrap_err().kind(), ErrorKind::Io);
    assert_eq!(Database::open(path.join("below")).unwrap_err().kind(), ErrorKind::Io);
}

#[cfg(unix)]
#[test]
fn a_file_that_another_process_writes_can_only_be_read() {
    let (_directory, path) = file(0);
    let mut writer = super::child::Writer::start(&path, "");
    writer.next().unwrap();
    let error = Database::open(&path).unwrap_err();
    assert!(
        error.kind() == ErrorKind::Locked && error.to_string().contains("another process"),
        "{error}"
    );

    let reader = Database::options().read_only(true).open(&path).unwrap();
    let seen = numbers(&reader).len() as u64;
    let later = writer.find(|stored| *stored > seen).unwrap();
    assert!(numbers(&reader).len() as u64 >= later);
    assert_eq!(reader.transact(|pm| pm.persist(entry(0))).unwrap_err().kind(), ErrorKind::ReadOnly);
}

/// A layer and a transient object each make a record of terms that may not be stored yet.
#[test]
fn a_reader_that_has_met_new_terms_still_follows_the_writer() {
    #[derive(SodaClass)]
    #[soda(ns = "urn:draft:")]
    struct Draft {
        lines: Vec<String>,
    }
    let (_directory, path) = file(1);
    let writer = Database::open(&path).unwrap();
    let reader = Database::options().read_only(true).open(&path).unwrap();
    let store_and_compare = |name: &str| {
        writer.update(&format!("INSERT DATA {{ <urn:{name}:s> <urn:{name}:p> 1 }}")).unwrap();
        assert_eq!(soda_tests::quads(&reader), soda_tests::quads(&writer));
    };

    writer.update("INSERT DATA { GRAPH <urn:g> { <urn:entry:0> <urn:size> 1 } }").unwrap();
    let union = reader.union_manager().unwrap();
    assert_eq!(union.load::<super::Entry>("urn:entry:0").unwrap().text, entry(0).text);
    store_and_compare("first");

    let (pm, draft) = (reader.manager().unwrap(), Ref::new(Draft { lines: vec!["one".into()] }));
    assert_eq!(pm.get(&draft).unwrap().lines, ["one"]);
    store_and_compare("second");
    writer.transact(|pm| pm.persist(Draft { lines: vec!["two".into()] })).unwrap();
    store_and_compare("third");
    assert!(reader.check().unwrap().is_sound());
}

#[test]
fn a_damaged_file_is_corrupt_or_else_right() {
    let (_directory, path) = file(200);
    let (intact, rng, mut refused) =
        (fs::read(&path).unwrap(), &mut fastrand::Rng::with_seed(5), 0);
    let used: Vec<usize> = (0..intact.len()).filter(|&at| intact[at] != 0).collect();
    for round in 0..120 {
        let (mut bytes, at) = (
            intact.clone(),
            if round % 8 == 0 { rng.usize(..320) } else { used[rng.usize(..used.len())] },
        );
        match round % 3 {
            0 => bytes.truncate(at + 1),
            1 => bytes[at] ^= 1 << rng.u8(..8),
            _ => bytes[at / 4096 * 4096..].iter_mut().take(4096).for_each(|byte| *byte = 0),
        }
        fs::write(&path, &bytes).unwrap();
        let read = Database::options().read_only(round % 2 == 0).open(&path).and_then(|db| {
            let pm = db.manager()?;
            for number in 0..200 {
                let text = &pm.load::<super::Entry>(format!("urn:entry:{number}"))?.text;
                assert_eq!(*text, entry(number).text, "round {round}, at {at}");
            }
            db.check()
        });
        if let Err(error) = read {
            assert_eq!(error.kind(), ErrorKind::Corrupt, "round {round}, at {at}: {error}");
            let verified = Database::options().verify(true).open(&path);
            assert_eq!(verified.unwrap_err().kind(), ErrorKind::Corrupt);
            refused += 1;
        }
    }
    assert!(refused > 40, "{refused}");
}

#[cfg(unix)]
#[test]
fn damage_to_an_open_file_is_corrupt_and_never_data() {
    let (_directory, path) = file(200);
    let db = Database::options().read_only(true).cache_size(0).open(&path).unwrap();
    let (mut bytes, text) = (fs::read(&path).unwrap(), entry(150).text);
    let at = bytes.windows(text.len()).position(|it| it == text.as_bytes()).unwrap();
    bytes[at] = b'-';
    fs::write(&path, bytes).unwrap();

    let pm = db.manager().unwrap();
    let error = pm.load::<super::Entry>("urn:entry:150").err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Corrupt, "{error}");
    assert_eq!(pm.load::<super::Entry>("urn:entry:3").unwrap().text, entry(3).text);
}

#[cfg(unix)]
#[test]
fn an_open_file_that_loses_its_pages_causes_no_panic() {
    const HEADER_BYTES: usize = 4096;
    let ((_directory, path), options) = (file(1), Database::options().cache_size(0));
    let writer = options.open(&path).unwrap();
    writer.transact(|pm| pm.persist(entry(1))).unwrap();
    let reader = options.read_only(true).open(&path).unwrap();
    let mut bytes = fs::read(&path).unwrap();
    bytes[HEADER_BYTES..].fill(0);
    fs::write(&path, bytes).unwrap();

    assert_eq!(writer.rebuild_indexes().unwrap_err().kind(), ErrorKind::Corrupt);
    for db in [reader, writer] {
        assert_eq!(db.check().unwrap_err().kind(), ErrorKind::Corrupt);
    }
}

#[test]
fn a_file_that_has_grown_is_closed_without_its_spare_room() {
    let (_directory, path) = file(0);
    let db = Database::open(&path).unwrap();
    let large = |number| super::Entry { number, text: noise(number, 1950) };
    db.transact(|pm| (0..2500).try_for_each(|it| pm.persist(large(it)).map(drop))).unwrap();
    drop(db);
    assert!(fs::metadata(&path).unwrap().len() < 2500 * 2200);
    assert_eq!(numbers(&Database::open(&path).unwrap()).len(), 2500);
}

#[test]
fn relaxed_durability_keeps_all_on_closing() {
    let (_directory, path) = file(1);
    let db = Database::options()
        .durability(Durability::OnClose)
        .cache_size(1 << 20)
        .open(&path)
        .unwrap();
    (1..4).for_each(|number| drop(db.transact(|pm| pm.persist(entry(number))).unwrap()));
    drop(db);
    assert_eq!(numbers(&Database::open(&path).unwrap()), [0, 1, 2, 3]);
}

#[test]
fn compacting_gives_space_back() {
    let (_directory, path) = file(3000);
    let db = Database::open(&path).unwrap();
    db.transact(|pm| pm.extent::<super::Entry>()?[2..].iter().try_for_each(|it| pm.delete(it)))
        .unwrap();
    assert_eq!(Database::compact(&path).unwrap_err().kind(), ErrorKind::Locked);
    drop(db);
    Database::compact(&path).unwrap();
    assert!(fs::metadata(&path).unwrap().len() < 200_000);
    assert_eq!(numbers(&Database::open(&path).unwrap()), [0, 1]);
}
