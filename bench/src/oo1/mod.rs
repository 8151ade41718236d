//! OO1 (Cattell and Skeen, 1992), with scans besides.

pub mod commits;
pub mod data;
#[cfg(feature = "native_db")]
mod native;
#[cfg(feature = "oxigraph")]
mod oxigraph;
#[cfg(feature = "postgres")]
pub mod postgres;
pub mod soda;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use fastrand::Rng;

use self::data::Part;
use self::soda::Soda;
use crate::harness::{Bench, Entrant, Lap, SODA, SQLITE, TENTH};
use crate::report::{Ratio, Row};
use crate::tally::Tally;

const PARTS: u32 = 200_000;
const HOPS: u32 = 7;
/// 1 + 3 + … + 3⁷.
const VISITS: u64 = 3280;
/// The filtered scan finds the parts whose `x` is less: one in a hundred.
const SMALL_X: u32 = 1000;

/// `None` if the store takes no part in an operation.
type Answer = Result<Option<Tally>>;

/// How much of each part a read asks for.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    /// `x`, `y` and the type.
    Fields,
    /// Those, and its connections.
    Whole,
}

/// Each call is one transaction, unless it says otherwise.
trait Store: Sync {
    fn insert(&self, parts: &[Part]) -> Result<()>;

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer;

    /// Traverses from each root. `between` runs after each traversal.
    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer;

    fn traverse_back(&self, _root: u32) -> Answer {
        Ok(None)
    }

    fn scan(&self, _: Detail) -> Answer {
        Ok(None)
    }

    fn filter(&self) -> Answer {
        Ok(None)
    }

    /// Adds one to the `x` of each part, each in a transaction of its own. Threads call this at once.
    fn bump(&self, _ids: &[u32]) -> Answer {
        Ok(None)
    }

    /// Runs something while a transaction is open that has read a part.
    fn beside_a_reader(&self, _work: &mut dyn FnMut() -> Result<()>) -> Result<Option<()>> {
        Ok(None)
    }
}

/// Opens or creates a store in a directory.
type Open = fn(&Path) -> Result<Box<dyn Store>>;

fn on_disk(bench: &Bench) -> Vec<Entrant<Open>> {
    let mut all: Vec<Entrant<Open>> = vec![
        (SODA, |it| Ok(Box::new(Soda::open(it)?))),
        #[cfg(feature = "sqlite")]
        (SQLITE, |it| Ok(Box::new(sqlite::Sqlite::open(it)?))),
        #[cfg(feature = "native_db")]
        (crate::harness::NATIVE_DB, |it| Ok(Box::new(native::Native::open(it)?))),
    ];
    all.truncate(if bench.has_peers() { all.len() } else { 1 });
    all
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let count = bench.scaled(PARTS);
    let parts = Vec::from_iter(data::parts(count));
    bench.section(format!("OO1, {count} parts"), Ratio::Speedup);
    bench.rounds(3);
    let row = Row::time("bulk insert").target(SQLITE, 1.2).charted();
    bench.race(row, &mut on_disk(bench), |open, lap| bulk_insert(*open, &parts, lap))?;

    let mut filled = Vec::new();
    for (name, open) in on_disk(bench) {
        let directory = tempfile::tempdir()?;
        open(directory.path())?.insert(&parts)?;
        filled.push((name, (open, directory)));
    }
    bench.rounds(1);
    bench.race(
        Row::size("file size").target(SQLITE, 1.0).charted(),
        &mut filled,
        |(_, it), lap| {
            lap.record(size_of_files(it.path())? as f64);
            Ok(Some(()))
        },
    )?;
    bench.rounds(5);
    bench.race(Row::time("open, and traverse once"), &mut filled, |(open, it), lap| {
        let store = open(it.path())?;
        let answer = store.traverse(&random_ids(1, count, lap), &mut || {});
        lap.stop();
        answer
    })?;

    let mut stores = Vec::new();
    for (name, (open, directory)) in &filled {
        stores.push((*name, open(directory.path())?));
    }
    #[cfg(feature = "oxigraph")]
    if bench.has_peers() {
        let store = oxigraph::Oxigraph::new()?;
        // Another thread has another heap, so the holes that this leaves do not slow the others down.
        std::thread::scope(|scope| scope.spawn(|| store.insert(&parts)).join())
            .expect("it panicked")?;
        stores.push((crate::harness::OXIGRAPH, Box::new(store)));
    }
    reads(bench, &mut stores, count)
}

fn reads(bench: &mut Bench, stores: &mut [Entrant<Box<dyn Store>>], count: u32) -> Result<()> {
    bench.rounds(11);
    for (name, detail) in
        [("extent scan", Detail::Fields), ("extent scan, with connections", Detail::Whole)]
    {
        let row = Row::time(name).target(SQLITE, 1.2).charted();
        bench.race(row, stores, |store, _| store.scan(detail))?;
    }
    let row = Row::time("filtered scan, no index").target(SQLITE, 1.2).charted();
    bench.race(row, stores, |store, _| store.filter())?;

    bench.rounds(31);
    let mut all = Vec::from_iter(1..=count);
    Rng::with_seed(0).shuffle(&mut all);
    let row = Row::time("1,000 first loads, with connections").target(SQLITE, 1.5).charted();
    bench.race(row, stores, |store, lap| {
        store.look_up(all.chunks(1000).cycle().nth(lap.round).unwrap_or(&[]), Detail::Whole)
    })?;
    // From here on, the cache is warm.
    all.sort_unstable();
    for ids in all.chunks(1000) {
        stores[0].1.look_up(ids, Detail::Fields)?;
    }
    for (name, detail) in
        [("1,000 look-ups", Detail::Fields), ("1,000 look-ups, with connections", Detail::Whole)]
    {
        let row = Row::time(name).target(SQLITE, 2.5);
        bench.race(row.charted(), stores, |store, lap| look_up(&**store, count, detail, lap))?;
    }
    let row = Row::time("traversal, fresh manager").target(SQLITE, 2.0).charted();
    bench.race(row, stores, |store, lap| traverse(&**store, count, lap))?;
    let row = Row::time("traversal, repeated in one manager").charted();
    bench.race(row, stores, |store, lap| {
        let mut is_warm = false;
        store.traverse(&random_ids(1, count, lap).repeat(2), &mut || {
            if std::mem::replace(&mut is_warm, true) { lap.stop() } else { lap.restart() }
        })
    })?;
    let row = Row::time("reverse traversal").target(SQLITE, 1.2).charted();
    bench.race(row, stores, |store, lap| {
        // The number of visits varies widely, and may be one. So go on until there are enough.
        let mut total = Tally::default();
        for root in random_ids(VISITS as usize, count, lap) {
            let Some(Tally { count, sum }) = store.traverse_back(root)? else { return Ok(None) };
            total = Tally { count: total.count + count, sum: total.sum + sum };
            if total.count >= VISITS {
                break;
            }
        }
        lap.scale(VISITS as f64 / total.count as f64);
        Ok(Some(total))
    })
}

/// SODA against itself, on ten times the data.
pub fn growth(bench: &mut Bench) -> Result<()> {
    let count = bench.scaled(PARTS);
    bench.section(format!("Growth from {} to {count} parts", count / 10), Ratio::Cost);
    let mut stores = Vec::new();
    for (name, count) in [(SODA, count), (TENTH, count / 10)] {
        let directory = tempfile::tempdir()?;
        let store = Soda::open(directory.path())?;
        store.insert(&Vec::from_iter(data::parts(count)))?;
        stores.push((name, (store, count, directory)));
    }
    let mut race = |name, limit, rounds, turn: fn(&dyn Store, u32, &mut Lap) -> Answer| {
        bench.rounds(rounds);
        bench.race(Row::time(name).target(TENTH, limit), &mut stores, |(store, count, _), lap| {
            Ok(turn(store, *count, lap)?.map(drop))
        })
    };
    race("extent scan", 12.0, 7, |store, _, _| store.scan(Detail::Whole))?;
    race("1,000 look-ups", 2.0, 31, |store, count, lap| look_up(store, count, Detail::Whole, lap))?;
    race("traversal", 2.0, 31, traverse)?;
    race("100 small commits", 2.0, 7, small_commits)
}

fn bulk_insert(open: Open, parts: &[Part], lap: &mut Lap) -> Answer {
    let directory = tempfile::tempdir()?;
    let store = open(directory.path())?;
    lap.restart();
    store.insert(parts)?;
    lap.stop();
    store.look_up(&random_ids(1000, parts.len() as u32, lap), Detail::Whole)
}

fn look_up(store: &dyn Store, count: u32, detail: Detail, lap: &mut Lap) -> Answer {
    let ids = random_ids(1000, count, lap);
    lap.restart();
    store.look_up(&ids, detail)
}

fn traverse(store: &dyn Store, count: u32, lap: &mut Lap) -> Answer {
    let tally = store.traverse(&random_ids(1, count, lap), &mut || {})?;
    ensure!(tally.is_none_or(|it| it.count == VISITS), "a traversal made {tally:?}");
    Ok(tally)
}

#[cfg(feature = "postgres")]
fn hundred_parts(store: &dyn Store, count: u32, lap: &mut Lap) -> Answer {
    let parts = data::additions(count, lap.round);
    lap.restart();
    store.insert(&parts)?;
    lap.stop();
    store.look_up(&Vec::from_iter(parts.iter().map(|part| part.id)), Detail::Whole)
}

fn small_commits(store: &dyn Store, count: u32, lap: &mut Lap) -> Answer {
    let ids = random_ids(100, count, lap);
    let answer = store.bump(&ids)?;
    lap.stop();
    answer.map_or(Ok(None), |_| store.look_up(&ids, Detail::Fields))
}

/// The same for all stores in one round, and new in the next.
fn random_ids(len: usize, count: u32, lap: &Lap) -> Vec<u32> {
    let mut rng = Rng::with_seed(lap.seed);
    (0..len).map(|_| rng.u32(1..=count)).collect()
}

pub fn size_of_files(directory: &Path) -> Result<u64> {
    fs::read_dir(directory)?.map(|entry| Ok(entry?.metadata()?.len())).sum()
}

/// A traversal for the stores that fetch plain parts by id.
#[cfg(any(feature = "native_db", feature = "oxigraph", feature = "postgres"))]
fn walk(fetch: &impl Fn(u32) -> Result<Part>, id: u32, hops: u32, tally: &mut Tally) -> Result<()> {
    let part = fetch(id)?;
    part.visit(Detail::Fields, tally);
    let mut onward = part.connections.iter().filter(|_| hops > 0);
    onward.try_for_each(|connection| walk(fetch, connection.to, hops - 1, tally))
}

/// Runs a traversal from each root, as [`Store::traverse`] asks.
fn from_each(
    roots: &[u32],
    between: &mut dyn FnMut(),
    mut traverse: impl FnMut(u32, &mut Tally) -> Result<()>,
) -> Answer {
    let mut tally = Tally::default();
    for &root in roots {
        traverse(root, &mut tally)?;
        between();
    }
    Ok(Some(tally))
}

#[cfg(any(feature = "native_db", feature = "oxigraph", feature = "postgres"))]
impl Part {
    fn visit(&self, detail: Detail, tally: &mut Tally) {
        tally.visit(self.x, self.y, &self.kind);
        if detail == Detail::Whole {
            self.connections.iter().for_each(|it| tally.visit(it.length, 0, &it.kind));
        }
    }
}
