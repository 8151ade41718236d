//! Nodes whose shapes or whose order of properties are not the usual ones.

use soda_runtime::Result;
use soda_runtime::prelude::*;
use soda_tests::{database, load_turtle};

use super::ex;

macro_rules! sixteen_times {
    ($text:expr) => {
        concat!(
            $text, $text, $text, $text, $text, $text, $text, $text, $text, $text, $text, $text,
            $text, $text, $text, $text
        )
    };
}

/// Too long for any dictionary, so that each node holds its shape itself.
const LONG: &str = concat!("http://example.org/", sixteen_times!(sixteen_times!("long/")));

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = LONG)]
struct Route {
    length: u32,
    stops: Vec<Stop>,
    note: Option<String>,
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = LONG, tuple)]
struct Stop {
    name: String,
}

#[test]
fn an_object_with_an_unlisted_shape_is_stored_changed_and_found() -> Result<()> {
    let (db, stop) = (database(), |name: &str| Stop { name: name.into() });
    let mut route = Route { length: 7, stops: vec![stop("a"), stop("b")], note: None };
    let stored = db.transact(|pm| pm.persist(route.clone()))?;
    db.transact(|pm| pm.persist(Route { length: 1, stops: Vec::new(), note: Some("x".into()) }))?;
    assert_eq!(db.manager()?.get(&stored)?, &route);

    route.length = 8;
    db.transact(|pm| pm.get_mut(&stored).map(|it| it.length = 8))?;
    let pm = db.manager()?;
    let long = pm.query::<Route>().filter(Route::fields().length().gt(5));
    assert_eq!(long.values()?.collect::<Result<Vec<_>>>()?, [route]);
    assert!(db.check()?.is_sound());
    Ok(())
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(ns = "http://example.org/", external)]
struct Parcel {
    width: u32,
    height: u32,
    label: String,
}

#[test]
fn fields_are_read_and_filtered_in_whatever_order_they_are_stored() -> Result<()> {
    let db = database();
    load_turtle(
        &db,
        r#"ex:a a ex:Parcel ; ex:width 1 ; ex:height 2 ; ex:label "a" .
           ex:b ex:label "b" ; ex:other 1, 2, [] ; ex:height 1 ; a ex:Parcel ; ex:width 2 .
           ex:c ex:height 9 ; ex:width 1 ; ex:label "c" ; a ex:Parcel ."#,
    );
    let (pm, f) = (db.manager()?, Parcel::fields());
    assert_eq!(pm.get(&ex::<Parcel>("b"))?, &Parcel { width: 2, height: 1, label: "b".into() });
    let narrow = pm.query::<Parcel>().filter(f.width().ne(2)).select((f.label(), f.height()))?;
    assert_eq!(narrow.collect::<Result<Vec<_>>>()?, [("a".to_owned(), 2), ("c".to_owned(), 9)]);
    Ok(())
}
