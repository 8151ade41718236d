//! Views in the catalog and in generated code.

use soda_runtime::mining::Codegen;

use super::support::{university, x};

#[test]
fn the_catalog_shows_a_view_as_any_class() {
    let catalog = university().catalog().unwrap().in_graph(oxrdf::GraphName::DefaultGraph);
    for listed in [catalog.types().unwrap(), catalog.classes().unwrap()] {
        let scientists = listed.iter().find(|it| it.iri == x("Scientists"));
        assert_eq!(scientists.map(|it| it.instances), Some(4));
    }
    assert_eq!(catalog.extent(&x("Supervisors"), 0, 10).unwrap().len(), 2);
    let mut parents = catalog.describe_type(&x("PaidScientists")).unwrap().supertypes;
    parents.sort();
    assert_eq!(parents, [x("Employee"), x("Scientists")]);
    let mails = catalog.describe_property(&x("mails_of_advised")).unwrap();
    assert_eq!((mails.domains, mails.superproperties), (vec![x("PhD-Student")], vec![x("email")]));
}

#[test]
fn a_quick_count_of_many_objects_computes_no_view() {
    let db = soda_tests::database();
    let many: String = (0..200).map(|n| format!(":a{n} :p {n} . ")).collect();
    soda_tests::load_turtle(&db, &format!("<urn:a> a <urn:A> . <urn:b> a <urn:B> . {many}"));
    let view =
        "CREATE CLASS VIEW <urn:V> SUBCLASSOF <urn:A> USE SELECT ?instance { ?instance ?p 7 }";
    db.define_views(view).unwrap();
    let counts = |limit| {
        let types = db.catalog().unwrap().types_up_to(limit).unwrap();
        let find = |iri| types.iter().find(|it| it.iri.as_str() == iri).unwrap();
        ["urn:A", "urn:B", "urn:V"].map(find).map(|it| (it.instances, it.is_exact))
    };
    assert_eq!(counts(10), [(1, false), (1, true), (0, false)]);
    assert_eq!(counts(100), [(2, true), (1, true), (1, true)]);
}

#[test]
fn a_confined_catalog_lists_only_what_is_imported() {
    let office = university().confined_to(x("HumanResources").as_str()).unwrap();
    let types = office.catalog().unwrap().types().unwrap();
    let mut own: Vec<_> = types
        .into_iter()
        .map(|it| it.iri)
        .filter(|it| it.as_str().contains("university"))
        .collect();
    own.sort();
    assert_eq!(own, ["Employee", "Scientists", "WorkingStudents"].map(x));
}

#[test]
fn code_is_generated_for_a_view() {
    let code = Codegen::new().generate(&*university().source_with_views().unwrap()).unwrap();
    assert!(
        code.contains("pub struct WorkingStudents") && code.contains("mails_of_advised"),
        "{code}"
    );
}
