//! Access control (T15, T21).

use std::time::Duration;

use fastrand::Rng;
use soda_runtime::oxrdf::{NamedNode, Quad, Term};
use soda_runtime::prelude::*;
use soda_runtime::statements::{Role, Selection};
use soda_runtime::vocab::{CATALOG, rdf};
use soda_runtime::{ChangeKind, ErrorKind, Operation, Pattern, Result};
use soda_tests::{assert_isomorphic, parse};

use crate::{EX, crm, database, ex, exported, quad, quads, rows, update};

fn crm_term(name: &str) -> NamedNode {
    ex(&format!("crm#{name}"))
}

fn crm_with_roles() -> Result<Database> {
    let db = crm();
    db.define_role(&Role::unrestricted("sales manager"))?;
    db.define_role(&Role::new("account manager", [crm_term("ts1")]))?;
    db.define_role(&Role::new("sales assistant", [crm_term("ts2")])).map(|()| db)
}

#[test]
fn each_role_of_the_crm_scenario_sees_its_counts() -> Result<()> {
    let db = crm_with_roles()?;
    let roles =
        [("sales manager", 17, 14), ("account manager", 15, 12), ("sales assistant", 13, 10)];
    for (role, statements, distinct) in roles {
        let role = db.as_role(role)?;
        let data = quads(&role).into_iter().filter(|quad| quad.graph_name != CATALOG.into());
        assert_eq!(data.count(), statements);
        let union =
            role.union_manager()?.quads(&Pattern::any().graph(oxrdf::GraphName::DefaultGraph))?;
        assert_eq!(union.count(), distinct);
    }
    let contacts = Selection::new(db.source()?).in_tripleset(crm_term("ts2"));
    assert_eq!((contacts.triples().count(), contacts.distinct_triples().count()), (13, 10));
    assert_eq!(contacts.graphs()?.len(), 3);

    let office =
        Quad::new(crm_term("co1"), crm_term("hasOffice"), crm_term("lo1"), crm_term("ng1"));
    assert!(db.transact(|pm| pm.remove(&office))?);
    for (role, ..) in roles {
        assert_eq!(
            rows(&db.as_role(role)?, "SELECT ?g { GRAPH ?g { crm:co1 crm:hasOffice crm:lo1 } }"),
            ["ng2"]
        );
    }
    Ok(())
}

#[test]
fn a_handle_follows_its_role_and_cannot_widen_it_or_write() -> Result<()> {
    let db = crm_with_roles()?;
    let assistant = db.as_role("sales assistant")?;
    assert_eq!(db.roles()?[1], Role::new("sales assistant", [crm_term("ts2")]));
    assert_eq!(db.as_role("nobody").unwrap_err().to_string(), "there is no role \"nobody\"");
    assert_eq!(assistant.as_role("sales manager").unwrap_err().kind(), ErrorKind::NotFound);
    assert!(quads(&assistant.restricted_to([crm_term("ts1")])).is_empty());
    assert!(assistant.roles()?.is_empty());

    let refusals = [
        assistant.update("CLEAR ALL"),
        assistant.import(RdfFormat::Turtle, &b""[..]).map(drop),
        assistant.define_role(&Role::unrestricted("sales assistant")),
        assistant.transact(|pm| pm.assign(&Pattern::any(), [crm_term("ts2")])).map(drop),
        assistant.collect_garbage().map(drop),
        db.as_role("sales manager")?.update("CLEAR ALL"),
    ];
    assert_eq!(refusals.map(|it| it.unwrap_err().kind()), [ErrorKind::ReadOnly; 6]);

    db.define_role(&Role::new("sales assistant", [crm_term("ts1"), crm_term("ts2")]))?;
    assert_eq!(quads(&assistant).len(), 15);
    db.drop_role("sales assistant")?;
    assert_eq!(assistant.manager().unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(db.drop_role("sales assistant").unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}

#[derive(SodaClass, Debug)]
#[soda(ns = EX)]
struct Person {
    #[soda(index)]
    name: Option<String>,
    age: i64,
    home: Option<Home>,
    friend: Option<Ref<Person>>,
}

#[derive(SodaClass, Debug)]
#[soda(ns = EX, tuple)]
struct Home {
    city: String,
}

#[derive(SodaClass, Debug)]
#[soda(ns = EX)]
struct Student {
    #[soda(extends)]
    person: Person,
}

const PEOPLE: usize = 6;
const VIEW: &str = "CREATE CLASS VIEW <http://example.org/Everyone> ON <http://example.org/Person> UNION <http://example.org/Student> ;";

fn person_oid(n: usize) -> Oid {
    format!("{EX}person{n}").parse().unwrap()
}

fn populate(db: &Database, rng: &mut Rng) -> Result<()> {
    for mut pm in [db.manager()?, db.manager_in(ex("archive").as_str())?] {
        for n in 0..PEOPLE {
            let person = Person {
                name: Some(format!("name{}", rng.u8(..3))),
                age: rng.i64(..100),
                home: Some(Home { city: format!("city{n}") }),
                friend: Some(Ref::from_oid(person_oid(rng.usize(..PEOPLE)))),
            };
            match n % 2 {
                0 => pm.make_persistent(&Ref::with_oid(person_oid(n), person))?,
                _ => pm.make_persistent(&Ref::with_oid(person_oid(n), Student { person }))?,
            }
        }
        pm.set_root("first", &Ref::<Person>::from_oid(person_oid(0)))?;
        pm.commit()?;
    }
    Ok(())
}

/// A line for each read, with its result or its error.
fn read_paths(db: &Database) -> Result<Vec<String>> {
    let mut seen = Vec::new();
    let oids = |mut refs: Vec<Ref<Person>>| {
        refs.sort();
        refs
    };
    for pm in [db.manager()?, db.manager_in(ex("archive").as_str())?] {
        let name = Person::fields().name();
        seen.push(format!("extent {:?}", pm.extent::<Person>().map(oids)));
        seen.push(format!(
            "query {:?}",
            pm.query::<Person>().filter(name.eq("name1")).refs().map(oids).map_err(|it| it.kind())
        ));
        seen.push(format!("root {:?}", pm.root::<Person>("first").map_err(|it| it.kind())));
        for oid in (0..PEOPLE).map(person_oid) {
            seen.push(format!("load {:?}", pm.load::<Person>(&oid)));
            seen.push(format!("cast {:?}", pm.cast::<Student>(&oid)));
            seen.push(format!(
                "referrers {:?}",
                pm.referrers(&oid)?.collect::<Result<_>>().map(oids)
            ));
        }
    }
    let queries = [
        "SELECT ?g (COUNT(*) AS ?n) { GRAPH ?g { ?s ?p ?o } } GROUP BY ?g",
        "SELECT ?g { GRAPH ?g {} }",
        "SELECT ?s ?city { ?s :friend+/:home/:city ?city }",
        "SELECT ?s { ?s :name 'name0' FILTER NOT EXISTS { ?s :age ?age } }",
        "SELECT ?s { ?s a :Everyone }",
        "SELECT ?s ?class { ?s a ?class }",
    ];
    seen.extend(queries.map(|query| format!("{query} {:?}", rows(db, query))));
    let mut properties = db.catalog()?.properties()?;
    properties.retain(|(property, _)| property.as_str().starts_with(EX));
    properties.sort();
    seen.push(format!("catalog {properties:?}"));
    Ok(seen.into_iter().map(|line| without_labels(&line)).collect())
}

fn without_labels(text: &str) -> String {
    let words = text.split(' ').map(|word| if word.contains("_:") { "[]" } else { word });
    words.collect::<Vec<_>>().join(" ")
}

#[test]
fn every_read_path_gives_what_a_database_of_the_permitted_statements_does() -> Result<()> {
    for seed in 0..soda_tests::sample(10) as u64 {
        let (mut rng, db) = (Rng::with_seed(seed), soda_tests::database());
        populate(&db, &mut rng)?;
        let (mut pm, mut permitted) = (db.manager()?, Vec::new());
        for quad in quads(&db) {
            // A rule in part would be refused by the other database, so the catalog goes as one.
            let odds = if quad.graph_name == CATALOG.into() {
                (seed % 2) as f32
            } else {
                0.2 + seed as f32 / 15.0
            };
            let names = ["x", "y", "hidden"].into_iter().filter(|_| rng.f32() < odds);
            let names: Vec<_> = names.map(ex).collect();
            pm.assign(&quad.as_ref().into(), names.clone())?;
            permitted.extend(names.iter().any(|name| *name != ex("hidden")).then_some(quad));
        }
        pm.commit()?;
        db.define_role(&Role::new("reader", [ex("x"), ex("y")]))?;
        let (role, expected) = (db.as_role("reader")?, soda_tests::database());
        expected.transact(|pm| permitted.iter().try_for_each(|quad| pm.insert(quad).map(drop)))?;

        assert_isomorphic(quads(&role), permitted.clone());
        for format in [RdfFormat::TriG, RdfFormat::NQuads] {
            let text = exported(&role, format);
            assert!(!text.contains("hidden"));
            assert_isomorphic(parse(format, text), permitted.clone());
        }
        assert_eq!(role.validate()?.len(), expected.validate()?.len());
        assert_eq!(read_paths(&role)?, read_paths(&expected)?, "seed {seed}");

        db.define_views(VIEW)?;
        assert_eq!(read_paths(&role)?, read_paths(&expected)?, "seed {seed}");
        grant_definition(&db, "Everyone")?;
        expected.define_views(VIEW)?;
        let everyone = "SELECT ?s { ?s a :Everyone }";
        assert_eq!(rows(&role, everyone), rows(&expected, everyone), "seed {seed}");
    }
    Ok(())
}

/// Puts the definition of a view or an external ontology into the tripleset `:x`.
fn grant_definition(db: &Database, name: &str) -> Result<u64> {
    db.transact(|pm| pm.assign(&Pattern::any().graph(CATALOG).subject(ex(name)), [ex("x")]))
}

#[test]
fn a_role_has_only_the_views_whose_definitions_it_sees() -> Result<()> {
    let db = database(":ann a :Clerk . #!{:x}\n:bob a :Clerk .");
    db.define_views(
        "CREATE CLASS VIEW :Redundant ON :Clerk USE SELECT ?instance { ?instance a :Clerk } ;
         CREATE CLASS VIEW :Staff ON :Clerk UNION :Manager ;
         CREATE EXTERNAL ONTOLOGY :Payroll DATABASE <urn:soda:default> IMPORT CLASS :Staff ;",
    )?;
    let role = db.restricted_to([ex("x")]);
    let typings = |db: &Database| rows(db, "SELECT ?s ?class { ?s a ?class }");
    let names =
        || role.views().map(|all| all.iter().map(|it| it.name().clone()).collect::<Vec<_>>());
    assert_eq!((typings(&role), names()?), (vec!["ann Clerk".to_owned()], vec![]));
    assert_eq!(role.confined_to(ex("Payroll").as_str()).unwrap_err().kind(), ErrorKind::NotFound);

    // Their types alone define nothing.
    db.transact(|pm| pm.assign(&Pattern::any().graph(CATALOG).predicate(rdf::TYPE), [ex("x")]))?;
    assert_eq!((typings(&role), names()?), (vec!["ann Clerk".to_owned()], vec![]));

    grant_definition(&db, "Staff").and(grant_definition(&db, "Payroll"))?;
    assert_eq!(names()?, [ex("Payroll"), ex("Staff")]);
    assert_eq!(typings(&role), ["Staff Class", "ann Clerk", "ann Staff"]);
    let payroll = role.confined_to(ex("Payroll").as_str())?;
    assert_eq!(typings(&payroll), ["Staff Class", "ann Staff"]);
    let (all_graphs, staff) = (role.union_manager()?, format!("ASK {{ ?s a {} }}", ex("Staff")));
    assert!(all_graphs.sparql(&staff)?.into_boolean()?);
    Ok(())
}

#[test]
fn labels_prefixes_estimates_and_metrics_give_nothing_away() -> Result<()> {
    let db =
        database("@prefix merger: <urn:secret:> . merger:target :home [ :city 'Brno' #!{:x}\n] .");
    let (role, stored) = (db.restricted_to([ex("x")]), quads(&db));
    let shown = quads(&role).remove(0);
    let source = role.source()?;
    assert_eq!(source.quads(&Pattern::any().subject(shown.subject.clone())).count(), 1);
    assert!(!stored.contains(&shown));
    assert!(stored.iter().all(|quad| source.quads(&quad.as_ref().into()).next().is_none()));
    assert_eq!(source.prefixes()?, [(String::new(), EX.to_owned())]);
    let with = |object: Term| source.estimate(&Pattern::any().object(object));
    assert_eq!(with(shown.object), with(ex("absent").into()));
    assert_eq!(role.metrics().of(Operation::Import).count, 0);

    db.transact(|pm| pm.reify(&stored[1], ex("spy")))?;
    assert!(!exported(&role, RdfFormat::TriG).contains("spy"));
    Ok(())
}

#[test]
fn the_feed_of_a_role_shows_only_changes_to_what_it_sees() -> Result<()> {
    let db = database(":a :p 1 . #!{:x}\n:a a :Secret . :b :p 2 .");
    let mut commits = db.restricted_to([ex("x")]).subscribe();
    let mut next = || {
        let commit = commits.next_within(Duration::ZERO)?;
        Some(
            commit
                .changes()?
                .iter()
                .map(|it| (it.oid.to_string(), it.kind, it.types.len()))
                .collect::<Vec<_>>(),
        )
    };
    update(&db, "INSERT DATA { :a :p 3 . :c :p 4 }");
    assert_eq!(next(), None);
    db.transact(|pm| pm.assign(&Pattern::any().predicate(ex("p")).subject(ex("b")), [ex("x")]))?;
    assert_eq!(next(), Some(vec![(format!("{EX}b"), ChangeKind::Created, 0)]));
    db.transact(|pm| pm.tag_writes([ex("x")]).and(pm.insert(&quad("a", "q", ex("b")))))?;
    assert_eq!(next(), Some(vec![(format!("{EX}a"), ChangeKind::Updated, 0)]));
    update(&db, "DELETE DATA { :a :p 1 ; :q :b }");
    assert_eq!(next(), Some(vec![(format!("{EX}a"), ChangeKind::Deleted, 0)]));
    Ok(())
}
