//! `soda query` and `soda update`.

use soda_runtime::syntax::file_url;

use super::Shell;

const DATA: &str = ":ann :name 'Ann, Jr.' ; :age 42 .";

#[test]
fn each_kind_of_result_has_its_formats() {
    let shell = Shell::with_data(DATA);
    let select = "SELECT ?name { :ann :name ?name }";
    assert_eq!(shell.run(&["query", "db", select]).ok(), "?name\n\"Ann, Jr.\"\n");
    let results = |query, format| shell.run(&["query", "db", query, "--results", format]);
    assert_eq!(results(select, "csv").ok(), "name\r\n\"Ann, Jr.\"\r\n");
    let json: serde_json::Value = results(select, "json").ok().parse().unwrap();
    assert_eq!(json["results"]["bindings"][0]["name"]["value"], "Ann, Jr.");
    assert!(results(select, "xml").ok().contains("<literal>Ann, Jr.</literal>"));
    assert!(
        results("SELECT ?who { ?who :age 42 }", "table").fails(0, "1 row").contains("│ :ann │")
    );
    assert_eq!(shell.run(&["query", "db", "ASK { :ann :age 43 }"]).ok(), "false\n");

    let construct = "CONSTRUCT WHERE { ?who :age ?age }";
    assert_eq!(
        shell.run(&["query", "db", construct]).ok(),
        "@prefix : <http://e/> .\n\n:ann :age 42 .\n"
    );
    assert!(results(construct, "json").ok().contains("@graph"));
    results(construct, "csv").fails(2, "gives a graph");
    results(select, "ttl").fails(2, "gives no graph");
}

#[test]
fn a_table_cannot_steer_the_terminal() {
    let shell = Shell::with_data(r":s :p '\u001B[2J' .");
    let table = shell.run(&["query", "db", "SELECT ?o { ?s ?p ?o }", "--results", "table"]).ok();
    assert!(table.contains("[2J") && !table.contains('\x1b'));
}

#[test]
fn a_query_file_is_read_as_windows_saves_it() {
    let shell = Shell::with_data(DATA);
    let text = "\u{feff}# Who?\r\nASK { :ann :age 42 }\r\n";
    shell.write("bom.rq", text);
    shell.write("wide.rq", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    for file in ["bom.rq", "wide.rq", "-"] {
        let input = if file == "-" { text } else { "" };
        assert_eq!(shell.run_with_input(&["query", "db", "--file", file], input).ok(), "true\n");
    }
    shell.run(&["query", "db", "bom.rq"]).fails(2, "--file bom.rq");
    shell.write("bad.rq", "ASK {\n  oops }");
    shell.run(&["query", "db", "--file", "bad.rq"]).fails(1, "bad.rq: line 2, column 3");
}

#[test]
fn entailment_is_on_request() {
    let shell = Shell::with_data(
        ":rex a :Dog . :Dog <http://www.w3.org/2000/01/rdf-schema#subClassOf> :Animal .",
    );
    assert_eq!(shell.run(&["query", "db", "ASK { :rex a :Animal }"]).ok(), "false\n");
    assert_eq!(shell.run(&["query", "db", "ASK { :rex a :Animal }", "--rdfs"]).ok(), "true\n");
}

#[test]
fn an_update_creates_the_database_and_is_all_or_nothing() {
    let shell = Shell::new();
    shell.run(&["update", "db", "INSERT DATA {"]).fails(1, "line 1");
    assert!(!shell.path("db").exists());
    shell.run(&["update", "db", "INSERT DATA { <urn:s> <urn:p> <urn:o> }"]).ok();
    shell.run(&["update", "db", "CLEAR ALL ; DROP GRAPH <urn:absent>"]).fails(1, "urn:absent");
    assert_eq!(shell.statements(), ["<urn:s> <urn:p> <urn:o> ."]);
}

#[test]
fn load_reads_a_file_only_if_allowed() {
    let shell = Shell::with_data("");
    shell.write("more data.ttl", "<urn:s> <urn:p> <urn:o> .");
    let load = format!("LOAD <{}>", file_url(shell.path("more data.ttl")).unwrap());
    shell.run(&["update", "db", &load]).fails(1, "--allow-load");
    assert!(shell.statements().is_empty());
    shell.run(&["update", "db", &load, "--allow-load"]).ok();
    assert_eq!(shell.statements().len(), 1);
}

#[test]
fn load_does_not_merge_the_graphs_of_a_dataset() {
    let shell = Shell::with_data("");
    shell.write("graphs.trig", "<urn:s> <urn:p> 1 . <urn:g> { <urn:s> <urn:p> 2 }");
    let load = format!("LOAD <{}>", file_url(shell.path("graphs.trig")).unwrap());
    shell.run(&["update", "db", &load, "--allow-load"]).fails(1, "the graph <urn:g>");
    assert!(shell.statements().is_empty());
}

#[test]
fn a_query_gives_up_at_its_timeout() {
    let shell = Shell::with_data(&(0..100).map(|n| format!(":s :p {n} .")).collect::<String>());
    let endless = "SELECT (COUNT(*) AS ?n) { ?s ?p ?a, ?b, ?c, ?d, ?e, ?f }";
    shell.run(&["query", "db", endless, "--timeout", "0.1"]).fails(1, "time limit");
}

#[test]
fn an_empty_default_graph_gets_a_note_and_the_union_finds_the_data() {
    let shell = Shell::with_data(":g { :a :p 1 } :h { :a :p 1, 2 }");
    for query in ["SELECT * { ?s ?p ?o }", "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", "DESCRIBE :a"] {
        shell.run(&["query", "db", query]).fails(0, "in the graph <http://e/g> and 1 other graph");
    }
    assert_eq!(shell.run(&["query", "db", "ASK { GRAPH ?g { ?s ?p 2 } }"]).err, "");
    let merged =
        shell.run(&["query", "db", "SELECT ?o { ?s ?p ?o }", "--union", "--results", "csv"]);
    assert_eq!((merged.err.as_str(), merged.out.as_str()), ("", "o\r\n1\r\n2\r\n"));
}

#[test]
fn queries_and_validation_stay_within_the_memory_budget() {
    let shell =
        Shell::with_data(&String::from_iter((0..20_000).map(|n| format!(":s{n} :p {n} . "))));
    let sorted = "SELECT * { ?s :p ?a . ?t :p ?b } ORDER BY ?a";
    shell.run(&["query", "db", sorted, "--memory", "8"]).fails(1, "budget of 8 MiB");
    shell.run(&["validate", "db", "--memory", "1"]).fails(1, "budget of 1 MiB");
}
