//! A database of each format version is kept in `tests/fixtures/formats`, and must open for ever.
//!
//! Never replace one that was released. For a new version, add a file with
//! `SODA_WRITE_FIXTURE=tests/fixtures/formats/N.soda.gz cargo test --test reliability -- --ignored fixture`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::Path;

use flate2::read::GzDecoder;
use flate2::write::GzEncoder;
use oxrdf::{NamedNode, NamedOrBlankNode};
use soda_runtime::prelude::*;
use soda_runtime::statements::Role;
use soda_runtime::{ErrorKind, Pattern, Result};
use soda_tests::{fixture, load_turtle, quads, use_every_feature};

#[derive(SodaClass, Debug, PartialEq)]
#[soda(oid = "http://example.org/shelf/{number}", index(number, name))]
struct Shelf {
    number: i64,
    #[soda(key, min_length = 1)]
    name: String,
    #[soda(inverse = shelf, dependent)]
    boxes: Vec<Ref<Crate>>,
    #[soda(list)]
    weights: Vec<f32>,
    notes: BTreeMap<bool, String>,
}

#[derive(SodaClass)]
struct Crate {
    shelf: Option<Ref<Shelf>>,
    height: f64,
}

fn shelf(boxes: Vec<Ref<Crate>>) -> Shelf {
    // The note is larger than a chunk.
    let notes = [(true, "long ".repeat(60_000))].into();
    Shelf { number: -7, name: "top".into(), boxes, weights: vec![0.5, f32::INFINITY], notes }
}

fn ex(local: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("http://example.org/{local}"))
}

fn fill(db: &Database) -> Result<()> {
    db.keep_history().and_then(|()| db.index_text([ex("s")]))?;
    let new = |height| Ref::new(Crate { shelf: None, height });
    db.transact(|pm| {
        let shelf = pm.persist(shelf(vec![new(1.5)]))?;
        pm.set_root("main", &shelf)?;
        pm.set_root("garbage", &new(0.0))
    })?;
    db.transact(|pm| pm.remove_root("garbage"))?;
    let long = "x".repeat(300);
    load_turtle(
        db,
        &format!(
            r#"ex:g {{ ex:{long} a ex:Thing ; ex:p "007"^^xsd:int, "Haus"@de, [ a ex:Part ; rdf:_3 true ] }}
               ex:a a ex:Thing ; ex:q [ ex:r "2026-01-02"^^xsd:date ] ; ex:s "said" ."#
        ),
    );
    db.update("CREATE GRAPH ex:empty ; INSERT { ex:b ex:q ?part } WHERE { ex:a ex:q ?part }")?;
    db.update("INSERT DATA { ex:gone ex:quotes <<( ex:a ex:s 'said' )>> }")?;
    db.signed("ann", "tidy up").update("DELETE WHERE { ex:gone ?p ?o }")?;
    db.define_views("PREFIX ex: <http://example.org/> CREATE CLASS VIEW ex:Sayer ON ex:Thing USE SELECT ?instance WHERE { ?instance ex:s ?o } ;")?;
    db.transact(|pm| {
        let said = Pattern::any().predicate(ex("s"));
        pm.assign(&said, [ex("public")])?;
        let quad = pm.quads(&said)?.collect::<Result<Vec<_>>>()?.remove(0);
        pm.reify(&quad, ex("witness"))
    })?;
    db.define_role(&Role::new("guest", [ex("public")]))?;
    db.network().create_model("Model").map(drop)
}

#[test]
#[ignore = "writes a fixture"]
fn write_fixture() -> Result<()> {
    let Some(target) = std::env::var_os("SODA_WRITE_FIXTURE") else { return Ok(()) };
    let directory = tempfile::tempdir()?;
    let path = directory.path().join("new.soda");
    fill(&Database::open(&path)?)?;
    Database::compact(&path)?;
    let mut packed = GzEncoder::new(File::create_new(target)?, flate2::Compression::best());
    io::copy(&mut File::open(&path)?, &mut packed)?;
    Ok(packed.try_finish()?)
}

#[test]
fn every_format_opens_whole() -> Result<()> {
    let files = fs::read_dir(fixture("formats"))?.collect::<io::Result<Vec<_>>>()?;
    assert!(!files.is_empty());
    for file in files {
        let directory = tempfile::tempdir()?;
        let path = directory.path().join("old.soda");
        io::copy(&mut GzDecoder::new(File::open(file.path())?), &mut File::create(&path)?)?;
        let stored = fs::read(&path)?;
        has_its_statements(&Database::options().read_only(true).open(&path)?)?;
        assert!(fs::read(&path)? == stored, "a reader has changed the file");

        let db = Database::open(&path)?;
        assert!(db.check()?.is_sound());
        has_its_objects(&db)?;
        if file.file_name() != "1.soda.gz" {
            has_what_format_2_added(&db)?;
        }
        assert_eq!(db.collect_garbage()?, 1);
        has_its_statements(&db)?;
        takes_every_feature(db, &path)?;
    }
    Ok(())
}

/// What a later release has added works on the objects of an earlier one.
fn takes_every_feature(db: Database, path: &Path) -> Result<()> {
    use_every_feature(&db, "Shelf", ["name", "number"]);
    let main = db.manager()?.root::<Shelf>("main")?.expect("the root");
    let before = db.last_commit()?;
    db.transact(|pm| pm.get_mut(&main).map(|it| it.name = "Top shelf".into()))?;
    let misshapen = db.transact(|pm| pm.get_mut(&main).map(|it| it.number = 1_000_000));
    assert_eq!(misshapen.unwrap_err().kind(), ErrorKind::Integrity);
    let then = db.as_of(before)?;
    assert_eq!([db.search("SHELF").hits()?.len(), then.search("SHELF").hits()?.len()], [1, 0]);
    has_its_statements(&then)?;
    db.transact(|pm| pm.restore(&main, before))?;
    let revisions = db.history(&main)?.len() as u64;
    assert!(revisions >= 2 && db.erase(&main)? == revisions);

    drop((db, then));
    Database::compact(path)?;
    let db = Database::open(path)?;
    assert!(db.check()?.is_sound());
    has_its_objects(&db).and_then(|()| has_its_statements(&db))
}

fn has_what_format_2_added(db: &Database) -> Result<()> {
    let [deleted, created] = &db.history(ex("gone").as_str())?[..] else { panic!() };
    assert_eq!((deleted.author(), deleted.message()), (Some("ann"), Some("tidy up")));
    let quotes = "ASK { ex:gone ex:quotes <<( ex:a ex:s 'said' )>> }";
    assert!(db.as_of(created.id())?.sparql(quotes)?.into_boolean()?);
    assert_eq!((db.text_properties()?, db.search("SAID").hits()?.len()), (vec![ex("s")], 1));
    Ok(())
}

fn has_its_objects(db: &Database) -> Result<()> {
    let pm = db.manager()?;
    let main = pm.root::<Shelf>("main")?.expect("the root");
    let stored = pm.get(&main)?;
    assert!(*stored == shelf(stored.boxes.clone()));
    let first = pm.get(&stored.boxes[0])?;
    assert_eq!((first.height, first.shelf.as_ref()), (1.5, Some(&main)));
    let twin = db.transact(|pm| pm.persist(Shelf { number: 1, ..shelf(Vec::new()) }));
    assert_eq!(twin.unwrap_err().kind(), ErrorKind::DuplicateKey);
    Ok(())
}

fn has_its_statements(db: &Database) -> Result<()> {
    let query = r#"ASK {
        GRAPH ex:g { ?long a ex:Thing ; ex:p "007"^^xsd:int, "Haus"@de, [ a ex:Part ; rdf:_3 true ] }
        ex:a a ex:Sayer ; ex:q ?part . ex:b ex:q ?part . ?part ex:r "2026-01-02"^^xsd:date
        FILTER (STRLEN(STR(?long)) = 319) }"#;
    assert!(matches!(db.sparql(query)?, QueryResults::Boolean(true)));
    let source = db.source()?;
    assert!(source.graphs()?.contains(&NamedOrBlankNode::from(ex("empty"))));
    assert_eq!(source.reifications(&Pattern::any()).count(), 1);
    assert_eq!(quads(&db.as_role("guest")?).len(), 1);
    db.network().model("Model").map(drop)
}
