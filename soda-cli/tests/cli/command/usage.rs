//! What all the subcommands have in common.

use std::io::Read;

use soda_runtime::Database;

use super::Shell;

const READERS: [&[&str]; 6] = [
    &["export", "db"],
    &["query", "db", "SELECT * { ?s ?p ?o }"],
    &["validate", "db"],
    &["show", "db", "http://e/s"],
    &["stats", "db"],
    &["check", "db"],
];

#[test]
fn wrong_usage_has_status_2() {
    let shell = Shell::new();
    shell.run(&[]).fails(2, "Usage");
    shell.run(&["imprt", "db"]).fails(2, "import");
    shell.run(&["query", "db"]).fails(2, "QUERY");
    shell.run(&["export", "db", "--format", "pdf"]).fails(2, "jsonld");
    shell.run(&["import", "db", "-", "--graph", "not absolute"]).fails(2, "IRI");
    shell.run(&["serve", "db", "--bind", "0.0.0.0:0"]).fails(2, "--tokens");
    assert!(!shell.path("db").exists());
}

#[test]
fn arguments_in_the_wrong_place_are_explained_and_show_no_password() {
    let shell = Shell::new();
    shell.write("a.ttl", "<urn:s> <urn:p> 1 .");
    shell.run(&["query", "a.ttl", "ASK {}"]).fails(1, "`soda import DB a.ttl`");
    shell.run(&["import", "db", "a.ttl"]).ok();
    for args in [&["import", "-", "a.ttl"][..], &["backup", "db", "-"], &["compact", "-"]] {
        shell.run(args).fails(1, "standard input or output");
    }
    let swapped = shell.run(&["import", "a.ttl", "postgres://ann:secret@localhost/shop"]);
    assert!(!swapped.err.contains("secret"), "{swapped:?}");
    swapped.fails(1, "`postgres` URL");
    for url in ["postgres://ann:secret@localhost/shop", "postgres:///shop?password=secret"] {
        for args in [&["stats", "db", url][..], &[url], &["export", "db", "--format", url]] {
            let surplus = shell.run(args);
            assert!(!surplus.err.contains("secret"), "{surplus:?}");
            surplus.fails(2, "postgres://…");
        }
    }
    for location in ["postgres://ann:secret@localhost/shop", "host=localhost password = secret"] {
        let option = format!("--file={location}");
        let places: [&[&str]; _] = [
            &["stats", "db", location],
            &["show", "db", location],
            &["import", "db", location],
            &["query", "db", location],
            &["query", "db", &option],
            &["export", "db", "--graph", location],
            &["serve", "db", "--tokens", location],
        ];
        for args in places {
            let misplaced = shell.run(args);
            assert!(
                misplaced.err.contains("error") && !misplaced.err.contains("secret"),
                "{misplaced:?}"
            );
        }
    }
}

#[test]
fn every_subcommand_has_help_with_an_example_and_is_completed() {
    let shell = Shell::new();
    let (help, completions) =
        (shell.run(&["--help"]).ok(), shell.run(&["completions", "bash"]).ok());
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
        .collect();
    assert!(names.contains(&"import") && names.contains(&"serve"));
    for name in names {
        let help = shell.run(&[name, "--help"]).ok();
        assert!(help.split_once("Example").unwrap().1.contains(&format!("soda {name} ")), "{help}");
        assert!(completions.contains(name));
    }
}

#[test]
fn commands_that_read_create_no_database() {
    let shell = Shell::new();
    for args in READERS.into_iter().chain([["serve", "db", "--write"].as_slice()]) {
        shell.run(args).fails(1, "db");
        assert!(!shell.path("db").exists());
    }
}

#[test]
fn commands_that_read_work_beside_a_running_application() {
    let shell = Shell::with_data(":s :p 1 .");
    let application = Database::open(shell.path("db")).unwrap();
    application.update("INSERT DATA { :s :p 'live' }").unwrap();
    for args in READERS {
        shell.run(args).ok();
    }
    assert_eq!(shell.statements().len(), 2);
    shell.run(&["update", "db", "CLEAR ALL"]).fails(1, "process");
}

#[test]
fn a_closed_pipe_ends_the_output_quietly() {
    let shell =
        Shell::with_data(&(0..2000).map(|n| format!(":s :p '{n:0200}' .")).collect::<String>());
    for args in [READERS[0], READERS[1], READERS[3]] {
        let mut child = shell.command(args).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(
            (output.status.code(), output.stderr.as_slice()),
            (Some(0), &b""[..]),
            "{args:?}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_a_failure() {
    let full = std::fs::File::create("/dev/full").unwrap();
    let shell = Shell::with_data(":s :p 1 .");
    assert_eq!(shell.command(READERS[0]).stdout(full).output().unwrap().status.code(), Some(1));
}
