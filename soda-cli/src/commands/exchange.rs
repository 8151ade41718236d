//! `soda import` and `soda export`.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use indicatif::ProgressBar;
use soda_runtime::plain::{self, Naming};
use soda_runtime::sparql::Entailed;
use soda_runtime::syntax::{Document, Serializer};
use soda_runtime::vocab::CATALOG;
use soda_runtime::{RdfFormat, Source};

use super::Result;
use super::input::{self, Files, confined, with_created};
use super::names::{expansion, resolve, resolve_all};
use super::terminal::{counted, note, progress};
use crate::cli::{Export, Import};

pub(super) fn import(args: &Import) -> Result {
    let files = Files::new(&args.files, &args.reading)?;
    let (count, surprises) =
        with_created(&args.db, |database| {
            let graph = resolve_all(database, args.graph.as_slice())?;
            let tags = resolve_all(database, &args.tag)?;
            let count = database.import_documents(files.documents().map(|document| {
                let document = graph.iter().cloned().fold(document, Document::graph);
                tags.iter().cloned().fold(document, Document::tripleset)
            }))?;
            // The files may have brought the prefix of a name, too late for it.
            let mut surprises = Vec::new();
            for (name, taken) in args.graph.iter().chain(&args.tag).zip(graph.iter().chain(&tags)) {
                let meant = expansion(database, name)?.filter(|meant| meant != taken);
                surprises.extend(meant.map(|meant| {
                    format!("note: {} was taken for {taken}, not for {meant}", name.0)
                }));
            }
            Ok((count, surprises))
        })?;
    drop(files);
    surprises.iter().for_each(note);
    note(format_args!("imported {}", counted(count, "statement")));
    Ok(())
}

pub(super) fn export(args: &Export, out: &mut dyn Write) -> Result {
    let database = confined(&input::open_to_read(&args.db)?, &args.confinement)?;
    let mut source = database.source()?;
    if args.plain {
        source = Arc::new(plain::export(&source, &Naming::default())?);
    }
    if args.rdfs {
        source = Arc::new(Entailed::new(source));
    }
    let bar =
        if io::stdout().is_terminal() { ProgressBar::hidden() } else { progress("writing", None) };
    let (serializer, out) = (Serializer::new(args.format), bar.wrap_write(out));
    match &args.graph {
        Some(graph) => serializer.write_graph(&source, &resolve(&database, graph)?, out)?,
        None => serializer.write_source(&source, out)?,
    }
    bar.finish_and_clear();
    note_omissions(args, &source)
}

/// Tells what an export lacks because its format has no place for it.
fn note_omissions(Export { format, graph, .. }: &Export, source: &dyn Source) -> Result {
    if graph.is_none() && !format.supports_datasets() {
        let named = source.graphs()?.iter().filter(|it| it.as_ref() != CATALOG.into()).count();
        if named > 0 {
            let named = counted(named as u64, "named graph");
            note(format_args!(
                "note: {format} holds only the default graph; for the {named}, use --graph or --format trig"
            ));
        }
    }
    if *format != RdfFormat::TriG && !source.triplesets()?.is_empty() {
        note(format_args!("note: {format} holds no triplesets; to keep them, use --format trig"));
    }
    Ok(())
}
