//! A PostgreSQL that crashes, goes back in time or stops being the primary, under a handle that
//! stays open.
#![cfg(feature = "postgres")]

use std::thread;
use std::time::Duration;

use soda_runtime::{Database, ErrorKind};

use crate::own_postgres::{Postgres, with_postgres};
use crate::waits::with_import_under_way;

fn insert(db: &Database, subject: &str, property: &str) {
    db.update(&format!("INSERT DATA {{ <urn:x:{subject}> <urn:x:{property}> 1 }}")).unwrap();
}

/// Checks the database, through the handle that stayed and through a new one.
#[track_caller]
fn assert_holds(db: &Database, server: &Postgres, expected: &[&str]) {
    for db in [db, &server.open()] {
        let quads = soda_tests::quads(db);
        let pair = |it: &oxrdf::Quad| format!("{} {}", it.subject, it.predicate);
        let mut found = Vec::from_iter(quads.iter().map(pair));
        found.sort();
        assert_eq!(found.join(", ").replace("<urn:x:", "").replace('>', ""), expected.join(", "));
        assert!(db.check().unwrap().is_sound());
    }
}

fn of_both(primary: &Postgres, standby: &Postgres) -> Database {
    let hosts = format!(":{},127.0.0.1:{}/", standby.port, primary.port);
    Database::open(primary.url().replace(&format!(":{}/", primary.port), &hosts)).unwrap()
}

#[test]
fn a_handle_survives_a_failover_to_a_standby_that_is_behind() {
    for other_comes_first in [false, true] {
        with_postgres("", |primary| {
            insert(&primary.open(), "ann", "name");
            let standby = primary.standby();
            standby.control("start");
            assert_eq!(Database::open(standby.url()).unwrap_err().kind(), ErrorKind::ReadOnly);
            let db = of_both(primary, &standby);
            standby.control("stop");
            insert(&db, "bob", "salary");

            primary.control("crash");
            standby.control("start");
            standby.sql("SELECT pg_promote()");
            if other_comes_first {
                insert(&standby.open(), "dan", "debt");
            }
            insert(&db, "eve", "salary");
            if !other_comes_first {
                insert(&standby.open(), "dan", "debt");
            }
            assert_holds(&db, &standby, &["ann name", "dan debt", "eve salary"]);
        });
    }
}

#[test]
fn a_handle_leaves_a_primary_that_is_demoted_but_stays_up() {
    with_postgres("", |old| {
        insert(&old.open(), "ann", "name");
        let new = old.standby();
        let db = of_both(old, &new);
        insert(&db, "bob", "name");
        old.sql("ALTER SYSTEM SET default_transaction_read_only = on");
        old.sql("SELECT pg_reload_conf()");
        new.control("start");
        while new.sql("SELECT count(*) FROM soda_entries")
            != old.sql("SELECT count(*) FROM soda_entries")
        {
            thread::sleep(Duration::from_millis(50));
        }
        new.sql("SELECT pg_promote()");
        insert(&db, "cem", "name");
        assert_holds(&db, &new, &["ann name", "bob name", "cem name"]);
    });
}

#[test]
fn a_handle_survives_a_restore_from_a_dump() {
    with_postgres("", |server| {
        let db = server.open();
        insert(&db, "ann", "name");
        server.shell(&format!("pg_dump -Fc -f dump -d {}", server.url()));
        insert(&db, "bob", "salary");
        server.shell(&format!("pg_restore --clean -d {} dump", server.url()));
        let other = server.open();
        insert(&other, "dan", "debt");
        insert(&db, "eve", "salary");
        assert_holds(&db, server, &["ann name", "dan debt", "eve salary"]);

        // The table is a new one, and both handles must still agree on its locks.
        with_import_under_way(&other, || {
            let limit = soda_runtime::sparql::Options::new().time_limit(Duration::from_millis(500));
            let late = db.update_with("INSERT DATA { <urn:x:fay> <urn:x:name> 1 }", &limit);
            assert_eq!(late.unwrap_err().kind(), ErrorKind::Limit);
        });
    });
}

#[test]
fn a_commit_is_durable_whatever_the_server_is_set_to() {
    with_postgres("synchronous_commit = off\nwal_writer_delay = 10s", |server| {
        let db = server.open();
        insert(&db, "ann", "name");
        server.sql("CHECKPOINT");
        // The first commit after a rest wakes the writer of the log.
        insert(&db, "bob", "name");
        thread::sleep(Duration::from_millis(500));
        insert(&db, "cem", "salary");
        server.control("crash");
        server.control("start");
        assert_holds(&db, server, &["ann name", "bob name", "cem salary"]);
    });
}
