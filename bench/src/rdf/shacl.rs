//! A data portal under the shapes of DCAT-AP: validation against pySHACL, and commits against a
//! tenth of the data. The shapes are in the test data.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use soda_runtime::shacl::Shapes;
use soda_runtime::syntax::{Document, Serializer};
use soda_runtime::{Database, Durability, RdfFormat};

use super::write_file;
use crate::harness::{Bench, Lap, SODA, TENTH};
use crate::report::{Ratio, Row};

const PYSHACL: &str = "pySHACL";
const UNCHECKED: &str = "without shapes";

/// With their distributions, these give a little over 100,000 triples.
const DATASETS: u32 = 4_200;
const PUBLISHERS: u32 = 50;
const COMMITS: u32 = 1_000;

const PREFIXES: &str =
    "PREFIX : <https://portal.example/> PREFIX dcat: <http://www.w3.org/ns/dcat#>
    PREFIX dct: <http://purl.org/dc/terms/> PREFIX foaf: <http://xmlns.com/foaf/0.1/>
    PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>";

/// A dataset with two distributions. A faulty one has two violations.
fn dataset(number: u32, is_faulty: bool) -> String {
    let (title, issued) = if is_faulty {
        ("dct:alternative", "'May'")
    } else {
        ("dct:title", "'2024-05-01'^^xsd:date")
    };
    let distribution = |format: &str| {
        format!(
            ":d{number} dcat:distribution :d{number}-{format} .
             :d{number}-{format} a dcat:Distribution ; dct:title 'As {format}'@en ; dct:format :{format} ;
                 dcat:accessURL :files-{number}-{format} ; dcat:byteSize {number}.0 ;
                 dct:modified '2024-06-01T12:00:00Z'^^xsd:dateTime ."
        )
    };
    format!(
        ":d{number} a dcat:Dataset ; {title} 'Dataset {number}'@en ; dct:description 'All about {number}'@en ;
             dct:identifier '{number}' ; dct:issued {issued} ; dcat:keyword 'open', 'k{}' ;
             dct:publisher :p{} ; dcat:theme :economy . {} {}",
        number % 100,
        number % PUBLISHERS,
        distribution("csv"),
        distribution("json"),
    )
}

/// One catalog with all datasets, of which every hundredth may be faulty.
fn write_portal(out: &mut dyn Write, datasets: u32, has_faults: bool) -> io::Result<()> {
    writeln!(
        out,
        "{PREFIXES} :portal a dcat:Catalog ; dct:title 'Portal' ; dct:description 'Open data' ; dct:publisher :p0 ."
    )?;
    (0..PUBLISHERS)
        .try_for_each(|it| writeln!(out, ":p{it} a foaf:Agent ; foaf:name 'Office {it}' ."))?;
    (0..datasets).try_for_each(|it| {
        writeln!(out, ":portal dcat:dataset :d{it} . {}", dataset(it, has_faults && it % 100 == 0))
    })
}

fn portal_file(directory: &Path, datasets: u32, has_faults: bool) -> Result<PathBuf> {
    let mut turtle = Vec::new();
    write_portal(&mut turtle, datasets, has_faults)?;
    let quads = Document::reader(&turtle[..]).format(RdfFormat::Turtle).quads()?;
    write_file(directory, &format!("portal-{datasets}-{has_faults}"), |file| {
        Ok(Serializer::new(RdfFormat::NTriples).write_quads(quads, file)?)
    })
}

fn database(path: &Path, file: &Path) -> Result<Database> {
    let db = Database::options().durability(Durability::OnClose).open(path)?;
    db.import_file(file)?;
    Ok(db)
}

/// Validates a file, and gives the seconds to read, those to validate, and the number of results.
type Validate = fn(&Path, &Path) -> Result<(f64, f64, usize)>;

pub fn run(bench: &mut Bench) -> Result<()> {
    let data = env::var_os("SODA_TEST_DATA").unwrap_or_else(|| "../shared/data".into());
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(data);
    let shapes = root.join("vocab/dcat-ap-shapes.ttl");
    fs::metadata(&shapes)
        .with_context(|| format!("no {}: set SODA_TEST_DATA", shapes.display()))?;
    let (directory, datasets) = (tempfile::tempdir()?, bench.scaled(DATASETS));

    bench.section("SHACL: DCAT-AP on 100,000 triples", Ratio::Speedup);
    bench.rounds(1);
    let file = portal_file(directory.path(), datasets, true)?;
    let mut validators: Vec<(_, Validate)> = vec![(SODA, soda)];
    if cfg!(feature = "pyshacl") && bench.has_peers() {
        validators.push((PYSHACL, pyshacl));
    }
    for (name, counts_reading) in
        [("validation of loaded data", false), ("validation of a file", true)]
    {
        bench.race(Row::time(name).target(PYSHACL, 30.0), &mut validators, |validate, lap| {
            let (reading, validating, results) = validate(&file, &shapes)?;
            lap.record(if counts_reading { reading + validating } else { validating });
            ensure!(results == 2 * datasets.div_ceil(100) as usize, "there are {results} results");
            Ok(Some(results))
        })?;
    }
    commits(bench, directory.path(), &Shapes::from_file(shapes)?, 10 * datasets)
}

fn soda(file: &Path, shapes: &Path) -> Result<(f64, f64, usize)> {
    let (directory, start) = (tempfile::tempdir()?, std::time::Instant::now());
    let (db, shapes) = (database(&directory.path().join("db"), file)?, Shapes::from_file(shapes)?);
    let reading = start.elapsed();
    let results = shapes.validate(db.source()?)?.results().len();
    Ok((reading.as_secs_f64(), (start.elapsed() - reading).as_secs_f64(), results))
}

/// It times itself, so that starting Python does not count.
fn pyshacl(file: &Path, shapes: &Path) -> Result<(f64, f64, usize)> {
    let mut python = Command::new("python3");
    let output = python
        .args(["-c", include_str!("validate.py")])
        .args([file, shapes])
        .output()
        .context("cannot run python3")?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "this needs `pip install pyshacl`: {errors}");
    let line = String::from_utf8(output.stdout)?;
    let mut figures = line.split_whitespace();
    let mut next = || figures.next().context("there is no result");
    Ok((next()?.parse()?, next()?.parse()?, next()?.parse()?))
}

/// They are not synced, so that the disk hides nothing.
fn commits(bench: &mut Bench, directory: &Path, shapes: &Shapes, datasets: u32) -> Result<()> {
    let count = bench.scaled(COMMITS);
    bench.section(
        format!("SHACL: {count} small commits under DCAT-AP, on a million triples"),
        Ratio::Cost,
    );
    bench.rounds(5);
    let mut portals = Vec::new();
    for (name, datasets) in [(SODA, datasets), (TENTH, datasets / 10), (UNCHECKED, datasets)] {
        let db = database(&directory.join(name), &portal_file(directory, datasets, false)?)?;
        if name != UNCHECKED {
            db.define_shapes(shapes)?;
        }
        portals.push((name, (db, datasets)));
    }
    let each = |db: &Database, lap: &Lap, update: &dyn Fn(&mut Rng, u32) -> String| {
        let mut rng = Rng::with_seed(lap.seed);
        let mut numbers = (0..count).map(|it| lap.round as u32 * count + it);
        numbers.try_for_each(|it| db.update(&format!("{PREFIXES} {}", update(&mut rng, it))))?;
        Ok(Some(()))
    };
    bench.race(Row::time("a new title under shapes").target(TENTH, 1.5), &mut portals, |(db, datasets), lap| {
        each(db, lap, &|rng, number| {
            let dataset = rng.u32(..*datasets);
            format!("DELETE WHERE {{ :d{dataset} dct:title ?old }} ; INSERT DATA {{ :d{dataset} dct:title 'Take {number}' }}")
        })
    })?;
    bench.race(
        Row::time("a new dataset under shapes").target(TENTH, 1.5),
        &mut portals,
        |(db, datasets), lap| {
            each(db, lap, &|_, number| {
                format!("INSERT DATA {{ {} }}", dataset(*datasets + number, false))
            })
        },
    )
}
