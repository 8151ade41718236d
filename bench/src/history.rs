//! What a history costs its writers, how it grows, and what it costs to read.

use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{fs, thread};

use anyhow::Result;
use fastrand::Rng;
use soda_runtime::Durability;
use soda_runtime::prelude::*;
use tempfile::TempDir;

use crate::harness::{Bench, SODA, TENTH};
use crate::report::{Ratio, Row};

const WITHOUT: &str = "without a history";
const SMALL: &str = "an object of a hundredth of the size";

const ISSUES: u32 = 50_000;
const BODY_BYTES: usize = 200;
const COMMITS: u32 = 10_000;
const WRITERS: usize = 8;
/// How often each issue has changed, in the history that is read.
const CHANGES: u32 = 5;
const READS: usize = 1000;

#[derive(SodaClass)]
#[soda(oid = "http://example.org/issue/{number}")]
struct Issue {
    number: u32,
    #[soda(index)]
    title: String,
    body: String,
    votes: u32,
}

type Change = fn(&mut Issue);

const VOTE: Change = |issue| issue.votes += 1;
const RETITLE: Change = |issue| issue.title.insert(0, 'x');

/// A closed file with issues in it.
struct Tracker {
    file: PathBuf,
    issues: Vec<Ref<Issue>>,
    _folder: TempDir,
}

impl Tracker {
    fn new(count: u32, body_bytes: usize, keeps_history: bool) -> Result<Self> {
        let (folder, mut rng) = (tempfile::tempdir()?, Rng::with_seed(1));
        let file = folder.path().join("history.soda");
        let db = Database::open(&file)?;
        if keeps_history {
            db.keep_history()?;
        }
        let mut text = |bytes| String::from_iter((0..bytes).map(|_| rng.alphanumeric()));
        let mut pm = db.manager()?;
        let issue = |number| Issue { number, title: text(30), body: text(body_bytes), votes: 0 };
        let issues = (0..count).map(issue).map(|it| pm.persist(it)).collect::<Result<_, _>>()?;
        pm.commit()?;
        Ok(Self { file, issues, _folder: folder })
    }

    fn open_unsynced(&self) -> Result<Database> {
        Ok(Database::options().durability(Durability::OnClose).open(&self.file)?)
    }

    fn some(&self, count: usize, seed: u64) -> Vec<&Ref<Issue>> {
        let mut rng = Rng::with_seed(seed);
        (0..count).map(|_| &self.issues[rng.usize(..self.issues.len())]).collect()
    }
}

fn commit(db: &Database, issues: &[&Ref<Issue>], change: Change) -> Result<()> {
    Ok(db.transact(|pm| {
        pm.sign("ann", "a small change");
        issues.iter().try_for_each(|issue| pm.get_mut(issue).map(change))
    })?)
}

fn compacted_size(file: &Path) -> Result<u64> {
    Database::compact(file)?;
    Ok(fs::metadata(file)?.len())
}

pub fn run(bench: &mut Bench) -> Result<()> {
    writing(bench)?;
    growing(bench)?;
    reading(bench)
}

fn writing(bench: &mut Bench) -> Result<()> {
    let (count, commits) = (bench.scaled(ISSUES), bench.scaled(COMMITS) as usize);
    bench.section(format!("Writing with a history, {count} objects"), Ratio::Speedup);
    let kinds = &mut [(SODA, true), (WITHOUT, false)];
    let tracker = |&mut keeps_history: &mut bool| Tracker::new(count, BODY_BYTES, keeps_history);
    bench.rounds(3);
    for (name, change, writers) in [
        (format!("{commits} small commits"), VOTE, 1),
        ("the same of an indexed field".into(), RETITLE, 1),
        (format!("the first from {WRITERS} threads"), VOTE, WRITERS),
    ] {
        bench.race(Row::time(name).target(WITHOUT, 0.7), kinds, |kind, lap| {
            let tracker = tracker(kind)?;
            let issues = tracker.some(commits, lap.seed);
            lap.restart();
            let db = Database::open(&tracker.file)?;
            let write = |all: &[_]| all.chunks(1).try_for_each(|one| commit(&db, one, change));
            thread::scope(|scope| {
                let shares = issues.chunks(commits.div_ceil(writers));
                let writers = Vec::from_iter(shares.map(|share| scope.spawn(|| write(share))));
                writers.into_iter().try_for_each(|it| it.join().expect("a writer panicked"))
            })?;
            drop(db);
            lap.stop();
            let pm = Database::open(&tracker.file)?.manager()?;
            let marks = |issue| pm.get(issue).map(|it: &Issue| it.votes as usize + it.title.len());
            Ok(Some(issues.into_iter().map(marks).sum::<Result<usize, _>>()?))
        })?;
    }
    bench.race(Row::time("store them in one commit"), kinds, |kind, lap| {
        let tracker = tracker(kind)?;
        lap.stop();
        Ok(Some(tracker.issues.len()))
    })?;
    bench.rounds(1);
    bench.race(Row::size("their size"), kinds, |kind, lap| {
        lap.record(compacted_size(&tracker(kind)?.file)? as f64);
        Ok(Some(()))
    })
}

fn growing(bench: &mut Bench) -> Result<()> {
    const LARGE_BYTES: usize = 100 * BODY_BYTES;
    let commits = bench.scaled(COMMITS);
    bench.section(format!("The history of an object of {LARGE_BYTES} bytes"), Ratio::Cost);
    bench.rounds(1);
    let row = Row::size(format!("growth in {commits} small commits")).target(SMALL, 1.5);
    bench.race(row, &mut [(SODA, LARGE_BYTES), (SMALL, BODY_BYTES)], |&mut bytes, lap| {
        let tracker = Tracker::new(1, bytes, true)?;
        let (before, issue) = (compacted_size(&tracker.file)?, &tracker.issues[0]);
        let db = tracker.open_unsynced()?;
        (0..commits).try_for_each(|_| commit(&db, &[issue], VOTE))?;
        let revisions = db.history(issue)?.len();
        drop(db);
        lap.record(compacted_size(&tracker.file)?.saturating_sub(before) as f64);
        Ok(Some(revisions))
    })
}

/// Issues that have each changed some times, and the time at which each had two votes.
fn aged(count: u32) -> Result<(Database, SystemTime, Tracker)> {
    let tracker = Tracker::new(count, BODY_BYTES, true)?;
    let (db, mut times) = (tracker.open_unsynced()?, Vec::new());
    for _ in 0..CHANGES {
        times.push(SystemTime::now());
        Vec::from_iter(&tracker.issues).chunks(10).try_for_each(|it| commit(&db, it, VOTE))?;
    }
    drop(db);
    Ok((Database::open(&tracker.file)?, times[2], tracker))
}

fn reading(bench: &mut Bench) -> Result<()> {
    type Read = fn(&Database, SystemTime, &Ref<Issue>) -> Result<usize>;
    let count = bench.scaled(ISSUES);
    bench
        .section(format!("Reading a history, from {} to {count} objects", count / 10), Ratio::Cost);
    let trackers = &mut [(SODA, aged(count)?), (TENTH, aged(count / 10)?)];
    let reads: [(&str, Read); 2] = [
        ("an object's past", |db, _, issue| Ok(db.manager()?.history(issue)?.len())),
        ("an object as of a time", |db, time, issue| {
            Ok(db.as_of(time)?.manager()?.get(issue)?.votes as usize)
        }),
    ];
    bench.rounds(9);
    for (name, read) in reads {
        bench.race(Row::time(name).target(TENTH, 1.2), trackers, |(db, time, tracker), lap| {
            let issues = tracker.some(READS, lap.seed);
            let read_all = || issues.iter().map(|it| read(db, *time, it)).sum::<Result<usize>>();
            // Their blocks are in the cache then.
            read_all()?;
            lap.restart();
            let sum = read_all()?;
            lap.scale(1.0 / READS as f64);
            Ok(Some(sum))
        })?;
    }
    Ok(())
}
