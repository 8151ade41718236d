//! `soda shapes`.

use std::io::Write;

use soda_runtime::syntax::{Contexts, Serializer};
use soda_runtime::{RdfFormat, shacl};

use super::input::{self, Files, with_created};
use super::names::resolve_all;
use super::terminal::{counted, note};
use super::{Result, contexts};
use crate::cli::Shapes;

pub(super) fn shapes(args: &Shapes, out: &mut dyn Write) -> Result {
    if args.list {
        let database = input::open_to_read(&args.db)?;
        let serializer =
            Serializer::new(RdfFormat::Turtle).prefixes(database.source()?.prefixes()?);
        serializer.write_triples(database.shapes()?.triples().map(Ok), out)?;
    } else if let Some(names) = &args.drop {
        let database = input::open_to_write(&args.db)?;
        match &resolve_all(&database, names)?[..] {
            [] => database.drop_all_shapes()?,
            names => database.drop_shapes(names.iter().map(|it| it.as_str()))?,
        }
    } else {
        let contexts = contexts::with_options(Contexts::new(), &args.reading.contexts)?;
        let files = Files::new(&args.files, &args.reading, &contexts)?;
        let shapes = files.read(|files| shacl::Shapes::read(files.documents()))?;
        with_created(&args.db, |database| Ok(database.define_shapes(&shapes)?))?;
        note(format_args!(
            "stored {} of shapes",
            counted(shapes.triples().count() as u64, "statement")
        ));
    }
    Ok(())
}
