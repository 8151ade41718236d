//! Views as derived structs, and objects in an external ontology.

use std::collections::BTreeSet;

use oxrdf::{GraphName, Quad};
use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;

use soda_runtime::view::View;
use soda_runtime::vocab::rdf;

use super::support::{X, ask, members, pairs, refused, university, university_with, x};

#[derive(SodaClass, Debug, Default)]
#[soda(ns = X, external)]
struct Scientists {
    email: BTreeSet<String>,
    supervises: BTreeSet<oxrdf::NamedNode>,
}

/// Not `external`, so it would write schema triples if it were no view.
#[derive(SodaClass, Debug, Default)]
#[soda(ns = X)]
struct WorkingStudents {
    email: Option<String>,
}

#[derive(SodaClass, Debug, Default)]
#[soda(ns = X, external)]
struct Employee {
    email: BTreeSet<String>,
    name: Option<Name>,
    mentors: BTreeSet<oxrdf::NamedNode>,
}

#[derive(SodaClass, Debug)]
#[soda(ns = X, tuple, external)]
struct Name {
    #[soda(iri = "rdf:value")]
    value: String,
}

#[derive(SodaClass, Debug)]
#[soda(ns = X, external)]
struct Advice {
    by: Ref<Scientists>,
}

fn person<T>(name: &str) -> Ref<T> {
    Ref::from_oid(x(name).into())
}

fn names<T>(objects: Vec<Ref<T>>) -> String {
    let names: BTreeSet<_> = objects.iter().map(|it| it.oid().as_str().replace(X, "")).collect();
    Vec::from_iter(names).join(", ")
}

#[test]
fn a_view_has_an_extent_queries_and_objects() {
    let pm = university().manager().unwrap();
    assert_eq!(names(pm.extent::<Scientists>().unwrap()), "Daniel, Eva, Raphael, Rudi");
    assert_eq!(pm.get(&person::<Scientists>("Rudi")).unwrap().email.len(), 2);

    let with_mail =
        pm.query::<WorkingStudents>().filter(WorkingStudents::fields().email().is_some());
    assert_eq!(names(with_mail.refs().unwrap()), "Raphael");
    for outsider in ["Olga", "Victor"] {
        assert_eq!(
            pm.get(&person::<Scientists>(outsider)).unwrap_err().kind(),
            ErrorKind::WrongType
        );
    }
}

#[test]
fn changes_go_to_the_resource_and_inserts_to_the_bases() {
    let db = university();
    let mut pm = db.manager().unwrap();
    pm.get_mut(&person::<Scientists>("Eva")).unwrap().email.insert("eva".into());
    let new = pm.persist(WorkingStudents { email: Some("new".into()) }).unwrap();
    assert!(pm.extent::<WorkingStudents>().unwrap().contains(&new));
    assert!(
        pm.insert(&Quad::new(x("Sam"), rdf::TYPE, x("WorkingStudents"), GraphName::DefaultGraph))
            .unwrap()
    );
    pm.add_role(x("Daniel").as_str(), WorkingStudents { email: Some("daniel@example.org".into()) })
        .unwrap();
    pm.commit().unwrap();
    assert_eq!(
        ask(&db, "SELECT ?m { ?s x:email ?m ; a x:Student, x:Employee FILTER(STRLEN(?m) = 3) }"),
        "eva, new"
    );
    assert_eq!(members(&db, "Unemployed-Students"), "");
    assert_eq!(db.validate().unwrap(), []);
}

#[test]
fn a_refused_change_names_the_view_and_the_rule() {
    let db = university_with(
        "CREATE CLASS VIEW x:Advice GENERATE { ?instance x:by ?a } WHERE { ?a x:advises ?b } ;",
    );
    refused(&db, &["#Scientists>", "(V16)"], || {
        db.transact(|pm| pm.persist(Scientists::default()))
    });
    refused(&db, &["#Scientists>", "(V17)"], || {
        db.transact(|pm| Ok(pm.get_mut(&person::<Scientists>("Eva"))?.supervises.insert(x("Sam"))))
    });
    refused(&db, &["#Advice>", "(V15)"], || {
        db.transact(|pm| {
            let advice = pm.extent::<Advice>()?;
            let by = advice
                .iter()
                .map(|it| Ok(pm.get(it)?.by.clone()))
                .collect::<soda_runtime::Result<_>>()?;
            assert_eq!(names(by), "Raphael, Rudi");
            assert_eq!(pm.delete(&advice[0]).unwrap_err().kind(), ErrorKind::ReadOnly);
            pm.get_mut(&advice[0])?.by = person("Eva");
            Ok(())
        })
    });
}

#[test]
fn an_oid_in_use_fails_the_commit_also_where_nothing_else_is_written() {
    #[derive(SodaClass)]
    #[soda(ns = X, rename = "WorkingStudents", oid = "http://example.org/university#{email}")]
    struct Named {
        email: String,
    }
    let error = university().transact(|pm| pm.persist(Named { email: "Eva".into() })).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::DuplicateKey);
}

#[test]
fn a_reference_to_a_view_must_lead_to_a_member() {
    let db = university();
    db.transact(|pm| pm.persist(Advice { by: person("Rudi") })).unwrap();
    let error = db.transact(|pm| pm.persist(Advice { by: person("Olga") })).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Integrity);
}

#[test]
fn a_field_can_be_a_property_view_beside_tuples() {
    let db = university_with("CREATE PROPERTY VIEW x:mentors RENAME x:advises ;");
    db.transact(|pm| {
        let raphael = pm.get_mut(&person::<Employee>("Raphael"))?;
        assert_eq!(
            std::mem::replace(&mut raphael.mentors, [x("Sam")].into()),
            [x("Daniel")].into()
        );
        raphael.name.as_mut().unwrap().value += "!";
        pm.get_mut(&person::<Employee>("Olga"))?.name = Some(Name { value: "Olga".into() });
        Ok(())
    })
    .unwrap();
    assert_eq!(pairs(&db, "advises"), "Raphael Sam, Rudi Raphael");
    assert_eq!(ask(&db, "SELECT ?s ?n { ?s x:name/rdf:value ?n }"), "Olga Olga, Raphael Volz!");
}

#[test]
fn a_selection_comes_from_a_typed_query() {
    let db = university();
    let filter = Employee::fields().name().value().eq("Volz");
    db.define_view(View::class(x("Named")).selection_where(filter).unwrap()).unwrap();
    assert_eq!(members(&db, "Named"), "Raphael");
    assert_eq!(ask(&db, "SELECT ?c { x:Named rdfs:subClassOf ?c }"), "Employee");
}

#[test]
fn a_confined_manager_sees_and_changes_only_what_is_imported() {
    let db = university();
    let office = db.confined_to(x("HumanResources").as_str()).unwrap();
    let mut pm = office.manager().unwrap();
    assert_eq!(names(pm.extent::<Employee>().unwrap()), "Eva, Olga, Raphael, Tina");
    assert!(pm.get(&person::<Employee>("Raphael")).unwrap().name.is_none());
    assert_eq!(
        pm.query::<Employee>().filter(Employee::fields().name().is_some()).count().unwrap(),
        0
    );
    pm.get_mut(&person::<Employee>("Tina")).unwrap().email.insert("tina".into());
    assert!(pm.sparql("ASK { x:Tina x:email 'tina' }").unwrap().into_boolean().unwrap());
    pm.commit().unwrap();
    assert_eq!(ask(&db, "SELECT ?s FROM x:AIFBNet { ?s x:email 'tina' }"), "Tina");
    refused(&db, &["#HumanResources>", "(V18)"], || {
        office.transact(|pm| Ok(pm.get_mut(&person::<Employee>("Tina"))?.mentors.insert(x("Sam"))))
    });
}

#[test]
fn a_confined_manager_goes_back_to_a_savepoint() {
    let (db, tina) = (university(), person::<Employee>("Tina"));
    let mut pm = db.confined_to(x("HumanResources").as_str()).unwrap().manager().unwrap();
    let savepoint = pm.savepoint().unwrap();
    pm.get_mut(&tina).unwrap().email.insert("tina".into());
    assert!(pm.sparql("ASK { x:Tina x:email 'tina' }").unwrap().into_boolean().unwrap());
    pm.rollback_to(&savepoint).unwrap();
    assert!(!pm.get(&tina).unwrap().email.contains("tina"));
}

#[test]
fn the_struct_of_a_view_cannot_be_migrated() {
    let error = university().migrate(|it: Scientists| Ok(it)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ReadOnly);
    assert!(error.to_string().contains("through a view"), "{error}");
}
