//! Named steps that run once.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::thread;
use std::time::{Duration, SystemTime};

use soda_runtime::prelude::*;
use soda_runtime::{Error, ErrorKind, Migration, Migrations, Result};
use soda_tests::{Location, database, is_on_server};

use super::{all, assert_valid, failure, lines, seen_as, store, versions};

#[derive(SodaClass, Debug, PartialEq)]
struct Counter {
    #[soda(key, max = 100)]
    count: u32,
}

fn change(by: fn(u32) -> u32) -> impl Fn(&mut Migration) -> Result<()> {
    move |m| m.map(|it: Counter| Ok(Counter { count: by(it.count) })).map(drop)
}

fn names(db: &Database) -> Result<Vec<String>> {
    Ok(db.migrations()?.iter().map(|step| step.name().to_owned()).collect())
}

#[test]
fn steps_run_once_and_in_order_and_an_older_release_knows_fewer() -> Result<()> {
    let (location, start) = (Location::fresh(), SystemTime::now());
    store(&location.open(), Counter { count: 1 })?;
    let second =
        Migrations::new().step("triple", change(|it| it * 3)).step("add", change(|it| it + 1));
    let third = second.clone().step("double", change(|it| it * 2));
    for (release, ran) in [(&second, 2), (&second, 0), (&third, 1), (&second, 0)] {
        assert_eq!(location.open().apply(release)?, ran);
    }
    let db = Database::options().read_only(true).open(location.as_path())?;
    assert_eq!((db.apply(&third)?, all(&db)?), (0, vec![Counter { count: 8 }]));
    assert_eq!(names(&db)?, ["triple", "add", "double"]);
    let meanwhile = start - Duration::from_millis(1)..=SystemTime::now();
    assert!(db.migrations()?.iter().all(|step| meanwhile.contains(&step.time())));
    failure(db.apply(&third.step("more", |_| Ok(()))), ErrorKind::ReadOnly, &["more"]);
    Ok(())
}

#[test]
fn a_step_that_fails_leaves_nothing_and_the_earlier_ones_stay() -> Result<()> {
    let db = database();
    store(&db, Counter { count: 1 })?;
    store(&db, Counter { count: 2 })?;
    let first = Migrations::new().step("add", change(|it| it + 10));
    let attempt = |work: fn(&mut Migration) -> Result<()>| {
        db.apply(&first.clone().step("bad", work).step("never", |_| unreachable!()))
    };
    failure(attempt(|m| change(|_| 5)(m)), ErrorKind::DuplicateKey, &["\"bad\""]);
    let before = lines(&db);
    failure(attempt(|m| change(|it| it * 10)(m)), ErrorKind::Integrity, &["at most 100"]);
    let gives_up = |m: &mut Migration| {
        change(|it| it + 1)(m).and(Err(Error::new(ErrorKind::Invalid, "no more")))
    };
    failure(attempt(gives_up), ErrorKind::Invalid, &["no more"]);
    let ignores_an_error = |m: &mut Migration| {
        let fail = || Error::new(ErrorKind::Mapping, "odd");
        _ = m.map(|it: Counter| (it.count == 11).then_some(Counter { count: 0 }).ok_or_else(fail));
        Ok(())
    };
    failure(attempt(ignores_an_error), ErrorKind::Invalid, &["after an error"]);
    failure(db.apply(&first.clone().step("add", |_| Ok(()))), ErrorKind::Invalid, &["two steps"]);
    assert_eq!((lines(&db), names(&db)?), (before, vec!["add".to_owned()]));
    Ok(())
}

#[test]
fn of_those_who_start_together_one_runs_each_step() -> Result<()> {
    let (location, runs, barrier) =
        (Location::fresh(), Arc::new(AtomicUsize::new(0)), Barrier::new(4));
    let (db, counted) = (location.open(), Arc::clone(&runs));
    store(&db, Counter { count: 0 })?;
    let work = move |m: &mut Migration| {
        counted.fetch_add(1, Ordering::Relaxed);
        change(|it| it + 1)(m)
    };
    let migrations = Migrations::new().step("one", work.clone()).step("two", work);
    let start = || {
        let db = if is_on_server() { location.open() } else { db.clone() };
        barrier.wait();
        db.apply(&migrations).unwrap()
    };
    let ran =
        thread::scope(|scope| [(); 4].map(|()| scope.spawn(start)).map(|it| it.join().unwrap()));
    assert_eq!((ran.iter().sum(), runs.load(Ordering::Relaxed)), (2, 2));
    assert_eq!(all::<Counter>(&db)?, [Counter { count: 2 }]);
    Ok(())
}

versions! { "Book":
    OldBook { author: String }
    Book { author: Ref<Author> }
}

#[derive(SodaClass, Debug)]
struct Author {
    #[soda(key)]
    name: String,
}

#[test]
fn a_step_makes_and_finds_other_objects_over_several_batches_and_graphs() -> Result<()> {
    let db = database();
    let book = |number| OldBook { author: format!("author {}", number % 3) };
    db.transact(|pm| {
        (0..soda_tests::sample(5002)).try_for_each(|it| pm.persist(book(it)).map(drop))
    })?;
    let mut archive = db.manager_in("urn:x:archive")?;
    archive.persist(book(0))?;
    archive.commit()?;

    db.apply(&Migrations::new().step("authors", |m| {
        let anonymous = m.manager().persist(Author { name: "anonymous".into() })?;
        m.map_with(|old: OldBook, pm| {
            let known = pm.find_by_key(Author::fields().name().eq(&old.author))?;
            Ok(Book { author: known.map_or_else(|| pm.persist(Author { name: old.author }), Ok)? })
        })?;
        m.manager().get_mut(&anonymous)?.name = "unknown".into();
        m.manager().persist(Book { author: anonymous }).map(drop)
    }))?;
    let authors = all::<Author>(&db)?.into_iter().map(|it| it.name);
    assert_eq!(Vec::from_iter(authors), ["unknown", "author 0", "author 1", "author 2"]);
    assert_eq!(all::<Book>(&db)?.len(), soda_tests::sample(5002) + 1);
    assert_eq!(db.manager_in("urn:x:archive")?.extent::<Author>()?.len(), 1);
    assert!(db.check()?.is_sound());
    Ok(())
}

#[test]
fn objects_that_a_map_makes_are_not_mapped_but_the_next_map_sees_them() -> Result<()> {
    let db = database();
    store(&db, Counter { count: 1 })?;
    db.apply(&Migrations::new().step("copy", |m| {
        let copy = |it: Counter, pm: &mut PersistenceManager| {
            pm.persist(Counter { count: it.count + 1 }).map(|_| it)
        };
        assert_eq!(m.map_with(copy)?, 1);
        change(|it| it * 10)(m)
    }))?;
    assert_eq!(all::<Counter>(&db)?, [10, 20].map(|count| Counter { count }));
    Ok(())
}

#[test]
fn rules_have_to_hold_only_at_the_end_of_a_step() -> Result<()> {
    let db = database();
    let author = store(&db, Author { name: "Ann".into() })?;
    store(&db, Book { author: author.clone() })?;
    store(&db, Counter { count: 1 })?;
    let step = |name, work: fn(&mut Migration, &Ref<Author>) -> Result<()>| {
        let author = author.clone();
        db.apply(&Migrations::new().step(name, move |m| work(m, &author)))
    };
    fn dangle(m: &mut Migration) -> Result<Ref<Author>> {
        let missing = Ref::from_oid("urn:x:bob".parse()?);
        m.map(|_: Book| Ok(Book { author: missing.clone() })).map(|_| missing)
    }
    let deleted = step("delete", |m, ann| m.manager().delete(ann).and_then(|()| m.flush()));
    failure(deleted, ErrorKind::Integrity, &["still refers"]);
    failure(step("dangle", |m, _| dangle(m).map(drop)), ErrorKind::Integrity, &["does not exist"]);

    step("replace", |m, ann| {
        m.manager().delete(ann)?;
        change(|it| it + 1000)(m)?;
        let bob = Ref::with_oid(dangle(m)?.oid().clone(), Author { name: "Bob".into() });
        m.manager().make_persistent(&bob)?;
        change(|it| it - 999)(m)
    })?;
    assert_eq!(all::<Book>(&db)?[0].author.oid().as_str(), "urn:x:bob");
    failure(db.manager()?.get(&seen_as::<Author>(&author)), ErrorKind::NotFound, &[]);
    assert_valid(&db);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn an_update_sees_the_maps_before_it_and_obeys_the_rules() -> Result<()> {
    let db = database();
    store(&db, Counter { count: 1 })?;
    store(&db, Counter { count: 2 })?;
    let twin = "INSERT DATA { <urn:x:twin> a <urn:soda:local:Counter> ; <urn:soda:local:count> 1 }";
    failure(
        db.apply(&Migrations::new().step("twin", |m| m.update(twin))),
        ErrorKind::DuplicateKey,
        &[],
    );
    db.apply(&Migrations::new().step("thin out", |m| {
        change(|it| it * 10)(m)?;
        m.update("DELETE WHERE { ?it <urn:soda:local:count> 10 ; ?property ?value }")?;
        change(|it| it + 1)(m)
    }))?;
    assert_eq!(all::<Counter>(&db)?, [Counter { count: 21 }]);
    Ok(())
}
