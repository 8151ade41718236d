//! A build without features, on a database that was made with them.

use std::fs::File;
use std::io;

use flate2::read::GzDecoder;
use oxrdf::{NamedNode, Quad};
use soda_runtime::prelude::*;
use soda_runtime::statements::Role;
use soda_runtime::vocab::{CATALOG, rdf};
use soda_runtime::{ErrorKind, Pattern, Result};
use soda_tests::{database, fixture};
use tempfile::TempDir;

use super::{failure, lines};

#[derive(SodaClass)]
struct Note {
    text: String,
}

fn iri(text: &str) -> NamedNode {
    NamedNode::new_unchecked(text)
}

fn unpacked(name: &str) -> Result<(TempDir, Database)> {
    let folder = tempfile::tempdir()?;
    let (stored, path) = (File::open(fixture(name))?, folder.path().join("db"));
    io::copy(&mut GzDecoder::new(stored), &mut File::create(&path)?)?;
    Ok((folder, Database::open(path)?))
}

/// The file is from `soda history --keep` and an update that adds one statement.
#[test]
fn a_database_with_a_history_is_read_and_takes_no_write() -> Result<()> {
    let (_folder, db) = unpacked("history.soda.gz")?;
    for refused in [
        db.transact(|pm| pm.persist(Note { text: "new".into() }).map(drop)),
        db.transact(|pm| pm.remove_matching(&Pattern::any()).map(drop)),
        db.rebuild_indexes().map(drop),
    ] {
        failure(refused, ErrorKind::Unsupported, &["feature `history`"]);
    }
    assert_eq!(lines(&db).len(), 1);
    Ok(())
}

#[test]
fn a_database_with_views_is_refused_and_stays_as_it_is() -> Result<()> {
    let (_folder, db) = unpacked("formats/1.soda.gz")?;
    let before = lines(&db);
    let (ann, view) = (iri("urn:x:ann"), iri("http://example.org/Sayer"));
    let in_view = Quad::new(ann, rdf::TYPE, view, oxrdf::GraphName::DefaultGraph);
    for refused in [
        db.transact(|pm| pm.insert(&in_view).map(drop)),
        db.transact(|pm| pm.persist(Note { text: "new".into() }).map(drop)),
        db.manager()?.extent::<Note>().map(drop),
        db.migrate(|note: Note| Ok(note)).map(drop),
    ] {
        failure(refused, ErrorKind::Unsupported, &["Sayer", "feature `views`"]);
    }
    assert_eq!(lines(&db), before);
    Ok(())
}

#[test]
fn a_view_cannot_be_defined_by_its_statements() {
    let definition =
        Quad::new(iri("urn:x:All"), rdf::TYPE, iri("urn:soda:view:ClassView"), CATALOG);
    failure(
        database().transact(|pm| pm.insert(&definition)),
        ErrorKind::Unsupported,
        &["urn:x:All"],
    );
}

#[test]
fn triplesets_follow_their_statements() -> Result<()> {
    let (db, public) = (database(), iri("urn:x:public"));
    let note = db.transact(|pm| pm.persist(Note { text: "for all".into() }))?;
    db.transact(|pm| pm.assign(&Pattern::any().subject(&note), [public.clone()]))?;
    db.define_role(&Role::new("guest", [public]))?;
    let guest = db.as_role("guest")?;
    assert_eq!(guest.manager()?.get(&note)?.text, "for all");

    db.transact(|pm| pm.delete(&note))?;
    assert!(lines(&guest).is_empty());
    assert!(db.source()?.triplesets()?.is_empty());
    Ok(())
}

#[test]
fn shapes_cannot_be_stated_where_they_would_go_unchecked() {
    let shape =
        Quad::new(iri("urn:x:S"), rdf::TYPE, iri("http://www.w3.org/ns/shacl#NodeShape"), CATALOG);
    failure(
        database().transact(|pm| pm.insert(&shape)),
        ErrorKind::Unsupported,
        &["urn:x:S", "feature `shacl`"],
    );
}
