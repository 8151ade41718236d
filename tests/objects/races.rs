//! Commits that cross a change of types, of the schema or of the catalog.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle};

use super::{assert_valid, ex, failure};

#[derive(SodaClass, Default)]
struct Person {
    login: String,
    tutor: Option<Ref<Teacher>>,
}

#[derive(SodaClass, Default)]
struct Teacher {
    #[soda(extends)]
    person: Person,
}

#[derive(SodaClass)]
#[soda(rename = "Person")]
struct KeyedPerson {
    #[soda(key)]
    login: String,
}

fn keyed(login: &str) -> KeyedPerson {
    KeyedPerson { login: login.into() }
}

fn insert(oid: &str, login: &str) -> String {
    format!("PREFIX : <urn:soda:local:> INSERT DATA {{ <{oid}> a :Person ; :login '{login}' }}")
}

#[test]
fn a_link_and_the_loss_of_the_role_that_it_expects_do_not_both_commit() -> Result<()> {
    for loss_is_first in [false, true] {
        let db = database();
        let teacher = db.transact(|pm| pm.persist(Teacher::default()))?;
        let (mut loser, mut linker) = (db.manager()?, db.manager()?);
        loser.remove_role(&teacher)?;
        linker.persist(Person { tutor: Some(teacher.clone()), ..Person::default() })?;
        let (first, second) = if loss_is_first { (loser, linker) } else { (linker, loser) };
        first.commit()?;
        failure(second.commit(), ErrorKind::Conflict, &[teacher.as_ref()]);
        assert_valid(&db);
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_new_key_is_checked_against_what_is_committed_meanwhile() -> Result<()> {
    for (has_instances, logins) in
        [false, true].into_iter().flat_map(|it| [(it, ["a", "b"]), (it, ["a", "a"])])
    {
        let db = database();
        // As RDF, the property is indexed from the start, and no index has to be built.
        load_turtle(
            &db,
            if has_instances { "ex:x a :Person ; :login 'x' ." } else { "ex:x :login 'x' ." },
        );
        let mut declarer = db.manager()?;
        declarer.persist(keyed("mine"))?;
        db.update(&insert("urn:first", logins[0]))?;
        db.update(&insert("urn:second", logins[1]))?;
        if logins[0] == logins[1] {
            failure(declarer.commit(), ErrorKind::Conflict, &["urn:first", "urn:second"]);
            failure(db.transact(|pm| pm.persist(keyed("mine"))), ErrorKind::DuplicateKey, &[]);
        } else {
            let mut commits = db.subscribe();
            declarer.commit()?;
            assert!(commits.next().is_some_and(|commit| commit.changes().is_some()));
            failure(db.update(&insert("urn:third", "mine")), ErrorKind::DuplicateKey, &[]);
        }
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_new_inverse_completes_the_links_that_are_committed_meanwhile() -> Result<()> {
    #[derive(SodaClass)]
    struct Twin {
        #[soda(inverse = twin)]
        twin: Option<Ref<Twin>>,
    }
    let db = database();
    load_turtle(&db, "ex:a a :Twin . ex:b a :Twin .");
    let mut declarer = db.manager()?;
    declarer.persist(Twin { twin: None })?;
    db.update("INSERT DATA { ex:a :twin ex:b }")?;
    declarer.commit()?;
    assert_eq!(db.manager()?.get::<Twin>(&ex("b"))?.twin, Some(ex("a")));
    Ok(())
}

#[test]
fn a_race_is_a_conflict_even_if_the_schema_changes_too() -> Result<()> {
    let db = database();
    let [gone, linked] =
        [(); 2].map(|()| db.transact(|pm| pm.persist(Teacher::default())).unwrap());
    let pupil = |tutor: &Ref<Teacher>| Person { tutor: Some(tutor.clone()), ..Person::default() };
    let (mut linker, mut deleter) = (db.manager()?, db.manager()?);
    linker.persist(pupil(&gone))?;
    deleter.delete(&linked)?;
    db.transact(|pm| pm.delete(&gone).and(pm.persist(pupil(&linked))))?;
    load_turtle(&db, "ex:Dog rdfs:subClassOf ex:Animal .");
    failure(linker.commit(), ErrorKind::Conflict, &[gone.as_ref()]);
    failure(deleter.commit(), ErrorKind::Conflict, &[linked.as_ref()]);
    Ok(())
}

#[test]
fn threads_that_find_or_add_the_first_instance_agree_on_one() -> Result<()> {
    let db = database();
    let all_have_looked = std::sync::Barrier::new(3);
    let find_or_add = || {
        let mut is_first_attempt = true;
        db.transact(|pm| {
            let found = pm.extent::<KeyedPerson>()?.pop();
            if std::mem::take(&mut is_first_attempt) {
                all_have_looked.wait();
            }
            found.map_or_else(|| pm.persist(keyed("ann")), Ok)
        })
    };
    let [a, b, c] = std::thread::scope(|scope| {
        [(); 3].map(|()| scope.spawn(find_or_add)).map(|thread| thread.join().unwrap())
    });
    assert_eq!(db.manager()?.extent::<KeyedPerson>()?, [a?]);
    assert_eq!(b?, c?);
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_graph_is_not_dropped_over_what_was_added_meanwhile() -> Result<()> {
    let db = database();
    load_turtle(&db, "ex:g { ex:a ex:p 1 }");
    let mut dropper = db.manager()?;
    dropper.update("DROP GRAPH ex:g")?;
    load_turtle(&db, "ex:Dog rdfs:subClassOf ex:Animal . ex:g { ex:b ex:p 2 }");
    failure(dropper.commit(), ErrorKind::Conflict, &["added to the graph"]);
    Ok(())
}

#[test]
fn a_transient_object_that_another_transaction_stores_meanwhile_is_found_on_retry() -> Result<()> {
    for is_read in [false, true] {
        let (db, tutor) = (database(), Ref::new(Teacher::default()));
        let mut attempts = 0;
        db.transact(|pm| {
            attempts += 1;
            pm.extent::<Person>()?;
            super::elsewhere(|| db.transact(|other| other.make_persistent(&tutor)))?;
            if is_read {
                pm.get(&tutor)?;
            }
            pm.persist(Person { tutor: Some(tutor.clone()), ..Person::default() })
        })?;
        assert_eq!((attempts, db.manager()?.extent::<Person>()?.len()), (2, 2));
    }
    Ok(())
}

/// A new constraint makes a commit a bulk write, which must start from the commit just before it.
#[test]
fn a_bulk_write_does_not_overwrite_the_commit_before_it() -> Result<()> {
    #[derive(SodaClass)]
    struct Counter {
        #[soda(index)]
        count: u64,
    }
    #[derive(SodaClass)]
    struct Offer {
        #[soda(max = 100)]
        discount: u8,
    }
    soda_tests::pin_to_one_processor();
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..soda_tests::sample(60) {
        let location = soda_tests::Location::fresh();
        let db = location.open();
        let counter = db.transact(|pm| pm.persist(Counter { count: 0 }))?;
        let (mut plain, mut declaring) = (db.manager()?, db.manager()?);
        plain.get_mut(&counter)?.count += 1;
        declaring.get_mut(&counter)?.count += 1000;
        declaring.persist(Offer { discount: 5 })?;
        let (plain, declaring) = std::thread::scope(|scope| {
            let plain = scope.spawn(|| plain.commit());
            std::thread::sleep(std::time::Duration::from_micros(rng.u64(..400)));
            let declaring = declaring.commit();
            (plain.join().unwrap(), declaring)
        });
        assert_ne!(plain.is_ok(), declaring.is_ok());
        assert!(db.check()?.is_sound());
    }
    Ok(())
}
