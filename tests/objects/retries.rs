//! `transact` always ends and repeats nothing that is committed; versions; forgotten commits.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Isolation, Result};
use soda_tests::{Location, database, is_on_server, traced};

use super::failure;

#[derive(SodaClass)]
struct Counter {
    count: u32,
}

fn counter(db: &Database) -> Result<Ref<Counter>> {
    db.transact(|pm| pm.persist(Counter { count: 0 }))
}

fn add(pm: &mut PersistenceManager, counter: &Ref<Counter>, amount: u32) -> Result<()> {
    pm.get_mut(counter).map(|it| it.count += amount)
}

#[test]
fn a_slow_transaction_gets_through_beside_a_writer_that_never_rests() -> Result<()> {
    let location = Location::fresh();
    let db = location.open();
    let other = if is_on_server() { location.open() } else { db.clone() };
    let (shared, is_done) = (counter(&db)?, AtomicBool::new(false));
    let commits = thread::scope(|scope| {
        let writer = scope.spawn(|| {
            let busy = (0..).take_while(|_| !is_done.load(Ordering::Relaxed));
            busy.map(|_| other.transact(|pm| add(pm, &shared, 1)).map(|()| 1)).sum::<Result<u32>>()
        });
        let slow = db.transact(|pm| {
            add(pm, &shared, 1_000_000)?;
            thread::sleep(std::time::Duration::from_millis(150));
            Ok(())
        });
        is_done.store(true, Ordering::Relaxed);
        slow.and(writer.join().unwrap())
    })?;
    assert_eq!(db.manager()?.get(&shared)?.count, 1_000_000 + commits);
    Ok(())
}

#[test]
fn work_that_waits_for_a_writer_that_it_holds_off_goes_on() -> Result<()> {
    let db = database();
    let (shared, mut runs) = (counter(&db)?, 0);
    db.transact(|pm| {
        runs += 1;
        if runs <= 4 {
            super::elsewhere(|| db.transact(|pm| add(pm, &shared, 1)))?;
        }
        add(pm, &shared, 10)
    })?;
    assert_eq!((runs, db.manager()?.get(&shared)?.count), (5, 14));
    Ok(())
}

#[test]
fn work_that_has_committed_something_is_not_run_again() -> Result<()> {
    let db = database();
    let (shared, unrelated) = (counter(&db)?, counter(&db)?);
    let nested = |inner| {
        db.transact(|pm| add(pm, &shared, 10).and_then(|()| db.transact(|pm| add(pm, inner, 1))))
    };
    failure(nested(&shared), ErrorKind::Conflict, &["of its own", shared.as_ref()]);
    nested(&unrelated)?;
    assert_eq!(db.manager()?.get(&shared)?.count, 11);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_write_from_inside_a_migration_is_an_error() -> Result<()> {
    let db = database();
    let first = counter(&db)?;
    let writes: [&dyn Fn() -> Result<()>; _] =
        [&|| counter(&db).map(drop), &|| db.collect_garbage().map(drop), &|| {
            db.import(RdfFormat::Turtle, &b"<a:a> <a:b> 1 ."[..]).map(drop)
        }];
    for write in writes {
        let migrated = db.migrate(|old: Counter| write().map(|()| old));
        failure(migrated, ErrorKind::Invalid, &["inside a migration"]);
    }
    db.migrate(|_: Counter| Ok(Counter { count: db.manager()?.get(&first)?.count + 1 }))?;
    writes.iter().try_for_each(|write| write())
}

#[test]
fn a_write_tells_its_version_and_a_check_changes_none() -> Result<()> {
    let db = database();
    let (object, created) = db.transact(|pm| {
        let object = pm.persist(Counter { count: 0 })?;
        pm.version(&object).map(|version| (object, version))
    })?;
    let patch = |version, amount| {
        db.transact(|pm| {
            pm.expect_version(&object, version)?;
            add(pm, &object, amount)?;
            pm.version(&object)
        })
    };
    assert_eq!(patch(created, 0)?, created);
    let changed = patch(created, 1)?;
    assert_eq!(db.manager()?.version(&object)?, changed);
    failure(patch(created, 1), ErrorKind::Conflict, &["has changed"]);

    #[derive(SodaClass)]
    struct Limited {
        #[soda(max = 9)]
        digit: u8,
    }
    // A new constraint makes the commit a bulk write.
    let declared = db.transact(|pm| {
        pm.persist(Limited { digit: 1 })?;
        add(pm, &object, 1).and_then(|()| pm.version(&object))
    })?;
    assert_eq!(db.manager()?.version(&object)?, declared);
    Ok(())
}

#[test]
fn an_expected_version_holds_until_the_commit_under_snapshot_isolation_too() -> Result<()> {
    let location = Location::fresh();
    let db = Database::options().isolation(Isolation::Snapshot).open(location.as_path())?;
    let (checked, written) = (counter(&db)?, counter(&db)?);
    let mut pm = db.manager()?;
    pm.expect_version(&checked, pm.version(&checked)?)?;
    add(&mut pm, &written, 1)?;
    db.transact(|pm| add(pm, &checked, 1))?;
    failure(pm.commit(), ErrorKind::Conflict, &[checked.as_ref()]);
    Ok(())
}

#[test]
fn of_two_transactions_on_one_transient_object_neither_change_is_lost() -> Result<()> {
    for (first_stores, second_stores) in [(false, false), (false, true), (true, false)] {
        let (db, object) = (database(), Ref::new(Counter { count: 0 }));
        let work = |pm: &mut PersistenceManager, stores| {
            add(pm, &object, 1)?;
            if stores { pm.make_persistent(&object) } else { Ok(()) }
        };
        let mut second = db.manager()?;
        work(&mut second, second_stores)?;
        db.transact(|pm| work(pm, first_stores))?;
        failure(second.commit(), ErrorKind::Conflict, &[object.as_ref()]);
        db.transact(|pm| work(pm, true))?;
        assert_eq!(db.manager()?.load::<Counter>(&object)?.count, 2);
    }
    Ok(())
}

#[test]
fn only_a_manager_that_is_dropped_with_changes_warns() -> Result<()> {
    let db = database();
    let object = counter(&db)?;
    let changed =
        |amount| db.manager().and_then(|mut pm| add(&mut pm, &object, amount).map(|()| pm));
    let warnings =
        |work: &dyn Fn()| traced(work).1.iter().filter(|it| it.starts_with("WARN")).count();
    let ended = || {
        drop(changed(0).unwrap());
        changed(1).unwrap().rollback();
        changed(1).unwrap().commit().unwrap();
        db.transact(|pm| add(pm, &object, 1).and_then(|()| pm.expect_version(&object, 0)))
            .unwrap_err();
    };
    assert_eq!(warnings(&ended), 0);
    assert_eq!(warnings(&|| drop(changed(1).unwrap())), 1);
    Ok(())
}
