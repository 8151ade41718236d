//! Managers share the structs that they load, and none ever sees what is not in its snapshot.

use std::cell::Cell;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{ptr, thread};

use soda_runtime::prelude::*;
use soda_runtime::{Datatype, ErrorKind, Result};
use soda_tests::Location;

#[derive(SodaClass, Debug, PartialEq)]
struct Account {
    balance: i64,
    notes: Vec<String>,
}

fn accounts(db: &Database, count: usize) -> Result<Vec<Ref<Account>>> {
    let account = || Account { balance: 0, notes: vec!["x".repeat(100)] };
    db.transact(|pm| (0..count).map(|_| pm.persist(account())).collect())
}

fn is_shared<T: SodaClass>(db: &Database, object: &Ref<T>) -> Result<bool> {
    let (one, other) = (db.manager()?, db.manager()?);
    Ok(ptr::eq(one.get(object)?, other.get(object)?))
}

#[test]
fn each_manager_sees_its_own_snapshot_and_its_own_changes() -> Result<()> {
    let db = soda_tests::database();
    let [account, other] = &accounts(&db, 2)?[..] else { unreachable!() };
    let (loaded, unloaded) = (db.manager()?, db.manager()?);
    let first = loaded.get(account)?;
    assert!(is_shared(&db, account)?);

    let mut writer = db.manager()?;
    assert!(ptr::eq(writer.get(account)?, first));
    writer.get_mut(account)?.balance = 1;
    writer.clear();
    assert_eq!((writer.get(account)?.balance, db.manager()?.get(account)?.balance), (1, 0));
    writer.commit()?;

    let later = db.manager()?;
    let second = later.get(account)?;
    db.transact(|pm| pm.get_mut(other).map(|it| it.balance = 5))?;
    assert!(ptr::eq(db.manager()?.get(account)?, second), "another object's change keeps it");
    assert_eq!((first.balance, second.balance, unloaded.get(account)?.balance), (0, 1, 0));
    assert_eq!(db.manager()?.get(account)?.balance, 1, "the old reader has left no old value");

    db.migrate(|it: Account| Ok(Account { balance: it.balance + 1, ..it }))?;
    assert_eq!(db.manager()?.get(account)?.balance, 2);
    db.transact(|pm| pm.delete(account))?;
    assert_eq!(db.manager()?.get(account).unwrap_err().kind(), ErrorKind::NotFound);
    Ok(())
}

#[test]
fn a_shared_object_counts_as_read() -> Result<()> {
    let db = soda_tests::database();
    let [read, written] = &accounts(&db, 2)?[..] else { unreachable!() };
    assert!(is_shared(&db, read)?);
    let mut pm = db.manager()?;
    pm.get_mut(written)?.balance = pm.get(read)?.balance + 1;
    db.transact(|pm| pm.get_mut(read).map(|it| it.balance = 7))?;
    assert_eq!(pm.commit().unwrap_err().kind(), ErrorKind::Conflict);
    Ok(())
}

#[derive(SodaClass)]
struct Transfer {
    from: Ref<Account>,
    amount: i64,
    fees: Vec<Fee>,
}

/// It has a property of its owner's, and so an entry in the same index.
#[derive(SodaClass)]
#[soda(tuple)]
struct Fee {
    from: Ref<Account>,
}

fn transfer(from: &Ref<Account>, amount: i64) -> Transfer {
    Transfer { from: from.clone(), amount, fees: Vec::new() }
}

#[test]
fn a_link_from_a_part_does_not_make_a_shared_struct_match() -> Result<()> {
    let db = soda_tests::database();
    let [payer, bank] = &accounts(&db, 2)?[..] else { unreachable!() };
    let (fees, f) = (|| vec![Fee { from: bank.clone() }], Transfer::fields());
    let paid = db.transact(|pm| pm.persist(Transfer { fees: fees(), ..transfer(payer, 1) }))?;
    let refund = db.transact(|pm| pm.persist(transfer(bank, 2)))?;
    assert!(is_shared(&db, &paid)? && is_shared(&db, &refund)?);
    let pm = db.manager()?;
    assert_eq!(pm.query::<Transfer>().filter(f.from().eq(bank)).refs()?, [refund]);
    assert_eq!(pm.query::<Transfer>().filter(f.from().eq(payer)).refs()?, [paid]);
    Ok(())
}

#[test]
fn a_path_through_a_shared_struct_sees_changes_and_counts_as_read() -> Result<()> {
    let db = soda_tests::database();
    let [payer, other] = &accounts(&db, 2)?[..] else { unreachable!() };
    db.transact(|pm| pm.persist(transfer(payer, 1)))?;
    let balance = Transfer::fields().from().balance();
    let total = |pm: &PersistenceManager| pm.query::<Transfer>().sum(balance.clone());
    assert!(is_shared(&db, payer)?);

    let (mut reader, mut writer) = (db.manager()?, db.manager()?);
    reader.get_mut(other)?.balance = total(&reader)? + 1;
    writer.get_mut(payer)?.balance = 7;
    assert_eq!((total(&writer)?, total(&db.manager()?)?), (7, 0));
    writer.commit()?;
    assert_eq!(total(&db.manager()?)?, 7);
    assert_eq!(reader.commit().unwrap_err().kind(), ErrorKind::Conflict);
    Ok(())
}

#[test]
fn the_results_of_a_query_can_be_loaded_and_changed_in_any_order() -> Result<()> {
    let db = soda_tests::database();
    let [payer] = &accounts(&db, 1)?[..] else { unreachable!() };
    db.transact(|pm| (0..6).try_for_each(|amount| pm.persist(transfer(payer, amount)).map(drop)))?;
    let (f, mut rng) = (Transfer::fields(), fastrand::Rng::with_seed(1));
    for _ in 0..40 {
        let (mut pm, mut amounts) = (db.manager()?, [0, 1, 2, 3, 4, 5]);
        let all = pm.query::<Transfer>().filter(f.from().eq(payer)).order_by(f.amount()).refs()?;
        for turn in 0..12 {
            let at = if rng.u8(..4) == 0 { rng.usize(..6) } else { turn % 6 };
            if rng.u8(..5) == 0 {
                amounts[at] += 10;
                pm.get_mut(&all[at])?.amount += 10;
            }
            assert_eq!(pm.get(&all[at])?.amount, amounts[at]);
        }
        pm.delete(&all[0])?;
        assert_eq!(pm.get(&all[0]).map(drop).unwrap_err().kind(), ErrorKind::NotFound);
        pm.rollback();
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_field_that_a_query_does_not_ask_for_cannot_fail_it() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(ns = "urn:x:", external)]
    struct Reading {
        sensor: Ref<Account>,
        value: u8,
    }
    let db = soda_tests::database();
    let [sensor] = &accounts(&db, 1)?[..] else { unreachable!() };
    db.update(&format!(
        "INSERT DATA {{ <urn:x:1> a <urn:x:Reading>; <urn:x:sensor> <{sensor}>; <urn:x:value> 300 }}"
    ))?;
    let pm = db.manager()?;
    let found = pm.query::<Reading>().filter(Reading::fields().sensor().eq(sensor)).refs()?;
    assert_eq!(pm.get(&found[0]).map(drop).unwrap_err().kind(), ErrorKind::Mapping);
    Ok(())
}

#[test]
fn readers_beside_a_writer_see_whole_transfers_in_their_order() -> Result<()> {
    let location = Location::fresh();
    let db = location.open();
    let all = &accounts(&db, 4)?;
    let follower = Database::options().read_only(true).open(location.as_path())?;
    thread::scope(|scope| {
        let writer = scope.spawn(|| {
            (0..120).try_for_each(|turn| {
                db.transact(|pm| {
                    pm.get_mut(&all[1 + turn % 3])?.balance -= 1;
                    pm.get_mut(&all[0]).map(|it| it.balance += 1)
                })
            })
        });
        let mut latest = 0;
        while latest < 120 {
            let has_ended = writer.is_finished();
            for db in [&db, &follower] {
                let pm = db.manager()?;
                let balances = Vec::from_iter(all.iter().map(|it| pm.get(it).unwrap().balance));
                assert_eq!(balances.iter().sum::<i64>(), 0, "{balances:?}");
                assert!(!has_ended || balances[0] == 120, "{balances:?}");
                latest = latest.max(balances[0]);
            }
        }
        writer.join().unwrap()
    })
}

#[test]
fn a_struct_with_state_of_its_own_is_not_shared() -> Result<()> {
    #[derive(SodaClass, Default)]
    struct NotSync {
        #[soda(skip)]
        hits: Cell<u32>,
    }
    #[derive(SodaClass, Default)]
    #[soda(tuple)]
    struct Memo {
        #[soda(skip)]
        hits: AtomicU32,
    }
    #[derive(SodaClass)]
    struct Nested {
        memos: Vec<Memo>,
    }
    struct Counter(AtomicU32);
    impl Datatype for Counter {
        const IRI: &str = "urn:x:counter";
        type Err = std::num::ParseIntError;

        fn to_lexical(&self) -> String {
            self.0.load(Relaxed).to_string()
        }

        fn from_lexical(text: &str) -> Result<Self, Self::Err> {
            text.parse().map(|count: u32| Self(count.into()))
        }
    }
    #[derive(SodaClass)]
    struct Counted {
        counter: Counter,
    }

    let db = soda_tests::database();
    let mut pm = db.manager()?;
    let not_sync = pm.persist(NotSync::default())?;
    let nested = pm.persist(Nested { memos: vec![Memo::default()] })?;
    let counted = pm.persist(Counted { counter: Counter(0.into()) })?;
    pm.commit()?;
    for _ in 0..2 {
        let pm = db.manager()?;
        assert_eq!(pm.get(&not_sync)?.hits.replace(1), 0);
        assert_eq!(pm.get(&nested)?.memos[0].hits.fetch_add(1, Relaxed), 0);
        assert_eq!(pm.get(&counted)?.counter.0.fetch_add(1, Relaxed), 0);
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_struct_follows_the_other_records_that_it_was_read_from() -> Result<()> {
    #[derive(SodaClass)]
    #[soda(tuple, ns = "urn:x:", external)]
    struct Address {
        city: String,
    }
    #[derive(SodaClass)]
    #[soda(ns = "urn:x:", external)]
    struct Person {
        address: Address,
    }
    let db = soda_tests::database();
    db.update("INSERT DATA { <urn:x:ann> a <urn:x:Person>; <urn:x:address> <urn:x:home> }")?;
    for city in ["Brno", "Linz"] {
        db.update(&format!(
            "DELETE WHERE {{ <urn:x:home> ?p ?o }}; INSERT DATA {{ <urn:x:home> <urn:x:city> '{city}' }}"
        ))?;
        assert_eq!(db.manager()?.load::<Person>("urn:x:ann")?.address.city, city);
    }
    Ok(())
}

#[test]
fn the_cache_keeps_to_its_size_and_a_scan_does_not_flush_it() -> Result<()> {
    let location = Location::fresh();
    let db = Database::options().cache_size(400 << 10).open(location.as_path())?;
    let all = accounts(&db, 2000)?;
    let (holder, hot) = (db.manager()?, &all[..20]);
    let addresses = |pm: &PersistenceManager, some: &[Ref<Account>]| {
        Vec::from_iter(some.iter().map(|it| ptr::from_ref(pm.get(it).unwrap())))
    };
    assert_eq!(addresses(&holder, hot), addresses(&db.manager()?, hot));
    let loaded = addresses(&holder, &all);
    assert_eq!(loaded[..20], addresses(&db.manager()?, hot));

    let again = addresses(&db.manager()?, &all);
    let kept = loaded.iter().zip(again).filter(|(one, other)| *one == other).count();
    assert!((100..500).contains(&kept), "{kept}");
    Ok(())
}
