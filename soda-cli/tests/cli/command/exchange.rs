//! `soda import` and `soda export`.

use std::collections::BTreeMap;
use std::fs;

use soda_runtime::RdfFormat;
use soda_tests::{assert_isomorphic, fixture, parse};

use super::{Shell, example};

#[test]
fn files_as_people_save_them_give_their_stated_results() {
    let mut cases = BTreeMap::<String, Vec<String>>::new();
    for entry in fs::read_dir(fixture("inputs")).unwrap() {
        let path = entry.unwrap().path();
        let (name, rest) = path.file_name().unwrap().to_str().unwrap().split_once('.').unwrap();
        if !matches!(rest, "expected.nq" | "error" | "md" | "gitattributes") {
            cases.entry(name.to_owned()).or_default().push(path.to_str().unwrap().to_owned());
        }
    }
    assert_eq!(cases.len(), 23);
    for (name, files) in cases {
        let (shell, mut args) =
            (Shell::new(), vec!["import", "db", "--base", "http://example.org/base/"]);
        args.extend(files.iter().map(String::as_str));
        let run = shell.run(&args);
        if let Ok(expected) = fs::read(fixture(&format!("inputs/{name}.expected.nq"))) {
            assert_eq!(run.ok(), "");
            let actual = parse(RdfFormat::NQuads, shell.statements().join("\n"));
            assert_isomorphic(actual, parse(RdfFormat::NQuads, expected));
            continue;
        }
        for words in fs::read_to_string(fixture(&format!("inputs/{name}.error"))).unwrap().lines() {
            assert!(
                run.err.to_lowercase().contains(&words.to_lowercase()),
                "no {words:?} in {run:?}"
            );
        }
        run.fails(1, "error: ");
        assert!(!shell.path("db").exists());
    }
}

#[test]
fn one_bad_file_keeps_all_the_others_out() {
    let shell = Shell::with_data(":s :p 1 .");
    let before = shell.statements();
    shell.write("good.ttl", "<s> <p> 2 .");
    shell.write("bad.ttl", "<s> <p> 3 .\n<s> <p>");
    shell.run(&["import", "db", "good.ttl", "bad.ttl"]).fails(1, "bad.ttl: line 2");
    shell.run(&["import", "db", "good.ttl", "absent.ttl"]).fails(1, "absent.ttl");
    shell.run(&["import", "db", "good.ttl", "."]).fails(1, "directory");
    shell.run(&["import", "db", "good.ttl", "--format", "rdf"]).fails(1, "good.ttl");
    assert_eq!(shell.statements(), before);
}

#[test]
fn swapped_arguments_leave_both_files_as_they_were() {
    let shell = Shell::with_data(":s :p 1 .");
    shell.write("data.ttl", "<s> <p> 2 .");
    shell.run(&["import", "data.ttl", "db"]).fails(1, "not a SODA database");
    assert_eq!(fs::read(shell.path("data.ttl")).unwrap(), b"<s> <p> 2 .");
    assert_eq!(shell.statements().len(), 1);
}

#[test]
fn a_graph_goes_in_and_comes_out_by_its_name() {
    let shell = Shell::with_data(":s :p :default .");
    shell
        .run_with_input(
            &["import", "db", "-", "--graph", "<http://e/g>", "--base", "http://e/"],
            "<s> <p> <named> .",
        )
        .ok();
    let graph = shell.run(&["export", "db", "--graph", "http://e/g", "--format", "N-Triples"]);
    assert_eq!(graph.ok(), "<http://e/s> <http://e/p> <http://e/named> .\n");
    assert_eq!(
        shell.run(&["export", "db"]).ok(),
        "@prefix : <http://e/> .\n\n:s :p :default .\n\n:g {\n    :s :p :named .\n}\n"
    );
    assert_eq!(shell.run(&["export", "db", "--format", "ttl"]).fails(1, "--graph default"), "");
    let default = shell.run(&["export", "db", "--graph", "default", "--format", "nt"]);
    assert_eq!(default.ok(), "<http://e/s> <http://e/p> <http://e/default> .\n");
    shell.run(&["export", "db", "--graph", "http://e/h"]).fails(1, "no graph <http://e/h>");
}

#[test]
fn an_export_tells_that_it_leaves_the_catalog_out() {
    let shell = Shell::with_data(":s :p 1 .");
    shell.run(&["role", "db", "boss", "--unrestricted"]).ok();
    let triples = shell.run(&["export", "db", "--format", "nt"]).fails(0, "leaves out the catalog");
    assert_eq!(triples.lines().count(), 1);
}

#[test]
fn an_import_tells_what_it_left_out_or_mended() {
    let shell = Shell::new();
    shell.write(
        "a.jsonld",
        r#"[{"@id": "urn:a", "note": 1}, {"@id": "urn:b c", "urn:p": 1, "note": 2}]"#,
    );
    shell.run(&["import", "db", "a.jsonld"]).fails(1, "--lenient");
    shell.run(&["import", "db", "a.jsonld", "--lenient", "--strict"]).fails(1, "\"note\" is a key");
    let run = shell.run(&["import", "db", "a.jsonld", "--lenient"]);
    assert!(run.err.contains("may not hold (1 time)"), "{run:?}");
    run.fails(0, "\"note\", which is no data in JSON-LD (2 times)");
}

#[test]
fn a_query_in_the_other_namespace_of_schema_org_gets_a_hint() {
    let shell = Shell::with_data(":s a <http://schema.org/Book> .");
    let run = shell.run(&["query", "db", "SELECT * { ?s a schema:Book }"]);
    run.fails(0, "PREFIX schema: <http://schema.org/>");
    assert_eq!(shell.run(&["query", "db", "SELECT * { ?s a schema:Movie }"]).err, "");
}

#[test]
fn the_magazine_exports_plain_and_entailed() {
    let shell = Shell::new();
    shell
        .run(&["import", "db", &example("magazine-schema.ttl"), &example("magazine-data.ttl")])
        .ok();
    let export = |flag| shell.run(&["export", "db", "--format", "nt", flag]).ok();
    let plain = export("--plain");
    assert!(plain.contains("omi#oid1>") && !plain.contains("soda#"), "{plain}");
    let numbered =
        shell.run(&["export", "db", "--format", "nt", "--plain", "--number-from", "7"]).ok();
    assert!(numbered.contains("om#7>") && !numbered.contains("oid1"), "{numbered}");
    assert!(
        export("--rdfs")
            .contains("<http://purl.org/dc/elements/1.1/title> \"A Walk Through Brno\"")
    );
}
