//! What transactions that run at the same time see, and which of them commit.

use std::thread;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Isolation, Result};
use soda_tests::{Location, database};

use super::{assert_valid, failure, lines};

#[derive(SodaClass, Default)]
struct Account {
    #[soda(key)]
    number: u32,
    balance: i64,
    heir: Option<Ref<Account>>,
}

fn account(number: u32) -> Account {
    Account { number, balance: 100, heir: None }
}

/// Two accounts, and two managers on the same snapshot of them.
fn race() -> (Database, [Ref<Account>; 2], [PersistenceManager; 2]) {
    race_on(database())
}

fn race_on(db: Database) -> (Database, [Ref<Account>; 2], [PersistenceManager; 2]) {
    let accounts = [1, 2].map(|number| db.transact(|pm| pm.persist(account(number))).unwrap());
    let managers = [(); 2].map(|()| db.manager().unwrap());
    (db, accounts, managers)
}

fn balance(db: &Database, account: &Ref<Account>) -> i64 {
    db.manager().unwrap().get(account).unwrap().balance
}

#[test]
fn no_dirty_read_and_dropping_rolls_back() {
    let (db, [a, _], [mut writer, reader]) = race();
    let before = lines(&db);
    writer.get_mut(&a).unwrap().balance = 0;
    writer.persist(account(3)).unwrap();
    assert_eq!(writer.extent::<Account>().unwrap().len(), 3);
    assert_eq!((reader.get(&a).unwrap().balance, balance(&db, &a)), (100, 100));
    drop(writer);
    assert_eq!(lines(&db), before);
}

#[test]
fn no_lost_update_and_no_dirty_write() {
    let (db, [a, b], [mut first, mut second]) = race();
    first.get_mut(&a).unwrap().balance += 1;
    second.get_mut(&b).unwrap().balance += 2;
    second.get_mut(&a).unwrap().balance += 2;
    first.commit().unwrap();
    assert_eq!(failure(second.commit(), ErrorKind::Conflict, &[a.as_ref()]).oid(), Some(a.oid()));
    assert_eq!((balance(&db, &a), balance(&db, &b)), (101, 100));
}

#[test]
fn no_read_skew_and_no_phantom() {
    let (_db, [a, b], [mut writer, reader]) = race();
    assert_eq!(reader.get(&a).unwrap().balance, 100);
    writer.get_mut(&a).unwrap().balance -= 30;
    writer.get_mut(&b).unwrap().balance += 30;
    writer.persist(account(3)).unwrap();
    writer.commit().unwrap();
    assert_eq!(
        (reader.get(&b).unwrap().balance, reader.extent::<Account>().unwrap().len()),
        (100, 2)
    );
    reader.commit().unwrap();
}

#[test]
fn write_skew_happens_only_under_snapshot_isolation_without_locks() {
    use Isolation::{Serializable, Snapshot};
    for (isolation, is_locked) in [(Serializable, false), (Snapshot, false), (Snapshot, true)] {
        let location = Location::fresh();
        let db = Database::options().isolation(isolation).open(location.as_path()).unwrap();
        let (_db, [a, b], [mut first, mut second]) = race_on(db);
        for (pm, mine, other) in [(&mut first, &a, &b), (&mut second, &b, &a)] {
            if is_locked {
                pm.lock(other).unwrap();
            }
            pm.get_mut(mine).unwrap().balance -= 100 + pm.get(other).unwrap().balance;
        }
        first.commit().unwrap();
        assert_eq!(
            second.commit().err().map(|error| error.kind()),
            (is_locked || isolation == Serializable).then_some(ErrorKind::Conflict)
        );
    }
}

#[test]
fn linking_is_no_read_and_borrowing_no_write() {
    let (_db, [a, b], [mut first, mut second]) = race();
    first.get_mut(&a).unwrap().balance = 1;
    first.get_mut(&b).unwrap();
    second.get_mut(&b).unwrap().heir = Some(a.clone());
    first.commit().unwrap();
    second.commit().unwrap();
}

#[test]
fn a_deletion_and_a_link_do_not_both_commit() {
    for deletion_is_first in [false, true] {
        let (db, [a, b], [mut deleter, mut linker]) = race();
        deleter.delete(&a).unwrap();
        linker.get_mut(&b).unwrap().heir = Some(a.clone());
        let (first, second) = if deletion_is_first { (deleter, linker) } else { (linker, deleter) };
        first.commit().unwrap();
        failure(second.commit(), ErrorKind::Conflict, &[a.as_ref()]);
        assert_valid(&db);
    }
}

#[test]
fn a_key_is_taken_once() {
    let (db, _, [mut first, mut second]) = race();
    first.persist(account(3)).unwrap();
    let loser = second.persist(account(3)).unwrap();
    first.commit().unwrap();
    failure(second.commit(), ErrorKind::Conflict, &["key", loser.as_ref()]);
    assert_eq!(db.manager().unwrap().extent::<Account>().unwrap().len(), 3);
}

#[test]
fn first_instances_do_not_conflict_over_the_schema() {
    #[derive(SodaClass)]
    struct Ticket {
        number: String,
    }
    let db = database();
    let [mut a, mut b, mut c, mut d] = [(); 4].map(|()| db.manager().unwrap());
    a.persist(account(1)).unwrap();
    b.persist(account(2)).unwrap();
    c.persist(Ticket { number: "shares a property".into() }).unwrap();
    d.persist(account(1)).unwrap();
    [a, b, c].into_iter().try_for_each(PersistenceManager::commit).unwrap();
    failure(d.commit(), ErrorKind::Conflict, &["key"]);
    assert_valid(&db);
}

#[test]
fn an_object_deleted_and_made_again_is_not_taken_for_unchanged() {
    let (db, [a, _], [mut stale, _]) = race();
    stale.get_mut(&a).unwrap().balance = 0;
    db.transact(|pm| pm.delete(&a)).unwrap();
    db.transact(|pm| pm.make_persistent(&Ref::with_oid(a.oid().clone(), account(1)))).unwrap();
    failure(stale.commit(), ErrorKind::Conflict, &[]);
}

#[test]
fn transact_retries_until_every_thread_is_through() {
    let (db, [a, b], _) = race();
    let transfer = |pm: &mut PersistenceManager| -> Result<()> {
        pm.get_mut(&a)?.balance -= 1;
        pm.get_mut(&b)?.balance += 1;
        Ok(())
    };
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..10).for_each(|_| db.transact(transfer).unwrap()));
        }
    });
    assert_eq!((balance(&db, &a), balance(&db, &b)), (60, 140));
}

#[test]
fn an_error_of_the_work_stores_nothing() {
    let (db, [a, _], _) = race();
    let work = |pm: &mut PersistenceManager| -> Result<(), Box<dyn std::error::Error>> {
        pm.get_mut(&a)?.balance = 0;
        Err("no".into())
    };
    assert_eq!(db.try_transact(work).unwrap_err().to_string(), "no");
    assert_eq!(balance(&db, &a), 100);
}
