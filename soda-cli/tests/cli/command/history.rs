//! `soda history`, `soda diff`, and the options that other commands take for a history.

use std::fs;

use super::Shell;

const PRICE: &str = "SELECT ?price { :kite :price ?price }";

/// The kite is imported by commit 1, gets dearer by commit 2, and is deleted by commit 3.
fn shop() -> Shell {
    let shell = Shell::new();
    shell.run(&["history", "db", "--keep"]).ok();
    let kite = "@prefix : <http://e/> .
        :kite :price 10 . #!{:public}
        :kite :maker [ :name 'Zxqvortlewick' ] ; :sizes ( 1 2 ) .";
    shell.run_with_input(&["import", "db", "-", "--author", "ann"], kite).ok();
    let dearer = "DELETE DATA { :kite :price 10 } ; INSERT DATA { :kite :price 12.5 }";
    shell.run(&["update", "db", dearer, "--author", "bob", "--message", "two\nlines\t\x1b"]).ok();
    shell.run(&["update", "db", "DELETE WHERE { ?s ?p ?o }"]).ok();
    shell
}

/// The fields of each commit that is listed.
fn commits(shell: &Shell) -> Vec<Vec<String>> {
    let out = shell.run(&["history", "db"]).ok();
    out.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

#[test]
fn commits_are_listed_with_their_signatures_and_what_they_did() {
    let shell = shop();
    let listed =
        Vec::from_iter(commits(&shell).iter().map(|it| [0, 2, 3].map(|at| &*it[at]).join("|")));
    assert_eq!(listed, ["3||", r"2|bob|two\nlines\t\u{1b}", "1|ann|", "0||"]);
    assert_eq!(shell.run(&["history", "db", "--limit", "1"]).ok().lines().count(), 1);

    let dearer = "changed :kite\n  - :price 10\n  + :price \"12.5\"^^xsd:decimal\n";
    assert_eq!(shell.run(&["diff", "db", "1", "2"]).ok(), dearer);
    let past = shell.run(&["history", "db", ":kite"]).ok();
    assert_eq!(past, shell.run(&["history", "db", "<http://e/kite>"]).ok());
    for part in ["deleted :kite\n", dearer, "  + :maker […]\n", "  + :maker/:name \"Zxq"] {
        assert!(past.contains(part), "{past}");
    }
    assert!(shell.run(&["diff", "db", "2"]).ok().starts_with("deleted :kite\n"));
    assert_eq!(shell.run(&["diff", "db", "0"]).ok(), "");
    shell.run(&["history", "db", ":kit"]).fails(1, "no object http://e/kit,");
}

#[test]
fn a_list_shows_the_members_that_differ_or_its_new_order() {
    let shell = Shell::with_data(":a :list ( 1 2 3 ) .");
    shell.run(&["history", "db", "--keep"]).ok();
    for (old, new) in [(2, 4), (1, 3)] {
        let swap = format!(
            "DELETE {{ ?cell rdf:first ?old }} INSERT {{ ?cell rdf:first ?new }}
             WHERE {{ VALUES (?old ?new) {{ ({old} {new}) ({new} {old}) }} ?cell rdf:first ?old }}"
        );
        shell.run(&["update", "db", &swap]).ok();
    }
    let diff = |from, to| {
        shell.run(&["diff", "db", from, to]).ok().replace("\n ", "").replace(" :list ", "")
    };
    assert_eq!(diff("0", "1"), "changed :a -2 +4\n");
    assert_eq!(diff("1", "2"), "changed :a -1 -4 -3 +3 +4 +1\n");
}

#[test]
fn an_earlier_state_is_read_by_its_commit_or_by_its_time() {
    let shell = shop();
    let times = commits(&shell);
    for (moment, price) in [("0", ""), ("1", "10\n"), (&times[1][1], "12.5\n"), ("2999-01-01", "")]
    {
        let rows = shell.run(&["query", "db", PRICE, "--as-of", moment]).ok();
        assert_eq!(rows, format!("?price\n{price}"), "{moment}");
    }
    assert!(shell.run(&["show", "db", ":kite", "--as-of", "2"]).ok().contains("12.5"));
    assert!(shell.run(&["export", "db", "--as-of", "1"]).ok().contains("Zxqvortlewick"));
    assert!(shell.run(&["search", "db", "zxq*", "--all", "--as-of", "1"]).ok().contains("Zxq"));
    shell.run(&["show", "db", ":kite", "--as-of", "3"]).fails(1, "kite");
    shell.run(&["export", "db", "--as-of", "4"]).fails(1, "the last is 3");
    shell.run(&["export", "db", "--as-of", "2001-01-01"]).fails(1, "does not reach back");
    shell.run(&["diff", "db", "yesterday"]).fails(2, "2026-05-01");

    for reader in [
        &["history", "db", ":kite"][..],
        &["diff", "db", "0", "1"],
        &["export", "db", "--as-of", "1"],
    ] {
        let seen = shell.run(&[reader, &["--tripleset", ":public"]].concat()).ok();
        assert!(
            seen.contains(":price 10") && !seen.contains("Zxq") && !seen.contains("lines"),
            "{seen}"
        );
    }
}

#[test]
fn without_a_history_the_commands_say_how_to_start_one() {
    let shell = Shell::with_data(":kite :price 10 .");
    let readers: [&[&str]; _] = [
        &["history", "db"],
        &["history", "db", ":kite"],
        &["history", "db", "--forget-before", "1"],
        &["diff", "db", "0"],
        &["query", "db", PRICE, "--as-of", "0"],
    ];
    readers.iter().for_each(|args| _ = shell.run(args).fails(1, "--keep"));
    shell.run(&["update", "db", "INSERT DATA { :a :b 1 }", "--author", "ann"]).fails(0, "--keep");

    for _again in 0..2 {
        shell.run(&["history", "db", "--keep"]).ok();
        assert_eq!(shell.run(&["history", "db", ":kite"]).fails(0, "no commit"), "");
    }
    for wrong in [&["--erase"][..], &[":kite", "--keep"], &[":kite", "--erase", "--role", "clerk"]]
    {
        shell.run(&[&["history", "db"], wrong].concat()).fails(2, "Usage");
    }
}

#[test]
fn what_is_erased_or_forgotten_is_gone_from_the_compacted_file() {
    for removal in [[":kite", "--erase"], ["--forget-before", "2999-01-01"]] {
        let shell = shop();
        let has_name =
            || fs::read(shell.path("db")).unwrap().windows(8).any(|it| it == b"vortlewi");
        shell.run(&["compact", "db"]).ok();
        assert!(has_name());
        shell.run(&[&["history", "db"], &removal[..]].concat()).fails(0, "soda compact");
        shell.run(&["compact", "db"]).ok();
        assert!(!has_name());
        shell.run(&["history", "db", ":kite"]).fails(1, "no object");
        shell.run(&["check", "db"]).ok();
    }
    let shell = Shell::with_data(":kite :price 10 .");
    shell.run(&["history", "db", ":kite", "--erase"]).fails(0, "still exists");
    shell.run(&["history", "db", ":kit", "--erase"]).fails(0, "warning: there is no object");
}
