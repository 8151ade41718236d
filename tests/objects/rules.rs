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
#[cfg(feature = "full")]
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
#[cfg(feature = "full")]
fn a_blank_object_inside_another_has_a_key_like_any_other() {
    let db = database();
    db.transact(|pm| pm.persist(user("ann"))).unwrap();
    load_turtle(
        &db,
        "ex:a ex:knows [ a :User ; :login 'bob' ; :age 1 ; :titles () ; :notes () ] .",
    );
    let blank = |login| format!("[ a <urn:soda:local:User> ; <urn:soda:local:login> '{login}' ]");
    for objects in [blank("ann"), blank("bob"), [blank("cem"), blank("cem")].join(", ")] {
        let triples = format!("<urn:b> <urn:knows> {objects} .");
        failure(db.import(RdfFormat::Turtle, triples.as_bytes()), ErrorKind::DuplicateKey, &["_:"]);
        failure(
            db.update(&format!("INSERT DATA {{ {triples} }}")),
            ErrorKind::DuplicateKey,
            &["_:"],
        );
    }
    failure(db.transact(|pm| pm.persist(user("bob"))), ErrorKind::DuplicateKey, &["_:", "bob"]);

    // Once it is shared, it moves to a record of its own, and takes its key along.
    db.update("INSERT { <urn:b> <urn:knows> ?it } WHERE { ?it <urn:soda:local:login> 'bob' }")
        .unwrap();
    failure(db.transact(|pm| pm.persist(user("bob"))), ErrorKind::DuplicateKey, &["bob"]);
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
fn an_object_that_changes_in_another_field_keeps_its_key() {
    #[derive(SodaClass)]
    struct Room {
        #[soda(key)]
        number: u8,
        guests: u8,
    }
    let db = database();
    let room = |number| Room { number, guests: 0 };
    let [one, two] = [1, 2].map(|number| db.transact(|pm| pm.persist(room(number))).unwrap());
    let renumbered = db.transact(|pm| {
        pm.get_mut(&one)?.guests = 2;
        pm.get_mut(&two).map(|two| two.number = 1)
    });
    failure(renumbered, ErrorKind::DuplicateKey, &["number"]);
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
#[cfg(feature = "full")]
fn the_rules_travel_with_an_export() {
    let (db, copy, mut dump) = (database(), database(), Vec::new());
    db.transact(|pm| pm.persist(user("ann"))).unwrap();
    db.export(RdfFormat::TriG, &mut dump).unwrap();
    copy.import(RdfFormat::TriG, &dump[..]).unwrap();
    let insert = "INSERT DATA { <urn:x> a <urn:soda:local:User> ; <urn:soda:local:login> 'ann' }";
    failure(copy.transact(|pm| pm.update(insert)), ErrorKind::DuplicateKey, &[]);
}

#[test]
#[cfg(feature = "full")]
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
#[cfg(feature = "full")]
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
fn an_owner_that_was_never_stored_takes_its_dependents_along() {
    let db = database();
    db.transact(|pm| {
        let attachment = Some(pm.persist(Note::default())?);
        let owner = Ref::new(User { notes: vec![Ref::new(Note { attachment })], ..user("ann") });
        pm.delete(&owner)
    })
    .unwrap();
    assert_eq!(db.manager().unwrap().extent::<Note>().unwrap(), []);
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

#[test]
#[cfg(feature = "full")]
fn a_commit_obeys_a_dependency_that_was_declared_since_it_began() {
    let db = database();
    load_turtle(&db, "ex:a a :Note ; :attachment ex:b . ex:b a :Note .");
    let mut earlier = db.manager().unwrap();
    earlier.update("DELETE WHERE { ex:a ?p ?o }").unwrap();
    let other = db.transact(|pm| pm.persist(Note::default())).unwrap();
    earlier.commit().unwrap();
    assert_eq!(db.manager().unwrap().extent::<Note>().unwrap(), [other]);
}

#[test]
fn a_key_looks_into_sequences_and_tuples() {
    #[derive(SodaClass)]
    #[soda(tuple)]
    struct Place {
        city: String,
        floors: Vec<u8>,
    }
    #[derive(SodaClass)]
    #[soda(key(place, name))]
    struct Shop {
        name: String,
        place: Place,
        #[soda(key)]
        phones: Vec<u32>,
        #[soda(key)]
        staff: Vec<Ref<User>>,
    }
    let db = database();
    let ann = [db.transact(|pm| pm.persist(user("ann"))).unwrap()];
    let open = |floors: &[u8], phones: &[u32], staff: &[Ref<User>]| {
        db.transact(|pm| {
            let place = Place { city: "Brno".into(), floors: floors.into() };
            pm.persist(Shop { name: "A".into(), place, phones: phones.into(), staff: staff.into() })
        })
    };
    open(&[1, 2], &[11, 12, 11], &ann).unwrap();
    open(&[2, 1], &[], &[]).unwrap();
    failure(open(&[1, 2], &[], &[]), ErrorKind::DuplicateKey, &["place", "Brno"]);
    failure(open(&[3], &[13, 12], &[]), ErrorKind::DuplicateKey, &["phones", "12"]);
    failure(open(&[3], &[], &ann), ErrorKind::DuplicateKey, &["staff"]);
}

#[test]
fn a_new_object_may_replace_one_with_its_oid_only_after_a_deletion() {
    #[derive(SodaClass)]
    #[soda(oid = "http://example.org/{login}")]
    struct Profile {
        login: String,
        age: u8,
    }
    #[derive(SodaClass)]
    struct Account {
        profile: Ref<Profile>,
    }
    let db = database();
    let profile = |age| Ref::new(Profile { login: "ann".into(), age });
    let (old, new) = (profile(1), profile(2));
    let account = db.transact(|pm| pm.persist(Account { profile: old.clone() })).unwrap();
    let replace =
        |pm: &mut PersistenceManager| pm.get_mut(&account).map(|it| it.profile = new.clone());
    failure(db.transact(replace), ErrorKind::DuplicateKey, &["example.org/ann"]);
    failure(
        db.transact(|pm| pm.delete(&old)),
        ErrorKind::Integrity,
        &["by <urn:soda:local:profile>"],
    );
    db.transact(|pm| pm.delete(&old).and_then(|()| replace(pm))).unwrap();
    assert_eq!(db.manager().unwrap().get(&old).unwrap().age, 2);
}
