//! `soda query` and `soda update`.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::io::{self, IsTerminal, Write};

use percent_encoding::percent_decode_str;
use soda_runtime::oxrdf::{GraphName, NamedNode, Quad, Term, TermRef, Triple};
use soda_runtime::sparql::{Options, QueryResults, ResultsFormat, Row, Solutions};
use soda_runtime::syntax::{Contexts, Document, Prefixes, Serializer, file_url};
use soda_runtime::vocab::CATALOG;
use soda_runtime::{Database, Error, ErrorKind, Pattern, RdfFormat};

use super::input::{self, confined, in_file, with_created};
use super::names::{self, resolve_all};
use super::terminal::{counted, note, note_notice, printable, table};
use super::{Result, Stop};
use crate::cli::{Confinement, Query, Request, Results, Rows, Update};

/// A table is laid out in memory, so a long result is printed as several.
const ROWS_PER_TABLE: usize = 1000;

pub(super) fn query(args: &Query, out: &mut dyn Write) -> Result {
    let file = args.request.file.as_deref();
    let text = input::text(args.query.as_deref(), file)?;
    let options = options(&args.request)?;
    let options = if args.rdfs { options.rdfs() } else { options };
    let database = confined(&input::open_in(&args.state, &args.db)?, &args.confinement)?;
    let prefixes = || database.source()?.prefixes();
    let rows =
        if io::stdout().is_terminal() { Rows::Table } else { Rows::Standard(ResultsFormat::Tsv) };
    let Results { rows, graph } =
        args.results.unwrap_or(Results { rows: Some(rows), graph: Some(RdfFormat::Turtle) });

    let has_found = Cell::new(false);
    let results = database.sparql_with(&text, &options).map_err(|error| in_file(error, file))?;
    match (noting_finds(results, &has_found), rows) {
        (QueryResults::Graph(triples), _) => {
            let unfit = || {
                Stop::Usage(
                    "this query gives a graph: --results takes ttl, nt, rdf or jsonld".into(),
                )
            };
            Serializer::new(graph.ok_or_else(unfit)?)
                .prefixes(prefixes()?)
                .write_triples(triples.inspect(|_| has_found.set(true)), &mut *out)?;
        }
        (_, None) => {
            return Err(Stop::Usage(
                "this query gives no graph: --results takes table, csv, tsv, json or xml".into(),
            ));
        }
        (
            QueryResults::Boolean(answer),
            Some(Rows::Table | Rows::Standard(ResultsFormat::Csv | ResultsFormat::Tsv)),
        ) => {
            writeln!(out, "{answer}")?;
        }
        (QueryResults::Solutions(rows), Some(Rows::Table)) => {
            write_tables(rows, &Prefixes::from_iter(prefixes()?).with_well_known(), out)?;
        }
        (results, Some(Rows::Standard(format))) => {
            results.write(format, &mut *out)?;
            if matches!(format, ResultsFormat::Json | ResultsFormat::Xml) {
                writeln!(out)?;
            }
        }
    }
    out.flush()?;
    if !has_found.get() && !args.request.union {
        hint_at_named_graphs(&database)?;
    }
    hint_at_other_schema_org(&database, &text)
}

/// The same results, which set a flag at anything but `false` and rows of nothing but zeros.
fn noting_finds<'a>(results: QueryResults<'a>, has_found: &'a Cell<bool>) -> QueryResults<'a> {
    let QueryResults::Solutions(rows) = results else {
        has_found.set(matches!(results, QueryResults::Boolean(true)));
        return results;
    };
    let is_find = |term: &Term| !matches!(term, Term::Literal(it) if it.value() == "0");
    let noted = move |row: Row| {
        has_found.set(has_found.get() || row.values().iter().flatten().any(is_find));
        row.into_values()
    };
    QueryResults::Solutions(Solutions::new(
        rows.variables().to_vec(),
        rows.map(move |it| it.map(noted)),
    ))
}

/// Patterns outside `GRAPH` are matched in the default graph, which many datasets leave empty.
fn hint_at_named_graphs(database: &Database) -> Result {
    let source = database.source()?;
    let has_data = |graph: GraphName| source.quads(&Pattern::any().graph(graph)).next().is_some();
    if has_data(GraphName::DefaultGraph) {
        return Ok(());
    }
    let mut graphs = source.graphs()?;
    graphs.retain(|it| it.as_ref() != CATALOG.into());
    if let Some(first) = graphs.iter().find(|it| has_data((*it).clone().into())) {
        let others = match graphs.len() as u64 - 1 {
            0 => String::new(),
            others => format!(" and {}", counted(others, "other graph")),
        };
        note(format_args!(
            "note: the default graph is empty, and the data is in the graph {first}{others}: \
             add --union, or use GRAPH ?g {{ … }}"
        ));
    }
    Ok(())
}

/// schema.org has its terms under `http` and under `https`, and `schema:` can stand for only one.
fn hint_at_other_schema_org(database: &Database, query: &str) -> Result {
    let words = query.split(|it: char| !it.is_alphanumeric() && it != ':');
    let names = BTreeSet::from_iter(words.filter(|it| it.starts_with("schema:")));
    if names.is_empty() || query.contains("://schema.org/") {
        return Ok(());
    }
    let (source, prefixes) = (database.source()?, names::prefixes(database)?);
    let is_used = |iri: &str| {
        let iri = NamedNode::new_unchecked(iri);
        let patterns = [Pattern::any().object(iri.clone()), Pattern::any().predicate(iri)];
        patterns.iter().any(|pattern| source.quads(pattern).next().is_some())
    };
    for (name, taken) in names.into_iter().filter_map(|it| Some((it, prefixes.expand(it)?))) {
        let other =
            if taken.starts_with("https") { "http://schema.org/" } else { "https://schema.org/" };
        if !is_used(&taken) && is_used(&name.replacen("schema:", other, 1)) {
            note(format_args!(
                "note: {name} stands for <{taken}>, but the data has that term in another \
                 namespace: start the query with PREFIX schema: <{other}>"
            ));
            break;
        }
    }
    Ok(())
}

fn cell(term: TermRef<'_>, prefixes: &Prefixes) -> String {
    match term {
        TermRef::NamedNode(iri) => names::short(iri, prefixes),
        TermRef::Literal(literal) => match (printable(literal.value()), literal.language()) {
            (text, Some(tag)) if let Some(direction) = literal.direction() => {
                format!("{text} @{tag}--{direction}")
            }
            (text, Some(tag)) => format!("{text} @{tag}"),
            (text, None) => text,
        },
        TermRef::BlankNode(node) => node.to_string(),
        TermRef::Triple(it) => {
            let parts = [(&it.subject).into(), (&it.predicate).into(), it.object.as_ref()];
            format!("<<( {} )>>", parts.map(|it| cell(it, prefixes)).join(" "))
        }
    }
}

fn write_tables(rows: Solutions<'_>, prefixes: &Prefixes, out: &mut dyn Write) -> Result {
    let variables: Vec<String> = rows.variables().iter().map(|it| it.as_str().to_owned()).collect();
    let cell = |term: &Term| cell(term.as_ref(), prefixes);
    let (mut rows, mut count) = (rows.peekable(), 0);
    while count == 0 || rows.peek().is_some() {
        let mut table = table(&variables);
        for row in rows.by_ref().take(ROWS_PER_TABLE) {
            table.add_row(
                row?.values().iter().map(|term| term.as_ref().map(cell).unwrap_or_default()),
            );
        }
        writeln!(out, "{table}")?;
        if table.is_empty() {
            break;
        }
        count += table.row_count() as u64;
    }
    out.flush()?;
    note(counted(count, "row"));
    Ok(())
}

pub(super) fn update(args: &Update) -> Result {
    let file = args.request.file.as_deref();
    let text = input::text(args.update.as_deref(), file)?;
    let options = options(&args.request)?;
    let confinement = Confinement { ontology: args.ontology.clone(), ..Confinement::default() };
    with_created(&args.db, |database| {
        let (contexts, may_load) = (database.contexts(), args.allow_load);
        let options = options.on_load(move |url| match may_load {
            true => load_file(url, contexts.clone()),
            false => {
                Err(Error::new(ErrorKind::Unsupported, "no file is read without --allow-load"))
            }
        });
        let tags = resolve_all(database, &args.tag)?;
        let signed = input::signed(database, &args.signature)?;
        let updated = confined(&signed, &confinement)?.transact(|manager| {
            if !tags.is_empty() {
                manager.tag_writes(tags.iter().cloned())?;
            }
            manager.update_with(&text, &options)
        });
        updated.map_err(|error| in_file(error, file))
    })
}

fn options(request: &Request) -> Result<Options> {
    let mut options = if request.union { Options::new().union() } else { Options::new() };
    match (&request.base, &request.file) {
        (Some(base), _) => options = options.base(base.as_str()),
        (None, Some(file)) if file.is_file() => options = options.base(file_url(file)?),
        (None, _) => {}
    }
    Ok(request.timeout.into_iter().fold(options, Options::time_limit))
}

fn load_file(url: &NamedNode, contexts: Contexts) -> Result<Vec<Triple>, Error> {
    let path = url.as_str().strip_prefix("file://").filter(|path| path.starts_with('/'));
    let path = path.and_then(|path| percent_decode_str(path).decode_utf8().ok());
    let path = path.ok_or_else(|| {
        Error::new(ErrorKind::Unsupported, "only file: URLs are loaded; download it first")
    })?;
    let path = if cfg!(windows) { path.trim_start_matches('/') } else { &path };
    let document =
        Document::file(path).contexts(contexts).notices(|it, count| note_notice(&it, count));
    document.quads()?.map(|quad| loaded_triple(quad?)).collect()
}

/// `LOAD` fills one graph, in which the graphs of a dataset would be mixed up.
fn loaded_triple(quad: Quad) -> Result<Triple, Error> {
    if quad.graph_name.is_default_graph() {
        return Ok(quad.into());
    }
    let message = format!("the file has the graph {}: add it with `soda import`", quad.graph_name);
    Err(Error::new(ErrorKind::Invalid, message))
}
