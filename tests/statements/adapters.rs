//! The store interface, the multiplexer, the registry and monitoring (T17, T18, T20, T22).

use soda_runtime::adapter::{Capability, Edit, Inferring, Multiplexer, Registry, Store};
use soda_runtime::oxrdf::Literal;
use soda_runtime::{Database, ErrorKind, MemorySource, Operation, Pattern, RdfFormat, Result};

use crate::{database, ex, exported, literals_in, quad, quads, rows, tagged, update};

#[test]
fn the_multiplexer_merges_statements_and_unites_their_triplesets() -> Result<()> {
    let first = database(":a :p 1 . #!{:x}\n:a :p 2 . #!{:x}");
    let second = database(":a :p 1 . #!{:y}\n:a :p 2 . #!{:x}\n:g { :a :p 3 }");
    let both = Database::over(Multiplexer::new().with(first).with(second.clone()))?;
    assert_eq!(tagged(&both).values().map(|names| names.len()).collect::<Vec<_>>(), [2, 1, 0]);
    assert_eq!(literals_in(&both, "x"), ["1", "2"]);
    update(&second, "INSERT DATA { :a :p 4 }");
    assert_eq!(rows(&both, "SELECT ?o { :a :p ?o }"), ["1", "2", "4"]);
    Ok(())
}

#[test]
fn the_blank_nodes_of_two_stores_stay_apart() -> Result<()> {
    let [first, second] = [":a :p [ :q 1 ] .", ":a :p [ :q 2 ] ."].map(database);
    let both = Database::over(Multiplexer::writing_to(first).with(second))?;
    assert_eq!(
        rows(&both, "SELECT (COUNT(?q) AS ?n) { :a :p ?b . ?b :q ?q } GROUP BY ?b"),
        ["1", "1"]
    );
    Ok(())
}

#[test]
fn the_views_of_one_store_take_in_the_others() -> Result<()> {
    let (first, second) = (database(":tom a :Cat ."), database(":rex a :Dog ."));
    first.define_views("CREATE CLASS VIEW :Pet ON :Cat UNION :Dog ;")?;
    let both = Database::over(Multiplexer::new().with(first.clone()).with(second))?;
    assert_eq!(rows(&both, "SELECT * { ?pet a :Pet }"), ["rex", "tom"]);
    assert_eq!(rows(&Database::over(Inferring::new(first))?, "SELECT * { ?pet a :Pet }"), ["tom"]);
    Ok(())
}

#[test]
fn a_manager_queries_the_state_in_which_it_began() -> Result<()> {
    let db = database(":a :p 1 .");
    let pm = Database::over(db.clone())?.manager()?;
    update(&db, "CLEAR ALL");
    assert!(pm.sparql("ASK { :a :p 1 }")?.into_boolean()?);
    Ok(())
}

#[test]
fn edits_go_to_the_designated_store_all_or_none() -> Result<()> {
    let (own, other) = (database(":a :p 1 ."), database(":a :p 2 ."));
    let multiplexer = Multiplexer::writing_to(own.clone()).with(other.clone());
    let add = |n: i64| Edit::Add(quad("a", "p", Literal::from(n)));
    let assign = Edit::Assign(Pattern::any(), vec![ex("x").into()]);
    let remove = Edit::Remove(Pattern::any().object(Literal::from(1)));
    assert_eq!(multiplexer.apply(&[add(3), assign, remove])?, [1, 2, 1]);

    let malformed = Edit::Assign(Pattern::any(), vec![oxrdf::NamedNode::new_unchecked(" ").into()]);
    assert_eq!(multiplexer.apply(&[add(4), malformed]).unwrap_err().kind(), ErrorKind::Syntax);
    assert_eq!(
        (literals_in(&own, "x"), quads(&own).len(), quads(&other).len()),
        (vec!["3".into()], 1, 1)
    );

    let read_only: [Box<dyn Store>; 3] = [
        Box::new(Multiplexer::new().with(own)),
        Box::new(MemorySource::default()),
        Box::new(Database::over(multiplexer)?),
    ];
    for store in read_only {
        assert!(!store.supports(Capability::Write));
        assert_eq!(store.apply(&[add(5)]).unwrap_err().kind(), ErrorKind::ReadOnly);
    }
    Ok(())
}

#[test]
fn the_registry_finds_stores_by_capability() -> Result<()> {
    let db =
        database(":rex a :Dog . :Dog <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal .");
    let mut registry = Registry::new();
    registry.register("main", db.clone())?;
    registry.register("rdfs", Inferring::new(db))?;
    registry.register("empty", MemorySource::default())?;
    let names = |wanted| registry.supporting(wanted).map(|(name, _)| name).collect::<Vec<_>>();
    assert_eq!(names(&[Capability::Write]), ["main", "rdfs"]);
    assert_eq!(names(&[Capability::Write, Capability::Inference]), ["rdfs"]);
    assert_eq!(
        rows(&Database::over(registry.get("rdfs")?)?, "SELECT ?s { ?s a :Animal }"),
        ["rex"]
    );
    assert_eq!(
        registry.register("main", MemorySource::default()).unwrap_err().kind(),
        ErrorKind::DuplicateKey
    );
    assert_eq!(registry.get("other").err().map(|error| error.kind()), Some(ErrorKind::NotFound));
    Ok(())
}

#[test]
fn operations_are_counted_and_timed() -> Result<()> {
    let db = database(":a :p 1 .");
    let mut late = db.manager()?;
    late.remove(&quad("a", "p", Literal::from(1)))?;
    update(&db, "INSERT DATA { :a :p 2 }");
    assert!(late.commit().is_err() && db.sparql("nonsense").is_err());
    exported(&db, RdfFormat::Turtle);

    let metrics = db.metrics();
    let counts: Vec<_> =
        metrics.iter().map(|(it, tally)| (it.name(), tally.count, tally.failures)).collect();
    let expected = [
        ("commit", 2, 1),
        ("query", 1, 1),
        ("update", 1, 0),
        ("import", 1, 0),
        ("export", 1, 0),
        ("replication", 0, 0),
    ];
    assert_eq!((counts, metrics.of(Operation::Commit).conflicts), (expected.into(), 1));
    assert!(!metrics.of(Operation::Import).time.is_zero());
    Ok(())
}

#[test]
fn operations_run_in_spans() {
    let ((), mut lines) = soda_tests::traced(|| update(&database(":a :p 1 ."), "CLEAR ALL"));
    lines.retain(|line| !line.contains(' '));
    assert_eq!(lines, ["import", "update", "commit"]);
}
