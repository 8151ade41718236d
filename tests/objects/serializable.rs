//! A transaction that writes commits only if what it has read is unchanged, and no more is asked.

use std::thread;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Pattern, Result};
use soda_tests::{database, load_turtle, sample};

use super::{ex, failure};

#[derive(SodaClass, Default)]
struct Booking {
    #[soda(index)]
    room: u32,
    #[soda(index)]
    day: u32,
    guest: Option<Ref<Guest>>,
    is_paid: bool,
}

#[derive(SodaClass, Default)]
struct GroupBooking {
    #[soda(extends)]
    booking: Booking,
}

#[derive(SodaClass, Default)]
struct Guest {
    #[soda(key)]
    name: String,
}

#[derive(SodaClass)]
struct Note {}

type Read = fn(&PersistenceManager) -> Result<()>;
type Write = fn(&mut PersistenceManager) -> Result<()>;

fn book(pm: &mut PersistenceManager, room: u32) -> Result<()> {
    pm.persist(Booking { room, ..Booking::default() }).map(drop)
}

fn is_booked(pm: &PersistenceManager, room: u32) -> Result<bool> {
    pm.query::<Booking>().filter(Booking::fields().room().eq(room)).exists()
}

fn pay(pm: &mut PersistenceManager, booking: &str) -> Result<()> {
    pm.get_mut(&ex::<Booking>(booking)).map(|it| it.is_paid = true)
}

fn rename_ann(pm: &mut PersistenceManager) -> Result<()> {
    pm.get_mut(&ex::<Guest>("ann")).map(|it| it.name = "Anne".into())
}

#[cfg(feature = "full")]
fn ask(pm: &PersistenceManager, pattern: &str) -> Result<()> {
    pm.sparql(&format!("PREFIX : <urn:soda:local:> ASK {{ {pattern} }}"))?.into_boolean().map(drop)
}

/// Bookings `b1` to `b9`, which lie around the guests `ann` and `b5x`.
fn hotel() -> Result<Database> {
    let db = database();
    db.transact(|pm| {
        for room in 1..10 {
            let oid = ex::<Booking>(&format!("b{room}")).oid().clone();
            pm.make_persistent(&Ref::with_oid(oid, Booking { room, ..Booking::default() }))?;
        }
        ["ann", "b5x"].into_iter().try_for_each(|name| {
            pm.make_persistent(&Ref::with_oid(
                ex::<Guest>(name).oid().clone(),
                Guest { name: name.into() },
            ))
        })
    })?;
    Ok(db)
}

/// Whether a transaction that reads something and adds a note conflicts with a write in between.
fn conflicts(db: &Database, read: Read, write: Write) -> Result<bool> {
    let mut pm = db.manager()?;
    read(&pm)?;
    pm.persist(Note {})?;
    db.transact(write)?;
    match pm.commit() {
        Err(error) if error.kind() == ErrorKind::Conflict => Ok(true),
        committed => committed.map(|()| false),
    }
}

#[test]
#[cfg(feature = "full")]
fn each_kind_of_read_conflicts_with_what_changes_it_and_with_nothing_else() -> Result<()> {
    let cases: [(Read, Write, Write); _] = [
        (|pm| pm.get(&ex::<Booking>("b1")).map(drop), |pm| pay(pm, "b1"), |pm| pay(pm, "b2")),
        (
            |pm| pm.find::<Note>("https://other.example/1").map(drop),
            |pm| pm.make_persistent(&Ref::with_oid("https://other.example/1".parse()?, Note {})),
            |pm| pm.make_persistent(&Ref::with_oid("https://other.example/2".parse()?, Note {})),
        ),
        (
            |pm| pm.root::<Guest>("owner").map(drop),
            |pm| pm.set_root("owner", &ex::<Guest>("ann")),
            |pm| pm.set_root("cook", &ex::<Guest>("ann")),
        ),
        (|pm| pm.extent::<Booking>().map(drop), |pm| book(pm, 20), |pm| pay(pm, "b1")),
        (
            |pm| pm.extent::<Booking>().map(drop),
            |pm| pm.persist(GroupBooking::default()).map(drop),
            |pm| pm.persist(Guest::default()).map(drop),
        ),
        (
            |pm| pm.referrers::<Booking>(ex::<Guest>("ann")).map(|it| _ = it.count()),
            |pm| pm.get_mut(&ex::<Booking>("b1")).map(|it| it.guest = Some(ex("ann"))),
            |pm| pm.get_mut(&ex::<Booking>("b1")).map(|it| it.guest = Some(ex("b5x"))),
        ),
        (
            |pm| {
                let filter = Booking::fields().guest().eq(ex::<Guest>("ann"));
                pm.query::<Booking>().filter(filter).count().map(drop)
            },
            |pm| pm.get_mut(&ex::<Booking>("b1")).map(|it| it.guest = Some(ex("ann"))),
            |pm| book(pm, 20),
        ),
        (|pm| is_booked(pm, 20).map(drop), |pm| book(pm, 20), |pm| book(pm, 21)),
        // The index on `day` is tried and not taken.
        (
            |pm| {
                let f = Booking::fields();
                pm.query::<Booking>()
                    .filter(f.day().eq(0u32).and(f.room().eq(3u32)))
                    .count()
                    .map(drop)
            },
            |pm| pay(pm, "b3"),
            |pm| book(pm, 21),
        ),
        (
            |pm| {
                pm.query::<Booking>().filter(Booking::fields().is_paid().eq(true)).count().map(drop)
            },
            |pm| pay(pm, "b9"),
            |pm| pm.get_mut(&ex::<Guest>("b5x")).map(|it| it.name = "Bo".into()),
        ),
        (
            |pm| pm.query::<Booking>().first().map(drop),
            |pm| pm.delete(&ex::<Booking>("b1")),
            |pm| pay(pm, "b9"),
        ),
        (
            |pm| pm.find_by_key(Guest::fields().name().eq("Anne")).map(drop),
            rename_ann,
            |pm| book(pm, 20),
        ),
        (|pm| ask(pm, "?booking :room 20"), |pm| book(pm, 20), |pm| book(pm, 21)),
        (
            |pm| ask(pm, "?booking :isCancelled true"),
            |pm| pm.update("INSERT DATA { <urn:x:1> <urn:soda:local:isCancelled> true }"),
            |pm| book(pm, 21),
        ),
        (
            |pm| pm.quads(&Pattern::any().subject(&ex::<Guest>("ann"))).map(|it| _ = it.count()),
            rename_ann,
            |pm| pay(pm, "b1"),
        ),
    ];
    for (number, (read, related, unrelated)) in cases.into_iter().enumerate() {
        assert!(conflicts(&hotel()?, read, related)?, "case {number}");
        assert!(!conflicts(&hotel()?, read, unrelated)?, "case {number}");
    }
    Ok(())
}

#[test]
fn a_class_that_was_never_stored_counts_as_read() -> Result<()> {
    let read: Read = |pm| is_booked(pm, 1).map(drop);
    assert!(conflicts(&database(), read, |pm| book(pm, 1))?);
    assert!(!conflicts(&database(), read, |pm| pm.persist(Guest::default()).map(drop))?);
    Ok(())
}

#[test]
fn an_index_that_the_transaction_declares_is_read_as_any_other() -> Result<()> {
    for (other_room, has_conflict) in [(7, true), (8, false)] {
        let db = database();
        #[derive(SodaClass)]
        #[soda(rename = "Booking")]
        struct Unindexed {
            room: u32,
        }
        db.transact(|pm| pm.persist(Unindexed { room: 1 }))?;
        let mut pm = db.manager()?;
        book(&mut pm, 2)?;
        assert_eq!(
            [is_booked(&pm, 1)?, is_booked(&pm, 2)?, is_booked(&pm, 7)?],
            [true, true, false]
        );
        db.transact(|pm| pm.persist(Unindexed { room: other_room }))?;
        assert_eq!(pm.commit().is_err(), has_conflict);
    }
    Ok(())
}

#[test]
#[cfg(feature = "full")]
fn a_write_that_changes_nothing_counts_as_a_read() -> Result<()> {
    let db = database();
    load_turtle(&db, "ex:a ex:p 1 .");
    let statement = "{ <http://example.org/a> <http://example.org/p> 1 }";
    let mut pm = db.manager()?;
    pm.update(&format!("INSERT DATA {statement}"))?;
    pm.persist(Note {})?;
    db.update(&format!("DELETE DATA {statement}"))?;
    failure(pm.commit(), ErrorKind::Conflict, &["example.org/a"]);
    Ok(())
}

#[test]
fn threads_that_each_book_the_free_rooms_book_each_once() -> Result<()> {
    let (db, rooms) = (database(), sample(100) as u32);
    let book_if_free =
        |room| db.transact(|pm| if is_booked(pm, room)? { Ok(()) } else { book(pm, room) });
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| (0..rooms).try_for_each(book_if_free).unwrap());
        }
    });
    assert_eq!(db.manager()?.extent::<Booking>()?.len(), rooms as usize);
    Ok(())
}
