//! Managers on named graphs and on their union, and objects without a database.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, ObjectGraph};
use soda_tests::{database, load_turtle};

use super::{assert_valid, ex, failure};

#[derive(SodaClass, Debug, PartialEq)]
struct City {
    name: String,
    districts: Vec<String>,
    twin: Option<Ref<City>>,
}

fn city(name: &str, twin: Option<Ref<City>>) -> City {
    City { name: name.into(), districts: vec!["b".into(), "a".into()], twin }
}

#[test]
fn each_graph_has_its_own_objects() {
    let db = database();
    let mut pm = db.manager_in("urn:g").unwrap();
    let brno = pm.persist(city("Brno", None)).unwrap();
    pm.commit().unwrap();
    assert_valid(&db);

    assert_eq!(
        db.manager_in("urn:g").unwrap().extent::<City>().unwrap(),
        std::slice::from_ref(&brno)
    );
    let pm = db.manager().unwrap();
    assert!(pm.extent::<City>().unwrap().is_empty());
    failure(pm.get(&brno), ErrorKind::NotFound, &["default graph", "urn:g"]);
    failure(
        db.transact(|pm| pm.persist(city("Graz", Some(brno.clone())))),
        ErrorKind::Integrity,
        &[],
    );
    failure(db.manager_in("no iri"), ErrorKind::Syntax, &["no iri"]);
}

#[test]
#[cfg(feature = "full")]
fn the_union_merges_what_graphs_say_and_cannot_write() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:g1 { ex:a a :City ; :name "A" ; :twin ex:b } ex:g2 { ex:a :name "A" ; :districts ( "x" "y" ) }
           ex:b a :City ; :name "B" ; :districts () ."#,
    );
    let mut pm = db.union_manager().unwrap();
    assert_eq!(pm.extent::<City>().unwrap(), [ex("a"), ex("b")]);
    assert_eq!(pm.get::<City>(&ex("a")).unwrap().districts, ["x", "y"]);
    assert_eq!(pm.referrers::<City>(ex::<City>("b")).unwrap().count(), 1);
    failure(pm.get_mut::<City>(&ex("a")), ErrorKind::ReadOnly, &[]);
    failure(pm.persist(city("C", None)), ErrorKind::ReadOnly, &[]);
    failure(pm.update("CLEAR ALL"), ErrorKind::ReadOnly, &[]);
}

#[test]
#[cfg(feature = "full")]
fn nothing_is_written_into_a_graph_that_is_dropped_meanwhile() {
    let db = database();
    load_turtle(&db, "ex:g { ex:a ex:b ex:c }");
    let mut pm = db.manager_in("http://example.org/g").unwrap();
    pm.persist(city("Brno", None)).unwrap();
    db.transact(|pm| pm.update("DROP GRAPH <http://example.org/g>")).unwrap();
    failure(pm.commit(), ErrorKind::Conflict, &["example.org/g"]);
}

#[test]
fn an_object_graph_goes_to_triples_and_back() {
    let brno =
        Ref::new_cyclic(|brno| city("Brno", Some(Ref::new(city("Graz", Some(brno.clone()))))));
    let mut written = ObjectGraph::new().unwrap();
    written.make_persistent(&brno).unwrap();
    let triples = written.to_triples().unwrap();
    assert_eq!(triples.len(), 2 * 9);

    let read = ObjectGraph::from_triples(triples).unwrap();
    let graz = read.load::<City>(&brno).unwrap().twin.as_ref().unwrap();
    assert_eq!(*read.get(graz).unwrap(), city("Graz", Some(brno.clone())));
}

#[test]
#[cfg(feature = "full")]
fn the_catalog_goes_only_when_it_is_named() -> soda_runtime::Result<()> {
    #[derive(SodaClass)]
    struct Admin {}
    let db = database();
    db.transact(|pm| pm.set_root("admin", &Ref::new(Admin {})))?;
    let rules = || {
        let catalog = soda_runtime::Pattern::any().graph(soda_runtime::vocab::CATALOG);
        db.source().map(|source| source.quads(&catalog).count())
    };
    let before = rules()?;
    for update in ["DROP NAMED", "CLEAR NAMED", "DELETE WHERE { GRAPH ?g { ?s ?p ?o } }"] {
        db.update(&format!("INSERT DATA {{ GRAPH <urn:g> {{ <urn:a> <urn:b> 1 }} }} ; {update}"))?;
        assert!(!db.sparql("ASK { GRAPH <urn:g> { ?s ?p ?o } }")?.into_boolean()?);
        assert_eq!((rules()?, db.collect_garbage()?), (before, 0), "{update}");
    }
    db.update("DROP ALL ; CLEAR ALL")?;
    db.transact(|pm| pm.remove_matching(&soda_runtime::Pattern::any()))?;
    assert_eq!(rules()?, before);
    failure(db.manager_in("urn:soda:catalog"), ErrorKind::Invalid, &["no objects"]);

    db.update("DELETE WHERE { GRAPH <urn:soda:catalog> { ?s a ?type } }")?;
    assert_eq!(rules()?, before - 1);
    db.update("DROP GRAPH <urn:soda:catalog>")?;
    assert_eq!(rules()?, 0);
    Ok(())
}
