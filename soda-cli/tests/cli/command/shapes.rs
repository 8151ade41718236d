//! `soda validate` with shapes, and `soda shapes`.

use super::Shell;

const PREFIXES: &str = "PREFIX : <http://e/> PREFIX sh: <http://www.w3.org/ns/shacl#>\n";
const LINE: &str = "Violation <http://e/rex> <http://e/name>: must have at least 1 value [MinCount in <http://e/S>]\n";

fn shell() -> Shell {
    let shell = Shell::new();
    for (name, text) in [
        ("shapes.ttl", ":S sh:targetClass :Pet ; sh:property [ sh:path :name ; sh:minCount 1 ] ."),
        (
            "soft.ttl",
            ":W sh:targetClass :Pet ; sh:path :age ; sh:minCount 1 ; sh:severity sh:Warning .",
        ),
        ("bad.ttl", ":rex a :Pet ."),
        ("good.ttl", ":tom a :Pet ; :name 'Tom' ."),
    ] {
        shell.write(name, [PREFIXES, text].concat());
    }
    shell
}

#[test]
fn shapes_count_wherever_they_are_given() {
    let shell = shell();
    shell.run(&["import", "db", "bad.ttl"]).ok();
    shell.run(&["import", "mixed", "bad.ttl", "shapes.ttl"]).ok();
    for args in [
        &["shapes.ttl", "bad.ttl"][..],
        &["bad.ttl", "--shapes", "shapes.ttl"],
        &["bad.ttl", "shapes.ttl", "--shapes", "./shapes.ttl"],
        &["db", "--shapes", "shapes.ttl"],
        &["mixed"],
    ] {
        assert_eq!(shell.run(&[&["validate"], args].concat()).fails(1, "1 violation"), LINE);
    }
    let both = shell.run(&["validate", "bad.ttl", "shapes.ttl", "--shapes", "soft.ttl"]);
    assert_eq!(both.fails(1, "1 violation, 1 warning").lines().count(), 2);
    assert_eq!(shell.run(&["validate", "good.ttl", "--shapes", "shapes.ttl"]).ok(), "");
}

#[test]
fn a_view_can_be_validated_but_not_bound_by_stored_shapes() {
    let shell = shell();
    shell.run_with_input(&["import", "db", "-"], [PREFIXES, ":rex a :Dog ."].concat()).ok();
    shell.run(&["view", "db", "CREATE CLASS VIEW :Pet ON :Cat UNION :Dog"]).ok();
    assert_eq!(
        shell.run(&["validate", "db", "--shapes", "shapes.ttl"]).fails(1, "1 violation"),
        LINE
    );
    shell.run(&["shapes", "db", "shapes.ttl"]).fails(1, "the view <http://e/Pet>");
}

#[test]
fn warnings_alone_pass_and_the_report_is_rdf() {
    let shell = shell();
    let warned = shell.run(&["validate", "good.ttl", "--shapes", "soft.ttl"]);
    assert!(warned.fails(0, "no violations, 1 warning").starts_with("Warning <http://e/tom>"));

    for (data, status, conforms) in [("bad.ttl", 1, "false"), ("good.ttl", 0, "true")] {
        let run = shell.run(&["validate", data, "--shapes", "shapes.ttl", "--report", "jsonld"]);
        shell.write("report.jsonld", run.fails(status, "violation"));
        shell.run(&["import", conforms, "report.jsonld"]).ok();
        let query =
            format!("{PREFIXES} ASK {{ [] a sh:ValidationReport ; sh:conforms {conforms} }}");
        assert_eq!(shell.run(&["query", conforms, &query]).ok(), "true\n");
    }
}

#[test]
fn what_checks_nothing_does_not_pass_in_silence() {
    let shell = shell();
    shell.run(&["validate", "shapes.ttl", "--shapes", "bad.ttl"]).fails(1, "no shape");
    shell.run(&["validate", "bad.ttl", "--report", "ttl"]).fails(1, "--shapes");
    shell.run(&["validate", "shapes.ttl"]).fails(0, "no node of the data is a target");
    shell.write("typo.ttl", [PREFIXES, ":S sh:targetClass :Pet ; sh:mincount 1 ."].concat());
    shell.run(&["validate", "bad.ttl", "typo.ttl"]).fails(1, "sh:mincount");
}

#[test]
fn stored_shapes_bind_every_command_until_they_are_dropped() {
    let shell = shell();
    shell.run(&["shapes", "db", "shapes.ttl", "soft.ttl"]).ok();
    shell.run(&["import", "db", "good.ttl"]).ok();
    shell.run(&["import", "db", "bad.ttl"]).fails(1, "<http://e/rex> <http://e/name>");
    shell.run(&["update", "db", "DELETE WHERE { ?pet :name ?name }"]).fails(1, "<http://e/tom>");
    assert!(shell.run(&["validate", "db"]).ok().starts_with("Warning"));

    shell.write("listed.ttl", shell.run(&["shapes", "db", "--list"]).ok());
    shell.run(&["shapes", "db", "--drop", ":S"]).ok();
    shell.run(&["shapes", "db", "--drop", ":S"]).fails(1, "no shape <http://e/S>");
    shell.run(&["import", "db", "bad.ttl"]).ok();
    shell.run(&["shapes", "db", "listed.ttl"]).fails(1, "<http://e/rex>");

    shell.run(&["shapes", "db", "--drop"]).ok();
    assert!(!shell.run(&["shapes", "db", "--list"]).ok().contains("Shape"));
    shell.run(&["shapes", "db"]).fails(2, "--list");
}
