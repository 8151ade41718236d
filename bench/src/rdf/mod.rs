//! SODA as an RDF store.

pub mod import;
mod lubm;
pub mod queries;
pub mod shacl;
pub mod shapes;
pub mod views;

use std::fs::File;
use std::hash::BuildHasher;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use foldhash::quality::FixedState;
use soda_runtime::oxrdf::{Term, Variable};
use soda_runtime::{Database, RdfFormat};

use crate::oo1::data::parts;
use crate::oo1::soda::Soda;
use crate::tally::Tally;

/// Each of these gives a little over a million triples.
const PARTS: u32 = 40_000;
const DEPARTMENTS: u32 = 160;

/// Writes a file of N-Triples.
fn write_file(
    directory: &Path,
    name: &str,
    write: impl FnOnce(&mut dyn Write) -> Result<()>,
) -> Result<PathBuf> {
    let path = directory.join(name).with_extension("nt");
    let mut file = BufWriter::new(File::create(&path)?);
    write(&mut file)?;
    file.flush()?;
    Ok(path)
}

/// The parts of OO1, as SODA exports its objects.
pub fn oo1_file(directory: &Path, count: u32) -> Result<PathBuf> {
    let objects = Soda(Database::in_memory()?);
    objects.persist(&Vec::from_iter(parts(count)))?;
    write_file(directory, &format!("oo1-{count}"), |file| {
        Ok(objects.0.export(RdfFormat::NTriples, file)?)
    })
}

pub fn university_file(directory: &Path, departments: u32) -> Result<PathBuf> {
    write_file(directory, &format!("university-{departments}"), |file| {
        Ok(lubm::write(departments, file)?)
    })
}

/// A new database beside a file, with its triples, which are counted.
fn imported(file: &Path) -> Result<(Database, u64)> {
    let db = Database::open(file.with_extension("soda"))?;
    let count = db.import_file(file)?;
    Ok((db, count))
}

fn select(db: &Database, query: &str) -> Result<Tally> {
    let mut tally = Tally::default();
    let solutions = db.sparql(query)?.into_solutions()?;
    let variables = solutions.variables().to_vec();
    for row in solutions {
        add_row(&variables, row?.values(), &mut tally);
    }
    Ok(tally)
}

/// Adds a solution to a sum that depends neither on the order of solutions nor of variables.
fn add_row(variables: &[Variable], values: &[Option<Term>], tally: &mut Tally) {
    let hasher = FixedState::default();
    let row = variables.iter().zip(values).fold(0, |row, it| row ^ hasher.hash_one(it));
    tally.count += 1;
    tally.sum = tally.sum.wrapping_add(hasher.hash_one(row));
}
