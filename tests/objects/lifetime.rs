//! Savepoints, versions, roles and copies.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::{assert_valid, difference, ex, failure, lines};

#[derive(SodaClass, Clone, Default, Debug, PartialEq)]
struct Person {
    name: String,
}

#[derive(SodaClass)]
struct Student {
    #[soda(extends)]
    person: Person,
    courses: Vec<String>,
    office: u32,
}

#[derive(SodaClass)]
struct Employee {
    #[soda(extends)]
    person: Person,
    office: u32,
}

#[test]
#[cfg(feature = "full")]
fn a_copy_in_another_graph_does_not_keep_the_parts_of_a_deleted_object() {
    #[derive(SodaClass)]
    struct Circle {
        members: Vec<Ref<Circle>>,
    }
    let db = database();
    let circle = Ref::new_cyclic(|this| Circle { members: vec![this.clone()] });
    db.transact(|pm| pm.make_persistent(&circle)).unwrap();
    db.transact(|pm| pm.update("COPY DEFAULT TO <urn:copy>")).unwrap();
    db.transact(|pm| pm.delete(&circle)).unwrap();

    let mut copy = db.manager_in("urn:copy").unwrap();
    assert_eq!(copy.get(&circle).unwrap().members, std::slice::from_ref(&circle));
    copy.delete(&circle).and_then(|()| copy.commit()).unwrap();
    assert!(!lines(&db).iter().any(|line| line.contains("_:")));
}

fn person(name: &str) -> Person {
    Person { name: name.into() }
}

#[test]
fn savepoints_nest() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let empty = pm.savepoint().unwrap();
    pm.persist(person("gone")).unwrap();
    pm.rollback_to(&empty).unwrap();

    let ann = pm.persist(person("Ann")).unwrap();
    let outer = pm.savepoint().unwrap();
    pm.get_mut(&ann).unwrap().name = "Anna".into();
    let inner = pm.savepoint().unwrap();
    pm.delete(&ann).unwrap();
    #[cfg(feature = "full")]
    pm.update("INSERT DATA { GRAPH <urn:g> { <urn:a> <urn:b> <urn:c> } }").unwrap();
    pm.rollback_to(&inner).unwrap();
    assert_eq!(pm.get(&ann).unwrap().name, "Anna");
    pm.rollback_to(&outer).unwrap();
    failure(pm.rollback_to(&inner), ErrorKind::Invalid, &["savepoint"]);
    pm.release(outer).unwrap();
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    assert_eq!((pm.extent().unwrap(), pm.get(&ann).unwrap()), (vec![ann.clone()], &person("Ann")));
    assert_eq!(db.source().unwrap().graphs().unwrap(), [soda_runtime::vocab::CATALOG.into()]);
    assert_valid(&db);
}

#[test]
fn a_version_guards_a_change_across_transactions() {
    let db = database();
    let ann = db.transact(|pm| pm.persist(person("Ann"))).unwrap();
    let seen = db.manager().unwrap().version(&ann).unwrap();
    let rename = |name: &str| {
        db.transact(|pm| {
            pm.expect_version(&ann, seen)
                .and_then(|()| pm.get_mut(&ann))
                .map(|it| it.name = name.into())
        })
    };
    rename("Anna").unwrap();
    failure(rename("Annie"), ErrorKind::Conflict, &[ann.as_ref(), "version"]);
    assert_eq!(db.manager().unwrap().get(&ann).unwrap().name, "Anna");
}

#[test]
fn roles_come_and_go() {
    let db = database();
    let student = db
        .transact(|pm| {
            pm.persist(Student { person: person("Ann"), courses: vec!["logic".into()], office: 1 })
        })
        .unwrap();
    let hire = |pm: &mut PersistenceManager| {
        pm.add_role(&student, Employee { person: Person::default(), office: 1 })
    };
    let employee = db.transact(hire).unwrap();
    failure(db.transact(hire), ErrorKind::Integrity, &["already"]);
    assert_valid(&db);

    db.transact(|pm| pm.remove_role(&student)).unwrap();
    let pm = db.manager().unwrap();
    let ann = pm.get(&employee).unwrap();
    assert_eq!((ann.person.name.as_str(), ann.office), ("Ann", 1));
    assert!(pm.extent::<Student>().unwrap().is_empty());
    assert!(!lines(&db).iter().any(|line| line.contains("logic")));

    db.transact(|pm| pm.remove_role(&employee)).unwrap();
    let ann = employee.upcast::<Person>();
    assert_eq!(lines(&db).iter().filter(|line| line.contains(ann.as_ref())).count(), 3);
    failure(db.transact(|pm| pm.remove_role(&ann)), ErrorKind::Integrity, &["delete"]);
    assert_valid(&db);
}

#[test]
fn a_role_stays_while_a_reference_expects_it() {
    #[derive(SodaClass, Default)]
    struct Seminar {
        speaker: Option<Ref<Student>>,
        listeners: Vec<Ref<Student>>,
        guests: Vec<Ref<Person>>,
    }
    let db = database();
    let student = || Student { person: person("Ann"), courses: vec![], office: 1 };
    let ann = db.transact(|pm| pm.persist(student())).unwrap();
    let seminar = db.transact(|pm| pm.persist(Seminar::default())).unwrap();
    let set = |pm: &mut PersistenceManager, new| pm.get_mut(&seminar).map(|it| *it = new);
    let as_speaker = || Seminar { speaker: Some(ann.clone()), ..Seminar::default() };
    let as_listener = || Seminar { listeners: vec![ann.clone()], ..Seminar::default() };

    let mut earlier = db.manager().unwrap();
    earlier.remove_role(&ann).unwrap();
    for expecting in [&as_speaker as &dyn Fn() -> Seminar, &as_listener] {
        db.transact(|pm| set(pm, expecting())).unwrap();
        let removed = db.transact(|pm| pm.remove_role(&ann));
        failure(removed, ErrorKind::Integrity, &["`Student`", ann.as_ref(), seminar.as_ref()]);
    }
    failure(earlier.commit(), ErrorKind::Conflict, &["linked to"]);

    db.transact(|pm| pm.remove_role(&ann).and_then(|()| pm.add_role(&ann, student()))).unwrap();
    db.transact(|pm| {
        pm.remove_role(&ann)?;
        set(pm, Seminar { guests: vec![ann.upcast()], ..Seminar::default() })
    })
    .unwrap();
    assert_valid(&db);
}

#[test]
fn alternative_roles_exclude_each_other() {
    let db = database();
    load_turtle(&db, ":Student <http://www.w3.org/2002/07/owl#disjointWith> :Employee .");
    let employee =
        db.transact(|pm| pm.persist(Employee { person: person("Ann"), office: 1 })).unwrap();
    let enrol = |pm: &mut PersistenceManager| {
        pm.add_role(&employee, Student { person: Person::default(), courses: vec![], office: 1 })
    };
    failure(db.transact(enrol), ErrorKind::Integrity, &["Student", "Employee"]);
    db.transact(|pm| pm.remove_role(&employee).and_then(|()| enrol(pm))).unwrap();
}

#[test]
fn a_copy_has_its_own_parts_and_dependents_and_takes_nothing() {
    #[derive(SodaClass, Default)]
    #[soda(oid = "http://example.org/{name}")]
    struct Folder {
        name: String,
        #[soda(inverse = children)]
        parent: Option<Ref<Folder>>,
        children: Vec<Ref<Folder>>,
        #[soda(dependent, inverse = folder)]
        files: Vec<Ref<File>>,
    }
    #[derive(SodaClass)]
    struct File {
        folder: Ref<Folder>,
    }
    let db = database();
    let mut pm = db.manager().unwrap();
    for (name, parent) in [("top", None), ("middle", Some(ex("top"))), ("low", Some(ex("middle")))]
    {
        pm.persist(Folder { name: name.into(), parent, ..Folder::default() }).unwrap();
    }
    let file = pm.persist(File { folder: ex("middle") }).unwrap();
    pm.commit().unwrap();
    load_turtle(&db, "ex:middle ex:unmapped 'too' .");

    let mut copy = ex::<Folder>("middle");
    let (removed, added) = difference(&db, |pm| pm.copy(&ex("middle")).map(|it| copy = it));
    assert!(removed.is_empty() && added.iter().any(|line| line.contains("too")), "{removed:?}");
    let pm = db.manager().unwrap();
    assert_eq!(pm.get::<Folder>(&ex("top")).unwrap().children, [ex("middle"), copy.clone()]);
    let copied = pm.get(&copy).unwrap();
    assert!(copied.children.is_empty() && copied.files.len() == 1 && copied.files[0] != file);
    assert_eq!(pm.get(&copied.files[0]).unwrap().folder, copy);
    assert_valid(&db);
}

#[test]
fn a_removed_role_leaves_the_class_above_an_abstract_one() {
    #[derive(SodaClass)]
    #[soda(abstract)]
    struct Official {
        #[soda(extends)]
        person: Person,
        office: String,
    }
    #[derive(SodaClass)]
    struct Mayor {
        #[soda(extends)]
        official: Official,
    }
    let db = database();
    let official = Official { person: person("Ann"), office: "Town hall".into() };
    let mut pm = db.manager().unwrap();
    let mayor = pm.persist(Mayor { official }).unwrap();
    pm.remove_role(&mayor).unwrap();
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    assert_eq!(pm.load::<Person>(&mayor).unwrap().name, "Ann");
    assert!(pm.cast::<Official>(&mayor).unwrap().is_none());
    assert!(!lines(&db).iter().any(|line| line.contains("Town hall")));
    assert_valid(&db);
}

#[test]
fn going_back_takes_back_what_became_of_transient_objects() {
    #[derive(SodaClass)]
    struct Room {
        guests: Vec<Ref<Person>>,
    }
    let db = database();
    let [ann, bob] = ["Ann", "Bob"].map(|name| Ref::new(person(name)));
    let mut pm = db.manager().unwrap();
    let room = pm.persist(Room { guests: vec![ann.clone()] }).unwrap();
    pm.get_mut(&bob).unwrap().name = "Robert".into();
    let savepoint = pm.savepoint().unwrap();
    pm.get_mut(&bob).unwrap().name = "Bobby".into();
    pm.get_mut(&room).unwrap().guests = vec![bob.clone(), ex("nobody")];
    pm.make_persistent(&Ref::with_oid(room.oid().clone(), person("in use"))).unwrap();
    assert_eq!(pm.extent().unwrap(), std::slice::from_ref(&bob));
    pm.rollback_to(&savepoint).unwrap();
    assert_eq!(pm.get(&bob).unwrap().name, "Robert");
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().extent().unwrap(), [ann]);
}
