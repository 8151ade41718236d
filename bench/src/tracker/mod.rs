//! What an issue tracker asks all day. Each request is a transaction of its own, and every store
//! answers it with the same owned structs.

mod data;
#[cfg(feature = "diesel")]
mod diesel;
#[cfg(any(feature = "sqlite", feature = "postgres", feature = "mongodb"))]
mod keyset;
#[cfg(feature = "mongodb")]
pub mod mongodb;
#[cfg(feature = "postgres")]
pub mod postgres;
#[cfg(feature = "sea-orm")]
mod sea_orm;
mod soda;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::hash::{BuildHasher, Hash, Hasher};
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use foldhash::fast::FixedState;

use self::data::{
    Comment, CommentLine, Data, IssueLine, IssuePage, POINTS, PROJECTS, User, skewed,
};
use crate::harness::{Bench, Entrant, Lap, SODA, SQLITE, TENTH};
use crate::report::{Ratio, Row};

/// With their users and comments, they make 230,000 objects.
const ISSUES: u32 = 20_000;
const NEWEST: usize = 20;
const PAGE: usize = 25;
/// How many of the first pages are asked for.
const PAGES: u32 = 200;
const WRITES: u32 = 15_000;

trait Tracker {
    fn fill(&mut self, data: &Data) -> Result<()>;

    /// Closes a file, which ends its checkpoints and empties its caches, and opens it again.
    fn reopen(&mut self) -> Result<()> {
        Ok(())
    }

    /// Reads all of a file once, in a way that keeps no decoded object.
    fn warm_up(&mut self) -> Result<()> {
        Ok(())
    }

    fn issue(&mut self, issue: u32) -> Result<IssuePage>;

    fn user(&mut self, login: &str) -> Result<Option<User>>;

    /// Oldest first.
    fn comments(&mut self, issue: u32) -> Result<Vec<CommentLine>>;

    fn newest(&mut self) -> Result<Vec<IssueLine>>;

    /// Newest first, of all issues or of a project's. It takes and gives what a URL would hold.
    fn page(
        &mut self,
        project: Option<u32>,
        after: Option<&str>,
    ) -> Result<(Vec<IssueLine>, Option<String>)>;

    fn count_issues(&mut self) -> Result<usize>;

    /// Oldest first. No index serves it.
    fn with_points(&mut self, points: u32) -> Result<Vec<IssueLine>>;

    fn last_update(&mut self) -> Result<Option<i64>>;

    /// How many issues of each priority a project has.
    fn dashboard(&mut self, project: u32) -> Result<Vec<(u8, usize)>>;

    /// Adds a comment, and makes its time that of the issue's last update.
    fn comment(&mut self, comment: &Comment) -> Result<()>;
}

type Open = fn(&Path) -> Result<Box<dyn Tracker>>;
type Trackers = [Entrant<Box<dyn Tracker>>];

pub fn run(bench: &mut Bench) -> Result<()> {
    let mut all: Vec<Entrant<Open>> = vec![
        (SODA, |it| Ok(Box::new(soda::Soda::open(&it.join("tracker.soda"))?))),
        #[cfg(feature = "sqlite")]
        (SQLITE, |it| Ok(Box::new(sqlite::Sqlite::open(&it.join("tracker.sqlite"))?))),
        #[cfg(feature = "diesel")]
        ("Diesel", |it| Ok(Box::new(diesel::Diesel::open(&it.join("diesel.sqlite"))?))),
        #[cfg(feature = "sea-orm")]
        ("SeaORM", |it| Ok(Box::new(sea_orm::SeaOrm::open(&it.join("sea.sqlite"))?))),
    ];
    all.truncate(if bench.has_peers() { all.len() } else { 1 });
    let (directory, data) = (tempfile::tempdir()?, Data::new(bench.scaled(ISSUES)));
    let mut trackers = Vec::new();
    for (name, open) in all {
        trackers.push_mut((name, open(directory.path())?)).1.fill(&data)?;
    }
    bench.section(format!("An issue tracker's requests, {} objects", data.len()), Ratio::Speedup);
    first_loads(bench, &mut trackers, &data)?;
    reads(bench, &mut trackers, &data, 1)?;
    writes(bench, &mut trackers, &data, 1)?;
    bench.geometric_mean(Row::time("requests, geometric mean").target(SQLITE, 2.0).charted());
    growth(bench, &data)
}

/// The same requests on a server, beside its own driver. One in `share` is made, on less data.
#[cfg(any(feature = "postgres", feature = "mongodb"))]
fn run_on_server(
    bench: &mut Bench,
    (server, url): (&str, &str),
    peer: Entrant<Box<dyn Tracker>>,
    (issues, share): (u32, u32),
) -> Result<()> {
    let data = Data::new(bench.scaled(issues));
    let trackers = &mut [(SODA, Box::new(soda::Soda::open(Path::new(url))?) as _), peer];
    trackers.iter_mut().try_for_each(|(_, tracker)| tracker.fill(&data))?;
    bench.section(format!("The tracker on {server}, {} objects", data.len()), Ratio::Speedup);
    reads(bench, trackers, &data, share)?;
    writes(bench, trackers, &data, share)?;
    bench.geometric_mean(Row::time("requests, geometric mean"));
    Ok(())
}

/// Times a request for each of some inputs, and records the time of one. It gives a hash of the
/// answers, which are dropped as a server would drop them.
fn time<I, A: Hash>(
    inputs: &[I],
    lap: &mut Lap,
    mut request: impl FnMut(&I) -> Result<A>,
) -> Result<Option<u64>> {
    let mut answers = FixedState::default().build_hasher();
    lap.restart();
    inputs.iter().try_for_each(|input| request(input).map(|answer| answer.hash(&mut answers)))?;
    lap.scale(1.0 / inputs.len() as f64);
    Ok(Some(answers.finish()))
}

/// Measures so many requests in each round, each about one of `count` things.
fn race<A: Hash>(
    bench: &mut Bench,
    trackers: &mut Trackers,
    (name, target): (&str, f64),
    [requests, count]: [u32; 2],
    request: impl Fn(&mut dyn Tracker, u32) -> Result<A>,
) -> Result<()> {
    let requests = bench.scaled(requests);
    bench.race(Row::time(name).target(SQLITE, target).charted(), trackers, |tracker, lap| {
        let rng = &mut Rng::with_seed(lap.seed);
        let numbers = Vec::from_iter((0..requests).map(|_| skewed(count, rng)));
        time(&numbers, lap, |number| request(&mut **tracker, *number))
    })
}

/// Requests for objects that no request has loaded yet. Their bytes are in memory.
fn first_loads(bench: &mut Bench, trackers: &mut Trackers, data: &Data) -> Result<()> {
    bench.rounds(5);
    let prepare = |tracker: &mut dyn Tracker, lap: &Lap| -> Result<Vec<u32>> {
        tracker.reopen()?;
        tracker.warm_up()?;
        let mut numbers = Vec::from_iter(0..data.users.len() as u32);
        Rng::with_seed(lap.seed).shuffle(&mut numbers);
        numbers.truncate(numbers.len() / 20);
        Ok(numbers)
    };
    let row =
        |name| Row::time(format!("{name}, not in the shared cache")).target(SQLITE, 1.0).charted();
    bench.race(row("an issue and its author"), trackers, |tracker, lap| {
        time(&prepare(&mut **tracker, lap)?, lap, |number| tracker.issue(*number))
    })?;
    bench.race(row("a user by its key"), trackers, |tracker, lap| {
        time(&prepare(&mut **tracker, lap)?, lap, |it| {
            tracker.user(&data.users[*it as usize].login)
        })
    })?;
    bench.race(row("ten comments with their authors"), trackers, |tracker, lap| {
        time(&prepare(&mut **tracker, lap)?, lap, |number| tracker.comments(*number))
    })
}

/// One in `share` of the usual requests is made.
fn reads(bench: &mut Bench, trackers: &mut Trackers, data: &Data, share: u32) -> Result<()> {
    let (issues, users) = (data.issues.len() as u32, data.users.len() as u32);
    let some = |requests: u32, count| [requests.div_ceil(share), count];
    bench.rounds(21);
    race(bench, trackers, ("an issue and its author", 5.0), some(5000, issues), |it, number| {
        it.issue(number)
    })?;
    race(bench, trackers, ("a user by its key", 1.5), some(5000, users), |it, number| {
        it.user(&data.users[number as usize].login)
    })?;
    let name = "ten comments, sorted, with their authors";
    race(bench, trackers, (name, 2.0), some(2000, issues), |it, number| it.comments(number))?;
    race(bench, trackers, ("the newest twenty", 1.5), some(1000, 1), |it, _| it.newest())?;
    race(
        bench,
        trackers,
        ("a page within a project", 1.0),
        some(1000, PROJECTS),
        |it, project| Ok(it.page(Some(project), None)?.0),
    )?;
    let pages = bench.scaled(PAGES.div_ceil(share));
    let row = Row::time("a page after a cursor").target(SQLITE, 1.0).charted();
    bench.race(row, trackers, |it, lap| later_pages(&mut **it, pages, lap))?;
    race(bench, trackers, ("a maximum", 1.0), some(5000, 1), |it, _| it.last_update())?;
    let name = "a project's issues, counted by priority";
    race(bench, trackers, (name, 1.0), some(100, PROJECTS), |it, project| it.dashboard(project))?;
    race(bench, trackers, ("the count of a class", 0.7), some(500, 1), |it, _| it.count_issues())?;
    let name = "a filtered scan with no index";
    race(bench, trackers, (name, 1.3), some(10, POINTS), |it, points| it.with_points(points))
}

fn later_pages(tracker: &mut dyn Tracker, pages: u32, lap: &mut Lap) -> Result<Option<u64>> {
    let mut cursors = vec![None];
    for page in 0..pages as usize {
        cursors.push(tracker.page(None, cursors[page].as_deref())?.1);
    }
    let rng = &mut Rng::with_seed(lap.seed);
    let asked =
        Vec::from_iter((0..5 * pages).map(|_| cursors[1 + skewed(pages, rng) as usize].as_deref()));
    time(&asked, lap, |after| Ok(tracker.page(None, *after)?.0))
}

/// With the close, and so with all checkpoints.
fn writes(bench: &mut Bench, trackers: &mut Trackers, data: &Data, share: u32) -> Result<()> {
    let (issues, users, count) =
        (data.issues.len() as u32, data.users.len() as u32, bench.scaled(WRITES / share));
    bench.rounds(3);
    let row = Row::time("a new comment, and a change to its issue").target(SQLITE, 1.2).charted();
    bench.race(row, trackers, |tracker, lap| {
        let (rng, start) =
            (&mut Rng::with_seed(lap.seed), 1_800_000_000 + i64::from(count) * lap.round as i64);
        let comment = |time| Comment::new(skewed(issues, rng), skewed(users, rng), time, rng);
        let comments = Vec::from_iter((start..start + i64::from(count)).map(comment));
        lap.restart();
        comments.iter().try_for_each(|comment| tracker.comment(comment))?;
        tracker.reopen()?;
        lap.scale(1.0 / f64::from(count));
        Ok(Some((tracker.newest()?, tracker.comments(0)?)))
    })
}

/// SODA against itself.
fn growth(bench: &mut Bench, data: &Data) -> Result<()> {
    let (directory, tenth) = (tempfile::tempdir()?, Data::new(data.issues.len() as u32 / 10));
    bench.section("Growth of the tracker's requests, with ten times the data", Ratio::Cost);
    let mut trackers = Vec::new();
    for (name, data) in [(SODA, data), (TENTH, &tenth)] {
        trackers.push_mut((name, soda::Soda::open(&directory.path().join(name))?)).1.fill(data)?;
    }
    bench.rounds(21);
    let pages = bench.scaled(PAGES / 5);
    bench.race(
        Row::time("a page after a cursor").target(TENTH, 1.5),
        &mut trackers,
        |it, lap| Ok(later_pages(it, pages, lap)?.map(drop)),
    )?;
    bench.race(Row::time("a page within a project").target(TENTH, 1.5), &mut trackers, |it, lap| {
        let projects = Vec::from_iter(0..PROJECTS).repeat(5);
        Ok(time(&projects, lap, |project| it.page(Some(*project), None))?.map(drop))
    })
}
