//! A struct binds every writer, and what it writes itself is valid.

use std::collections::{BTreeMap, BTreeSet};

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle};

use super::{assert_valid, ex, failure, lines};

#[derive(SodaClass, Debug, PartialEq)]
struct Event {
    starts_at: i64,
    note: Option<String>,
    phones: Vec<String>,
    guests: Vec<Ref<Guest>>,
    tags: BTreeSet<String>,
    prices: BTreeMap<String, f64>,
    place: Place,
    state: State,
    #[soda(lang = "en")]
    title: String,
}

#[derive(SodaClass, Debug, PartialEq)]
struct Guest {
    note: String,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(tuple)]
struct Place {
    city: String,
}

#[derive(SodaClass, Debug, PartialEq)]
enum State {
    Open,
    Closed { reason: String },
}

fn event() -> Event {
    Event {
        starts_at: 1_798_000_000_000,
        note: None,
        phones: vec!["1".into()],
        guests: Vec::new(),
        tags: ["a".into()].into(),
        prices: [("adult".into(), 9.5)].into(),
        place: Place { city: "Brno".into() },
        state: State::Closed { reason: "rain".into() },
        title: "Fair".into(),
    }
}

fn with_event() -> Database {
    let db = database();
    db.transact(|pm| {
        pm.make_persistent(&Ref::with_oid(ex::<Event>("event").oid().clone(), event()))
    })
    .unwrap();
    db
}

fn update(db: &Database, text: &str) -> Result<()> {
    db.update(&format!("PREFIX : <urn:soda:local:> PREFIX ex: <http://example.org/> {text}"))
}

fn replace(property: &str, value: &str) -> String {
    format!(
        "DELETE {{ ?s {property} ?old }} INSERT {{ ?s {property} {value} }} WHERE {{ ?s {property} ?old }}"
    )
}

#[test]
fn an_update_cannot_make_a_field_unreadable() {
    let db = with_event();
    let before = lines(&db);
    let computed = |it| {
        format!(
            "DELETE {{ ?e :startsAt ?t }} INSERT {{ ?e :startsAt ?n }} WHERE {{ ?e :startsAt ?t BIND({it} AS ?n) }}"
        )
    };
    let broken = [
        ("starts_at", "DELETE WHERE { ?e :startsAt ?t }".into()),
        ("starts_at", "INSERT DATA { ex:event :startsAt 5 }".into()),
        ("starts_at", computed("?t / 7")),
        ("starts_at", computed("?unbound")),
        ("starts_at", replace(":startsAt", "'5'")),
        ("note", "INSERT DATA { ex:event :note 'a', 'b' }".into()),
        ("note", "INSERT DATA { ex:event :note ex:link }".into()),
        ("phones", "INSERT { ?list soda:_2 2 } WHERE { ?e :phones ?list }".into()),
        ("guests", "INSERT { ?list soda:_1 'Ann' } WHERE { ?e :guests ?list }".into()),
        ("guests", "INSERT DATA { ex:event :guests [ a rdf:Seq ] }".into()),
        ("tags", "INSERT DATA { ex:event :tags true }".into()),
        ("prices", replace(":valueOfStringToDouble", "'free'")),
        ("prices", "DELETE WHERE { ?entry :keyOfStringToDouble ?key }".into()),
        ("city", "DELETE WHERE { ?place :city ?city }".into()),
        ("city", replace(":place", "[ :town 'Brno' ]")),
        ("place", replace(":place", "'Brno'")),
        ("reason", replace(":reason", "1")),
        ("state", replace(":state", "[ :reason 'none' ]")),
        ("title", replace(":title", "'Pouť'@cs")),
    ];
    for (field, text) in broken {
        let error =
            failure(update(&db, &text), ErrorKind::Integrity, &["example.org/event", field]);
        assert_eq!(
            (error.field(), error.oid()),
            (Some(field), Some(ex::<Event>("event").oid())),
            "{text}"
        );
    }
    failure(
        update(&db, "INSERT DATA { ex:new a :Guest }"),
        ErrorKind::Integrity,
        &["note", "missing"],
    );
    assert_eq!(lines(&db), before);
}

#[test]
fn an_update_must_keep_to_what_the_rust_type_can_hold() {
    #[derive(SodaClass)]
    struct Level(u8);
    #[derive(SodaClass)]
    enum Colour {
        Red,
        #[soda(alias = "Azure")]
        Blue,
    }
    #[derive(SodaClass)]
    struct Lamp {
        level: Option<Level>,
        colour: Colour,
        mark: char,
        bought: jiff::civil::Date,
        lit: jiff::Timestamp,
    }
    let (db, bought, lit) =
        (database(), jiff::civil::date(2024, 2, 29), jiff::Timestamp::UNIX_EPOCH);
    let lamp = || Lamp { level: Some(Level(1)), colour: Colour::Red, mark: 'a', bought, lit };
    let lamp = db.transact(|pm| pm.persist(lamp())).unwrap();
    for (field, fit, unfit) in [
        ("level", "255", "256"),
        ("level", "0", "-1"),
        ("colour", "'Azure'", "'Green'"),
        ("mark", "'ž'", "'ab'"),
        ("bought", "'2025-02-28'^^xsd:date", "'2025-02-29'^^xsd:date"),
        ("bought", "'2025-02-28'^^xsd:date", "'2025-02-28+01:00'^^xsd:date"),
        ("lit", "NOW()", "'2025-02-28T10:00:00'^^xsd:dateTime"),
    ] {
        let set = |value| {
            let pattern = format!("?s :{field} ?old BIND({value} AS ?new)");
            update(
                &db,
                &format!(
                    "DELETE {{ ?s :{field} ?old }} INSERT {{ ?s :{field} ?new }} WHERE {{ {pattern} }}"
                ),
            )
        };
        assert_eq!(failure(set(unfit), ErrorKind::Integrity, &[]).field(), Some(field));
        set(fit).unwrap();
        db.manager().unwrap().get(&lamp).unwrap();
    }
}

#[test]
fn an_update_may_write_whatever_the_struct_reads() {
    let db = with_event();
    for text in [
        &replace(":startsAt", "'007'^^xsd:int"),
        &replace(":valueOfStringToDouble", "3"),
        &replace(":place", "[ :city 'Praha'@cs ]"),
        &replace(":phones", "('2' '3')"),
        "INSERT DATA { ex:event :title 'Pouť'@cs ; :tags 'b' ; :unmapped 1, 2 }",
        "DELETE DATA { ex:event :startsAt '007'^^xsd:int } ; INSERT DATA { ex:event :startsAt 8.0 }",
        "DELETE WHERE { ?e :tags ?tag }",
    ] {
        update(&db, text).unwrap();
        db.manager().unwrap().get(&ex::<Event>("event")).unwrap();
    }
    update(&db, "DELETE WHERE { ex:event ?p ?o }").unwrap();
}

#[test]
fn a_list_in_a_record_of_its_own_is_checked_with_its_owner() {
    let db = with_event();
    update(&db, "INSERT { ex:other :shares ?list } WHERE { ?e :phones ?list }").unwrap();
    let text = "INSERT { ?list soda:_2 2 } WHERE { ?e :phones ?list }";
    failure(update(&db, text), ErrorKind::Integrity, &["example.org/event", "phones"]);
}

#[test]
fn an_export_cannot_be_imported_on_top_of_its_objects() {
    let (db, mut export) = (with_event(), Vec::new());
    db.export(RdfFormat::TriG, &mut export).unwrap();
    let error = failure(db.import(RdfFormat::TriG, &export[..]), ErrorKind::Integrity, &[]);
    let fields = BTreeSet::from_iter(error.problems().iter().filter_map(|it| it.field()));
    assert_eq!(fields, ["guests", "phones", "place", "prices", "state"].into());
    assert_eq!(*db.manager().unwrap().get(&ex::<Event>("event")).unwrap(), event());
}

#[test]
fn data_that_is_older_than_its_struct_can_be_changed_and_copied() {
    let db = database();
    load_turtle(&db, "ex:old a :Guest ; :note 1, 2 .");
    db.transact(|pm| pm.persist(Guest { note: "new".into() })).unwrap();
    update(&db, "INSERT DATA { ex:old :seen true }").unwrap();

    let (copy, mut export) = (database(), Vec::new());
    db.export(RdfFormat::TriG, &mut export).unwrap();
    copy.import(RdfFormat::TriG, &export[..]).unwrap();
    failure(update(&copy, "INSERT DATA { ex:new a :Guest }"), ErrorKind::Integrity, &["note"]);
}

#[test]
fn a_struct_binds_the_transaction_that_declares_it() {
    let result = database().transact(|pm| {
        pm.persist(Guest { note: "new".into() })?;
        pm.update("DELETE WHERE { ?guest <urn:soda:local:note> ?note }")
    });
    failure(result, ErrorKind::Integrity, &["note"]);
}

#[test]
fn an_external_class_binds_nobody() {
    #[derive(SodaClass)]
    #[soda(external, ns = "http://example.org/")]
    struct Thing {
        name: String,
    }
    let db = database();
    db.transact(|pm| pm.persist(Thing { name: "a".into() })).unwrap();
    update(&db, "INSERT { ?thing ex:name 2 } WHERE { ?thing a ex:Thing }").unwrap();
}

#[test]
fn with_two_structs_for_a_class_a_write_has_to_fit_one() {
    #[derive(SodaClass)]
    #[soda(rename = "Item")]
    struct Old {
        size: i64,
        draft: String,
        name: String,
    }
    #[derive(SodaClass)]
    #[soda(rename = "Item")]
    struct New {
        size: f64,
        name: String,
        weight: Option<i64>,
    }
    let db = database();
    let old = || db.transact(|pm| pm.persist(Old { size: 1, draft: "d".into(), name: "a".into() }));
    old().unwrap();
    db.transact(|pm| pm.persist(New { size: 1.5, name: "b".into(), weight: None })).unwrap();
    let rules = || Vec::from_iter(lines(&db).into_iter().filter(|it| it.contains("catalog")));
    let declared = rules();
    old().unwrap();
    assert_eq!(rules(), declared);

    update(&db, "DELETE WHERE { ?item :draft ?draft }").unwrap();
    update(&db, &replace(":size", "2.5")).unwrap();
    failure(update(&db, "DELETE WHERE { ?item :name ?name }"), ErrorKind::Integrity, &["name"]);
    let text = "INSERT { ?item :weight 'heavy' } WHERE { ?item a :Item }";
    failure(update(&db, text), ErrorKind::Integrity, &["weight"]);
}

#[derive(SodaClass)]
struct Invitation {
    to: Ref<Guest>,
    also: Vec<Ref<Guest>>,
}

#[test]
fn a_reference_may_lead_to_any_member_of_the_extent_and_to_nothing_else() {
    let db = database();
    load_turtle(
        &db,
        "ex:a a :Guest ; :note 'x' . ex:b a ex:Vip . ex:Vip rdfs:subClassOf :Guest . ex:c ex:p 1 .",
    );
    let invite = |it| db.transact(|pm| pm.persist(Invitation { to: ex(it), also: vec![ex(it)] }));
    invite("a").and(invite("b")).unwrap();
    failure(invite("c"), ErrorKind::Integrity, &["example.org/c", "is no `Guest`"]);
    assert_valid(&db);
}

#[test]
fn a_role_overwrites_no_field_of_another_class() {
    #[derive(SodaClass)]
    struct Student {
        year: u8,
        nick: Option<String>,
    }
    #[derive(SodaClass)]
    struct Donor {
        year: u16,
        nick: Option<String>,
        amount: u32,
    }
    let db = database();
    let student = db.transact(|pm| pm.persist(Student { year: 3, nick: None })).unwrap();
    let donate = |year, nick: Option<&str>| {
        db.transact(|pm| {
            pm.add_role(&student, Donor { year, nick: nick.map(Into::into), amount: 5 })
        })
    };
    assert_eq!(failure(donate(2026, None), ErrorKind::Integrity, &["Donor"]).field(), Some("year"));
    assert_eq!(failure(donate(3, Some("x")), ErrorKind::Integrity, &[]).field(), Some("nick"));
    let donor = donate(3, None).unwrap();
    let pm = db.manager().unwrap();
    assert_eq!((pm.get(&student).unwrap().year, pm.get(&donor).unwrap().amount), (3, 5));
}
