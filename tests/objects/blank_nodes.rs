//! Blank nodes that are shared, referred to, or objects in their own right.

use std::collections::BTreeSet;

use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::{difference, ex, lines};

#[derive(SodaClass)]
#[soda(external)]
struct Person {
    name: String,
    knows: BTreeSet<Ref<Person>>,
    home: Option<Home>,
}

#[derive(SodaClass)]
#[soda(tuple, external)]
struct Home {
    city: String,
}

fn names(
    pm: &PersistenceManager,
    people: impl IntoIterator<Item = Ref<Person>>,
) -> BTreeSet<String> {
    people.into_iter().map(|person| pm.get(&person).unwrap().name.clone()).collect()
}

fn people() -> (Database, Ref<Person>) {
    let db = database();
    load_turtle(
        &db,
        r#"ex:ann a :Person ; :name "Ann" ; :knows [ a :Person ; :name "Bob" ; :home [ :city "Brno" ] ; :knows ex:cem ] .
           ex:cem a :Person ; :name "Cem" ."#,
    );
    let bob =
        db.manager().unwrap().get::<Person>(&ex("ann")).unwrap().knows.first().unwrap().clone();
    (db, bob)
}

#[test]
fn a_blank_object_is_found_read_and_changed() {
    let (db, bob) = people();
    assert!(bob.oid().is_blank());
    let (removed, added) = difference(&db, |pm| pm.get_mut(&bob).map(|bob| bob.name = "Bo".into()));
    assert_eq!(added, [removed[0].replace("Bob", "Bo")]);
    let pm = db.manager().unwrap();
    assert_eq!(names(&pm, pm.extent().unwrap()), ["Ann".into(), "Bo".into(), "Cem".into()].into());
    assert_eq!(
        names(&pm, pm.referrers(ex::<Person>("cem")).unwrap().map(Result::unwrap)),
        ["Bo".into()].into()
    );
}

#[test]
fn a_blank_object_keeps_its_label_when_it_is_shared_or_unlinked() {
    let (db, bob) = people();
    let (removed, added) = difference(&db, |pm| {
        pm.get_mut::<Person>(&ex("cem")).map(|cem| _ = cem.knows.insert(bob.clone()))
    });
    assert_eq!((removed.len(), added.len()), (0, 1));

    let (db, bob) = people();
    let (removed, added) =
        difference(&db, |pm| pm.get_mut::<Person>(&ex("ann")).map(|ann| ann.knows.clear()));
    assert_eq!((removed.len(), added.len()), (1, 0));
    assert_eq!(db.manager().unwrap().get(&bob).unwrap().home.as_ref().unwrap().city, "Brno");
}

#[test]
fn a_label_is_not_used_again_by_a_new_owner_of_the_same_name() {
    let (db, bob) = people();
    db.transact(|pm| pm.get_mut::<Person>(&ex("ann")).map(|ann| ann.knows.clear())).unwrap();
    db.transact(|pm| pm.delete::<Person>(&ex("ann"))).unwrap();
    load_turtle(&db, r#"ex:ann :home [ :city "Oslo" ], [ :city "Rome" ] ."#);
    let pm = db.manager().unwrap();
    let bob = pm.get(&bob).unwrap();
    assert_eq!((bob.name.as_str(), bob.home.as_ref().unwrap().city.as_str()), ("Bob", "Brno"));
}

#[test]
fn a_shared_tuple_changes_for_both_and_goes_with_the_last() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:a :name "A" ; :home _:h . ex:b :name "B" ; :home _:h . _:h :city "Brno" ; ex:zip [ ex:code 1 ] ."#,
    );
    let mut pm = db.manager().unwrap();
    pm.get::<Person>(&ex("b")).unwrap();
    pm.get_mut::<Person>(&ex("a")).unwrap().home.as_mut().unwrap().city = "Praha".into();
    pm.commit().unwrap();
    assert_eq!(
        db.manager().unwrap().get::<Person>(&ex("b")).unwrap().home.as_ref().unwrap().city,
        "Praha"
    );

    let (removed, _) = difference(&db, |pm| pm.get_mut::<Person>(&ex("a")).map(|a| a.home = None));
    assert_eq!(removed.len(), 1);
    db.transact(|pm| pm.delete::<Person>(&ex("b"))).unwrap();
    assert_eq!(lines(&db).len(), 1);
}

#[test]
fn a_change_to_a_shared_tuple_survives_a_change_to_its_other_holder() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:ann :name "Ann" ; :home _:home . ex:bob :name "Bob" ; :home _:home . _:home :city "Brno" ."#,
    );
    let (ann, bob) = (ex::<Person>("ann"), ex::<Person>("bob"));
    let mut pm = db.manager().unwrap();
    pm.get(&bob).unwrap();
    pm.get_mut(&ann).unwrap().home.as_mut().unwrap().city = "Praha".into();
    pm.get_mut(&bob).unwrap().name = "Bo".into();
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    let bob = pm.get(&bob).unwrap();
    assert_eq!((&*bob.name, &*bob.home.as_ref().unwrap().city), ("Bo", "Praha"));
}

#[test]
fn tuples_that_are_shared_at_every_level_end_in_a_limit() {
    #[derive(SodaClass)]
    #[soda(external)]
    struct Tree {
        top: Fork,
    }
    #[derive(SodaClass)]
    #[soda(tuple, external)]
    struct Fork {
        left: Option<Box<Fork>>,
        right: Option<Box<Fork>>,
    }
    let load = |levels: u32| {
        let forks = (1..=levels).map(|n| format!("_:f{n} :left _:f{0} ; :right _:f{0} .", n - 1));
        let db = database();
        load_turtle(&db, &format!("ex:tree :top _:f{levels} . {}", forks.collect::<String>()));
        db.manager().unwrap().get(&ex::<Tree>("tree")).map(|tree| tree.top.right.is_some())
    };
    assert!(load(8).unwrap());
    super::failure(load(60), soda_runtime::ErrorKind::Limit, &["tree", "shared tuples"]);
}
