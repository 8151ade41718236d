//! Keys, constraints, dependents and OID templates.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::{ex, failure, lines};

#[derive(SodaClass, Default, Clone)]
struct User {
    #[soda(key, min_length = 2, pattern = "^[a-z]+$")]
    login: String,
    #[soda(min = 0, max = 150)]
    age: i32,
    #[soda(one_of("dr", "prof"))]
    titles: Vec<String>,
    #[soda(member_of = titles)]
    highest: Option<String>,
    #[soda(dependent)]
    notes: Vec<Ref<Note>>,
}

#[derive(SodaClass)]
struct Admin {
    #[soda(extends)]
    user: User,
}

#[derive(SodaClass, Default)]
struct Note {
    #[soda(dependent)]
    attachment: Option<Ref<Note>>,
}

#[derive(SodaClass)]
#[soda(key(owner, number))]
struct Seat {
    owner: Ref<User>,
    number: u64,
}

fn user(login: &str) -> User {
    User { login: login.into(), ..User::default() }
}

#[test]
fn a_key_is_unique_in_the_extent_with_its_subtypes() {
    let db = database();
    let ann = db.transact(|pm| pm.persist(user("ann"))).unwrap();
    let before = lines(&db);
    let error = failure(
        db.transact(|pm| pm.persist(Admin { user: user("ann") })),
        ErrorKind::DuplicateKey,
        &[ann.as_ref(), "\"ann\""],
    );
    assert!(error.key().unwrap().contains("ann"));
    failure(
        db.transact(|pm| pm.persist(user("bob")).and(pm.persist(user("bob")))),
        ErrorKind::DuplicateKey,
        &["bob"],
    );
    let insert = "INSERT DATA { <urn:x> a <urn:soda:local:User> ; <urn:soda:local:login> 'ann' }";
    failure(db.transact(|pm| pm.update(insert)), ErrorKind::DuplicateKey, &["urn:x"]);
    let document = "<urn:x> a <urn:soda:local:User> ; <urn:soda:local:login> 'ann' .";
    failure(db.import(RdfFormat::Turtle, document.as_bytes()), ErrorKind::DuplicateKey, &["urn:x"]);
    assert_eq!(lines(&db), before);

    let mut elsewhere = db.manager_in("urn:other").unwrap();
    elsewhere.persist(user("ann")).unwrap();
    elsewhere.commit().unwrap();
}

#[test]
fn keys_can_be_swapped_and_used_again() {
    let db = database();
    let [a, b] = ["aa", "bb"].map(|login| db.transact(|pm| pm.persist(user(login))).unwrap());
    let mut pm = db.manager().unwrap();
    pm.get_mut(&a).unwrap().login = "bb".into();
    pm.get_mut(&b).unwrap().login = "aa".into();
    pm.commit().unwrap();
    db.transact(|pm| pm.delete(&a).and(pm.persist(user("bb")))).unwrap();
    failure(db.transact(|pm| pm.persist(user("aa"))), ErrorKind::DuplicateKey, &[]);
}

#[test]
fn a_compound_key_compares_exact_values() {
    let db = database();
    let [a, b] = ["aa", "bb"].map(|login| db.transact(|pm| pm.persist(user(login))).unwrap());
    let seat = |owner: &Ref<User>, number| {
        db.transact(|pm| pm.persist(Seat { owner: owner.clone(), number }))
    };
    // The last two are one `f64`.
    for (owner, number) in [(&a, 1), (&b, 1), (&a, 1 << 60), (&a, (1 << 60) + 1)] {
        seat(owner, number).unwrap();
    }
    failure(seat(&b, 1), ErrorKind::DuplicateKey, &["owner", "number"]);
}

#[test]
fn a_new_key_is_checked_against_what_is_stored() {
    let db = database();
    load_turtle(&db, "ex:a a :User ; :login 'same' . ex:b a :User ; :login 'same' .");
    failure(
        db.transact(|pm| pm.persist(user("other"))),
        ErrorKind::DuplicateKey,
        &["example.org/a", "example.org/b"],
    );
}

#[test]
fn the_rules_travel_with_an_export() {
    let (db, copy, mut dump) = (database(), database(), Vec::new());
    db.transact(|pm| pm.persist(user("ann"))).unwrap();
    db.export(RdfFormat::TriG, &mut dump).unwrap();
    copy.import(RdfFormat::TriG, &dump[..]).unwrap();
    let insert = "INSERT DATA { <urn:x> a <urn:soda:local:User> ; <urn:soda:local:login> 'ann' }";
    failure(copy.transact(|pm| pm.update(insert)), ErrorKind::DuplicateKey, &[]);
}

#[test]
fn constraints_are_checked_at_commit() {
    let db = database();
    let titled = |titles: &[&str], highest: &str| User {
        titles: titles.iter().map(|it| (*it).into()).collect(),
        highest: Some(highest.into()),
        ..user("ok")
    };
    let broken = [
        (user("a"), "at least 2 characters"),
        (user("Ann"), "match"),
        (User { age: -1, ..user("ok") }, "at least 0"),
        (User { age: 151, ..user("ok") }, "at most 150"),
        (titled(&["dr", "sir"], "dr"), "\"sir\""),
        (titled(&["dr"], "prof"), "among"),
    ];
    for (value, demand) in broken {
        let mut pm = db.manager().unwrap();
        let stored = pm.persist(value).unwrap();
        failure(pm.commit(), ErrorKind::Integrity, &[stored.as_ref(), demand]);
    }
    let fine =
        db.transact(|pm| pm.persist(User { age: 150, ..titled(&["dr", "prof"], "prof") })).unwrap();
    let update = format!("INSERT DATA {{ <{fine}> <urn:soda:local:age> 200 }}");
    failure(db.transact(|pm| pm.update(&update)), ErrorKind::Integrity, &["200"]);
}

#[test]
fn dependents_go_with_their_owner_but_not_when_unlinked() {
    let db = database();
    let note = || Ref::new(Note { attachment: Some(Ref::new(Note::default())) });
    let owner = |login| {
        db.transact(|pm| pm.persist(User { notes: vec![note(), note()], ..user(login) })).unwrap()
    };
    let count = || db.manager().unwrap().extent::<Note>().unwrap().len();
    let (ann, bob) = (owner("ann"), owner("bob"));
    db.transact(|pm| {
        pm.get_mut(&ann).map(|ann| ann.notes.truncate(1)).and_then(|()| pm.delete(&ann))
    })
    .unwrap();
    assert_eq!(count(), 6);
    db.transact(|pm| pm.update(&format!("DELETE WHERE {{ <{bob}> ?p ?o }}"))).unwrap();
    assert_eq!(count(), 2);
}

#[test]
fn a_template_fixes_the_oid_at_creation() {
    #[derive(SodaClass)]
    #[soda(oid = "http://example.org/{site}/{+path}")]
    struct Page {
        site: String,
        path: String,
    }
    #[derive(SodaClass)]
    struct Blog {
        #[soda(extends)]
        page: Page,
    }
    let db = database();
    let blog = Ref::new(Blog { page: Page { site: "a/b é".into(), path: "c/d%20e f%".into() } });
    assert_eq!(blog, ex("a%2Fb%20%C3%A9/c/d%20e%20f%25"));
    db.transact(|pm| {
        pm.make_persistent(&blog)
            .and_then(|()| pm.get_mut(&blog))
            .map(|it| it.page.site = "z".into())
    })
    .unwrap();
    assert_eq!(db.manager().unwrap().extent::<Blog>().unwrap(), [blog]);

    let bad = || Page { site: "s".into(), path: "#a#b".into() };
    failure(db.transact(|pm| pm.persist(bad())), ErrorKind::Mapping, &["template"]);
    failure(
        db.transact(|pm| pm.make_persistent(&Ref::new(bad()))),
        ErrorKind::Mapping,
        &["template"],
    );
}

#[test]
fn a_constraint_on_a_map_is_about_its_values() {
    #[derive(SodaClass)]
    struct Report {
        #[soda(min = 1, max = 5)]
        marks: std::collections::BTreeMap<u16, Vec<u8>>,
    }
    let db = database();
    let add = |marks: [u8; 2]| {
        db.transact(|pm| pm.persist(Report { marks: [(2004, marks.into())].into() }))
    };
    add([1, 5]).unwrap();
    failure(add([1, 6]), ErrorKind::Integrity, &["\"6\"", "at most 5"]);
}
