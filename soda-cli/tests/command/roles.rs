//! `soda role`, and working with triplesets.

use crate::Shell;

#[test]
fn a_role_sees_what_was_tagged_for_it() {
    let shell = Shell::with_data(":s :p 'untagged' .");
    shell
        .run_with_input(&["import", "db", "-", "--tag", "urn:a"], "<urn:s> <urn:p> 'imported' .")
        .ok();
    shell.run(&["update", "db", "INSERT DATA { :s :p 'updated' }", "--tag", "urn:b"]).ok();
    shell.run(&["role", "db", "both", "urn:a", "urn:b"]).ok();
    let seen =
        |flag, name| shell.run(&["query", "db", "SELECT ?o { ?s ?p ?o } ORDER BY ?o", flag, name]);
    assert_eq!(seen("--role", "both").ok(), "?o\n\"imported\"\n\"updated\"\n");
    assert_eq!(seen("--tripleset", "urn:b").ok(), "?o\n\"updated\"\n");
    seen("--role", "nobody").fails(1, "nobody");
    shell.run(&["update", "db", "CLEAR ALL", "--role", "both"]).fails(1, "cannot write");
}

#[test]
fn roles_are_defined_listed_and_dropped() {
    let shell = Shell::with_data("");
    shell.run(&["role", "db", "boss", "--unrestricted"]).ok();
    shell.run(&["role", "db", "guest", "urn:public"]).ok();
    assert_eq!(
        shell.run(&["role", "db", "--list"]).ok(),
        "boss\tunrestricted\nguest\t<urn:public>\n"
    );
    shell.run(&["role", "db", "--drop", "boss"]).ok();
    assert_eq!(shell.run(&["role", "db", "--list"]).ok(), "guest\t<urn:public>\n");
    shell.run(&["role", "db", "guest"]).fails(2, "--unrestricted");
}
