//! All that goes beyond objects, on whichever engine `soda_tests::database` gives. The modules that
//! are single files are about triplesets, roles, reifications, triple terms, models,
//! adapters and replication.

mod adapters;
mod application;
mod collation;
mod comments;
mod fuzz;
mod mining;
mod model;
mod network;
mod objects;
mod operations;
mod rdf;
mod replication;
mod roles;
mod shacl;
mod sparql;
mod sqlite;
mod text;
mod triple_terms;
mod views;

use std::collections::{BTreeMap, BTreeSet};

use soda_runtime::oxrdf::{GraphName, NamedNode, Quad, Term};
use soda_runtime::{Database, Pattern, RdfFormat};

const EX: &str = "http://example.org/";

fn ex(name: &str) -> NamedNode {
    NamedNode::new([EX, name].concat()).unwrap()
}

fn quad(subject: &str, predicate: &str, object: impl Into<Term>) -> Quad {
    Quad::new(ex(subject), ex(predicate), object, GraphName::DefaultGraph)
}

/// A database with some TriG, in which `:` is declared without adding a line.
fn database(trig: &str) -> Database {
    let db = soda_tests::database();
    db.import(RdfFormat::TriG, format!("@prefix : <{EX}> . {trig}").as_bytes()).unwrap();
    db
}

fn crm() -> Database {
    let db = soda_tests::database();
    db.import_file(soda_tests::fixture("examples/crm.trig")).unwrap();
    db
}

fn quads(db: &Database) -> Vec<Quad> {
    db.source().unwrap().quads(&Pattern::any()).map(Result::unwrap).collect()
}

/// Each statement with its triplesets. On the way, it checks that the triplesets agree.
fn tagged(db: &Database) -> BTreeMap<String, BTreeSet<String>> {
    // A handle that shows only a part of its database cannot be checked.
    if let Ok(check) = db.check() {
        let flaws = (check.unreadable.len(), check.missing_entries, check.stray_entries);
        assert_eq!(flaws, (0, 0, 0), "{check}");
    }
    let source = db.source().unwrap();
    let mut by_tripleset: BTreeMap<_, BTreeSet<_>> =
        quads(db).iter().map(|quad| (quad.to_string(), BTreeSet::new())).collect();
    for name in source.triplesets().unwrap() {
        for quad in source.quads_in(&Pattern::any(), name.as_ref()) {
            let names = by_tripleset.get_mut(&quad.unwrap().to_string());
            assert!(names.expect("a stored statement").insert(name.to_string()));
        }
    }
    for quad in quads(db) {
        let names = source.triplesets_of(quad.as_ref()).unwrap();
        assert_eq!(
            by_tripleset[&quad.to_string()],
            names.iter().map(ToString::to_string).collect()
        );
    }
    by_tripleset
}

/// The texts of the literals in a tripleset, sorted.
fn literals_in(db: &Database, tripleset: &str) -> Vec<String> {
    tagged(db);
    let objects = quads(&db.restricted_to([ex(tripleset)])).into_iter().map(|quad| quad.object);
    let mut texts: Vec<_> = objects
        .filter_map(
            |it| if let Term::Literal(it) = it { Some(it.value().to_owned()) } else { None },
        )
        .collect();
    texts.sort();
    texts
}

fn exported(db: &Database, format: RdfFormat) -> String {
    let mut text = Vec::new();
    db.export(format, &mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// Each row as its values, separated by spaces and with IRIs cut to their last word.
fn shown(solutions: soda_runtime::sparql::Solutions<'_>) -> Vec<String> {
    let short = |term: &Option<Term>| match term {
        Some(Term::NamedNode(iri)) => iri.as_str().rsplit(['/', '#']).next().unwrap().to_owned(),
        Some(Term::Literal(literal)) => literal.value().to_owned(),
        Some(Term::BlankNode(_)) => "[]".to_owned(),
        Some(Term::Triple(triple)) => triple.to_string(),
        None => "-".to_owned(),
    };
    let rows =
        solutions.map(|row| row.unwrap().values().iter().map(short).collect::<Vec<_>>().join(" "));
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    rows
}

fn rows(db: &Database, query: &str) -> Vec<String> {
    shown(db.sparql(&format!("PREFIX : <{EX}> {query}")).unwrap().into_solutions().unwrap())
}

fn update(db: &Database, update: &str) {
    db.update(&format!("PREFIX : <{EX}> {update}")).unwrap();
}
