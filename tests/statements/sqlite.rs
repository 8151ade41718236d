//! SQLite by the Direct Mapping (T17).

use rusqlite::Connection;
use soda_runtime::adapter::{Edit, Multiplexer, Sqlite, Store};
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Pattern, Result};
use soda_tests::{assert_isomorphic, parse};
use tempfile::TempDir;

use crate::{EX, database, quads, rows};

const SHOP: &str = r#"
    PRAGMA journal_mode = WAL;
    PRAGMA foreign_keys = OFF;
    CREATE TABLE City (id INTEGER PRIMARY KEY, name TEXT UNIQUE, area REAL);
    CREATE TABLE Person (id INT PRIMARY KEY, name TEXT, home INT REFERENCES city, born DATE, active BOOLEAN);
    CREATE TABLE "Odd ""one""" ("k;1" TEXT, "č" BLOB, price DECIMAL(5, 2), PRIMARY KEY ("č", "k;1")) WITHOUT ROWID;
    CREATE TABLE Visit (city TEXT REFERENCES City (name), at TIMESTAMP, rowid);
    INSERT INTO City VALUES (18, 'Brno', 230.25);
    INSERT INTO Person VALUES (7, 'Bob', 18, '1999-08-16', 1), (8, 'Sue', NULL, 'unknown', 0), (9, 'Tom', 99, NULL, NULL);
    INSERT INTO "Odd ""one""" VALUES ('a=b/c''', x'0aff', 1.5);
    INSERT INTO Visit VALUES ('Brno', '2006-05-01 10:00:00', 1), ('Brno', '2006-05-01 10:00:00', 1);
"#;

fn sqlite(script: &str) -> (TempDir, Connection, Sqlite) {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("shop.sqlite");
    let connection = Connection::open(&path).unwrap();
    connection.execute_batch(script).unwrap();
    (directory, connection, Sqlite::open(path, EX).unwrap())
}

#[test]
fn rows_keys_and_values_map_as_the_recommendation_says() -> Result<()> {
    let (_directory, _, store) = sqlite(SHOP);
    let visit =
        "[] a <Visit> ; <Visit#city> 'Brno' ; <Visit#at> '2006-05-01T10:00:00'^^xsd:dateTime ;
        <Visit#rowid> 1 ; <Visit#ref-city> <City/id=18> .";
    let expected = format!(
        "@base <{EX}> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
        <City/id=18> a <City> ; <City#id> 18 ; <City#name> 'Brno' ; <City#area> 2.3025E2 .
        <Person/id=7> a <Person> ; <Person#id> 7 ; <Person#name> 'Bob' ; <Person#home> 18 ;
            <Person#ref-home> <City/id=18> ; <Person#born> '1999-08-16'^^xsd:date ; <Person#active> true .
        <Person/id=8> a <Person> ; <Person#id> 8 ; <Person#name> 'Sue' ; <Person#born> 'unknown' ; <Person#active> false .
        <Person/id=9> a <Person> ; <Person#id> 9 ; <Person#name> 'Tom' ; <Person#home> 99 .
        <Odd%20%22one%22/č=0AFF;k%3B1=a%3Db%2Fc%27> a <Odd%20%22one%22> ; <Odd%20%22one%22#k%3B1> \"a=b/c'\" ;
            <Odd%20%22one%22#č> '0AFF'^^xsd:hexBinary ; <Odd%20%22one%22#price> 1.5 .
        {visit} {visit}"
    );
    assert_isomorphic(quads(&Database::over(store)?), parse(RdfFormat::Turtle, expected));
    Ok(())
}

#[test]
fn every_pattern_finds_what_a_scan_does() -> Result<()> {
    // Keys that SQL takes to be equal, though they are spelled differently.
    let (_directory, _, store) = sqlite(&format!(
        "{SHOP}
        CREATE TABLE Agent (code TEXT PRIMARY KEY, mail TEXT COLLATE NOCASE UNIQUE);
        CREATE TABLE Task (agent TEXT REFERENCES Agent, mail REFERENCES Agent (mail), city REFERENCES City);
        INSERT INTO Agent VALUES ('007', 'James@example.org'), ('7', NULL);
        INSERT INTO Task VALUES ('007', 'james@example.org', '18'), ('7', NULL, 18.0);"
    ));
    let (source, all) = (store.snapshot()?, quads(&Database::over(store)?));
    for (quad, wildcards) in all.iter().flat_map(|quad| (0..8).map(move |bits| (quad, bits))) {
        let mut pattern = Pattern::from(quad.as_ref());
        pattern.subject.take_if(|_| wildcards & 1 != 0);
        pattern.predicate.take_if(|_| wildcards & 2 != 0);
        pattern.object.take_if(|_| wildcards & 4 != 0);
        let expected: Vec<_> = all.iter().filter(|it| pattern.matches(*it)).cloned().collect();
        assert_eq!(source.quads(&pattern).collect::<Result<Vec<_>>>()?, expected, "{pattern:?}");
    }
    Ok(())
}

#[derive(SodaClass)]
#[soda(external, iri = "http://example.org/Person", ns = "http://example.org/Person#")]
struct Person {
    name: String,
    active: Option<bool>,
    #[soda(iri = "http://example.org/Person#ref-home")]
    home: Option<Ref<City>>,
}

#[derive(SodaClass)]
#[soda(external, iri = "http://example.org/City", ns = "http://example.org/City#")]
struct City {
    name: String,
    area: f64,
}

#[test]
fn rows_load_as_structs_and_join_with_stored_objects() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Order {
        item: String,
        buyer: oxrdf::NamedNode,
    }
    let ((_directory, _, store), orders) = (sqlite(SHOP), database(""));
    let buyer = crate::ex("Person/id=7");
    orders.transact(|pm| pm.persist(Order { item: "tea".into(), buyer: buyer.clone() }))?;
    let both = Database::over(Multiplexer::writing_to(orders).with(store))?;

    let pm = both.manager()?;
    let bob = pm.load::<Person>(buyer.as_str())?;
    let home = pm.get(bob.home.as_ref().unwrap())?;
    assert_eq!(
        (&*bob.name, bob.active, &*home.name, home.area),
        ("Bob", Some(true), "Brno", 230.25)
    );
    assert_eq!((pm.extent::<Person>()?.len(), pm.extent::<Order>()?.len()), (3, 1));
    let query = format!(
        "BASE <{EX}> SELECT ?item ?city {{ [] :item ?item ; :buyer/<Person#ref-home>/<City#name> ?city }}"
    );
    assert_eq!(rows(&both, &query), ["tea Brno"]);
    Ok(())
}

#[test]
fn a_snapshot_reads_many_pages_of_one_state() -> Result<()> {
    let (_directory, connection, store) = sqlite(
        "PRAGMA journal_mode = WAL;
        CREATE TABLE A (n); CREATE TABLE B (n, m, PRIMARY KEY (m, n)) WITHOUT ROWID;
        INSERT INTO A WITH RECURSIVE c(n) AS (VALUES (1) UNION SELECT n + 1 FROM c WHERE n < 1100) SELECT n FROM c;
        INSERT INTO B SELECT n, n % 3 FROM A;",
    );
    let before = store.snapshot()?;
    connection.execute_batch("DELETE FROM A").unwrap();
    assert_eq!(before.quads(&Pattern::any()).count(), 5 * 1100);
    assert_eq!(store.snapshot()?.quads(&Pattern::any()).count(), 3 * 1100);
    Ok(())
}

#[test]
fn no_row_is_lost_between_pages_under_any_collation() -> Result<()> {
    for columns in [
        "k TEXT COLLATE NOCASE, PRIMARY KEY (k COLLATE BINARY)",
        "k TEXT COLLATE NOCASE, n DEFAULT 1, PRIMARY KEY (n, k COLLATE RTRIM DESC)",
    ] {
        let (_directory, _, store) = sqlite(&format!(
            "CREATE TABLE A ({columns}) WITHOUT ROWID;
            INSERT INTO A (k) WITH RECURSIVE c(n) AS (VALUES (100) UNION SELECT n + 1 FROM c WHERE n < 499)
            SELECT n || column1 FROM c, (VALUES ('ab'), ('aB'), ('AB'));"
        ));
        let keys = store.snapshot()?.quads(&Pattern::any().predicate(crate::ex("A#k")));
        assert_eq!(keys.collect::<Result<Vec<_>>>()?.len(), 1200, "{columns}");
    }
    Ok(())
}

#[test]
fn a_bad_cell_fails_only_the_queries_that_ask_for_it() -> Result<()> {
    let (_directory, _, store) = sqlite(
        "CREATE TABLE A (id INTEGER PRIMARY KEY, name, bad, boss REFERENCES A);
        INSERT INTO A VALUES (1, 'Ann', CAST(x'ff' AS TEXT), NULL), (2, 'Bob', 'fine', 1);",
    );
    let db = Database::over(store)?;
    let select = |body| format!("BASE <{EX}> SELECT ?x {{ {body} }} ORDER BY ?x");
    assert_eq!(rows(&db, &select("?s a <A> ; <A#name> ?x")), ["Ann", "Bob"]);
    assert_eq!(rows(&db, &select("?s <A#ref-boss>/<A#name> ?x")), ["Ann"]);
    assert_eq!(rows(&db, &select("?s ?p <A/id=1> ; <A#bad> ?x")), ["fine"]);
    let mut bad = db.source()?.quads(&Pattern::any().predicate(crate::ex("A#bad")));
    assert_eq!(bad.next().unwrap().unwrap_err().kind(), ErrorKind::Mapping);
    Ok(())
}

#[test]
fn writes_and_bad_files_are_refused() -> Result<()> {
    let (directory, _, store) =
        sqlite("CREATE TABLE A (text); INSERT INTO A VALUES (CAST(x'ff' AS TEXT));");
    assert_eq!(
        store.apply(&[Edit::Remove(Pattern::any())]).unwrap_err().kind(),
        ErrorKind::ReadOnly
    );
    let error = store.snapshot()?.quads(&Pattern::any()).next().unwrap().unwrap_err();
    assert_eq!(error.to_string(), r#"the column "text" of "A" has text that is not UTF-8"#);
    assert_eq!(Database::over(store)?.update("CLEAR ALL").unwrap_err().kind(), ErrorKind::ReadOnly);

    let path = directory.path().join("other");
    assert_eq!(Sqlite::open(&path, EX).unwrap_err().kind(), ErrorKind::Io);
    assert!(!path.exists());
    std::fs::write(&path, "not a database, but long enough to have the header of one. ".repeat(9))?;
    assert_eq!(Sqlite::open(&path, EX).unwrap_err().kind(), ErrorKind::Corrupt);
    assert_eq!(Sqlite::open(&path, "no base").unwrap_err().kind(), ErrorKind::Syntax);
    Ok(())
}
