//! Indexes are used where they help, and never change results, however the data is spelt.

use std::collections::BTreeSet;

use oxrdf::NamedNode;
use soda_runtime::query::Filter;
use soda_runtime::{Database, Ref, SodaClass, Uri};

use super::{EX, imported};

/// Asserts the local names of the matches (`_` for a blank node), and how they were found.
#[track_caller]
fn finds<T: SodaClass>(db: &Database, filter: Filter<T>, how: &str, expected: &str) {
    let pm = db.manager().unwrap();
    let query = pm.query::<T>().filter(filter.clone());
    let (plan, refs) = (query.explain().unwrap(), query.refs().unwrap());
    assert!(plan.lines().next().unwrap().contains(how), "{plan}");
    let mut names: Vec<_> =
        refs.iter().map(|it| it.oid().as_str().strip_prefix(EX).unwrap_or("_")).collect();
    names.sort_unstable();
    assert_eq!(names.join(" "), expected, "{plan}");
    // No index serves a negation, and two of them cancel out only when they are adjacent.
    let scan = pm.query::<T>().filter(!Filter::any([!filter]));
    assert!(scan.explain().unwrap().starts_with("scan"));
    assert_eq!(scan.refs().unwrap(), refs);
}

macro_rules! thing {
    ($($fields:tt)*) => {
        #[derive(SodaClass)]
        #[soda(ns = EX, external)]
        struct Thing { $($fields)* }
    };
}

#[test]
fn numbers_of_any_spelling_and_sign() {
    thing!(n: f32);
    let db = imported(
        r#":a a :Thing; :n -2 . :b a :Thing; :n "007"^^xsd:int . :c a :Thing; :n 7.0 .
           :d a :Thing; :n 0.1e0 . :e a :Thing; :n "0.1"^^xsd:float . :other :n 7 ."#,
    );
    let n = Thing::fields().n();
    finds(&db, n.eq(7.0), "the index on n", "b c");
    finds(&db, n.eq(0.1), "the index on n", "d e");
    finds(&db, n.in_range(-2.0..=0.1), "the index on n", "a d e");
}

#[test]
#[cfg(feature = "full")]
fn instants_in_any_zone() {
    thing!(at: jiff::Timestamp);
    let db = imported(
        r#":a a :Thing; :at "2024-01-01T01:00:00+01:00"^^xsd:dateTime .
           :b a :Thing; :at "2023-12-31T23:30:00.000-01:00"^^xsd:dateTime ."#,
    );
    let (at, midnight) =
        (Thing::fields().at(), "2024-01-01T00:00:00Z".parse::<jiff::Timestamp>().unwrap());
    finds(&db, at.eq(midnight), "the index", "a");
    finds(&db, at.gt(midnight), "the index", "b");
}

#[test]
#[cfg(feature = "full")]
fn identifiers_as_literals_and_as_links() {
    thing!(page: Option<Uri>, see: Option<NamedNode>, id: Option<uuid::Uuid>, site: Option<url::Url>);
    let db = imported(
        r#":a a :Thing; :page <urn:x:p>; :see <urn:x:p>; :id <urn:uuid:00000000-0000-0000-0000-0000000000ab> .
           :b a :Thing; :page "urn:x:p"; :see "urn:x:p"^^xsd:anyURI; :id "000000000000000000000000000000AB" .
           :c a :Thing; :site "HTTPS://example.org" ."#,
    );
    let f = Thing::fields();
    finds(&db, f.page().eq("urn:x:p"), "the index on page and the backlinks", "a b");
    finds(&db, f.page().starts_with("urn:"), "scan", "a b");
    finds(&db, f.see().eq(NamedNode::new("urn:x:p").unwrap()), "the index", "a b");
    finds(&db, f.id().eq(uuid::Uuid::from_u128(0xab)), "the index", "a b");
    finds(&db, f.site().eq(url::Url::parse("https://example.org/").unwrap()), "scan", "c");
}

#[test]
fn defaults_aliases_and_languages() {
    thing! {
        #[soda(default)] n: u8,
        #[soda(alias = "old")] new: Option<u8>,
        #[soda(lang = "en")] label: Option<String>,
    }
    let db = imported(
        r#":a a :Thing; :n 1; :new 5; :label "x"@en, "y"@de . :b a :Thing; :old 5; :label "x"@de ."#,
    );
    let f = Thing::fields();
    finds(&db, f.n().eq(1), "the index", "a");
    finds(&db, f.n().lt(1), "scan", "b");
    finds(&db, f.new().eq(5), "scan", "a b");
    finds(&db, f.label().eq("x"), "the index", "a");
    finds(&db, f.label().eq("y"), "the index", "");
}

#[test]
fn members_in_every_form_and_in_shared_containers() {
    thing!(n: BTreeSet<u8>, to: BTreeSet<Ref<Thing>>);
    let db = imported(
        ":a a :Thing; :n 1, 2; :to :a, :b . :b a :Thing; :n (3 1); :to (:b :a) .
         :c a :Thing; :n [ a rdf:Bag; rdf:_2 1 ]; :to [ a rdf:Seq; rdf:_1 :a ] .
         :d a :Thing; :n _:n; :to _:to . :e a :Thing; :n _:n; :to [ rdf:first :e; rdf:rest _:to ] .
         _:n a rdf:Seq; rdf:_1 1 . _:to rdf:first :b; rdf:rest (:a) . :f a :Thing; :n 2; :to :b .",
    );
    let (f, a) = (Thing::fields(), Ref::from_oid(format!("{EX}a").parse().unwrap()));
    finds(&db, f.n().contains(1), "the index", "a b c d e");
    finds(&db, f.to().contains(a), "the backlinks", "a b c d e");
    finds(&db, f.to().n().contains(3), "then back along to", "a b d e f");
}

#[test]
fn blank_objects_and_shared_tuples() {
    #[derive(SodaClass)]
    #[soda(ns = EX, tuple)]
    struct Place {
        city: String,
    }
    thing!(name: String, knows: Option<Ref<Thing>>, home: Option<Place>);
    let db = imported(
        r#":a a :Thing; :name "a"; :knows [ a :Thing; :name "inner"; :home [ :city "Brno" ] ]; :home :flat .
           :b a :Thing; :name "b"; :knows :nobody; :home :flat . :flat :city "Brno" ."#,
    );
    let f = Thing::fields();
    finds(&db, f.name().eq("inner"), "the index", "_");
    finds(&db, f.knows().name().eq("inner"), "the index", "a");
    finds(&db, f.knows().name().ne("x"), "scan", "a");
    finds(&db, f.home().city().eq("Brno"), "the index", "_ a b");
}

#[test]
fn the_planner_takes_the_narrowest_way() {
    #[derive(SodaClass)]
    #[soda(index(row, column))]
    struct Cell {
        #[soda(index)]
        id: u32,
        #[soda(index)]
        is_even: bool,
        row: u32,
        column: u32,
    }
    let db = soda_tests::database();
    let cell = |id| Cell { id, is_even: id % 2 == 0, row: id / 30, column: id % 30 };
    db.transact(|pm| (0..900).try_for_each(|id| pm.persist(cell(id)).map(drop))).unwrap();
    let (pm, f) = (db.manager().unwrap(), Cell::fields());
    let plan = |filter| {
        pm.query::<Cell>().filter(filter).explain().unwrap().lines().next().unwrap().to_owned()
    };
    assert_eq!(
        plan(f.is_even().eq(true).and(f.id().eq(4))),
        "look up the index on id for Cell: 1 to test"
    );
    assert_eq!(
        plan(f.id().ge(450).and(f.id().le(459))),
        "look up the index on id for Cell: 10 to test"
    );
    assert_eq!(plan(f.id().eq(1).or(f.id().eq(2))), "look up the index on id for Cell: 2 to test");
    assert_eq!(plan(f.row().eq(3)), "look up the index on (row, column) for Cell: 30 to test");
    assert_eq!(
        plan(f.column().ge(28).and(f.row().eq(3))),
        "look up the index on (row, column) for Cell: 2 to test"
    );
    assert_eq!(plan(f.is_even().eq(true)), "scan the extent of Cell");
    assert_eq!(plan(f.id().eq(1).or(f.column().eq(2))), "scan the extent of Cell");
}
