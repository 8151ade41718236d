//! The feed of committed changes.

use std::time::Duration;

use soda_runtime::ChangeKind;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

#[derive(SodaClass)]
struct Lamp {
    is_on: bool,
}

#[test]
#[cfg(feature = "full")]
fn commits_are_announced_in_order_and_nothing_else_is() {
    let db = database();
    db.transact(|pm| pm.persist(Lamp { is_on: false })).unwrap();
    let mut commits = db.subscribe();
    let lamp = db.transact(|pm| pm.persist(Lamp { is_on: false })).unwrap();
    db.manager().unwrap().get_mut(&lamp).unwrap().is_on = true;
    db.transact(|pm| pm.get_mut(&lamp).map(drop)).unwrap();
    db.transact(|pm| pm.get_mut(&lamp).map(|lamp| lamp.is_on = true)).unwrap();
    db.transact(|pm| pm.delete(&lamp)).unwrap();
    load_turtle(&db, "ex:a ex:b ex:c .");

    for kind in [ChangeKind::Created, ChangeKind::Updated, ChangeKind::Deleted] {
        let commit = commits.next().unwrap();
        let [change] = commit.changes().unwrap() else { panic!("{commit:?}") };
        assert_eq!(
            (&change.oid, change.kind, change.types[0].as_str()),
            (lamp.oid(), kind, "urn:soda:local:Lamp")
        );
    }
    assert!(commits.next().unwrap().changes().is_none());
    assert!(commits.next_within(Duration::ZERO).is_none());
    drop(db);
    assert!(commits.next().is_none());
}
