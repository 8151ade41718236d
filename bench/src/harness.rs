//! Measuring: entrants take turns, and must all give the same answers.

use std::fmt::Debug;
use std::num::NonZeroUsize;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use crate::report::{Ratio, Report, Row, Section, Series};

pub const SODA: &str = "SODA";
pub const SQLITE: &str = "SQLite";
pub const NATIVE_DB: &str = "native_db";
pub const OXIGRAPH: &str = "Oxigraph in memory";
pub const TENTH: &str = "a tenth of the data";

/// What SODA caches by default. Each peer gets as much.
pub const CACHE_BYTES: usize = 256 << 20;

pub struct Settings {
    pub is_quick: bool,
    pub is_alone: bool,
    pub rounds: Option<NonZeroUsize>,
    pub only: Option<String>,
}

/// Something to be measured, under its name. The first in a list is the subject of its row.
pub type Entrant<T> = (&'static str, T);

/// One measurement. It is the time of the whole turn, unless the entrant says otherwise.
pub struct Lap {
    pub round: usize,
    /// For random choices: the same for all entrants, and new in each round of each row.
    pub seed: u64,
    start: Instant,
    value: Option<f64>,
}

impl Lap {
    /// Leaves out the time so far, which was preparation.
    pub fn restart(&mut self) {
        self.start = Instant::now();
    }

    /// Leaves out the time from now on, which goes to checking.
    pub fn stop(&mut self) {
        self.value.get_or_insert_with(|| self.start.elapsed().as_secs_f64());
    }

    /// Stops, and multiplies the time.
    pub fn scale(&mut self, factor: f64) {
        self.stop();
        self.value = self.value.map(|value| value * factor);
    }

    /// Gives a figure that was measured in another way.
    pub fn record(&mut self, value: f64) {
        self.value = Some(value);
    }
}

pub struct Bench {
    settings: Settings,
    sections: Vec<Section>,
    rounds: usize,
    seeds: Rng,
    start: Instant,
}

impl Bench {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            sections: Vec::new(),
            rounds: 1,
            seeds: Rng::with_seed(0),
            start: Instant::now(),
        }
    }

    /// A size, or in a quick run a fiftieth of it.
    pub fn scaled(&self, size: u32) -> u32 {
        if self.settings.is_quick { size.div_ceil(50) } else { size }
    }

    pub fn is_quick(&self) -> bool {
        self.settings.is_quick
    }

    pub fn has_peers(&self) -> bool {
        !self.settings.is_alone
    }

    /// Starts a table.
    pub fn section(&mut self, title: impl Into<String>, ratio: Ratio) {
        let title = title.into();
        eprintln!("[{:3.0} s] {title}", self.start.elapsed().as_secs_f64());
        self.sections.push(Section { title, ratio, rows: Vec::new() });
    }

    /// Sets how often the next rows are measured.
    pub fn rounds(&mut self, rounds: usize) {
        let rounds = if self.settings.is_quick { 1 } else { rounds };
        self.rounds = self.settings.rounds.map_or(rounds, NonZeroUsize::get);
    }

    /// Measures a row. In each round every entrant has a turn, and another one goes first.
    ///
    /// A turn gives its answer, or `None` if the entrant takes no part in this row.
    pub fn race<T, A: PartialEq + Debug>(
        &mut self,
        mut row: Row,
        entrants: &mut [Entrant<T>],
        mut turn: impl FnMut(&mut T, &mut Lap) -> Result<Option<A>>,
    ) -> Result<()> {
        if self
            .settings
            .only
            .as_ref()
            .is_some_and(|only| !only.split('|').any(|it| row.name.contains(it)))
        {
            return Ok(());
        }
        row.series = entrants.iter().map(|(name, _)| Series::new(name)).collect();
        for round in 0..self.rounds {
            let seed = self.seeds.u64(..);
            let mut first: Option<(&str, A)> = None;
            for place in 0..entrants.len() {
                let index = (place + round) % entrants.len();
                let (name, entrant) = &mut entrants[index];
                let mut lap = Lap { round, seed, start: Instant::now(), value: None };
                let answer = turn(entrant, &mut lap);
                lap.stop();
                let Some(answer) = answer.with_context(|| format!("{}: {name}", row.name))? else {
                    continue;
                };
                row.series[index].samples.extend(lap.value);
                match &first {
                    None => first = Some((name, answer)),
                    Some((other, expected)) => ensure!(
                        answer == *expected,
                        "{}: {name} answers {answer:?}, and {other} {expected:?}",
                        row.name
                    ),
                }
            }
        }
        row.series.retain(|series| !series.samples.is_empty());
        self.push(row);
        Ok(())
    }

    /// Adds the geometric mean of the rows of this section, for those who ran them all.
    pub fn geometric_mean(&mut self, mut mean: Row) {
        let rows = self.sections.last().map_or(&[][..], |section| &section.rows);
        let Some(first) = rows.first() else { return };
        let mean_of = |Series { name, .. }: &Series| {
            let logarithms = rows.iter().map(|row| Some(row.of(name)?.median().ln()));
            let mean = (logarithms.sum::<Option<f64>>()? / rows.len() as f64).exp();
            Some(Series { name, samples: vec![mean] })
        };
        mean.series = first.series.iter().filter_map(mean_of).collect();
        self.push(mean);
    }

    fn push(&mut self, row: Row) {
        eprintln!("        {row}");
        self.sections.last_mut().expect("a suite starts a section first").rows.push(row);
    }

    pub fn finish(mut self) -> Report {
        self.sections.retain(|section| !section.rows.is_empty());
        Report::new(self.sections, self.start.elapsed())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn race(entrants: &mut [Entrant<(u32, f64)>]) -> Result<Report> {
        let settings = Settings { is_quick: false, is_alone: false, rounds: None, only: None };
        let mut bench = Bench::new(settings);
        bench.section("Test", Ratio::Speedup);
        bench.race(Row::time("work").target(SQLITE, 2.0), entrants, |(answer, seconds), lap| {
            lap.record(*seconds);
            Ok(Some(*answer))
        })?;
        Ok(bench.finish())
    }

    #[test]
    fn different_answers_fail_the_run() {
        let error = race(&mut [(SODA, (1, 1.0)), (SQLITE, (2, 1.0))]).err().unwrap();
        assert_eq!(error.to_string(), "work: SQLite answers 2, and SODA 1");
    }

    #[test]
    fn a_ratio_is_held_against_its_target() {
        let table =
            |peer| race(&mut [(SODA, (1, 1.0)), (SQLITE, (1, peer))]).unwrap().to_markdown();
        assert!(table(3.0).contains("| 3.00 | ≥ 2, met |"));
        assert!(table(1.5).contains("| 1.50 | ≥ 2, **missed** |"));
    }
}
