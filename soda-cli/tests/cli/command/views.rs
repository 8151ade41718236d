//! `soda view`, and working through an external ontology.

use super::Shell;

#[test]
fn views_are_defined_listed_and_dropped() {
    let shell = Shell::with_data(":a a :Cat . :b a :Cat, :Stray .");
    let pets = || shell.run(&["query", "db", "SELECT ?x { ?x a :Pet }"]).ok();
    shell.run(&["view", "db", "CREATE CLASS VIEW :Pet ON :Cat MINUS :Stray"]).ok();
    assert_eq!(pets(), "?x\n<http://e/a>\n");

    shell.write("saved", shell.run(&["view", "db", "--list"]).ok());
    shell.run(&["view", "db", "--drop", ":Pet"]).ok();
    assert_eq!(pets(), "?x\n");
    shell.run(&["view", "db", "--drop", ":Pet"]).fails(1, "http://e/Pet");
    shell.run(&["view", "db", "--file", "saved"]).ok();
    assert_eq!(pets(), "?x\n<http://e/a>\n");

    shell.run(&["view", "db", "CREATE\nVIEW"]).fails(1, "line 2");
    shell.run(&["view", "db"]).fails(2, "--list");
}

#[test]
fn an_external_ontology_confines_reads_and_writes() {
    let shell = Shell::with_data(":g { :a a :Cat ; :name 'Tom' ; :vet 'secret' }");
    shell
        .run(&[
            "view",
            "db",
            "CREATE EXTERNAL ONTOLOGY :Public DATABASE :g IMPORT CLASS :Cat IMPORT PROPERTY :name",
        ])
        .ok();
    for args in [&["export", "db"][..], &["query", "db", "SELECT * { ?s ?p ?o }"]] {
        let seen = shell.run(&[args, &["--ontology", ":Public"]].concat()).ok();
        assert!(seen.contains("Tom") && !seen.contains("secret"), "{seen}");
    }
    shell
        .run(&["update", "db", "INSERT DATA { :a :vet 1 }", "--ontology", ":Public"])
        .fails(1, "vet");
    shell.run(&["export", "db", "--ontology", ":Absent"]).fails(1, "Absent");
}
