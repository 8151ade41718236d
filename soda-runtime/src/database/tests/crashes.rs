//! Whichever write or sync fails or is cut off, a step is there whole or not at all, and one that
//! was acknowledged is there.
//!
//! `SODA_POWER_CUTS` and `SODA_DISK_FAULTS` set how many faults of each kind are injected. They go
//! round all operations of all steps, in a seeded order.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::disk::{Disk, Operation, after_power_cut};
use super::{Item, item, lines, rounds};
use crate::{Database, RdfFormat, Ref, Result};

type Step = fn(&Database) -> Result<()>;

const STEPS: [Step; 7] = [
    |db| {
        db.transact(|pm| {
            pm.persist(item(1, Some(Ref::new(item(2, Some(Ref::new(item(3, None)))))))).map(drop)
        })
    },
    |db| {
        let line = |n| format!("<urn:g> {{ <urn:s:{n}> <urn:p> [ <urn:q> \"{n:0>300}\" ] }}\n");
        db.import(RdfFormat::TriG, (0..20).map(line).collect::<String>().as_bytes()).map(drop)
    },
    |db| {
        db.update("INSERT DATA { GRAPH <urn:soda:catalog> { <urn:i> a <urn:soda:catalog#Index> ; rdf:_1 <urn:soda:local:text> } }")
    },
    |db| {
        db.transact(|pm| {
            // It takes several pages, since it cannot be compressed.
            let mut rng = fastrand::Rng::with_seed(1);
            let text = (0..20_000).map(|_| rng.alphanumeric()).collect();
            pm.get_mut(&first()?).map(|it| (it.next, it.text) = (None, text))
        })
    },
    |db| db.collect_garbage().map(drop),
    |db| db.migrate(|old: Item| Ok(Item { text: "short".into(), ..old })).map(drop),
    |db| db.update("DROP GRAPH <urn:g>"),
];

fn first() -> Result<Ref<Item>> {
    "urn:item:1".parse().map(Ref::from_oid)
}

/// One step of a run without faults, which starts by opening the disk.
struct Recording {
    step: Step,
    disk: Vec<u8>,
    operations: Vec<Operation>,
    /// How many of them came before the step was acknowledged. The rest close the database.
    acknowledged: usize,
    states: [BTreeSet<String>; 2],
}

fn record() -> Vec<Recording> {
    let disk = Disk::default();
    let mut state = lines(&disk.open().unwrap()).unwrap();
    let recordings = STEPS.map(|step| {
        let (bytes, _) = (disk.bytes(), disk.take_log());
        let db = disk.open().unwrap();
        step(&db).unwrap();
        let (mut operations, after) = (disk.take_log(), lines(&db).unwrap());
        let acknowledged = operations.len();
        drop(db);
        operations.extend(disk.take_log());
        assert_ne!(state, after);
        Recording {
            step,
            disk: bytes,
            operations,
            acknowledged,
            states: [std::mem::replace(&mut state, after.clone()), after],
        }
    });
    recordings.into()
}

/// Each operation of each recording in a random order, over and over.
fn points<'a>(
    recordings: &'a [Recording],
    rng: &mut Rng,
) -> impl Iterator<Item = (&'a Recording, usize)> + use<'a> {
    let mut points: Vec<_> = recordings
        .iter()
        .flat_map(|it| (0..=it.operations.len()).map(move |at| (it, at)))
        .collect();
    rng.shuffle(&mut points);
    println!("there are {} points for a fault", points.len());
    points.into_iter().cycle()
}

fn assert_whole(bytes: Vec<u8>, recording: &Recording, was_acknowledged: bool) {
    let db = Disk::holding(bytes).open().unwrap();
    let (state, [before, after]) = (lines(&db).unwrap(), &recording.states);
    assert!(state == *after || (state == *before && !was_acknowledged));
    assert!(db.check().unwrap().is_sound());
}

#[test]
fn a_power_cut_loses_no_commit_and_halves_none() {
    let (recordings, rng) = (record(), &mut Rng::with_seed(1));
    for (recording, at) in points(&recordings, rng).take(rounds("SODA_POWER_CUTS", 200)) {
        let bytes = after_power_cut(recording.disk.clone(), &recording.operations[..at], rng);
        assert_whole(bytes, recording, at >= recording.acknowledged);
    }
}

#[test]
fn a_failing_disk_is_an_error_and_halves_no_commit() {
    let (recordings, rng) = (record(), &mut Rng::with_seed(2));
    let mut failures = 0;
    for (recording, at) in points(&recordings, rng).take(rounds("SODA_DISK_FAULTS", 60)) {
        let disk = Disk::holding(recording.disk.clone());
        disk.fail_after(at);
        let outcome = disk.open().and_then(|db| (recording.step)(&db));
        if let Err(error) = &outcome {
            assert_eq!(error.kind(), crate::ErrorKind::Io, "{error}");
            failures += 1;
        }
        assert_whole(disk.bytes(), recording, outcome.is_ok());
    }
    assert!(failures > 0);
}
