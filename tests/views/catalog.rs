//! Views in the catalog and in generated code.

use soda_runtime::mining::Codegen;

use crate::support::{university, x};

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
