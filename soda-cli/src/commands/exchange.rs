//! `soda import` and `soda export`.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;

use indicatif::ProgressBar;
use soda_runtime::plain::{self, Naming};
use soda_runtime::sparql::Entailed;
use soda_runtime::syntax::{Contexts, Document, Serializer};
use soda_runtime::vocab::CATALOG;
use soda_runtime::{RdfFormat, Source};

use super::input::{self, Files, confined, with_created};
use super::names::{expansion, resolve_all, resolve_graph};
use super::terminal::{counted, note, progress};
use super::{Result, Stop, contexts};
use crate::cli::{Export, Import};

pub(super) fn import(args: &Import) -> Result {
    let contexts = contexts::with_options(Contexts::new(), &args.reading.contexts)?;
    let files = Files::new(&args.files, &args.reading, &contexts)?;
    let graph_name = args.graph.clone().and_then(|graph| graph.0);
    let (count, surprises) =
        with_created(&args.db, |database| {
            let graph = resolve_all(database, graph_name.as_slice())?;
            let tags = resolve_all(database, &args.tag)?;
            let signed = input::signed(database, &args.signature)?;
            let count = files.read(|files| {
                signed.import_documents(files.documents().map(|document| {
                    let document = graph.iter().cloned().fold(document, Document::graph);
                    tags.iter().cloned().fold(document, Document::tripleset)
                }))
            })?;
            // The files may have brought the prefix of a name, too late for it.
            let mut surprises = Vec::new();
            for (name, taken) in graph_name.iter().chain(&args.tag).zip(graph.iter().chain(&tags)) {
                let meant = expansion(database, name)?.filter(|meant| meant != taken);
                surprises.extend(meant.map(|meant| {
                    format!("note: {} was taken for {taken}, not for {meant}", name.0)
                }));
            }
            Ok((count, surprises))
        })?;
    surprises.iter().for_each(note);
    note(format_args!("imported {}", counted(count, "statement")));
    Ok(())
}

pub(super) fn export(args: &Export, out: &mut dyn Write) -> Result {
    let format = match (args.format, &args.context) {
        (None, None) => RdfFormat::TriG,
        (None, Some(_)) => RdfFormat::JsonLd { profile: Default::default() },
        (Some(format), None) | (Some(format @ RdfFormat::JsonLd { .. }), _) => format,
        (Some(_), Some(_)) => {
            return Err(Stop::Usage("--context goes with --format jsonld".into()));
        }
    };
    let database = confined(&input::open_in(&args.state, &args.db)?, &args.confinement)?;
    let mut source = database.source()?;
    if args.plain {
        let naming = args.number_from.map_or_else(Naming::keep_oids, Naming::numbered_from);
        source = Arc::new(plain::export(&source, &naming)?);
    }
    if args.rdfs {
        source = Arc::new(Entailed::new(source));
    }
    let mut serializer = Serializer::new(format);
    if let Some(context) = &args.context {
        let (json, contexts) =
            contexts::to_write(database.contexts(), context, args.fetch_contexts)?;
        serializer = serializer.context(&json, contexts)?;
    }
    let bar =
        if io::stdout().is_terminal() { ProgressBar::hidden() } else { progress("writing", None) };
    match resolve_graph(&database, args.graph.as_ref())? {
        Some(graph) => serializer.write_graph(&source, &graph, bar.wrap_write(out))?,
        None => serializer.write_source(&source, bar.wrap_write(out))?,
    }
    bar.finish_and_clear();
    note_omissions(format, args.graph.is_none(), &source)
}

/// Tells what an export lacks because its format has no place for it.
fn note_omissions(format: RdfFormat, is_whole: bool, source: &dyn Source) -> Result {
    if is_whole && !format.supports_datasets() {
        // Any other graph is empty, or the export would have failed.
        let (catalog, empty): (Vec<_>, Vec<_>) =
            source.graphs()?.into_iter().partition(|it| it.as_ref() == CATALOG.into());
        let catalog = catalog
            .iter()
            .map(|it| format!("the catalog {it}, with the keys, rules, roots, views and roles"));
        let empty = (!empty.is_empty()).then(|| counted(empty.len() as u64, "empty graph"));
        for what in catalog.chain(empty) {
            note(format_args!("note: {format} leaves out {what}; --format trig keeps all"));
        }
    }
    if format != RdfFormat::TriG && !source.triplesets()?.is_empty() {
        note(format_args!("note: {format} holds no triplesets; to keep them, use --format trig"));
    }
    Ok(())
}
