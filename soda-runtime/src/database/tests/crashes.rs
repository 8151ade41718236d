//! Whichever write or sync fails or is cut off, a step is there whole or not at all, and one that
//! was acknowledged is there. Whichever bit flips, the data is right or the error is `Corrupt`.
//!
//! `SODA_POWER_CUTS`, `SODA_DISK_FAULTS` and `SODA_BIT_FLIPS` set how many faults of each kind are
//! injected. The first two go round all operations of a run, in a seeded order.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::Read;

use fastrand::Rng;

use super::disk::{Disk, Files, Operation, after_power_cut};
use super::{Item, item, rounds};
use crate::record::Space;
use crate::{Database, ErrorKind, RdfFormat, Ref, Result};

type Lines = BTreeSet<String>;

const STEPS: u32 = 60;
const FIRST: &str = "urn:item:1";

/// The statements, and what the history tells of an object that most steps change.
fn lines(db: &Database) -> Result<Lines> {
    let (mut lines, revisions) = (super::lines(db)?, db.history(FIRST)?);
    lines.extend(revisions.iter().map(|it| format!("{:?}", it.changes())));
    lines.insert(format!("{} revisions: {}", revisions.len(), db.keeps_history()?));
    Ok(lines)
}

/// Mostly small commits, which go through the log, and each kind of bulk write between them. Soon
/// there is a history, and later there are indexes and a shape.
fn step(db: &Database, number: u32) -> Result<()> {
    let first = Ref::<Item>::from_oid(FIRST.parse()?);
    // It cannot be compressed.
    let noise = |len| {
        let mut rng = Rng::with_seed(number.into());
        (0..len).map(|_| rng.alphanumeric()).collect()
    };
    match number {
        0 => db.transact(|pm| pm.persist(item(1, Some(Ref::new(item(2, None))))).map(drop)),
        6 => db.keep_history(),
        8 => {
            let line = |n| format!("<urn:g> {{ <urn:s:{n}> <urn:p> [ <urn:q> \"{n:0>300}\" ] }}\n");
            db.import(RdfFormat::TriG, (0..20).map(line).collect::<String>().as_bytes()).map(drop)
        }
        12 => db.update(
            "PREFIX : <urn:soda:local:> PREFIX c: <urn:soda:catalog#>
             PREFIX sh: <http://www.w3.org/ns/shacl#>
             INSERT DATA { GRAPH <urn:soda:catalog> {
               :values a c:Index ; rdf:_1 :text . :words a c:TextIndex ; rdf:_1 :text .
               :order a c:Index ; rdf:_1 :number ; rdf:_2 :text .
               :shape a sh:PropertyShape ; sh:targetClass :Item ; sh:path :text ; sh:minLength 1 } }",
        ),
        16 => {
            db.transact(|pm| pm.get_mut(&first).map(|it| (it.next, it.text) = (None, noise(9000))))
        }
        18 => db.collect_garbage().map(drop),
        20 => db.migrate(|old: Item| Ok(Item { text: "short".into(), ..old })).map(drop),
        22 => db.update("DROP GRAPH <urn:g>"),
        24 | 44 => db.forget_history(db.history(FIRST)?[1].id()),
        30 => db.transact(|pm| pm.restore(FIRST, db.history(FIRST)?[2].id())),
        34 | 54 => db.erase(FIRST).map(drop),
        _ => db.transact(|pm| pm.get_mut(&first).map(|it| it.text = noise(1200))),
    }
}

/// A run without faults, which opens a database, makes some steps, and closes it.
struct Recording {
    start: Files,
    operations: Vec<(usize, Operation)>,
    /// The state at first and after each step, with how many operations came before that was known.
    states: Vec<(usize, Lines)>,
}

impl Recording {
    fn of(start: Files, steps: u32) -> Self {
        let disk = Disk::holding(start.clone());
        let db = disk.open(false).unwrap();
        let mut states = vec![(0, lines(&db).unwrap())];
        for number in 0..steps {
            step(&db, number).unwrap();
            states.push((disk.count(), lines(&db).unwrap()));
        }
        drop(db);
        assert!(disk.files()[1].is_none(), "a log is left");
        Self { start, operations: disk.done(), states }
    }

    /// Each number of operations in a random order, over and over.
    fn points(&self, rng: &mut Rng) -> impl Iterator<Item = usize> + use<> {
        let mut points = Vec::from_iter(0..=self.operations.len());
        rng.shuffle(&mut points);
        println!("there are {} points for a fault", points.len());
        points.into_iter().cycle()
    }

    /// The states that may be found if so many steps were acknowledged.
    fn allowed(&self, steps: usize) -> Vec<&Lines> {
        self.states[steps..].iter().take(2).map(|(_, lines)| lines).collect()
    }
}

/// A new database is made beside its place, so no crash meets it half made.
fn empty() -> Files {
    let disk = Disk::holding(Files::default());
    drop(disk.open(false).unwrap());
    disk.files()
}

fn format_1() -> Files {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/fixtures/formats/1.soda.gz");
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(File::open(path).unwrap()).read_to_end(&mut bytes).unwrap();
    [Some(bytes), None]
}

/// Opens what a crash has left, to read and then to write. It gives the operations of the latter.
fn assert_whole(files: &Files, allowed: &[&Lines]) -> Vec<(usize, Operation)> {
    let disk = Disk::holding(files.clone());
    for is_read_only in [true, false] {
        assert_eq!(disk.count(), 0, "a reader has written");
        let db = disk.open(is_read_only).unwrap();
        assert!(allowed.contains(&&lines(&db).unwrap()));
        assert!(db.check().unwrap().is_sound());
    }
    disk.done()
}

fn cut_power(recording: &Recording, cuts: usize, rng: &mut Rng) {
    for at in recording.points(rng).take(cuts) {
        let mut files = after_power_cut(recording.start.clone(), &recording.operations[..at], rng);
        let steps = recording.states.iter().rposition(|(known, _)| *known <= at).unwrap();
        let recovery = assert_whole(&files, &recording.allowed(steps));
        files = after_power_cut(files, &recovery[..rng.usize(..=recovery.len())], rng);
        assert_whole(&files, &recording.allowed(steps));
    }
}

#[test]
fn a_power_cut_loses_no_commit_and_halves_none_nor_does_another_in_the_recovery() {
    let recording = Recording::of(empty(), STEPS);
    let appended = recording.operations.iter().filter_map(|(file, operation)| match operation {
        Operation::Write(offset, _) if *file == 1 && *offset > 4096 => Some(offset),
        _ => None,
    });
    assert!(
        Vec::from_iter(appended).windows(2).any(|it| it[1] + 8000 < *it[0]),
        "the log never wraps"
    );
    cut_power(&recording, rounds("SODA_POWER_CUTS", 100), &mut Rng::with_seed(1));
}

#[test]
fn a_power_cut_in_the_upgrade_from_format_1_or_after_it_loses_nothing() {
    let cuts = rounds("SODA_POWER_CUTS", 100) / 10;
    for steps in [0, 15] {
        cut_power(&Recording::of(format_1(), steps), cuts, &mut Rng::with_seed(2));
    }
}

#[test]
fn what_a_failure_left_of_the_forgotten_past_goes_with_the_next_erasure() {
    let forgotten = |db: &Database| {
        let past = db.backing.store.reader().unwrap().keys(&Space::Past.key()).unwrap();
        past.iter().filter(|key| key.ends_with(&1_u64.to_be_bytes())).count()
    };
    let is_cut_short = |at| {
        let disk = Disk::holding(empty());
        let db = disk.open(false).unwrap();
        [6, 0, 1].into_iter().for_each(|number| step(&db, number).unwrap());
        let last = db.last_commit().unwrap();
        disk.fail(disk.count() + at..usize::MAX);
        assert!(db.forget_history(last).is_err(), "no failure came between its commits");
        disk.fail(0..0);
        let is_cut_short = db.history(FIRST).unwrap().len() == 1 && forgotten(&db) > 0;
        db.erase("urn:any").unwrap();
        assert!(!is_cut_short || forgotten(&db) == 0);
        is_cut_short
    };
    assert!((0..).any(is_cut_short));
}

#[test]
fn after_a_failed_write_the_same_handle_reads_and_then_writes_again() {
    let (recording, rng) = (Recording::of(empty(), STEPS), &mut Rng::with_seed(3));
    let mut failures = 0;
    for at in recording.points(rng).take(rounds("SODA_DISK_FAULTS", 20)) {
        let disk = Disk::holding(recording.start.clone());
        let db = disk.open(false).unwrap();
        disk.fail(at..at + [1, 3, 1 << 30][rng.usize(..3)]);
        for number in 0..STEPS {
            let Err(error) = step(&db, number) else { continue };
            assert_eq!(error.kind(), ErrorKind::Io, "{error}");
            let allowed = recording.allowed(number as usize);
            assert!(allowed.contains(&&lines(&db).unwrap()));
            assert_whole(&disk.files(), &allowed);
            disk.fail(0..0);
            // A commit whose last sync failed may turn out to be there.
            db.update("INSERT DATA { <urn:a> <urn:b> 1 }").unwrap();
            db.update("DELETE DATA { <urn:a> <urn:b> 1 }").unwrap();
            if lines(&db).unwrap() == *allowed[0] {
                step(&db, number).unwrap();
            }
            failures += 1;
        }
        let last = recording.allowed(STEPS as usize);
        assert_eq!(lines(&db).unwrap(), *last[0]);
        drop(db);
        assert_whole(&disk.files(), &last);
    }
    assert!(failures > 0);
}

#[test]
fn a_flipped_bit_in_either_file_gives_corrupt_or_the_right_data() {
    let (disk, rng) = (Disk::holding(empty()), &mut Rng::with_seed(4));
    let db = disk.open(false).unwrap();
    (0..25).for_each(|number| step(&db, number).unwrap());
    let (right, killed) = (lines(&db).unwrap(), disk.files());
    drop(db);
    let (intact, mut refused) = ([killed, disk.files()], [0, 0]);
    for round in 0..rounds("SODA_BIT_FLIPS", 300) {
        let mut files = intact[round % 2].clone();
        let file = usize::from(files[1].is_some() && rng.bool());
        let bytes = files[file].as_mut().unwrap();
        // Most of each file is not in use, and the headers say most.
        let at = match rng.u8(..8) {
            0 => rng.usize(8..32),
            1 => rng.usize(..320),
            _ => std::iter::repeat_with(|| rng.usize(..bytes.len()))
                .find(|at| bytes[*at] != 0)
                .unwrap(),
        };
        bytes[at] ^= 1 << rng.u8(..8);
        let disk = Disk::holding(files);
        let is_right = |is_read_only| {
            let db = disk.open(is_read_only)?;
            let is_right = lines(&db)? == right;
            if !is_read_only {
                db.update("INSERT DATA { <urn:a> <urn:b> 1 }")?;
                db.update("DELETE DATA { <urn:a> <urn:b> 1 }")?;
            }
            Ok::<_, crate::Error>(is_right && db.check()?.is_sound() && lines(&db)? == right)
        };
        for outcome in [is_right(true), is_right(false)] {
            // One of redb's flags can make a reader ask for a writer to recover the file first.
            let is_refused = outcome.as_ref().is_err_and(|it| {
                it.kind() == ErrorKind::Corrupt || (it.kind(), at) == (ErrorKind::ReadOnly, 9)
            });
            assert!(
                is_refused || matches!(outcome, Ok(true)),
                "round {round}, file {file}, at {at}: {outcome:?}"
            );
            refused[file] += usize::from(is_refused);
        }
    }
    assert!(refused.iter().all(|count| *count > 0), "{refused:?}");
}
