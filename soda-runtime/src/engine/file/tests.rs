//! The file engine against a plain map.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread;

use fastrand::Rng;

use super::FileEngine;
use super::block::{Block, Tag};
use super::pack::Packer;
use crate::ErrorKind;
use crate::engine::{Batch, Direction, Engine, KeyRange, Settings, Snapshot, Writes};

type Map = BTreeMap<Vec<u8>, Vec<u8>>;

/// Short keys over few bytes, some behind a long prefix, so that heads tie and keys nest.
fn key(rng: &mut Rng) -> Vec<u8> {
    let prefix = if rng.u8(..50) == 0 { 1100 } else { [0, 3, 20][rng.usize(..3)] };
    let mut key = vec![7; prefix];
    key.extend((0..rng.usize(..6)).map(|_| [0, 1, 7, 255][rng.usize(..4)]));
    key
}

fn change(rng: &mut Rng, map: &mut Map) -> Writes {
    let mut writes = Writes::default();
    if rng.u8(..8) == 0 {
        map.range(key(rng)..).take(rng.usize(..600)).for_each(|(key, _)| writes.delete(key));
    }
    for _ in 0..[1, 5, 300][rng.usize(..3)] {
        let value = vec![rng.u8(..); [0, 0, 9, 90, 200, 5000][rng.usize(..6)]];
        writes.set(&key(rng), (rng.u8(..4) > 0).then_some(&value));
    }
    writes.sort();
    for (key, value) in writes.iter() {
        match value {
            Some(value) => map.insert(key.to_vec(), value.to_vec()),
            None => map.remove(key),
        };
    }
    writes
}

fn assert_agrees(snapshot: &dyn Snapshot, map: &Map, rng: &mut Rng) {
    for key in (0..20).map(|_| key(rng)) {
        assert_eq!(snapshot.get(&key).unwrap().as_ref(), map.get(&key));
    }
    let range = KeyRange::between(&key(rng), &key(rng));
    let expected = map.range::<[u8], _>(range.bounds()).map(|(k, v)| (k.clone(), v.clone()));
    let [mut rising, mut falling] = [Direction::Rising, Direction::Falling].map(|direction| {
        let mut page = Vec::new();
        snapshot
            .scan_in(range.clone(), direction)
            .unwrap()
            .read_into(&mut page, usize::MAX)
            .unwrap();
        page.into_iter()
    });
    assert!(rising.by_ref().eq(expected.clone()) && falling.by_ref().eq(expected.clone().rev()));

    let direction = [Direction::Rising, Direction::Falling][rng.usize(..2)];
    let (mut cursor, mut unseen) = (snapshot.scan_in(range.clone(), direction).unwrap(), expected);
    let mut last = None;
    while let Some((key, value)) = cursor
        .next_past(&mut |key, value| {
            last = direction.step(&mut unseen);
            assert_eq!(last, Some((key.to_vec(), value.to_vec())));
            rng.u8(..4) > 0
        })
        .unwrap()
    {
        assert_eq!(last, Some((key.to_vec(), value.to_vec())));
    }
    assert_eq!(unseen.next(), None);
}

#[test]
fn every_snapshot_stays_what_it_was_whatever_is_cached() {
    for (seed, cache_bytes) in [(1, 0), (2, 100 << 10), (3, 64 << 20)] {
        let (directory, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(seed));
        let (path, settings) = (
            directory.path().join("db"),
            Settings { cache_bytes, log_bytes: 1 << 20, ..Settings::default() },
        );
        let writer = FileEngine::open(&path, &settings).unwrap();
        let reader = FileEngine::open(&path, &Settings { is_read_only: true, ..settings }).unwrap();
        let (mut map, mut held) = (Map::new(), Vec::new());
        for _ in 0..60 {
            let writes = change(rng, &mut map);
            if rng.u8(..8) == 0 {
                let bulk = writer.bulk().unwrap();
                bulk.write(&writes).unwrap();
                assert_agrees(&*bulk, &map, rng);
                bulk.finish().unwrap();
            } else {
                writer.commit(Batch { writes, ..Batch::default() }).unwrap();
            }
            let shown = Arc::new(map.clone());
            held.extend([&writer, &reader].map(|it| (it.snapshot().unwrap(), Arc::clone(&shown))));
            rng.shuffle(&mut held);
            held.iter().for_each(|(snapshot, map)| assert_agrees(&**snapshot, map, rng));
            held.truncate(4);
        }
    }
}

#[test]
fn a_snapshot_shows_each_commit_whole_and_once_it_has_returned() {
    const ROUNDS: u32 = 300;
    let (directory, committed) = (tempfile::tempdir().unwrap(), &AtomicU32::new(0));
    let (path, settings) =
        (directory.path().join("db"), Settings { log_bytes: 256 << 10, ..Settings::default() });
    let writer = FileEngine::open(&path, &settings).unwrap();
    let reader = FileEngine::open(&path, &Settings { is_read_only: true, ..settings }).unwrap();
    let keys = |round: u32| (0..8_u8).map(move |number| [round as u8 % 8, number]);
    thread::scope(|scope| {
        for engine in [&writer, &reader] {
            scope.spawn(move || {
                while let round @ ..ROUNDS = committed.load(Ordering::Acquire) {
                    let snapshot = engine.snapshot().unwrap();
                    let values = Vec::from_iter(keys(round).map(|key| snapshot.get(&key).unwrap()));
                    assert!(values.iter().all(|value| *value == values[0]));
                    assert!(round == 0 || values[0].as_deref() >= Some(&round.to_be_bytes()));
                    thread::yield_now();
                }
            });
        }
        for round in 1..=ROUNDS {
            let mut batch = Batch::default();
            keys(round).for_each(|key| batch.writes.put(&key, &round.to_be_bytes().repeat(400)));
            writer.commit(batch).unwrap();
            committed.store(round, Ordering::Release);
        }
    });
}

#[test]
fn any_flipped_bit_of_a_block_is_noticed() {
    let mut packer = Packer::new(Tag::new());
    packer.begin(b"a");
    packer.push(b"apple", b"red");
    packer.push(b"apricot", b"");
    packer.end(Some(b"b"));
    let stored = packer.blocks.get(0).and_then(|(_, stored)| stored).unwrap();
    assert_eq!(Block::decode(b"a", stored).unwrap().get(b"apple"), Some(&b"red"[..]));
    assert!(Block::decode(b"A", stored).is_err());
    for bit in 0..stored.len() * 8 {
        let mut damaged = stored.to_vec();
        damaged[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(
            Block::decode(b"a", &damaged).err().map(|it| it.kind()),
            Some(ErrorKind::Corrupt)
        );
    }
}

#[test]
fn a_count_follows_commits_and_checkpoints_however_often_it_is_asked_for() {
    let (directory, all) = (tempfile::tempdir().unwrap(), KeyRange::prefix(&[]));
    let settings = Settings { is_durable: false, log_bytes: 64 << 10, ..Settings::default() };
    let engine = FileEngine::open(&directory.path().join("db"), &settings).unwrap();
    let mut held = Vec::new();
    for round in 0..12u32 {
        let mut batch = Batch::default();
        (0..1000).for_each(|at| batch.writes.put(&(1000 * round + at).to_be_bytes(), &[]));
        engine.commit(batch).unwrap();
        held.push((engine.snapshot().unwrap(), 1000 * u64::from(round + 1)));
        for (snapshot, count) in &held {
            for limit in [2500, u64::MAX, 10] {
                assert_eq!(snapshot.count(all.clone(), limit).unwrap(), limit.min(*count));
            }
        }
    }
}
