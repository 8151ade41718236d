//! Changing and deleting objects that have no Rust type.

use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{Literal, Term};
use soda_runtime::prelude::*;
use soda_runtime::vocab::soda;
use soda_runtime::{ErrorKind, Pattern};
use soda_tests::assert_isomorphic;

use super::support::{all, iri, trig};

const RDF: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#";

fn database(body: &str) -> Database {
    let db = soda_tests::database();
    let text = format!("@prefix : <http://e/> . @prefix rdf: <{RDF}> . {body}");
    db.import(RdfFormat::TriG, text.as_bytes()).unwrap();
    db
}

fn change(db: &Database, edit: impl Fn(&mut DynamicObject)) -> soda_runtime::Result<()> {
    db.transact(|pm| {
        let mut object = pm.object("http://e/a")?;
        edit(&mut object);
        pm.put_object(&object)
    })
}

fn part<'a>(object: &'a mut DynamicObject, property: &str) -> &'a mut DynamicObject {
    object.get_mut(&iri(property))[0].as_part_mut().unwrap()
}

fn tuple(property: &str, value: impl Into<DynamicValue>) -> DynamicValue {
    let mut tuple = DynamicObject::part();
    tuple.set(iri(property), value);
    tuple.into()
}

/// The texts that are in a tripleset.
fn granted(db: &Database, tripleset: &str) -> Vec<String> {
    let quads = db.restricted_to([iri(tripleset)]).source().unwrap().quads(&Pattern::any());
    let text = |term| if let Term::Literal(it) = term { Some(it.value().to_owned()) } else { None };
    let mut texts = Vec::from_iter(quads.filter_map(|quad| text(quad.unwrap().object)));
    texts.sort();
    texts
}

#[test]
fn parts_that_are_new_or_move_stay_inside_their_object() {
    let db =
        database(":a :seq [ rdf:_1 [ :n 1 ] ; rdf:_2 [ :n 2 ] ] ; :list ( [ :n 3 ] [ :n 4 ] ) .");
    let mut pm = db.manager().unwrap();
    let mut a = pm.object("http://e/a").unwrap();
    part(&mut a, "seq").members_mut().reverse();
    part(&mut a, "list").members_mut().insert(0, tuple("in", tuple("n", Literal::from(5))));
    let mut list = DynamicObject::list();
    list.members_mut().extend([6, 7].map(|it| Literal::from(it).into()));
    a.set(iri("new"), list);
    pm.put_object(&a).unwrap();
    assert_eq!(pm.changes().unwrap().len(), 1);
    pm.commit().unwrap();

    let expected = ":a :seq [ rdf:_1 [ :n 2 ] ; rdf:_2 [ :n 1 ] ] ; :new (6 7) ;
        :list ( [ :in [ :n 5 ] ] [ :n 3 ] [ :n 4 ] ) .";
    assert_isomorphic(all(&db.source().unwrap()), trig(expected));
    change(&db, |a| part(a, "list").members_mut().clear()).unwrap();
    db.transact(|pm| pm.delete_object("http://e/a")).unwrap();
    assert_eq!(all(&db.source().unwrap()), []);
}

#[test]
fn what_is_amended_or_moved_keeps_its_triplesets_and_what_is_added_has_none() {
    let db = database(
        ":a :name 'ann', 'old' . #!{:public}
         :a :name 'secret' ; :seq _:s .
         _:s rdf:_1 'one' ; rdf:_2 'two' . #!{:public}
         _:s rdf:_3 'three' .
         :a :list ( 'x' 'y' ) . #!{:public}",
    );
    let edit = |pm: &mut PersistenceManager| {
        let mut a = pm.object("http://e/a")?;
        let mut names = a.remove(&iri("name"));
        names.retain(|it| it.term() != Literal::from("old").into());
        names.sort_by_key(|it| it.term().to_string());
        names.into_iter().for_each(|it| a.add(iri("name"), it));
        a.amend(iri("name"), 0, Literal::from("An"));
        a.amend(iri("name"), 0, Literal::from("Ann"));
        a.add(iri("name"), Literal::from("new"));
        part(&mut a, "seq").amend(soda::MEMBER, 1, Literal::from("Two"));
        part(&mut a, "seq").members_mut().rotate_right(1);
        part(&mut a, "list").members_mut().remove(0);
        pm.tag_writes([iri("tagged")])?;
        pm.put_object(&a)
    };
    db.transact(edit).unwrap();
    assert_eq!(granted(&db, "public"), ["Ann", "Two", "one", "y"]);
    assert_eq!(granted(&db, "tagged"), ["Ann", "Two", "new"]);
    let seen = db.restricted_to([iri("public")]).catalog().unwrap().object("http://e/a").unwrap();
    assert!(seen.get(&iri("list"))[0].as_part().unwrap().is_list());
}

#[test]
fn an_external_ontology_takes_what_it_shows_and_keeps_the_rest() {
    let db = database(
        ":g { :a a :Thing ; :pay 9 ; :home [ :city 'Brno' ; :code 1 ] .
              :a :name 'ann' . #!{:public}
         }",
    );
    let ontology = "CREATE EXTERNAL ONTOLOGY :Open DATABASE :g
        IMPORT CLASS :Thing IMPORT PROPERTY :name, :home, :city";
    db.define_views(ontology).unwrap();
    let open = db.confined_to("http://e/Open").unwrap();
    let edit = |a: &mut DynamicObject| {
        a.amend(iri("name"), 0, Literal::from("Ann"));
        a.set(iri("home"), tuple("city", Literal::from("Linz")));
    };
    change(&open, edit).unwrap();
    let refused = change(&open, |a| a.set(iri("pay"), Literal::from(10)));
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::ReadOnly);

    let stored = db.source().unwrap().quads(&Pattern::any().graph(iri("g"))).map(Result::unwrap);
    let expected = ":g { :a a :Thing ; :pay 9 ; :home [ :city 'Linz' ] ; :name 'Ann' }";
    assert_isomorphic(Vec::from_iter(stored), trig(expected));
    assert_eq!(granted(&db, "public"), ["Ann"]);
}

#[test]
fn a_problem_tells_its_tuple_its_property_and_its_reason() {
    #[derive(SodaClass)]
    #[soda(ns = "http://e/", oid = "http://e/{id}")]
    struct Order {
        id: String,
        lines: Vec<Line>,
    }
    #[derive(SodaClass)]
    #[soda(ns = "http://e/", tuple)]
    struct Line {
        #[soda(min = 1)]
        amount: u8,
    }
    let db = soda_tests::database();
    let lines = || vec![Line { amount: 1 }, Line { amount: 2 }];
    db.transact(|pm| pm.persist(Order { id: "a".into(), lines: lines() })).unwrap();
    let empty = |line: &mut DynamicValue| {
        line.as_part_mut().unwrap().set(iri("amount"), Literal::from(0));
    };
    let error =
        change(&db, |a| part(a, "lines").members_mut().iter_mut().for_each(empty)).unwrap_err();

    let mut a = db.catalog().unwrap().object("http://e/a").unwrap();
    let lines = part(&mut a, "lines").members().iter().map(|it| it.as_part().unwrap().oid());
    assert_eq!(error.problems().len(), 2);
    for (problem, line) in error.problems().iter().zip(lines) {
        let fault = problem.fault().unwrap();
        assert_eq!((&fault.subject, &fault.property), (line, &iri("amount")));
        assert_eq!(fault.reason, "must be at least 1");
    }
}

#[test]
fn a_deletion_is_refused_while_a_link_is_left() {
    let db = database(":a :n 1 . :b :knows :a .");
    let delete = |oid| db.transact(|pm| pm.delete_object(oid)).map_err(|error| error.kind());
    assert_eq!(delete("http://e/a"), Err(ErrorKind::Integrity));
    assert_eq!(delete("http://e/c"), Err(ErrorKind::NotFound));
    assert_eq!((delete("http://e/b"), delete("http://e/a")), (Ok(()), Ok(())));
}
