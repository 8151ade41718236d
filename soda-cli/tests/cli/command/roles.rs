//! `soda role`, and working with triplesets.

use super::Shell;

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
}

#[test]
fn whole_objects_go_into_a_tripleset_and_out_again() {
    let shell = Shell::with_data(
        "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . :Manager rdfs:subClassOf :Employee .
        :ann a :Employee ; :home [ :city [ :name 'Brno' ] ] ; :pal _:pal .
        :g { :bob a :Manager } :rex a :Dog ; :pal _:pal . _:pal :name 'Secret' .",
    );
    let before = shell.statements().len();
    shell
        .run(&["role", "db", "hr", ":staff"])
        .fails(0, "warning: no statement is in the tripleset");
    let assigned = shell.run(&["tripleset", "db", ":staff", "--class", ":Employee"]);
    assigned.fails(0, "6 statements of 2 objects into <http://e/staff>\nnote: passed over 1 blank");
    assert_eq!(shell.run(&["role", "db", "hr", ":staff"]).err, "");
    let seen = shell.run(&["export", "db", "--role", "hr"]).ok();
    assert!(seen.contains("Brno") && !seen.contains("Secret") && !seen.contains("rex"), "{seen}");

    let query = "SELECT ?s { ?s :home [] }";
    shell.run(&["tripleset", "db", ":staff", "--unassign", "--query", query]).ok();
    shell.run(&["tripleset", "db", ":pets", "--object", ":rex", "--graph", "default"]).ok();
    let mut listed = Vec::from_iter(shell.run(&["tripleset", "db"]).ok().lines().map(String::from));
    listed.sort();
    assert_eq!(listed, ["<http://e/pets>\t2", "<http://e/staff>\t1"]);
    assert_eq!(shell.statements().iter().filter(|it| !it.contains("catalog")).count(), before);

    shell.run(&["tripleset", "db", ":staff"]).fails(2, "--class");
    shell.run(&["tripleset", "db", ":staff", "--class", ":Cat"]).fails(1, "no instances");
    shell.run(&["tripleset", "db", ":staff", "--object", ":tom"]).fails(1, "no object");
    shell
        .run(&["tripleset", "db", ":staff", "--query", "SELECT * { ?s ?p ?o }"])
        .fails(1, "one column");
    shell
        .run(&["tripleset", "db", ":staf", "--unassign", "--class", ":Dog"])
        .fails(1, "no tripleset");
}

#[test]
fn flags_that_could_never_write_together_are_wrong_usage() {
    let shell = Shell::new();
    for flag in ["--role", "--tripleset"] {
        shell.run(&["update", "db", "CLEAR ALL", flag, "urn:a"]).fails(2, flag);
        shell.run(&["serve", "db", "--write", flag, "urn:a"]).fails(2, flag);
    }
    shell.run(&["update", "db", "", "--ontology", "urn:o", "--tag", "urn:a"]).fails(2, "--tag");
}

#[test]
fn an_export_tells_when_it_leaves_triplesets_out() {
    let shell = Shell::with_data(":g { :s :p 1 . #!{:public}\n}");
    shell.run(&["export", "db", "--format", "nq"]).fails(0, "no triplesets");
    shell.run(&["export", "db", "--format", "ttl", "--graph", ":g"]).fails(0, "no triplesets");
    assert_eq!(shell.run(&["export", "db"]).err, "");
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

#[test]
fn graphs_and_triplesets_go_by_prefixed_names_too() {
    let shell = Shell::new();
    shell.write("a.ttl", "@prefix : <urn:my:> . @prefix e: <http://e/> . e:s e:p 1 .");
    let first = shell.run(&["import", "db", "a.ttl", "--graph", "e:early"]);
    first.fails(0, "e:early was taken for <e:early>, not for <http://e/early>");
    assert!(shell.run(&["export", "db", "--graph", "e:early"]).ok().contains("e:p 1"));

    shell.run(&["import", "db", "a.ttl", "--graph", ":g", "--tag", "e:t"]).ok();
    shell.run(&["role", "db", "guest", "e:t", "<e:u>"]).ok();
    assert_eq!(shell.run(&["role", "db", "--list"]).ok(), "guest\t<e:u> <http://e/t>\n");
    let graphs = shell.run(&["query", "db", "SELECT * { GRAPH ?g {} }", "--tripleset", "e:t"]);
    assert_eq!(graphs.ok(), "?g\n<urn:my:g>\n");
    shell.run(&["export", "db", "--graph", "no_such:g"]).fails(1, "prefix");
}
