//! Loading: one object for an OID, lenses that agree, and errors for nodes that do not fit.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::{assert_valid, ex, failure};

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(abstract)]
struct Named {
    name: String,
}

#[derive(SodaClass, Clone, Debug)]
struct Boat {
    #[soda(extends)]
    named: Named,
    knots: u8,
}

#[derive(SodaClass, Clone, Debug)]
struct Car {
    #[soda(extends)]
    named: Named,
    wheels: u8,
}

#[derive(SodaClass, Debug)]
struct Amphibian {
    #[soda(extends)]
    boat: Boat,
    #[soda(extends)]
    car: Car,
}

fn named(name: &str) -> Named {
    Named { name: name.into() }
}

fn amphibian(as_boat: &str, as_car: &str) -> Amphibian {
    Amphibian {
        boat: Boat { named: named(as_boat), knots: 7 },
        car: Car { named: named(as_car), wheels: 4 },
    }
}

#[test]
fn an_oid_is_one_object() {
    let mut pm = database().manager().unwrap();
    let boat = pm.persist(Boat { named: named("Argo"), knots: 9 }).unwrap();
    assert!(std::ptr::eq(pm.get(&boat).unwrap(), pm.load::<Boat>(boat.oid()).unwrap()));
}

#[test]
fn two_lenses_on_a_node_agree() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let boat = pm.persist(Boat { named: named("Argo"), knots: 9 }).unwrap();
    let as_named = boat.upcast::<Named>();
    assert_eq!(pm.get(&as_named).unwrap().name, "Argo");
    pm.get_mut(&boat).unwrap().named.name = "Beagle".into();
    assert_eq!(pm.get(&as_named).unwrap().name, "Beagle");
    pm.get_mut(&as_named).unwrap().name = "Calypso".into();
    pm.get_mut(&boat).unwrap().knots = 11;
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    let boat = pm.get(&boat).unwrap();
    assert_eq!((boat.named.name.as_str(), boat.knots), ("Calypso", 11));
}

#[test]
fn a_diamond_stores_its_shared_property_once() {
    let db = database();
    let mut pm = db.manager().unwrap();
    failure(pm.persist(amphibian("a", "b")), ErrorKind::Mapping, &["name", "disagree"]);
    let duck = pm.persist(amphibian("Duck", "Duck")).unwrap();
    pm.get_mut(&duck).unwrap().car.named.name = "Drake".into();
    assert_eq!(pm.get(&duck).unwrap().boat.named.name, "Drake");
    pm.commit().unwrap();
    assert_valid(&db);

    let mut pm = db.manager().unwrap();
    assert_eq!(pm.extent::<Named>().unwrap(), [duck.upcast()]);
    *pm.get_mut(&duck).unwrap() = amphibian("one", "other");
    failure(pm.commit(), ErrorKind::Mapping, &["disagree"]);
}

#[test]
fn a_node_with_unrelated_types_loads_as_each() {
    let db = database();
    load_turtle(&db, r#"ex:x a :Boat, :Car ; :name "Both" ; :knots 3 ; :wheels 6 ."#);
    let pm = db.manager().unwrap();
    assert_eq!(
        (pm.get::<Boat>(&ex("x")).unwrap().knots, pm.get::<Car>(&ex("x")).unwrap().wheels),
        (3, 6)
    );
}

#[test]
fn types_decide_what_a_node_loads_as() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:car a :Car ; :name "c" ; :wheels 4 . ex:untyped :name "u" ; :knots 1 ."#,
    );
    let pm = db.manager().unwrap();
    let car = ex::<Boat>("car");
    failure(pm.get(&car), ErrorKind::WrongType, &["example.org/car", "Boat", "Car"]);
    failure(pm.find::<Boat>(&car), ErrorKind::WrongType, &[]);
    assert_eq!(pm.cast::<Boat>(&car).unwrap(), None);
    assert_eq!(pm.cast::<Car>(&car).unwrap(), Some(ex("car")));
    assert_eq!(pm.get::<Boat>(&ex("untyped")).unwrap().knots, 1);

    assert_eq!(pm.find::<Car>("http://example.org/none").unwrap(), None);
    assert_eq!(pm.find::<Car>("not even an IRI \0").unwrap(), None);
    let error = failure(pm.get::<Car>(&ex("none")), ErrorKind::NotFound, &["example.org/none"]);
    assert_eq!(error.oid(), Some(ex::<Car>("none").oid()));
}

#[test]
fn a_misfit_names_the_object_the_field_the_property_and_the_value() {
    let db = database();
    load_turtle(
        &db,
        r#"ex:missing a :Car ; :name "m" .
           ex:twice a :Car ; :name "t" ; :wheels 3, 4 .
           ex:large a :Car ; :name "l" ; :wheels 300 .
           ex:text a :Car ; :name "t" ; :wheels "four" ."#,
    );
    let pm = db.manager().unwrap();
    for (local, value) in
        [("missing", "missing"), ("twice", "\"4\""), ("large", "300"), ("text", "four")]
    {
        let words = [local, "`wheels`", "urn:soda:local:wheels", value];
        assert_eq!(
            failure(pm.get::<Car>(&ex(local)), ErrorKind::Mapping, &words).field(),
            Some("wheels")
        );
    }
}

#[test]
fn an_abstract_class_has_no_direct_instances() {
    let mut pm = database().manager().unwrap();
    failure(pm.persist(named("nobody")), ErrorKind::Mapping, &["Named", "abstract"]);
}

#[test]
fn modify_changes_one_object_and_reads_others() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let [slow, fast] = [3, 20].map(|knots| pm.persist(Boat { named: named("b"), knots }).unwrap());
    pm.get_mut(&slow).unwrap().knots = 4;
    let change = |boat: &mut Boat, pm: &PersistenceManager| {
        boat.knots = pm.get(&fast)?.knots + 1;
        Ok(pm.get(&slow)?.knots)
    };
    assert_eq!(pm.modify(&slow, change).unwrap(), 4);
    assert_eq!(pm.get(&slow).unwrap().knots, 21);
    pm.clear();
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().get(&slow).unwrap().knots, 21);
}

#[test]
fn oids_of_any_length_and_spelling_are_kept_apart() {
    let long = "x".repeat(5000);
    let locals = [
        "",
        "0",
        "00",
        "7",
        "18446744073709551616",
        "a/",
        "%20é",
        &long,
        &format!("{long}/y"),
        &format!("{long}y"),
    ];
    let uuids = [
        "0190f0f0-aaaa-7bbb-8ccc-0123456789ab",
        "0190F0F0-AAAA-7BBB-8CCC-0123456789AB",
        "0190f0f0aaaa7bbb8ccc0123456789ab",
    ];
    let boats: Vec<Ref<Boat>> = (locals.iter().chain(&uuids).zip(0..))
        .map(|(local, knots)| {
            Ref::with_oid(ex::<Boat>(local).oid().clone(), Boat { named: named("b"), knots })
        })
        .collect();
    let db = database();
    db.transact(|pm| boats.iter().try_for_each(|boat| pm.make_persistent(boat))).unwrap();

    let pm = db.manager().unwrap();
    let mut extent = pm.extent::<Boat>().unwrap();
    extent.sort_by_key(|boat| pm.get(boat).unwrap().knots);
    assert_eq!(extent, boats);
}

#[test]
fn the_public_types_can_cross_threads() {
    fn is_shared<T: Send + Sync + 'static>() {}
    fn is_sent<T: Send + 'static>() {}
    is_shared::<(Database, Ref<std::cell::Cell<u8>>, Oid, soda_runtime::Error)>();
    is_sent::<PersistenceManager>();
}
