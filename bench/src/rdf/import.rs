//! Importing a million triples: against Oxigraph on disk, against a tenth, and with mining.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use soda_runtime::Database;
use soda_runtime::mining::Miner;
use soda_runtime::syntax::Document;

use super::{DEPARTMENTS, PARTS, oo1_file, university_file};
use crate::harness::{Bench, Entrant, Lap, SODA, TENTH};
use crate::oo1::size_of_files;
use crate::report::{Ratio, Row};

const ON_DISK: &str = "Oxigraph on disk";
const IMPORT: &str = "plain import";

/// Loads a file into a new store in a directory, and counts the triples.
type Load = fn(&Path, &Path, &mut Lap) -> Result<u64>;

pub fn run(bench: &mut Bench) -> Result<()> {
    let (directory, departments) = (tempfile::tempdir()?, bench.scaled(DEPARTMENTS));
    let university = university_file(directory.path(), departments)?;
    let oo1 = oo1_file(directory.path(), bench.scaled(PARTS))?;

    bench.section("Import of a million triples", Ratio::Speedup);
    bench.rounds(1);
    for (data, file) in [("OO1", &oo1), ("university", &university)] {
        // Each with the size of what it last made.
        let mut loaders: Vec<Entrant<(Load, Option<u64>)>> = vec![(SODA, (import, None))];
        if cfg!(feature = "pyoxigraph") && bench.has_peers() {
            loaders.push((ON_DISK, (bulk_load, None)));
        }
        let row = Row::time(format!("import, {data}")).target(ON_DISK, 1.5).charted();
        bench.race(row, &mut loaders, |(load, size), lap| {
            let (triples, bytes) = load_anew(*load, file, lap)?;
            *size = Some(bytes);
            Ok(Some(triples))
        })?;
        let row = Row::size(format!("file size, {data}")).target(ON_DISK, 8.0).charted();
        bench.race(row, &mut loaders, |(_, size), lap| {
            Ok(size.map(|size| lap.record(size as f64)))
        })?;
    }

    bench.section("Growth of an import, and mining", Ratio::Cost);
    let tenth = university_file(directory.path(), departments.div_ceil(10))?;
    let mut files = [(SODA, &university), (TENTH, &tenth)];
    bench.race(
        Row::time("import of a million triples").target(TENTH, 12.0),
        &mut files,
        |file, lap| load_anew(import, file, lap).map(|_| Some(())),
    )?;
    let mut loaders: [Entrant<Load>; 2] = [(SODA, mine), (IMPORT, import)];
    bench.race(
        Row::time("mining a million triples").target(IMPORT, 3.0),
        &mut loaders,
        |load, lap| load_anew(*load, &university, lap).map(|_| Some(())),
    )
}

/// Gives the number of triples, and the size of the closed store.
fn load_anew(load: Load, file: &Path, lap: &mut Lap) -> Result<(u64, u64)> {
    let directory = tempfile::tempdir()?;
    Ok((load(file, directory.path(), lap)?, size_of_files(directory.path())?))
}

fn into_new_database(
    directory: &Path,
    lap: &mut Lap,
    fill: impl FnOnce(&Database) -> soda_runtime::Result<u64>,
) -> Result<u64> {
    let db = Database::open(directory.join("import.soda"))?;
    lap.restart();
    let count = fill(&db)?;
    lap.stop();
    Ok(count)
}

fn import(file: &Path, directory: &Path, lap: &mut Lap) -> Result<u64> {
    into_new_database(directory, lap, |db| db.import_file(file))
}

fn mine(file: &Path, directory: &Path, lap: &mut Lap) -> Result<u64> {
    into_new_database(directory, lap, |db| {
        db.import_mined(&Miner::infer().mine_quads(Document::file(file).quads()?)?)
    })
}

/// Oxigraph's own Python package holds its RocksDB store ready built, and times itself.
fn bulk_load(file: &Path, directory: &Path, lap: &mut Lap) -> Result<u64> {
    let mut python = Command::new("python3");
    python.args(["-c", include_str!("bulk_load.py")]).args([file, directory]);
    let output = python.output().context("cannot run python3")?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "this needs `pip install pyoxigraph`: {errors}");
    let line = String::from_utf8(output.stdout)?;
    let (seconds, triples) = line.trim().split_once(' ').context("there is no result")?;
    lap.record(seconds.parse()?);
    Ok(triples.parse()?)
}
