//! `soda validate`, `soda show` and `soda stats`.

use super::{Shell, example};

fn magazine() -> Shell {
    let shell = Shell::new();
    shell
        .run(&["import", "db", &example("magazine-schema.ttl"), &example("magazine-data.ttl")])
        .ok();
    shell
}

#[test]
fn valid_data_prints_nothing() {
    let shell = magazine();
    assert_eq!(shell.run(&["validate", "db"]).ok(), "");
    assert_eq!(
        shell
            .run(&["validate", &example("magazine-schema.ttl"), &example("magazine-data.ttl")])
            .ok(),
        ""
    );
    shell.run(&["validate", "db", &example("magazine-data.ttl")]).fails(2, "either");
}

#[test]
fn each_violation_is_a_line_that_starts_with_its_rule() {
    let (shell, file) = (Shell::new(), example("invalid/M7.ttl"));
    shell.run(&["import", "named-like.ttl", &file]).ok();
    for input in [file.as_str(), "named-like.ttl"] {
        let report = shell.run(&["validate", input]).fails(1, "violation");
        assert!(
            !report.is_empty() && report.lines().all(|line| line.starts_with("M7")),
            "{report}"
        );
    }
}

#[test]
fn an_object_is_shown_with_its_parts_under_any_spelling_of_its_oid() {
    let shell = magazine();
    for oid in ["http://www.example.com/omi#oid1", "<http://www.example.com/omi#oid1>", "omi:oid1"]
    {
        let outline = shell.run(&["show", "db", oid]).ok();
        assert!(outline.contains("Jana Nováková") && outline.contains("Lipová"), "{outline}");
    }
    shell.run(&["show", "db", "omi:oid9"]).fails(1, "omi#oid9");
    shell.run(&["show", "db", "not an OID"]).fails(1, "not an OID");
}

#[test]
fn stats_count_graphs_and_classes() {
    let shell = Shell::with_data(":a a :Cat . :b a :Cat ; :age 3 . :g { :c a :Dog }");
    let stats = shell.run(&["stats", "db"]).ok();
    let lines: Vec<_> = stats.lines().map(str::trim).collect();
    for line in ["4  statements", "3  the default graph", "1  <http://e/g>", "2  :Cat", "1  :Dog"] {
        assert!(lines.contains(&line), "no {line:?} in\n{stats}");
    }
}
