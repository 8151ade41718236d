//! Peak memory. Each figure is that of a new process of this program, which does nothing else.

use std::path::Path;
use std::process::Command;
use std::{env, fs, io};

use anyhow::{Context, Result, bail, ensure};
use soda_runtime::{Database, RdfFormat, SodaClass};

use crate::harness::{Bench, Lap, SODA, TENTH};
use crate::oo1::data::parts;
use crate::oo1::soda::Soda;
use crate::rdf::university_file;
use crate::report::{Ratio, Row};

pub const PROBE_OPTION: &str = "--probe";
const STATUS: &str = "/proc/self/status";

/// Enough for ten million triples.
const DEPARTMENTS: u32 = 1600;
const OBJECTS: u32 = 1_000_000;
const FILE_BYTES: u32 = 10_000_000;
const PARTS: u32 = 200_000;
const LIMIT: &str = "limit";
/// Smaller than both files, or the figures would only show how much of each the cache holds.
const CACHE_BYTES: usize = 1 << 20;

pub fn run(bench: &mut Bench) -> Result<()> {
    bench.section("Peak memory", Ratio::Cost);
    if !Path::new(STATUS).exists() {
        eprintln!("        left out: this system has no {STATUS}");
        return Ok(());
    }
    bench.rounds(1);
    let (directory, departments) = (tempfile::tempdir()?, bench.scaled(DEPARTMENTS));
    let row = Row::size("import of ten million triples").target(LIMIT, 1.0);
    bench.race(row, &mut [(SODA, None), (LIMIT, Some(1e9))], |limit, lap| {
        match limit {
            Some(bytes) => lap.record(*bytes),
            None => measure("import", &university_file(directory.path(), departments)?, lap)?,
        }
        Ok(Some(()))
    })?;

    for (name, probe, size, limit) in [
        ("a transaction of a million small objects", "persist", OBJECTS, 6e8),
        ("storing a `Vec<u8>` of 10 MB", "bytes", FILE_BYTES, 1.5e8),
    ] {
        let (row, size) = (Row::size(name).target(LIMIT, 1.0), bench.scaled(size));
        bench.race(row, &mut [(SODA, None), (LIMIT, Some(limit))], |limit, lap| {
            match limit {
                Some(bytes) => lap.record(*bytes),
                None => measure(probe, &directory.path().join(size.to_string()), lap)?,
            }
            Ok(Some(()))
        })?;
    }

    let count = bench.scaled(PARTS);
    let mut files = Vec::new();
    for (name, count) in [(SODA, count), (TENTH, count / 10)] {
        let file = directory.path().join(format!("{count}.soda"));
        Soda(Database::open(&file)?).persist(&Vec::from_iter(parts(count)))?;
        files.push((name, file));
    }
    for probe in ["scan", "export"] {
        let row = Row::size(format!("{probe} of {count} parts")).target(TENTH, 1.1);
        bench.race(row, &mut files, |file, lap| measure(probe, file, lap).map(Some))?;
    }
    Ok(())
}

fn measure(probe: &str, file: &Path, lap: &mut Lap) -> Result<()> {
    let output =
        Command::new(env::current_exe()?).args([PROBE_OPTION, probe]).arg(file).output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    lap.record(String::from_utf8(output.stdout)?.trim().parse()?);
    Ok(())
}

/// Does one piece of work, and prints how many bytes this process had resident at most.
pub fn probe(name: &str, file: &Path) -> Result<()> {
    let open = || Database::options().cache_size(CACHE_BYTES).open(file);
    match name {
        "import" => drop(Database::open(file.with_extension("soda"))?.import_file(file)?),
        "persist" => persist(file)?,
        "bytes" => persist_bytes(file)?,
        "scan" => drop(Soda(open()?).stream()?),
        "export" => open()?.export(RdfFormat::NTriples, io::sink())?,
        _ => bail!("{name} is no probe"),
    }
    let status = fs::read_to_string(STATUS)?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    println!("{}", peak.context("the peak is not listed")?.trim().parse::<u64>()? << 10);
    Ok(())
}

#[derive(SodaClass)]
struct Reading {
    #[soda(index)]
    sensor: u32,
    label: String,
    value: f64,
}

/// Stores as many objects as the name of the file says, in one transaction.
fn persist(file: &Path) -> Result<()> {
    let mut pm = Database::open(file)?.manager()?;
    for number in 0..size_in(file)? {
        let label = format!("reading {number}");
        pm.persist(Reading { sensor: number % 1000, label, value: number.into() })?;
    }
    Ok(pm.commit()?)
}

#[derive(SodaClass)]
struct Attachment {
    data: Vec<u8>,
}

/// Stores as many random bytes as the name of the file says.
fn persist_bytes(file: &Path) -> Result<()> {
    let mut data = vec![0; size_in(file)? as usize];
    fastrand::Rng::with_seed(1).fill(&mut data);
    let mut pm = Database::open(file)?.manager()?;
    pm.persist(Attachment { data })?;
    Ok(pm.commit()?)
}

fn size_in(file: &Path) -> Result<u32> {
    Ok(file.file_name().unwrap_or_default().to_string_lossy().parse()?)
}
