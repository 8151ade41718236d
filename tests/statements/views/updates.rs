//! Updates through views, from SPARQL.

use super::support::{ask, content, members, pairs, refused, university, university_with, x};

#[test]
fn an_insert_goes_to_the_bases() {
    let db = university();
    db.update("INSERT DATA { x:A a x:WorkingStudents . x:B a x:Supervisors . x:C a x:Unemployed-Students }").unwrap();
    let stored = |name| {
        let types = content(&db).into_iter().filter(|it| it.subject == x(name).into());
        let mut types: Vec<_> = types.map(|it| it.object.to_string()).collect();
        types.sort();
        types
    };
    assert_eq!(stored("A"), [x("Employee"), x("Student")].map(|it| it.to_string()));
    assert_eq!(
        (stored("B"), stored("C")),
        (vec![x("Employee").to_string()], vec![x("Student").to_string()])
    );
    assert_eq!(members(&db, "WorkingStudents"), "A, Eva, Raphael, Tina");
    assert_eq!(members(&db, "Supervisors"), "Olga, Rudi");
}

#[test]
fn a_change_to_a_member_goes_to_the_resource() {
    let db = university();
    db.update("DELETE { ?s x:supervises x:Tina } INSERT { ?s x:name 'boss' } WHERE { ?s a x:Supervisors }").unwrap();
    assert_eq!(members(&db, "Supervisors"), "Rudi");
    assert_eq!(ask(&db, "SELECT ?s { ?s x:name 'boss' }"), "Olga, Rudi");
    db.update("INSERT { ?s x:email 'lab' ; x:responsible_for x:Lab } WHERE { ?s a x:Scientists }")
        .unwrap();
    assert_eq!(ask(&db, "SELECT ?s { ?s x:responsible_for x:Lab }"), "Daniel, Eva, Raphael, Rudi");
}

#[test]
fn wildcards_pass_over_what_is_virtual() {
    let db = university();
    db.update("INSERT { GRAPH x:Copy { x:Raphael ?p ?o } } WHERE { x:Raphael ?p ?o } ; DELETE WHERE { x:Raphael ?p ?o }").unwrap();
    assert_eq!(members(&db, "Scientists"), "Daniel, Eva, Rudi");
    assert_eq!(ask(&db, "SELECT ?s FROM x:Copy { ?s a x:WisMitarbeiter }"), "Raphael");
}

#[test]
fn short_property_views_pass_changes_to_their_bases() {
    let db = university_with(
        "CREATE PROPERTY VIEW x:mentors RENAME x:advises ;
         CREATE PROPERTY VIEW x:only ON x:supervises MINUS x:advises ;",
    );
    db.update("INSERT DATA { x:Eva x:mentors x:Sam } ; DELETE DATA { x:Olga x:only x:Tina . x:Rudi x:only x:Raphael }").unwrap();
    assert_eq!(pairs(&db, "advises"), "Eva Sam, Raphael Daniel, Rudi Raphael");
    assert_eq!(pairs(&db, "supervises"), "Rudi Raphael, Victor Sam");
}

#[test]
fn what_a_view_cannot_take_is_refused() {
    let db = university_with(
        "CREATE CLASS VIEW x:Advice GENERATE { ?instance x:by ?a } WHERE { ?a x:advises ?b } ;",
    );
    for (update, view, rule) in [
        ("INSERT DATA { x:A a x:Scientists }", "Scientists", "(V16)"),
        ("INSERT DATA { x:A a x:WisMitarbeiter }", "WisMitarbeiter", "(V16)"),
        ("INSERT DATA { x:A a x:PaidScientists }", "PaidScientists", "(V16)"),
        ("INSERT { x:A a ?c } WHERE { VALUES ?c { x:Scientists } }", "Scientists", "(V16)"),
        ("INSERT DATA { x:A x:mails_of_advised 'm' }", "mails_of_advised", "(V15)"),
        ("DELETE WHERE { ?s x:mails_of_advised ?m }", "mails_of_advised", "(V15)"),
        ("DELETE DATA { x:Rudi a x:Supervisors }", "Supervisors", "(V15)"),
        ("INSERT { ?s x:email 'm' } WHERE { ?s a x:Advice }", "Advice", "(V15)"),
        ("DELETE WHERE { ?s x:by x:Rudi }", "Advice", "(V15)"),
        ("INSERT { ?s x:name 'n' } WHERE { ?s a x:Scientists }", "Scientists", "(V17)"),
        (
            "DELETE { ?s x:advises ?o } WHERE { ?s a x:Scientists ; x:advises ?o }",
            "Scientists",
            "(V17)",
        ),
        (
            "INSERT DATA { x:A a x:Unemployed-Students ; x:supervises x:Sam }",
            "Unemployed-Students",
            "(V17)",
        ),
    ] {
        let update = format!("INSERT DATA {{ x:Z a x:Student }} ; {update}");
        refused(&db, &[&format!("#{view}>"), rule], || db.update(&update));
    }
}
