//! Many clients that read and write at once. Any error but a conflict fails the run, and so does an
//! update that is lost or made twice.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;

use super::site::{Client, Site};
use super::{ITEMS, NAMESPACE, fill};
use crate::harness::{Bench, SODA};
use crate::report::{Ratio, Row};

const CLIENTS: u64 = 64;
const SECONDS: u32 = 60;
const OBJECTS: u32 = 10_000;
/// Half of the updates go to so few objects, so that there are conflicts.
const POPULAR: u32 = 16;
/// Memory is compared between the second and the last quarter of the time.
const EARLIER: &str = "the second quarter";
const SAMPLES_PER_QUARTER: u32 = 15;

/// The seconds that each request took.
#[derive(Default)]
struct Log {
    reads: Vec<f64>,
    updates: Vec<f64>,
    conflicts: Vec<f64>,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let seconds = bench.scaled(SECONDS);
    bench.section(format!("{CLIENTS} clients for {seconds} seconds"), Ratio::Cost);
    let site = Site::start(|path| fill(path, OBJECTS))?;
    let length = Duration::from_secs(seconds.into());
    let end = Instant::now() + length;
    let (mut log, mut memory) = (Log::default(), Vec::new());
    thread::scope(|scope| -> Result<()> {
        let start = |seed| {
            let client = site.client();
            scope.spawn(move || work(&client, Rng::with_seed(seed), end))
        };
        let clients = Vec::from_iter((0..CLIENTS).map(start));
        for _ in 0..4 * SAMPLES_PER_QUARTER {
            thread::sleep(length / (4 * SAMPLES_PER_QUARTER));
            memory.push(site.memory()?);
        }
        for client in clients {
            let Log { reads, updates, conflicts } = client.join().expect("a client panicked")?;
            log.reads.extend(reads);
            log.updates.extend(updates);
            log.conflicts.extend(conflicts);
        }
        Ok(())
    })?;
    let sum = format!("SELECT (SUM(?n) AS ?sum) {{ ?item <{NAMESPACE}sold> ?n }}");
    let sold = site.client().get("/sparql", &[("query", &sum)])?;
    let made = log.updates.len().to_string();
    ensure!(sold.lines().nth(1) == Some(&made), "{made} updates have added up to {sold}");

    bench.rounds(1);
    let quarters = Vec::from_iter(memory.chunks(SAMPLES_PER_QUARTER as usize));
    let row = Row::size("peak memory in the last quarter").target(EARLIER, 1.1);
    bench.race(row, &mut [(SODA, quarters[3]), (EARLIER, quarters[1])], |sizes, lap| {
        lap.record(sizes.iter().copied().fold(0.0, f64::max));
        Ok(Some(()))
    })?;
    for (name, mut times) in
        [("reads", log.reads), ("updates", log.updates), ("conflicts", log.conflicts)]
    {
        times.sort_by(f64::total_cmp);
        for (rank, percent) in [("median", 50), ("99th percentile", 99)] {
            let Some(&time) = times.get(times.len() * percent / 100) else { continue };
            let row = Row::time(format!("{rank} of {} {name}", times.len()));
            bench.race(row, &mut [(SODA, ())], |(), lap| {
                lap.record(time);
                Ok(Some(()))
            })?;
        }
    }
    Ok(())
}

/// Makes one request after another, a quarter of them updates.
fn work(client: &Client<'_>, mut rng: Rng, end: Instant) -> Result<Log> {
    let mut log = Log::default();
    while Instant::now() < end {
        let (kind, start) = (rng.u8(..8), Instant::now());
        let item = format!("{ITEMS}{}", rng.u32(..if kind == 0 { POPULAR } else { OBJECTS }));
        let times = match kind {
            0 | 1 if sell(client, &item)? => &mut log.updates,
            0 | 1 => &mut log.conflicts,
            _ => read(client, kind, &item).map(|()| &mut log.reads)?,
        };
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(log)
}

fn sell(client: &Client<'_>, item: &str) -> Result<bool> {
    let sold = format!("<{item}> <{NAMESPACE}sold>");
    client.update(&format!(
        "DELETE {{ {sold} ?n }} INSERT {{ {sold} ?m }} WHERE {{ {sold} ?n BIND(?n + 1 AS ?m) }}"
    ))
}

fn read(client: &Client<'_>, kind: u8, item: &str) -> Result<()> {
    let answer = match kind {
        2 => client.get("/class", &[("iri", &format!("{NAMESPACE}Item"))]),
        3 => client.get("/object", &[("oid", item)]),
        4 => client.get("/object", &[("oid", item), ("format", "ttl")]),
        _ => {
            let path = format!("<{NAMESPACE}goesWith>/<{NAMESPACE}name>");
            client.get("/sparql", &[("query", &format!("SELECT * {{ <{item}> {path} ?name }}"))])
        }
    }?;
    ensure!(answer.contains("Item "), "no item in {answer}");
    Ok(())
}
