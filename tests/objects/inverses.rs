//! The two ends of a relationship stay in step, whoever writes.

use std::collections::BTreeSet;

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::{assert_valid, ex, failure};

#[derive(SodaClass, Default)]
#[soda(oid = "http://example.org/{name}")]
struct Person {
    name: String,
    #[soda(inverse = spouse)]
    spouse: Option<Ref<Person>>,
    books: Vec<Ref<Book>>,
    #[soda(inverse = members)]
    clubs: BTreeSet<Ref<Club>>,
}

#[derive(SodaClass)]
struct Book {
    #[soda(inverse = books)]
    author: Ref<Person>,
}

#[derive(SodaClass, Default)]
struct Club {
    #[soda(inverse = clubs, list)]
    members: Vec<Ref<Person>>,
}

fn people<const N: usize>(db: &Database, names: [&str; N]) -> [Ref<Person>; N] {
    db.transact(|pm| {
        Ok(names.map(|name| pm.persist(Person { name: name.into(), ..Person::default() }).unwrap()))
    })
    .unwrap()
}

#[test]
fn a_run_of_deletions_shows_at_the_other_ends() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    let write = |pm: &mut PersistenceManager| pm.persist(Book { author: ann.clone() });
    let books: Vec<_> = db.transact(|pm| (0..6).map(|_| write(pm)).collect()).unwrap();

    let mut pm = db.manager().unwrap();
    assert_eq!(pm.get(&ann).unwrap().books.len(), 6);
    books[..3].iter().for_each(|book| pm.delete(book).unwrap());
    failure(pm.delete(&books[0]), ErrorKind::NotFound, &[]);
    pm.get_mut(&books[3]).unwrap().author = bob.clone();
    pm.delete(&books[4]).unwrap();
    assert_eq!(pm.get(&ann).unwrap().books, books[5..]);
    pm.delete(&ann).and_then(|()| pm.delete(&books[5])).unwrap();
    pm.commit().unwrap();

    assert_eq!(db.manager().unwrap().get(&bob).unwrap().books, books[3..4]);
    assert_valid(&db);
}

#[test]
fn a_run_of_moves_shows_in_whatever_is_read_next() -> soda_runtime::Result<()> {
    let db = database();
    let [ann, bob, cyd, dan] = people(&db, ["ann", "bob", "cyd", "dan"]);
    let write = |pm: &mut PersistenceManager| pm.persist(Book { author: ann.clone() });
    let books: Vec<_> = db.transact(|pm| (0..6).map(|_| write(pm)).collect())?;

    let mut pm = db.manager()?;
    for book in &books[..4] {
        pm.get_mut(book)?.author = bob.clone();
        assert_eq!(pm.get(&cyd)?.books, []);
    }
    assert_eq!(pm.get(&ann)?.books, books[4..]);
    assert_eq!(pm.get(&bob)?.books, books[..4]);

    // These changes do not name the objects that lose by them.
    pm.get_mut(&cyd)?.books.push(books[0].clone());
    assert_eq!(pm.get(&bob)?.books, books[1..4]);
    pm.get_mut(&ann)?.spouse = Some(bob.clone());
    assert_eq!(pm.get(&bob)?.spouse, Some(ann.clone()));
    pm.get_mut(&dan)?.spouse = Some(bob.clone());
    assert_eq!(pm.get(&ann)?.spouse, None);
    pm.commit()?;
    assert_valid(&db);
    Ok(())
}

#[test]
fn one_to_many_follows_either_end() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    let mut pm = db.manager().unwrap();
    assert!(pm.get(&ann).unwrap().books.is_empty());
    let [first, second] = [(); 2].map(|()| pm.persist(Book { author: ann.clone() }).unwrap());
    assert_eq!(pm.get(&ann).unwrap().books, [first.clone(), second.clone()]);

    pm.get_mut(&first).unwrap().author = bob.clone();
    assert_eq!(pm.get(&ann).unwrap().books, std::slice::from_ref(&second));
    pm.get_mut(&bob).unwrap().books.insert(0, second.clone());
    assert_eq!(pm.get(&second).unwrap().author, bob);
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    assert!(pm.get(&ann).unwrap().books.is_empty());
    assert_eq!(pm.get(&bob).unwrap().books, [second, first]);
    assert_valid(&db);
}

#[test]
fn the_later_change_wins() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    let mut pm = db.manager().unwrap();
    let book = Ref::new(Book { author: ann.clone() });
    pm.get(&book).unwrap();
    assert!(pm.get(&ann).unwrap().books.is_empty(), "a transient book that is only read");
    pm.get_mut(&bob).unwrap().books.push(book.clone());
    assert_eq!(pm.get(&book).unwrap().author, bob);
    assert!(pm.get(&ann).unwrap().books.is_empty());
}

#[test]
fn one_to_one_frees_the_earlier_partners() {
    let db = database();
    let all = people(&db, ["a", "b", "c", "d"]);
    let marry = |one: usize, other: usize| {
        db.transact(|pm| pm.get_mut(&all[one]).map(|it| it.spouse = Some(all[other].clone())))
            .unwrap();
        let pm = db.manager().unwrap();
        all.each_ref().map(|it| {
            all.iter().position(|other| pm.get(it).unwrap().spouse.as_ref() == Some(other))
        })
    };
    assert_eq!(marry(0, 1), [Some(1), Some(0), None, None]);
    assert_eq!(marry(2, 3), [Some(1), Some(0), Some(3), Some(2)]);
    assert_eq!(marry(0, 3), [Some(3), None, None, Some(0)]);
}

#[test]
fn many_to_many_and_deletion_leave_no_dangling_end() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    let mut pm = db.manager().unwrap();
    let chess = pm.persist(Club { members: vec![bob.clone()] }).unwrap();
    pm.get_mut(&ann).unwrap().clubs.insert(chess.clone());
    assert_eq!(pm.get(&chess).unwrap().members, [bob.clone(), ann.clone()]);
    pm.commit().unwrap();

    db.transact(|pm| pm.delete(&bob)).unwrap();
    assert_eq!(db.manager().unwrap().get(&chess).unwrap().members, std::slice::from_ref(&ann));
    db.transact(|pm| pm.delete(&chess)).unwrap();
    assert!(db.manager().unwrap().get(&ann).unwrap().clubs.is_empty());
    assert_valid(&db);
}

#[test]
fn a_required_end_may_not_be_left_alone() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    let book = db.transact(|pm| pm.persist(Book { author: ann.clone() })).unwrap();
    let clear = |pm: &mut PersistenceManager| pm.get_mut(&ann).map(|ann| ann.books.clear());
    failure(db.transact(clear), ErrorKind::Integrity, &[book.as_ref(), "author"]);
    failure(db.transact(|pm| pm.delete(&ann)), ErrorKind::Integrity, &[book.as_ref()]);

    db.transact(|pm| {
        clear(pm).and_then(|()| pm.get_mut(&book)).map(|book| book.author = bob.clone())
    })
    .unwrap();
    db.transact(|pm| pm.delete(&book)).unwrap();
    assert!(db.manager().unwrap().get(&bob).unwrap().books.is_empty());
}

#[test]
#[cfg(feature = "full")]
fn updates_and_imports_keep_the_ends_in_step() {
    let db = database();
    let [ann, bob] = people(&db, ["ann", "bob"]);
    load_turtle(&db, "ex:book a :Book ; soda:type :Book ; :author ex:ann .");
    let mut pm = db.manager().unwrap();
    assert_eq!(pm.get(&ann).unwrap().books, [ex("book")]);
    let update = format!(
        "PREFIX : <urn:soda:local:> DELETE {{ ?b :author ?a }} INSERT {{ ?b :author <{bob}> }} WHERE {{ ?b :author ?a }}"
    );
    pm.update(&update).unwrap();
    assert_eq!((pm.get(&ann).unwrap().books.len(), pm.get(&bob).unwrap().books.len()), (0, 1));
    pm.commit().unwrap();

    let contradiction = format!(
        "<{ann}> <urn:soda:local:spouse> <{bob}> . <{bob}> <urn:soda:local:spouse> <{bob}> ."
    );
    failure(
        db.import(RdfFormat::Turtle, contradiction.as_bytes()),
        ErrorKind::Integrity,
        &["spouse"],
    );
}

#[test]
fn a_partner_may_be_stored_later_in_the_transaction() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let book = pm.persist(Book { author: ex("late") }).unwrap();
    pm.get(&book).unwrap();
    let late = pm.persist(Person { name: "late".into(), ..Person::default() }).unwrap();
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().get(&late).unwrap().books, [book]);
}

#[test]
fn a_link_that_is_stored_during_modify_is_kept() {
    #[derive(SodaClass)]
    struct Shelf {
        shown: Option<Ref<Book>>,
    }
    let db = database();
    let [ann] = people(&db, ["ann"]);
    let mut pm = db.manager().unwrap();
    let shelf = pm.persist(Shelf { shown: None }).unwrap();
    let book = Ref::new(Book { author: ann.clone() });
    pm.get_mut(&shelf).unwrap().shown = Some(book.clone());
    pm.modify(&ann, |ann, pm| pm.extent::<Book>().map(|it| ann.name = format!("of {}", it.len())))
        .unwrap();
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    let ann = pm.get(&ann).unwrap();
    assert_eq!((&*ann.name, &ann.books), ("of 1", &vec![book]));
}

#[test]
fn a_transient_partner_that_is_displaced_is_not_stored() {
    let db = database();
    let [ann] = people(&db, ["ann"]);
    let mut pm = db.manager().unwrap();
    let bob = Ref::new(Person { name: "bob".into(), ..Person::default() });
    pm.get_mut(&ann).unwrap().spouse = Some(bob);
    assert_eq!(pm.extent::<Person>().unwrap().len(), 2);
    let cem = Person { name: "cem".into(), spouse: Some(ann.clone()), ..Person::default() };
    let cem = pm.persist(cem).unwrap();
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().extent::<Person>().unwrap(), [ann, cem]);
}

#[test]
#[cfg(feature = "full")]
fn a_commit_obeys_an_inverse_that_was_declared_since_it_began() {
    let db = database();
    load_turtle(&db, "ex:ann a :Person ; :name 'ann' . ex:bob a :Person ; :name 'bob' .");
    let mut earlier = db.manager().unwrap();
    let marry = "INSERT DATA { <http://example.org/ann> :spouse <http://example.org/bob> }";
    earlier.update(marry).unwrap();
    people(&db, ["cem"]);
    earlier.commit().unwrap();
    assert!(db.sparql("ASK { ex:bob :spouse ex:ann }").unwrap().into_boolean().unwrap());
}

#[test]
fn a_transient_object_shows_at_its_other_end_once_anything_leads_to_it() {
    #[derive(SodaClass, Default)]
    struct Crate {
        books: std::collections::BTreeMap<u8, Ref<Book>>,
        inner: Option<Ref<Crate>>,
    }
    let db = database();
    let [ann] = people(&db, ["ann"]);
    let [first, second, dropped] = [(); 3].map(|()| Ref::new(Book { author: ann.clone() }));
    let mut pm = db.manager().unwrap();
    let outer = pm.persist(Crate::default()).unwrap();
    pm.get_mut(&outer).unwrap().books.insert(1, first.clone());
    assert_eq!(pm.get(&ann).unwrap().books, std::slice::from_ref(&first));

    // It is the manager's copy of a transient holder that counts, not the original.
    let inner = Ref::new(Crate { books: [(1, dropped)].into(), inner: None });
    pm.get_mut(&inner).unwrap().books.insert(1, second.clone());
    assert_eq!(pm.get(&ann).unwrap().books.len(), 1);
    pm.get_mut(&outer).unwrap().inner = Some(inner);
    assert_eq!(pm.get(&ann).unwrap().books, [first, second]);
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().extent::<Book>().unwrap().len(), 2);
}

#[test]
fn an_end_must_be_able_to_hold_the_other() {
    #[derive(SodaClass)]
    struct Review {
        #[soda(inverse = books)]
        reviewer: Option<Ref<Person>>,
    }
    let stored = database().transact(|pm| pm.persist(Review { reviewer: None }));
    failure(stored, ErrorKind::Mapping, &["`Person::books`", "cannot hold a `Review`"]);
}

#[test]
fn a_blank_node_inside_another_object_has_its_ends_too() -> soda_runtime::Result<()> {
    #[derive(SodaClass, Default)]
    #[soda(external)]
    struct Firm {
        #[soda(list, inverse = firm)]
        staff: Vec<Ref<Clerk>>,
    }
    #[derive(SodaClass)]
    #[soda(external)]
    struct Clerk {
        firm: Option<Ref<Firm>>,
    }

    for is_declared_first in [false, true] {
        let db = database();
        let declare = || db.transact(|pm| pm.persist(Firm::default()));
        is_declared_first.then(declare).transpose()?;
        load_turtle(
            &db,
            "ex:x a :Firm ; :staff ([ a :Clerk ]) . ex:y a :Firm ; :staff () .
             ex:z :knows [ a :Clerk ; :firm ex:y ] .",
        );
        declare()?;

        let mut pm = db.manager()?;
        let [x, y] = ["x", "y"].map(ex::<Firm>);
        let (mover, known) = (pm.get(&x)?.staff[0].clone(), pm.get(&y)?.staff[0].clone());
        assert_eq!(pm.get(&mover)?.firm, Some(x.clone()));
        pm.get_mut(&mover)?.firm = Some(y.clone());
        assert_eq!(pm.get(&x)?.staff, []);
        pm.delete(&x)?;
        pm.commit()?;

        let pm = db.manager()?;
        assert_eq!(pm.get(&y)?.staff, [known, mover.clone()]);
        assert_eq!(pm.get(&mover)?.firm, Some(y));
        assert_valid(&db);
    }
    Ok(())
}
