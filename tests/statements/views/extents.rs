//! What is in a view, and where it stands in the hierarchy.

use super::support::{ask, members, pairs, plain, university, university_with};

#[test]
fn the_class_views_of_the_university() {
    let db = university();
    for (view, parents, expected) in [
        ("WisMitarbeiter", "Employee", "Raphael"),
        ("Supervisors", "Employee", "Olga, Rudi"),
        ("Unemployed-Students", "Student", "Daniel, Sam"),
        ("Scientists", "", "Daniel, Eva, Raphael, Rudi"),
        ("WorkingStudents", "Employee, Student", "Eva, Raphael, Tina"),
        ("PaidScientists", "Employee, Scientists", "Eva, Raphael, Rudi"),
    ] {
        assert_eq!(members(&db, view), expected);
        assert_eq!(ask(&db, &format!("SELECT ?c {{ x:{view} rdfs:subClassOf ?c }}")), parents);
        assert_eq!(ask(&db, &format!("SELECT ?it {{ GRAPH ?g {{ ?it a x:{view} }} }}")), expected);
        for person in ["Daniel", "Eva", "Olga", "Raphael", "Rudi", "Sam", "Tina", "Victor"] {
            let answer = db.sparql(&format!("ASK {{ x:{person} a x:{view} }}")).unwrap();
            assert_eq!(answer.into_boolean().unwrap(), expected.contains(person));
        }
    }
    let children = ask(&db, "SELECT ?c { ?c rdfs:subClassOf x:Scientists }");
    assert_eq!(children, "PaidScientists, PhD-Student, Professor");
    let types = ask(&db, "SELECT ?c { x:Rudi a ?c }");
    assert_eq!(types, "Employee, PaidScientists, Professor, Scientists, Supervisors");
}

#[test]
fn a_property_view_counts_for_its_parent_without_recursion() {
    let db = university();
    assert_eq!(pairs(&db, "mails_of_advised"), "Raphael daniel@example.org");
    let mails = ask(&db, "SELECT ?m { x:Raphael x:email ?m }");
    assert_eq!(mails, "daniel@example.org, raphael@example.org");
    assert_eq!(pairs(&db, "email").split(", ").count(), 7);
}

#[test]
fn queries_respect_a_hierarchy_once_a_view_stands_in_it() {
    let db = university();
    assert_eq!(pairs(&db, "responsible_for"), "");
    db.define_views("CREATE PROPERTY VIEW x:mentors RENAME x:advises ;").unwrap();
    assert_eq!(pairs(&db, "responsible_for"), "Raphael Daniel, Rudi Raphael");
    assert_eq!(ask(&db, "SELECT ?y { ?x a x:Student ; x:advises ?y }"), "Daniel");
    assert_eq!(ask(&db, "SELECT ?y { x:Rudi x:responsible_for+ ?y }"), "Daniel, Raphael");
}

#[test]
fn extents_follow_the_data() {
    let db = university();
    db.update("INSERT DATA { x:Victor a x:Professor } ; DELETE DATA { x:Tina a x:Employee }")
        .unwrap();
    assert_eq!(members(&db, "Supervisors"), "Olga, Rudi, Victor");
    assert_eq!(members(&db, "Unemployed-Students"), "Daniel, Sam, Tina");
    db.update("INSERT DATA { x:PhD-Student rdfs:subClassOf x:Employee }").unwrap();
    assert_eq!(ask(&db, "SELECT ?c { x:Scientists rdfs:subClassOf ?c }"), "Employee");
}

#[test]
fn members_of_a_free_view_count_for_its_parents_but_not_in_definitions() {
    let db = university_with(
        "CREATE CLASS VIEW x:Bosses SUBCLASSOF x:Employee USE SELECT ?instance { ?instance x:supervises [] } ;",
    );
    assert_eq!(members(&db, "Employee"), "Eva, Olga, Raphael, Rudi, Tina, Victor");
    assert_eq!(members(&db, "Supervisors"), "Olga, Rudi");
}

#[test]
fn a_union_is_under_each_least_common_superclass() {
    let db = plain();
    db.update(
        "INSERT DATA { x:A rdfs:subClassOf x:L, x:M, rdfs:Resource . x:B rdfs:subClassOf x:L, x:M, rdfs:Resource .
            x:L rdfs:subClassOf x:Top }",
    )
    .unwrap();
    db.define_views("CREATE CLASS VIEW x:U ON x:A UNION x:B ;").unwrap();
    assert_eq!(ask(&db, "SELECT ?c { x:U rdfs:subClassOf ?c }"), "L, M");
}

#[test]
fn results_are_sets_of_resources_whatever_the_query() {
    let db = university_with(
        "CREATE CLASS VIEW x:Values USE SELECT ?instance { x:Rudi ?p ?instance FILTER(?p != rdf:type) } ;
         CREATE CLASS VIEW x:First USE SELECT ?instance { ?instance a x:Student } ORDER BY ?instance LIMIT 1 ;
         CREATE CLASS VIEW x:Busy USE SELECT (?who AS ?instance) { ?who x:email ?m } GROUP BY ?who HAVING(COUNT(*) > 1) ;",
    );
    assert_eq!(members(&db, "Values"), "Raphael");
    assert_eq!(members(&db, "First"), "Daniel");
    assert_eq!(ask(&db, "SELECT ?s { ?s x:email [] ; a x:First }"), "Daniel");
    assert_eq!(ask(&db, "SELECT (1 AS ?n) { x:Sam a x:First }"), "");
    assert_eq!(members(&db, "Busy"), "Rudi");
}

#[test]
fn the_short_forms_of_property_views() {
    let db = university_with(
        "CREATE PROPERTY VIEW x:leads ON x:advises UNION x:supervises ;
         CREATE PROPERTY VIEW x:both ON x:advises INTERSECT x:supervises ;
         CREATE PROPERTY VIEW x:only ON x:supervises MINUS x:advises ;
         CREATE PROPERTY VIEW x:mentors RENAME x:advises ;
         CREATE PROPERTY VIEW x:employs REFINE x:supervises SET DOMAIN x:Employee SET RANGE x:WorkingStudents ;
         CREATE PROPERTY VIEW x:writes ON x:email USE SELECT ?domain ?range { ?domain a x:Professor ; ?p ?range } ;",
    );
    assert_eq!(pairs(&db, "leads"), "Olga Tina, Raphael Daniel, Rudi Raphael, Victor Sam");
    assert_eq!(pairs(&db, "both"), "Rudi Raphael");
    assert_eq!(pairs(&db, "only"), "Olga Tina, Victor Sam");
    assert_eq!(pairs(&db, "mentors"), pairs(&db, "advises"));
    assert_eq!(pairs(&db, "employs"), "Olga Tina, Rudi Raphael");
    assert_eq!(pairs(&db, "writes"), "Rudi rudi@example.org, Rudi studer@example.org");
    assert_eq!(ask(&db, "SELECT ?c { x:mentors rdfs:domain ?c }"), "PhD-Student, Professor");
    assert_eq!(
        ask(&db, "SELECT ?p { x:mentors rdfs:subPropertyOf ?p . ?p rdfs:subPropertyOf x:mentors }"),
        "advises"
    );
    assert_eq!(ask(&db, "SELECT ?y { x:Rudi x:both+ ?y }"), "Raphael");
    assert_eq!(ask(&db, "SELECT ?y { ?y x:only ?y }"), "");
}

#[test]
fn a_generating_view_makes_one_stable_node_for_each_solution() {
    let db = university_with(
        "CREATE CLASS VIEW x:Advice SUBCLASSOF x:Relation
           GENERATE { ?instance x:by ?a ; x:to ?b } WHERE { { ?a x:advises ?b } UNION { ?a x:responsible_for ?b } } ;
         CREATE CLASS VIEW x:TopAdvice ON x:Advice USE SELECT ?instance { ?instance x:by/a x:Professor } ;",
    );
    assert_eq!(
        ask(&db, "SELECT ?a ?b { [] a x:Advice ; x:by ?a ; x:to ?b }"),
        "Raphael Daniel, Rudi Raphael"
    );
    assert_eq!(members(&db, "Relation"), members(&db, "Advice"));
    assert_eq!(members(&db, "Advice").matches("_:").count(), 2);
    assert_eq!(
        members(&db, "TopAdvice"),
        ask(&db, "SELECT ?it { ?it x:by x:Rudi }").split(", ").next().unwrap()
    );
}

#[test]
fn a_tall_tower_of_views_answers() {
    let floors =
        (0..60).map(|at| format!("CREATE CLASS VIEW x:V{} ON x:V{at} MINUS x:Nobody ;", at + 1));
    let db = plain();
    db.define_views(
        &floors
            .chain(["CREATE CLASS VIEW x:V0 ON x:Student MINUS x:Employee".into()])
            .collect::<String>(),
    )
    .unwrap();
    assert_eq!(ask(&db, "SELECT ?it { ?it a x:V60 }"), "Daniel, Sam");
}

#[test]
fn a_query_follows_only_the_hierarchies_in_which_a_view_stands() {
    let db = soda_tests::database();
    soda_tests::load_turtle(
        &db,
        "ex:Pupil rdfs:subClassOf ex:Person . ex:Chef rdfs:subClassOf ex:Person .
         ex:Cook rdfs:subClassOf ex:Chef . ex:Van rdfs:subClassOf ex:Car .
         ex:drives rdfs:subPropertyOf ex:uses . ex:ann a ex:Cook ; ex:drives ex:van . ex:van a ex:Van .",
    );
    db.define_views("CREATE CLASS VIEW ex:Idle ON ex:Pupil MINUS ex:Chef ;").unwrap();
    let holds =
        |pattern: &str| db.sparql(&format!("ASK {{ {pattern} }}")).unwrap().into_boolean().unwrap();
    let patterns =
        ["ex:ann a ex:Chef", "?x a ex:Car", "ex:van a ?c FILTER(?c = ex:Car)", "?x ex:uses ?y"];
    assert_eq!(patterns.map(holds), [true, false, false, false]);

    db.update("INSERT DATA { ex:Car rdfs:subClassOf ex:Person }").unwrap();
    assert_eq!(patterns.map(holds), [true, true, true, false]);
}
