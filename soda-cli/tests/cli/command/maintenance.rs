//! `soda check`, `soda backup`, `soda replicate`, `soda compact` and `soda migrations`.

use std::fs;

use soda_runtime::{Database, Migrations};

use super::Shell;

#[test]
fn a_backup_is_taken_beside_an_application_and_overwrites_nothing() {
    let shell = Shell::with_data(":s :p [ :q 1 ] . :g { :s :p 2 }");
    let _application = Database::open(shell.path("db")).unwrap();
    shell.run(&["backup", "db", "copy"]).ok();
    assert_eq!(shell.run(&["export", "copy"]).ok(), shell.run(&["export", "db"]).ok());
    shell.run(&["backup", "db", "copy"]).fails(1, "copy");
}

#[test]
fn a_replica_follows_additions_and_removals() {
    let shell = Shell::with_data(":s :p 1 . :t :p 2 .");
    shell.run(&["replicate", "db", "replica"]).ok();
    shell.run(&["update", "db", "DELETE DATA { :s :p 1 } ; INSERT DATA { :u :p 3 }"]).ok();
    shell.run(&["replicate", "db", "replica"]).ok();
    assert_eq!(shell.run(&["export", "replica"]).ok(), shell.run(&["export", "db"]).ok());
}

#[test]
fn a_changed_byte_fails_the_check() {
    let shell = Shell::with_data(":s :p 'a text that is easy to find' .");
    shell.run(&["check", "db"]).ok();
    let mut bytes = fs::read(shell.path("db")).unwrap();
    let places: Vec<_> =
        (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"easy to find")).collect();
    assert!(!places.is_empty());
    places.into_iter().for_each(|at| bytes[at] ^= 1);
    shell.write("db", bytes);
    shell.run(&["check", "db"]).fails(1, "damaged");
}

#[test]
fn rebuilding_and_compacting_keep_the_data() {
    let shell = Shell::with_data(":s a :Thing ; :p :t .");
    let before = shell.statements();
    shell.run(&["check", "db", "--rebuild"]).ok();
    shell.run(&["compact", "db"]).ok();
    assert_eq!(shell.statements(), before);
    shell.run(&["compact", "absent"]).fails(1, "absent");
    assert!(!shell.path("absent").exists());
}

#[test]
fn the_steps_that_have_run_are_listed_beside_the_application() {
    let shell = Shell::with_data(":s :p 1 .");
    assert_eq!(shell.run(&["migrations", "db"]).ok(), "");
    let application = Database::open(shell.path("db")).unwrap();
    let steps = Migrations::new().step("split names", |_| Ok(())).step("drop drafts", |_| Ok(()));
    application.apply(&steps).unwrap();
    let listing = shell.run(&["migrations", "db"]).ok();
    let names = listing.lines().map(|line| line.split_once("Z  ").unwrap().1);
    assert_eq!(Vec::from_iter(names), ["split names", "drop drafts"]);
    shell.run(&["migrations", "absent"]).fails(1, "absent");
}
