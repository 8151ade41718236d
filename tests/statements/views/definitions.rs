//! Defining, storing and dropping views, and what is refused.

use soda_runtime::view::{Definition, ExternalOntology, View};
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{ErrorKind, RdfFormat};

use super::support::{SCRIPT, content, members, plain, refused, university, university_with, x};

const EVERY_FORM: &str = "
    CREATE PROPERTY VIEW x:p1 RENAME x:email ; CREATE PROPERTY VIEW x:p2 REFINE x:email SET DOMAIN x:Student ;
    CREATE CLASS VIEW x:G GENERATE { ?instance x:of ?a } WHERE { ?a x:email 'a;b' } ;
    create external ontology x:E database x:AIFBNet, x:More import property x:email
      create class view x:E1 use select ?instance { ?instance x:email ?m } # CREATE
      create class view x:E2 on x:E1 minus x:Student";

#[test]
fn definitions_survive_reopening_export_and_import() {
    let (original, location) = (university_with(EVERY_FORM), soda_tests::Location::fresh());
    let mut text = Vec::new();
    original.export(RdfFormat::TriG, &mut text).unwrap();
    location.open().import(RdfFormat::TriG, &text[..]).unwrap();
    let copy = location.open();
    assert_eq!(copy.views().unwrap(), original.views().unwrap());
    assert_eq!(members(&copy, "PaidScientists"), "Eva, Raphael, Rudi");
    assert!(!content(&copy).iter().any(|quad| quad.object == x("PaidScientists").into()));
}

#[test]
fn a_definition_displays_as_the_script_that_makes_it() {
    let views = university_with(EVERY_FORM).views().unwrap();
    let db = plain();
    db.define_views(&views.iter().map(|it| format!("{it} ;\n")).collect::<String>()).unwrap();
    assert_eq!((views.len(), db.views().unwrap()), (12, views));
}

#[test]
fn the_builder_gives_the_same_definitions() {
    let db = plain();
    let query = "SELECT ?instance WHERE { ?instance x:supervises ?z }";
    let built: [Definition; 4] = [
        View::class(x("Supervisors")).selection(x("Employee"), query).into(),
        View::class(x("Scientists")).union([x("Professor"), x("PhD-Student")]).into(),
        View::class(x("WorkingStudents")).intersection([x("Employee"), x("Student")]).into(),
        (["Employee", "Scientists", "WorkingStudents"].map(x).into_iter())
            .fold(ExternalOntology::new(x("HumanResources")), ExternalOntology::import_class)
            .database(x("AIFBNet"))
            .import_property(x("supervises"))
            .import_property(x("email"))
            .into(),
    ];
    for definition in built {
        db.define_view(definition).unwrap();
    }
    let (built, scripted) = (db.views().unwrap(), university().views().unwrap());
    assert!(built.len() == 4 && built.iter().all(|it| scripted.contains(it)));
    refused(&db, &["#Lonely>", "V10"], || {
        db.define_view(View::class(x("Lonely")).union([x("Student")]))
    });
    refused(&db, &["#Bad>", "line 1, column 20"], || {
        db.define_view(View::class(x("Bad")).query("SELECT ?instance { ] }"))
    });
}

#[test]
fn a_syntax_error_names_line_and_column() {
    let db = plain();
    for (script, place) in [
        ("CREATE CLASS VIEW x:A ON x:B\n  EXCEPT x:C ;", "line 2, column 3: expected USE, MINUS"),
        (
            "CREATE CLASS VIEW x:A USE\nSELECT ?instance {\n ?instance a } ;",
            "line 3, column 14: unexpected `}`",
        ),
        (
            "CREATE CLASS VIEW x:A GENERATE { ?instance x:p } WHERE {}",
            "line 1, column 48: unexpected `}`",
        ),
        ("CREATE CLASS VIEW y:A ON x:B MINUS x:C ;", "line 1, column 19: the prefix `y:`"),
        (
            "CREATE CLASS VIEW x:A ON x:B MINUS x:C\nCREATE CLASS VIEW x:D",
            "line 2, column 1: expected `;`",
        ),
        ("CREATE CLASS VIEW x:A ON x:B UNION x:C INTERSECT x:D ;", "line 1, column 40"),
        ("CREATE EXTERNAL ONTOLOGY x:E", "line 1, column 29: expected DATABASE"),
    ] {
        let error = refused(&db, &[place], || db.define_views(script));
        assert!(error.kind() == ErrorKind::Syntax && error.position().is_some());
    }
}

#[test]
fn a_broken_rule_is_named_with_its_view() {
    let db = university();
    let pairs = "USE SELECT ?domain ?range { ?domain x:advises ?range }";
    for (script, view, rule) in [
        ("CREATE CLASS VIEW x:Student ON x:A MINUS x:B", "Student", "(V1)"),
        ("CREATE CLASS VIEW x:Rudi ON x:A MINUS x:B", "Rudi", "(V1)"),
        ("CREATE CLASS VIEW x:Scientists ON x:A MINUS x:B", "Scientists", "(V1)"),
        ("CREATE CLASS VIEW x:HumanResources ON x:A MINUS x:B", "HumanResources", "(V1)"),
        ("CREATE PROPERTY VIEW rdfs:seeAlso RENAME x:email", "seeAlso", "(V1)"),
        ("CREATE CLASS VIEW x:N USE SELECT ?instance ?more { ?instance ?p ?more }", "N", "(V2)"),
        ("CREATE PROPERTY VIEW x:n USE SELECT ?domain { ?domain ?p ?o }", "n", "(V2)"),
        ("CREATE CLASS VIEW x:N ON x:Student MINUS x:mails_of_advised", "N", "(V2)"),
        ("CREATE CLASS VIEW x:N USE SELECT ?instance { ?instance a x:N }", "N", "(V5)"),
        (
            "CREATE CLASS VIEW x:N ON x:M MINUS x:A ; CREATE CLASS VIEW x:M ON x:N UNION x:A",
            "M",
            "(V5)",
        ),
        ("CREATE CLASS VIEW x:N GENERATE {} WHERE { ?instance ?p ?o }", "N", "(V6)"),
        (
            &format!(
                "CREATE PROPERTY VIEW x:n SET DOMAIN x:Student SUBPROPERTYOF x:supervises {pairs}"
            ),
            "n",
            "(V13)",
        ),
        (
            &format!("CREATE PROPERTY VIEW x:n SET RANGE x:Student SUBPROPERTYOF x:email {pairs}"),
            "n",
            "(V13)",
        ),
        ("CREATE PROPERTY VIEW x:n REFINE x:advises SET DOMAIN x:Student", "n", "(V13)"),
        ("CREATE EXTERNAL ONTOLOGY x:E DATABASE x:G IMPORT PROPERTY x:Scientists", "E", "(V19)"),
    ] {
        let script = format!("CREATE CLASS VIEW x:Fine ON x:A MINUS x:B ; {script} ;");
        refused(&db, &[&format!("#{view}>"), rule], || db.define_views(&script));
    }
}

/// Such a view was once accepted, and then failed each query that came to it.
#[test]
fn a_view_calls_only_functions_that_exist() {
    let db = plain();
    let define = |call: &str| {
        let query = format!("SELECT ?instance {{ ?instance x:email ?e FILTER({call}) }}");
        db.define_views(&format!("CREATE CLASS VIEW x:N USE {query} ;"))
    };
    refused(&db, &["#N>", "no function", "#email>", "(V4)"], || define("x:email(?e)"));
    refused(&db, &["#N>", "(V4)"], || define("xsd:string(?e, ?e)"));
    define("xsd:string(?e) != '' || xsd:dateTime(?e)").unwrap();
}

#[test]
fn a_view_that_is_needed_stays() {
    let db = university();
    refused(&db, &["#Scientists>", "(V5)"], || db.drop_view(x("Scientists").as_str()));
    refused(&db, &["#HumanResources>", "(V5)"], || db.drop_view(x("WorkingStudents").as_str()));
    assert_eq!(db.drop_view(x("Student").as_str()).unwrap_err().kind(), ErrorKind::NotFound);
    for name in ["HumanResources", "PaidScientists", "Scientists", "WorkingStudents", "Supervisors"]
    {
        db.drop_view(x(name).as_str()).unwrap();
        assert_eq!(members(&db, name), "");
    }
    for left in db.views().unwrap() {
        db.drop_view(left.name().as_str()).unwrap();
    }
    assert_eq!(content(&db).len(), content(&plain()).len());
    db.define_views(SCRIPT).unwrap();
}

#[test]
fn an_import_stores_nothing_in_the_extent_of_a_view() {
    let db = university_with("CREATE PROPERTY VIEW x:mail RENAME x:email ;");
    for (property, object, view) in [
        (rdf::TYPE.into(), "Scientists", "#Scientists>"),
        (soda::TYPE.into(), "Scientists", "#Scientists>"),
        (x("mail"), "Inbox", "#mail>"),
    ] {
        let statement = format!("{} {property} {} .", x("Sam"), x(object));
        refused(&db, &[view, "(V1)"], || db.import(RdfFormat::NTriples, statement.as_bytes()));
    }
}

#[test]
fn definitions_are_checked_again_when_the_schema_or_the_catalog_changes() {
    let db = university();
    let narrowing = format!(
        "{} <http://www.w3.org/2000/01/rdf-schema#domain> {} .",
        x("email"),
        x("Professor")
    );
    let words = ["#mails_of_advised>", "(V13)"];
    refused(&db, &words, || db.update(&format!("INSERT DATA {{ {narrowing} }}")));
    refused(&db, &words, || db.import(RdfFormat::NTriples, narrowing.as_bytes()));
    let cycle = "INSERT DATA { GRAPH <urn:soda:catalog> { x:Scientists <urn:soda:view:unionOf> x:PaidScientists } }";
    refused(&db, &["(V5)"], || db.update(cycle));
    let halved = "DELETE WHERE { GRAPH <urn:soda:catalog> { ?view <urn:soda:view:minus> ?class } }";
    refused(&db, &["#Unemployed-Students>", "(V22)"], || db.update(halved));
}
