//! Data that is unkind to a layout of one record for each subject. Its cost should stay linear.

use std::io::{self, Write};

use anyhow::{Result, ensure};
use soda_runtime::RdfFormat;
use soda_runtime::oxrdf::vocab::rdf;

use super::{imported, write_file};
use crate::harness::{Bench, SODA, TENTH};
use crate::report::{Ratio, Row};

const SIZE: u32 = 1_000_000;

/// Writes the statements for one number of `0..size`.
type Shape = fn(&mut dyn Write, u32, u32) -> io::Result<()>;

const SHAPES: [(&str, Shape); 4] = [
    ("a namespace for each IRI", |out, n, _| {
        writeln!(out, "<urn:s{n}/it> <urn:p> <urn:o{n}/it> .")
    }),
    ("a new predicate in each triple", |out, n, _| {
        writeln!(out, "<urn:s{n}> <urn:p{n}> \"{n}\" .")
    }),
    ("one subject with all statements", |out, n, _| writeln!(out, "<urn:s> <urn:p> <urn:o{n}> .")),
    ("one rdf:List", |out, n, size| {
        if n == 0 {
            writeln!(out, "<urn:s> <urn:p> _:c0 .")?;
        }
        let rest = if n + 1 < size { format!("_:c{}", n + 1) } else { rdf::NIL.to_string() };
        writeln!(out, "_:c{n} {} \"{n}\" .\n_:c{n} {} {rest} .", rdf::FIRST, rdf::REST)
    }),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    let size = bench.scaled(SIZE);
    bench.section(
        format!("Unkind data: import and export, from {} to {size} items", size / 10),
        Ratio::Cost,
    );
    bench.rounds(1);
    for (name, shape) in SHAPES {
        let row = Row::time(name).target(TENTH, 15.0);
        bench.race(row, &mut [(SODA, size), (TENTH, size / 10)], |&mut size, lap| {
            let directory = tempfile::tempdir()?;
            let file = write_file(directory.path(), "shape", |out| {
                Ok((0..size).try_for_each(|number| shape(out, number, size))?)
            })?;
            lap.restart();
            let (db, triples) = imported(&file)?;
            let mut exported = Vec::new();
            db.export(RdfFormat::NTriples, &mut exported)?;
            lap.stop();
            let lines = exported.iter().filter(|&&byte| byte == b'\n').count() as u64;
            ensure!(lines == triples, "{triples} triples went in, and {lines} came out");
            Ok(Some(()))
        })?;
    }
    Ok(())
}
