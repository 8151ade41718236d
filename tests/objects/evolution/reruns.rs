//! `migrate` at every start of a program.

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle};

use super::{all, assert_valid, failure, seen_as, store, versions};

versions! { "User":
    Whole { name: Option<String>, logins: u32 }
    Split { first: Option<String>, last: Option<String>, nick: Option<String>, logins: u32 }
}

fn split(db: &Database) -> Result<u64> {
    db.migrate(|old: Whole| {
        let (first, last) = old.name.as_deref().and_then(|it| it.split_once(' ')).unzip();
        let (first, last) = (Some(first.unwrap_or("?").into()), last.map(Into::into));
        Ok(Split { first, last, nick: None, logins: old.logins + 10 })
    })
}

fn user(first: Option<&str>, last: Option<&str>, logins: u32) -> Split {
    Split { first: first.map(Into::into), last: last.map(Into::into), nick: None, logins }
}

#[test]
fn a_second_run_converts_only_what_the_old_program_has_written_since() -> Result<()> {
    let db = database();
    let ada = store(&db, Whole { name: Some("Ada Lovelace".into()), logins: 0 })?;
    store(&db, Whole { name: None, logins: 1 })?;
    assert_eq!(split(&db)?, 2);
    store(&db, user(None, None, 2))?;
    assert_eq!(split(&db)?, 0);
    let converted =
        [user(Some("Ada"), Some("Lovelace"), 10), user(Some("?"), None, 11), user(None, None, 2)];
    assert_eq!(all::<Split>(&db)?, converted);

    db.transact(|pm| pm.get_mut(&seen_as::<Split>(&ada)).map(|it| it.nick = Some("AAL".into())))?;
    db.transact(|pm| pm.get_mut(&ada).map(|it| it.name = Some("Ada King".into())))?;
    store(&db, Whole { name: Some("Grace Hopper".into()), logins: 3 })?;
    assert_eq!(split(&db)?, 2);
    let users = all::<Split>(&db)?;
    assert_eq!(users[0], Split { nick: Some("AAL".into()), ..user(Some("Ada"), Some("King"), 20) });
    assert_eq!(users[1..3], converted[1..]);
    assert_eq!(users[3], user(Some("Grace"), Some("Hopper"), 13));
    assert_valid(&db);
    Ok(())
}

#[test]
fn a_retype_converts_each_value_once() -> Result<()> {
    versions! { "Product":
        Text { price: String }
        Euros { price: f64 }
        Cents { price: u32 }
    }
    let db = database();
    let parse = || db.migrate(|old: Text| Ok(Euros { price: old.price.parse().unwrap() }));
    store(&db, Text { price: "3".into() })?;
    assert_eq!((parse()?, parse()?), (1, 0));
    store(&db, Text { price: "5".into() })?;
    assert_eq!(parse()?, 1);

    // Each of these two can read the values of the other.
    let scale = || db.migrate(|old: Euros| Ok(Cents { price: (old.price * 100.0) as u32 }));
    assert_eq!((scale()?, scale()?), (2, 0));
    store(&db, Euros { price: 7.0 })?;
    assert_eq!(scale()?, 1);
    assert_eq!(all::<Cents>(&db)?, [300, 500, 700].map(|price| Cents { price }));
    Ok(())
}

#[test]
fn text_that_becomes_an_enum_is_converted_once() -> Result<()> {
    #[derive(SodaClass, Debug, PartialEq)]
    enum State {
        Open,
        Closed,
    }
    versions! { "Issue":
        Text { state: String }
        Typed { state: State }
    }
    let db = database();
    let parse = |old: Text| {
        Ok(Typed { state: if old.state == "open" { State::Open } else { State::Closed } })
    };
    for _ in 0..2 {
        store(&db, Text { state: "open".into() })?;
        assert_eq!((db.migrate(parse)?, db.migrate(parse)?), (1, 0));
    }
    assert_eq!(all::<Typed>(&db)?, [(); 2].map(|()| Typed { state: State::Open }));
    Ok(())
}

#[test]
fn a_change_inside_a_list_of_tuples_is_told_too() -> Result<()> {
    versions! { "Line":
        #[soda(tuple)] OldLine { size: Option<String> }
        #[soda(tuple)] Line { width: Option<usize> }
    }
    versions! { "Order":
        OldOrder { lines: Vec<OldLine> }
        Order { lines: Vec<Line> }
    }
    let db = database();
    let line = |old: OldLine| Line { width: old.size.map(|it| it.len()) };
    let run = || {
        db.migrate(|old: OldOrder| Ok(Order { lines: old.lines.into_iter().map(line).collect() }))
    };
    for size in ["x", "xx"] {
        store(&db, OldOrder { lines: vec![OldLine { size: Some(size.into()) }] })?;
        assert_eq!((run()?, run()?), (1, 0));
    }
    assert_eq!(
        all::<Order>(&db)?,
        [1, 2].map(|it| Order { lines: vec![Line { width: Some(it) }] })
    );
    Ok(())
}

#[test]
fn an_object_that_lacks_a_new_field_with_a_default_is_old() -> Result<()> {
    versions! { "Price":
        Bare { amount: u32 }
        Priced { amount: u32, #[soda(default)] currency: String }
    }
    let db = database();
    let run = || db.migrate(|old: Bare| Ok(Priced { amount: old.amount, currency: "EUR".into() }));
    for amount in 0..2 {
        store(&db, Bare { amount })?;
        assert_eq!((run()?, run()?), (1, 0));
    }
    Ok(())
}

#[test]
fn structs_of_one_shape_make_a_bulk_update() -> Result<()> {
    versions! { "Counter":
        Free { count: u32 }
        Bounded { #[soda(max = 9)] count: u32 }
    }
    let db = database();
    store(&db, Free { count: 0 })?;
    for _ in 0..2 {
        db.migrate(|it: Free| Ok(Bounded { count: it.count + 1 }))?;
        db.migrate(|it: Bounded| Ok(Bounded { count: it.count + 1 }))?;
    }
    assert_eq!(all::<Free>(&db)?, [Free { count: 4 }]);
    Ok(())
}

#[test]
fn a_dropped_reference_goes_also_beside_newer_objects() -> Result<()> {
    versions! { "Issue":
        Reviewed { title: String, reviewer: Ref<Whole> }
        Plain { title: String }
    }
    let db = database();
    let bob = store(&db, Whole { name: None, logins: 0 })?;
    store(&db, Reviewed { title: "a".into(), reviewer: bob.clone() })?;
    store(&db, Plain { title: "b".into() })?;
    assert_eq!(db.migrate(|old: Reviewed| Ok(Plain { title: old.title }))?, 1);
    db.transact(|pm| pm.delete(&bob))
}

#[test]
fn an_old_value_that_cannot_be_read_is_not_passed_over() {
    let db = database();
    load_turtle(&db, "ex:ann a :User ; :name 'Ann Lee', 'Ann Wu' ; :logins 1 .");
    failure(split(&db), ErrorKind::Mapping, &["name", "found 2"]);
}
