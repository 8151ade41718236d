//! Commits and opening, on OO1's parts. A run of commits is timed from the opening of a file to the
//! end of its closing, and is long enough for several checkpoints on both sides.

use std::time::Instant;
use std::{fs, thread};

use anyhow::Result;
use tempfile::TempDir;

use super::{Answer, Detail, Open, PARTS, Store, data, on_disk, random_ids, size_of_files};
use crate::harness::{Bench, Entrant, Lap, NATIVE_DB, SODA, SQLITE, TENTH};
use crate::report::{Ratio, Row};

const COMMITS: u32 = 50_000;
const WRITERS: usize = 8;
const INSERTS: u32 = 500;
const COMMITS_BESIDE_A_READER: u32 = 20_000;
const OPENINGS: usize = 50;

/// A closed store with parts in it.
struct Filled {
    open: Open,
    directory: TempDir,
    count: u32,
}

impl Filled {
    fn new(open: Open, count: u32) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        open(directory.path())?.insert(&Vec::from_iter(data::parts(count)))?;
        Ok(Self { open, directory, count })
    }

    /// A copy, which is on the disk.
    fn copy(&self) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        for file in fs::read_dir(&self.directory)? {
            let file = file?;
            let copy = directory.path().join(file.file_name());
            fs::copy(file.path(), &copy)?;
            fs::File::open(copy)?.sync_all()?;
        }
        Ok(Self { directory, ..*self })
    }

    fn open(&self) -> Result<Box<dyn Store>> {
        (self.open)(self.directory.path())
    }

    /// Times some writes to a copy, and answers with some of its parts as they are then.
    fn write(
        &self,
        ids: &[u32],
        lap: &mut Lap,
        work: impl FnOnce(&dyn Store) -> Result<()>,
    ) -> Answer {
        let copy = self.copy()?;
        lap.restart();
        work(&*copy.open()?)?;
        lap.stop();
        copy.open()?.look_up(ids, Detail::Whole)
    }
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let count = bench.scaled(PARTS);
    bench.section(format!("Commits and opening, {count} parts"), Ratio::Speedup);
    let peers = on_disk(bench).into_iter().filter(|(name, _)| *name != NATIVE_DB);
    let stores = peers.map(|(name, open)| Ok((name, Filled::new(open, count)?)));
    let stores: &mut Vec<Entrant<Filled>> = &mut stores.collect::<Result<_>>()?;
    let (commits, inserts) = (bench.scaled(COMMITS) as usize, bench.scaled(INSERTS) as usize);

    bench.rounds(3);
    let row = Row::time(format!("{commits} small commits")).target(SQLITE, 1.0).charted();
    bench.race(row, stores, |filled, lap| {
        let ids = random_ids(commits, count, lap);
        filled.write(&ids, lap, |store| store.bump(&ids).map(drop))
    })?;
    let row = Row::time(format!("the same from {WRITERS} threads")).target(SQLITE, 3.0).charted();
    bench.race(row, stores, |filled, lap| {
        let ids = random_ids(commits, count, lap);
        filled.write(&ids, lap, |store| from_threads(store, &ids))
    })?;
    let row = Row::time(format!("{inserts} inserts of 100 parts")).target(SQLITE, 2.0).charted();
    let additions = Vec::from_iter((0..inserts).map(|round| data::additions(count, round)));
    bench.race(row, stores, |filled, lap| {
        let ids = random_ids(1000, count + 100 * inserts as u32, lap);
        filled.write(&ids, lap, |store| additions.iter().try_for_each(|parts| store.insert(parts)))
    })?;

    bench.rounds(1);
    let row = Row::time("the slowest commit in a thousand").target(SQLITE, 1.0 / 3.0);
    bench.race(row, stores, |filled, lap| {
        let (copy, ids) = (filled.copy()?, random_ids(commits, count, lap));
        let store = copy.open()?;
        let time = |id: &[u32]| {
            let start = Instant::now();
            store.bump(id).map(|_| start.elapsed())
        };
        let mut times: Vec<_> = ids.chunks(1).map(time).collect::<Result<_>>()?;
        times.sort_unstable();
        lap.record(times[commits - commits.div_ceil(1000)].as_secs_f64());
        store.look_up(&ids, Detail::Fields)
    })?;
    let commits = bench.scaled(COMMITS_BESIDE_A_READER) as usize;
    let row = Row::size(format!("growth in {commits} commits beside a reader")).target(SQLITE, 1.0);
    bench.race(row, stores, |filled, lap| {
        let (copy, ids) = (filled.copy()?, random_ids(commits, count, lap));
        let (before, store) = (size_of_files(copy.directory.path())?, copy.open()?);
        store.beside_a_reader(&mut || {
            store.bump(&ids)?;
            lap.record(size_of_files(copy.directory.path())?.saturating_sub(before) as f64);
            Ok(())
        })
    })?;

    bench.rounds(21);
    let name = "open, read one object, and close";
    bench.race(Row::time(name).target(SQLITE, 0.3).charted(), stores, open_and_read)?;
    bench.section(format!("Opening, from {} to {count} parts", count / 10), Ratio::Cost);
    let (_, whole) = stores.swap_remove(0);
    let tenth = Filled::new(whole.open, count / 10)?;
    bench.race(
        Row::time(name).target(TENTH, 1.2),
        &mut [(SODA, whole), (TENTH, tenth)],
        |it, lap| Ok(open_and_read(it, lap)?.map(drop)),
    )
}

fn from_threads(store: &dyn Store, ids: &[u32]) -> Result<()> {
    thread::scope(|scope| {
        let shares = ids.chunks(ids.len().div_ceil(WRITERS));
        let writers = Vec::from_iter(shares.map(|ids| scope.spawn(|| store.bump(ids))));
        writers.into_iter().try_for_each(|it| it.join().expect("a writer panicked").map(drop))
    })
}

fn open_and_read(filled: &mut Filled, lap: &mut Lap) -> Answer {
    let ids = random_ids(OPENINGS, filled.count, lap);
    let answer = ids.chunks(1).try_fold(None, |_, id| filled.open()?.look_up(id, Detail::Fields));
    lap.scale(1.0 / OPENINGS as f64);
    answer
}
