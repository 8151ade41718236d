//! The results, and the forms in which they are written.

mod chart;
mod markdown;

use std::path::Path;
use std::time::Duration;
use std::{env, fmt, fs};

use anyhow::{Context, Result};
use serde_json::json;

/// The part of `performance.md` between these is the benchmark's to write.
const MARKS: [&str; 2] = ["<!-- results -->\n", "<!-- end of results -->\n"];

pub struct Report {
    sections: Vec<Section>,
    command: String,
    hardware: String,
    duration: Duration,
}

pub struct Section {
    pub title: String,
    pub ratio: Ratio,
    pub rows: Vec<Row>,
}

/// Which way round a section divides.
#[derive(Clone, Copy, PartialEq)]
pub enum Ratio {
    /// A peer's figure by SODA's. More is better, and a target is a floor.
    Speedup,
    /// SODA's figure by that of a baseline. Less is better, and a target is a ceiling.
    Cost,
}

/// One kind of work. Its first series is SODA's, and the others are compared with that.
pub struct Row {
    pub name: String,
    pub series: Vec<Series>,
    unit: Unit,
    targets: Vec<(&'static str, f64)>,
    is_charted: bool,
}

#[derive(Clone, Copy)]
enum Unit {
    Seconds,
    Bytes,
}

pub struct Series {
    pub name: &'static str,
    pub samples: Vec<f64>,
}

struct Comparison<'a> {
    other: &'a Series,
    ratio: f64,
    /// The target, and whether it is met.
    target: Option<(f64, bool)>,
}

impl Report {
    pub fn new(sections: Vec<Section>, duration: Duration) -> Self {
        let features = [
            ("all", cfg!(feature = "all")),
            ("postgres", cfg!(feature = "postgres")),
            ("mongodb", cfg!(feature = "mongodb")),
            ("server", cfg!(feature = "server")),
        ];
        let features =
            Vec::from_iter(features.into_iter().filter_map(|(name, is_on)| is_on.then_some(name)));
        let features = if features.is_empty() {
            String::new()
        } else {
            format!(" --features {}", features.join(","))
        };
        let arguments: Vec<String> = env::args().skip(1).collect();
        let command = format!(
            "cargo run --release --manifest-path bench/Cargo.toml{features} -- {}",
            arguments.join(" ")
        );
        Self { sections, command, hardware: hardware(), duration }
    }

    pub fn to_json(&self) -> String {
        let row = |row: &Row, ratio| {
            let series = row.series.iter().map(|it| {
                json!({ "name": it.name, "median": it.median(), "spread": it.spread(), "samples": it.samples })
            });
            let ratios = row.comparisons(ratio).map(|it| {
                let (target, is_met) = it.target.unzip();
                json!({ "to": it.other.name, "ratio": it.ratio, "target": target, "met": is_met })
            });
            let unit = match row.unit {
                Unit::Seconds => "seconds",
                Unit::Bytes => "bytes",
            };
            let (series, ratios) = (Vec::from_iter(series), Vec::from_iter(ratios));
            json!({ "name": row.name, "unit": unit, "series": series, "ratios": ratios })
        };
        let sections = self.sections.iter().map(|section| {
            let rows = Vec::from_iter(section.rows.iter().map(|it| row(it, section.ratio)));
            let ratio = if section.ratio == Ratio::Speedup { "speed-up" } else { "cost" };
            json!({ "title": section.title, "ratio": ratio, "rows": rows })
        });
        let sections = Vec::from_iter(sections);
        let all =
            json!({ "command": self.command, "hardware": self.hardware, "sections": sections });
        format!("{all:#}\n")
    }

    /// Rewrites the results in `performance.md`, and the chart beside it.
    pub fn publish(&self, docs: &Path) -> Result<()> {
        let (path, [start, end]) = (docs.join("performance.md"), MARKS);
        let page =
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let lacks = |mark: &str| format!("{} lacks the line {}", path.display(), mark.trim());
        let (before, rest) = page.split_once(start).with_context(|| lacks(start))?;
        let (_, after) = rest.split_once(end).with_context(|| lacks(end))?;
        fs::write(docs.join("performance.svg"), self.to_svg())?;
        Ok(fs::write(&path, [before, start, &self.to_markdown(), end, after].concat())?)
    }
}

fn hardware() -> String {
    let field = |file: &str, name: &str| {
        let text = fs::read_to_string(file).ok()?;
        let line = text.lines().find(|line| line.starts_with(name))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    };
    let gibibytes = |total: String| {
        let kibibytes: u64 = total.strip_suffix(" kB")?.parse().ok()?;
        Some(format!("{} GiB of memory", kibibytes >> 20))
    };
    let facts = [
        field("/proc/cpuinfo", "model name"),
        std::thread::available_parallelism().ok().map(|cores| format!("{cores} cores")),
        field("/proc/meminfo", "MemTotal").and_then(gibibytes),
        Some(format!("{} on {}", env::consts::OS, env::consts::ARCH)),
    ];
    Vec::from_iter(facts.into_iter().flatten()).join(", ")
}

impl Row {
    pub fn time(name: impl Into<String>) -> Self {
        let (series, targets) = Default::default();
        Self { name: name.into(), series, unit: Unit::Seconds, targets, is_charted: false }
    }

    pub fn size(name: impl Into<String>) -> Self {
        Self { unit: Unit::Bytes, ..Self::time(name) }
    }

    /// Sets the ratio to reach against one of the others.
    pub fn target(mut self, other: &'static str, ratio: f64) -> Self {
        self.targets.push((other, ratio));
        self
    }

    /// Gives each of its targets a bar in the chart.
    pub fn charted(self) -> Self {
        Self { is_charted: true, ..self }
    }

    pub fn of(&self, name: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.name == name)
    }

    fn comparisons(&self, direction: Ratio) -> impl Iterator<Item = Comparison<'_>> {
        self.series.iter().skip(1).map(move |other| {
            let cost = self.series[0].median() / other.median();
            let ratio = if direction == Ratio::Cost { cost } else { cost.recip() };
            let target = self.targets.iter().find(|(name, _)| *name == other.name);
            let target = target.map(|&(_, target)| match direction {
                Ratio::Speedup => (target, ratio >= target),
                Ratio::Cost => (target, ratio <= target),
            });
            Comparison { other, ratio, target }
        })
    }

    /// The median of a series, with its spread if it has one.
    fn figure(&self, series: &Series) -> String {
        let (scaled, unit) = match (self.unit, series.median()) {
            (Unit::Bytes, bytes) => (bytes / 1e6, "MB"),
            (Unit::Seconds, seconds @ ..1e-3) => (seconds * 1e6, "µs"),
            (Unit::Seconds, seconds @ ..1.0) => (seconds * 1e3, "ms"),
            (Unit::Seconds, seconds) => (seconds, "s"),
        };
        let spread = series.spread().map(|spread| format!(" ±{:.0}%", spread * 100.0));
        format!("{} {unit}{}", three_digits(scaled), spread.unwrap_or_default())
    }
}

/// One line, for following a run.
impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let figures = self.series.iter().map(|it| format!("{} {}", it.name, self.figure(it)));
        write!(f, "{}: {}", self.name, Vec::from_iter(figures).join(", "))
    }
}

impl Series {
    pub fn new(name: &'static str) -> Self {
        Self { name, samples: Vec::new() }
    }

    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    /// Half the distance between the quartiles, as a share of the median.
    fn spread(&self) -> Option<f64> {
        (self.samples.len() > 1)
            .then(|| (self.quantile(0.75) - self.quantile(0.25)) / 2.0 / self.median())
    }

    fn quantile(&self, share: f64) -> f64 {
        let mut sorted = self.samples.clone();
        sorted.sort_by(f64::total_cmp);
        let rank = share * (sorted.len() - 1) as f64;
        let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
        below + (above - below) * rank.fract()
    }
}

fn three_digits(value: f64) -> String {
    let decimals = usize::from(value < 100.0) + usize::from(value < 10.0);
    format!("{value:.decimals$}")
}
