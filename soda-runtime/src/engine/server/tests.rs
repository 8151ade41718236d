//! Batches with reads, on the servers of `scripts/servers`. Without those, nothing is tested here.

use std::path::Path;
use std::sync::{Arc, Barrier};
use std::thread;

use crate::engine::{
    self, Batch, Condition, Direction, Engine, KeyRange, Outcome, Reads, Settings, Snapshot, Writes,
};

/// Runs a test on each server, with some handles of a new database.
fn on_each_server<const N: usize>(test: impl Fn([Arc<dyn Engine>; N])) {
    let name = format!("engine_{}", uuid::Uuid::now_v7().simple());
    let postgres = std::env::var("SODA_POSTGRES_URL").map(|url| format!("{url}?schema={name}"));
    let mongodb = std::env::var("SODA_MONGODB_URL").map(|url| format!("{url}_{name}"));
    for url in [postgres, mongodb].into_iter().flatten() {
        let open = |()| engine::open(Path::new(&url), &Settings::default(), "open", Ok).unwrap();
        test([(); N].map(open));
    }
}

/// A key with as many regions as one of an index.
fn key(family: u8, group: u8, member: u32) -> Vec<u8> {
    [&[12, family][..], &[group; 11], &[0], &member.to_be_bytes()].concat()
}

fn puts(keys: impl IntoIterator<Item = Vec<u8>>, value: &[u8]) -> Batch {
    let mut batch = Batch::default();
    keys.into_iter().for_each(|key| batch.writes.put(&key, value));
    batch.writes.sort();
    batch
}

fn reads(snapshot: &Arc<dyn Snapshot>, read: &[Vec<u8>], ranges: &[KeyRange]) -> Option<Reads> {
    let mut keys = Writes::default();
    read.iter().for_each(|key| keys.delete(key));
    Some(Reads { snapshot: Arc::clone(snapshot), keys, ranges: ranges.to_vec() })
}

fn snapshot(engine: &dyn Engine) -> Arc<dyn Snapshot> {
    engine.snapshot().inspect(|snapshot| drop(snapshot.get(&[0]).unwrap())).unwrap()
}

fn count(snapshot: &dyn Snapshot, prefix: &[u8]) -> usize {
    snapshot.page(&[KeyRange::prefix(prefix)], 100_000).unwrap().len()
}

#[test]
fn a_scan_goes_either_way_also_in_a_bulk_write() {
    on_each_server(|[engine]| {
        let check = |state: &dyn Snapshot, members: Vec<u32>| {
            let range = KeyRange::between(&key(1, 1, 1), &key(1, 1, 598));
            let mut keys = Vec::from_iter(members.iter().map(|n| key(1, 1, *n)));
            for direction in [Direction::Rising, Direction::Falling] {
                let (mut cursor, mut page) =
                    (state.scan_in(range.clone(), direction).unwrap(), Vec::new());
                cursor.read_into(&mut page, usize::MAX).unwrap();
                assert!(page.iter().map(|(key, _)| key).eq(&keys), "{direction:?}");
                keys.reverse();
            }
        };
        engine.commit(puts((0..=600).step_by(2).map(|n| key(1, 1, n)), b"")).unwrap();
        check(&*snapshot(&*engine), (2..599).step_by(2).collect());

        let (bulk, mut writes) = (engine.bulk().unwrap(), Writes::default());
        (100..600).for_each(|n| writes.set(&key(1, 1, n), (n < 200).then_some(b"")));
        bulk.write(&writes).unwrap();
        check(&*bulk, (2..100).step_by(2).chain(100..200).collect());
    });
}

#[test]
fn reads_are_checked_by_value() {
    on_each_server(|[engine]| {
        let write = |batch| assert_eq!(engine.commit(batch).unwrap(), Outcome::Written);
        write(puts((0..2500).map(|n| key(1, 1, 2 * n)).chain([key(1, 2, 0)]), b"old"));
        let then = snapshot(&*engine);
        let keys = [key(1, 2, 0), key(1, 2, 1)];
        let ranges = [14, 13].map(|len| KeyRange::prefix(&key(1, 15 - len as u8, 0)[..len]));
        let commit = |conditions: &[Condition]| {
            let (conditions, reads) = (conditions.to_vec(), reads(&then, &keys, &ranges));
            engine.commit(Batch { conditions, reads, ..puts([key(2, 0, 0)], b"") }).unwrap()
        };
        let changes = [
            (key(1, 2, 0), Some(&b"old"[..]), Some(&b"older"[..]), 0),
            (key(1, 2, 0), Some(b"old"), None, 0),
            (key(1, 2, 1), None, Some(b""), 1),
            (key(1, 1, 4998), Some(b"old"), Some(b"new"), 2),
            (key(1, 1, 4999), None, Some(b""), 2),
            (key(1, 1, 0), Some(b"old"), None, 2),
            (key(1, 2, 7), None, Some(b""), 3),
        ];
        for (changed, old, new, number) in changes {
            let set = |value| {
                let mut batch = Batch::default();
                batch.writes.set(&changed, value);
                write(batch);
            };
            set(new);
            assert_eq!(commit(&[]), Outcome::Overtaken(number));
            let taken = Condition::NoOtherKeys { prefix: vec![12, 1], known: Vec::new() };
            assert_eq!(commit(&[taken]), Outcome::Refused(0));
            set(old);
            assert_eq!(commit(&[]), Outcome::Written);
        }
    });
}

#[test]
fn of_two_that_each_write_what_the_other_read_one_is_written() {
    on_each_server(|handles: [_; 2]| {
        // The length of the prefix that is read, or else so many keys; and how many are written.
        let ranges = [14, 13, 7, 2, 1, 0].map(|len| (Some(len), 0, 1));
        let kinds =
            [&ranges[..], &[(None, 1, 1), (None, 400, 1), (None, 1, 400), (Some(14), 0, 400)]];
        for (round, (prefix, read, written)) in (0..).zip(kinds.concat().repeat(4)) {
            let barrier = Barrier::new(2);
            let commit = |side: u8| {
                let engine = &*handles[usize::from(side)];
                let others = Vec::from_iter((0..read).map(|n| key(1 - side, round, n)));
                let range = prefix.map(|len| KeyRange::prefix(&key(1 - side, round, 0)[..len]));
                let reads = reads(&snapshot(engine), &others, range.as_slice());
                let batch = Batch { reads, ..puts((0..written).map(|n| key(side, round, n)), b"") };
                barrier.wait();
                engine.commit(batch).unwrap() == Outcome::Written
            };
            let outcomes = thread::scope(|scope| {
                [0, 1].map(|side| scope.spawn(move || commit(side))).map(|it| it.join().unwrap())
            });
            assert!(outcomes[0] != outcomes[1], "{outcomes:?}: {prefix:?} {read} {written}");
        }
    });
}

/// One handle keeps storing how many keys a range has, while others add to it without reading. The
/// count that a commit stores must be right at the moment when it shows.
#[test]
fn a_batch_without_reads_is_ordered_against_one_with() {
    on_each_server(|[counter, watcher, adders @ ..]: [_; 4]| {
        let (range, tally) = (KeyRange::prefix(&key(1, 1, 0)[..14]), key(2, 0, 0));
        thread::scope(|scope| {
            let adding = (0..).zip(&adders).map(|(number, adder)| {
                scope.spawn(move || {
                    for n in 0..40 {
                        adder.commit(puts([key(1, 1, 2 * n + number)], b"")).unwrap();
                        thread::sleep(std::time::Duration::from_millis(fastrand::u64(..40)));
                    }
                })
            });
            let adding = Vec::from_iter(adding);
            let watching = scope.spawn(|| {
                let mut seen = Vec::new();
                while seen.last().is_none_or(|(_, stored)| *stored != Some(80)) {
                    let now = snapshot(&*watcher);
                    let stored = now.get(&tally).unwrap().map(|it| usize::from(it[0]));
                    seen.push((count(&*now, &range.start), stored));
                }
                seen
            });
            let mut written = Vec::new();
            while written.last() != Some(&80) {
                let then = snapshot(&*counter);
                let count = count(&*then, &range.start);
                let reads = reads(&then, &[], std::slice::from_ref(&range));
                let batch = Batch { reads, ..puts([tally.clone()], &[count as u8]) };
                if written.last() != Some(&count)
                    && counter.commit(batch).unwrap() == Outcome::Written
                {
                    written.push(count);
                }
            }
            for (count, stored) in watching.join().unwrap() {
                let next = written.iter().find(|it| Some(**it) > stored);
                assert!(next.is_none_or(|next| count <= *next), "{next:?} was stored at {count}");
            }
            drop(adding);
        });
    });
}

#[test]
fn those_who_share_a_read_and_a_region_never_fail() {
    on_each_server(|[writer, readers @ ..]: [_; 5]| {
        let (popular, extent) = (key(1, 0, 0), KeyRange::prefix(&[12, 2]));
        writer.commit(puts([popular.clone()], b"same")).unwrap();
        thread::scope(|scope| {
            for (number, engine) in (0..).zip(&readers) {
                let popular = std::slice::from_ref(&popular);
                scope.spawn(move || {
                    for n in 0..20 {
                        let reads = reads(&snapshot(&**engine), popular, &[]);
                        let batch = Batch { reads, ..puts([key(2, number, n)], b"") };
                        assert_eq!(engine.commit(batch).unwrap(), Outcome::Written);
                    }
                });
            }
            for _ in 0..5 {
                let reads = reads(&snapshot(&*writer), &[], &[extent.from(&[12, 2, 200])]);
                let batch = Batch { reads, ..puts([popular.clone()], b"same") };
                assert_eq!(writer.commit(batch).unwrap(), Outcome::Written);
            }
        });
        assert_eq!(count(&*snapshot(&*writer), &extent.start), 80);
    });
}
