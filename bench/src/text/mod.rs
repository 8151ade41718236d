//! Text search, beside SQLite's FTS5.

mod soda;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use tempfile::TempDir;

use crate::harness::{Bench, Entrant, SODA, SQLITE};
use crate::report::{Ratio, Row};

const TEXTS: u32 = 100_000;
const VOCABULARY: usize = 50_000;
const BEST: usize = 10;

trait Posts {
    /// Stores the texts under their numbers, with their index, in one commit.
    fn fill(&mut self, texts: &[String]) -> Result<()>;

    /// Replaces some texts, in one commit.
    fn update(&mut self, changes: &[(u32, String)]) -> Result<()>;

    /// Loads the best texts for a search, and counts them.
    fn best(&mut self, words: &str) -> Result<usize>;

    /// How many texts match.
    fn count(&mut self, words: &str) -> Result<usize>;

    /// Ends the work that commits have put off.
    fn settle(&mut self) -> Result<()>;

    /// The bytes of the file, once it is as small as it can be made.
    fn size(&mut self) -> Result<u64>;
}

/// Opens a store in a folder, for posts that are known by a UUID or else by their number.
type Open = fn(&Path, bool) -> Result<Box<dyn Posts>>;

/// Words whose frequencies follow Zipf's law, and of which the frequent ones are short.
struct Language {
    words: Vec<String>,
    /// The sums of their frequencies.
    sums: Vec<f64>,
}

impl Language {
    fn new() -> Self {
        let (mut rng, mut seen, mut words) = (Rng::with_seed(1), HashSet::new(), Vec::new());
        while words.len() < VOCABULARY {
            let length = 2 + (words.len() + 1).ilog(6) as usize + rng.usize(..3);
            let letters = |at: usize| if at % 2 == 0 { "bcdfghklmnprstvw" } else { "aeiou" };
            let letter = |at| char::from(letters(at).as_bytes()[rng.usize(..letters(at).len())]);
            let word = String::from_iter((0..length).map(letter));
            words.extend(seen.insert(word.clone()).then_some(word));
        }
        let add = |sum: &mut f64, rank| {
            *sum += 1.0 / rank as f64;
            Some(*sum)
        };
        Self { words, sums: (1..=VOCABULARY).scan(0.0, add).collect() }
    }

    fn text(&self, rng: &mut Rng) -> String {
        let length = rng.usize(20..80);
        let word = |_| {
            let place = rng.f64() * self.sums[VOCABULARY - 1];
            &*self.words[self.sums.partition_point(|sum| *sum < place)]
        };
        Vec::from_iter((0..length).map(word)).join(" ")
    }
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let mut all: Vec<Entrant<Open>> = vec![
        (SODA, soda::open),
        #[cfg(feature = "sqlite")]
        (SQLITE, sqlite::open),
    ];
    all.truncate(if bench.has_peers() { all.len() } else { 1 });
    let (language, mut rng) = (Language::new(), Rng::with_seed(2));
    let texts = Vec::from_iter((0..bench.scaled(TEXTS)).map(|_| language.text(&mut rng)));
    bench.section(format!("Text search, {} texts", texts.len()), Ratio::Speedup);

    let filled = |open: Open, has_uuids| -> Result<(Box<dyn Posts>, TempDir)> {
        let folder = tempfile::tempdir()?;
        let mut posts = open(folder.path(), has_uuids)?;
        posts.fill(&texts).and_then(|()| posts.settle()).map(|()| (posts, folder))
    };
    bench.rounds(3);
    bench.race(Row::time("store and index them").target(SQLITE, 0.5), &mut all, |open, lap| {
        let (mut posts, _folder) = filled(*open, true)?;
        lap.stop();
        posts.count(&language.words[0]).map(Some)
    })?;
    bench.rounds(1);
    for (name, has_uuids) in [("size, with UUIDs", true), ("size, with numbers", false)] {
        bench.race(Row::size(name).target(SQLITE, 1.0 / 1.5), &mut all, |open, lap| {
            let (mut posts, _folder) = filled(*open, has_uuids)?;
            lap.record(posts.size()? as f64);
            Ok(Some(()))
        })?;
    }
    let stores = all.iter().map(|(name, open)| Ok((*name, filled(*open, true)?)));
    let mut stores = stores.collect::<Result<Vec<_>>>()?;
    searches(bench, &mut stores, &texts, &language)?;

    bench.rounds(3);
    for (name, commits, size) in [
        ("replace a text in each of 1000 commits", 1000, 1),
        ("replace 1000 texts in one commit", 1, 1000),
    ] {
        let (commits, size) = (bench.scaled(commits), bench.scaled(size));
        bench.race(Row::time(name).target(SQLITE, 0.5), &mut stores, |(posts, _), lap| {
            let rng = &mut Rng::with_seed(lap.seed);
            let change = |_| (rng.u32(..texts.len() as u32), language.text(rng));
            let changes = Vec::from_iter((0..commits * size).map(change));
            lap.restart();
            changes.chunks(size as usize).try_for_each(|it| posts.update(it))?;
            posts.settle()?;
            lap.stop();
            posts.count(&language.words[9]).map(Some)
        })?;
    }
    Ok(())
}

/// The words of a search are from one of the texts, so that it finds something.
fn searches(
    bench: &mut Bench,
    stores: &mut [Entrant<(Box<dyn Posts>, TempDir)>],
    texts: &[String],
    language: &Language,
) -> Result<()> {
    let some = |rng: &mut Rng, count| {
        let mut words = Vec::from_iter(texts[rng.usize(..texts.len())].split(' '));
        rng.shuffle(&mut words);
        words[..count].join(" ")
    };
    let rare = |rng: &mut Rng| &*language.words[rng.usize(1000..10_000)];
    let kinds: [(&str, &dyn Fn(&mut Rng) -> String); 6] = [
        ("one word", &|rng| some(rng, 1)),
        ("one rare word", &|rng| rare(rng).to_owned()),
        ("two words", &|rng| some(rng, 2)),
        ("two rare words", &|rng| [rare(rng), rare(rng)].join(" ")),
        ("three words", &|rng| some(rng, 3)),
        ("a prefix", &|rng| format!("{}*", &rare(rng)[..3])),
    ];
    bench.rounds(5);
    for (name, make) in kinds {
        let row = Row::time(format!("the best ten for {name}")).target(SQLITE, 1.0);
        bench.race(row, stores, |(posts, _), lap| {
            let rng = &mut Rng::with_seed(lap.seed);
            let all = Vec::from_iter((0..20).map(|_| make(rng)));
            // Each store has the words in its cache then.
            all.iter().try_for_each(|it| posts.best(it).map(drop))?;
            lap.restart();
            let found = all.iter().map(|it| posts.best(it)).collect::<Result<Vec<_>>>()?;
            lap.scale(1.0 / all.len() as f64);
            Ok(Some((found, posts.count(&all[0])?)))
        })?;
    }
    Ok(())
}
