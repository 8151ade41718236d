//! Structs that change while their instances are stored.

mod checking;
mod matrix;
mod names;
mod reruns;
mod rules;
mod steps;
mod unknown;

use soda_runtime::prelude::*;
use soda_runtime::{Error, ErrorKind};
use soda_tests::{database, load_turtle};

use super::{assert_valid, failure, lines};

/// Declares versions of one class.
macro_rules! versions {
    ($class:literal: $($(#[$option:meta])* $name:ident { $($fields:tt)* })*) => {$(
        #[derive(SodaClass, Debug, PartialEq)]
        #[soda(rename = $class)]
        $(#[$option])*
        struct $name { $($fields)* }
    )*};
}
use versions;

fn store<T: SodaClass>(db: &Database, value: T) -> soda_runtime::Result<Ref<T>> {
    let mut pm = db.manager()?;
    let object = pm.persist(value)?;
    pm.commit().map(|()| object)
}

/// The same object, as another struct sees it.
fn seen_as<T>(object: &Ref<impl SodaClass>) -> Ref<T> {
    Ref::from_oid(object.oid().clone())
}

/// The instances, in the order in which they were made.
fn all<T: SodaClass>(db: &Database) -> soda_runtime::Result<Vec<T>> {
    db.manager()?.query::<T>().values()?.collect()
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(rename = "Item")]
struct First {
    #[soda(key)]
    code: String,
    title: String,
    size: u8,
    tag: String,
    obsolete: bool,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(rename = "Item")]
struct Second {
    code: String,
    #[soda(alias = "title")]
    name: String,
    size: f64,
    tag: Vec<String>,
    colour: Option<String>,
    #[soda(default)]
    stock: u32,
    #[soda(skip)]
    cache: u8,
}

#[derive(SodaClass, Debug, PartialEq)]
#[soda(rename = "Item")]
struct Narrow {
    code: u32,
    title: String,
    sizes: Vec<u8>,
}

fn first(code: &str) -> First {
    First { code: code.into(), title: "Lamp".into(), size: 3, tag: "home".into(), obsolete: true }
}

fn narrow(old: First) -> soda_runtime::Result<Narrow> {
    let code = old.code.parse().map_err(|error| Error::new(ErrorKind::Mapping, error))?;
    Ok(Narrow { code, title: old.title, sizes: vec![old.size] })
}

#[test]
fn added_dropped_renamed_and_widened_fields_need_no_migration() {
    let db = database();
    let item = db.transact(|pm| pm.persist(first("1"))).unwrap();
    assert!(db.check_schema::<Second>().unwrap().is_compatible());
    let new = Ref::<Second>::from_oid(item.oid().clone());
    let read = Second {
        code: "1".into(),
        name: "Lamp".into(),
        size: 3.0,
        tag: vec!["home".into()],
        colour: None,
        stock: 0,
        cache: 0,
    };
    assert_eq!(*db.manager().unwrap().get(&new).unwrap(), read);

    db.transact(|pm| pm.get_mut(&new).map(|it| (it.colour, it.stock) = (Some("red".into()), 5)))
        .unwrap();
    assert_valid(&db);
    // The old program erases nothing of the new one's, nor the new of the old one's.
    db.transact(|pm| pm.get_mut(&item).map(|it| it.size = 4)).unwrap();
    let pm = db.manager().unwrap();
    assert_eq!((pm.get(&new).unwrap().stock, pm.get(&item).unwrap().obsolete), (5, true));

    let mut pm = db.manager().unwrap();
    let changed = pm.get_mut(&new).unwrap();
    (changed.name, changed.size) = ("Light".into(), 4.5);
    changed.tag.push("home".into());
    pm.persist(Second { code: "2".into(), ..read }).unwrap();
    pm.commit().unwrap();
    let is_title = |line: &&String| line.contains(item.as_ref()) && line.contains(":title>");
    assert!(lines(&db).iter().find(is_title).is_some_and(|line| line.contains("Light")));
    assert_eq!(db.manager().unwrap().get(&new).unwrap().tag, ["home", "home"]);
    assert_valid(&db);
}

#[test]
fn the_checker_reports_and_writes_nothing() {
    let db = database();
    let item = db.transact(|pm| pm.persist(first("1"))).unwrap();
    let before = lines(&db);
    let report = db.check_schema::<Narrow>().unwrap();
    assert_eq!((report.instances, report.unreadable, report.is_compatible()), (1, 1, false));
    assert_eq!(
        (report.problems[0].oid(), report.problems[0].field()),
        (Some(item.oid()), Some("code"))
    );
    assert_eq!(lines(&db), before);
}

#[test]
fn a_migration_rewrites_every_graph_and_narrows_the_schema() {
    let db = database();
    let items = ["01", "1"].map(|code| db.transact(|pm| pm.persist(first(code))).unwrap());
    let mut pm = db.manager_in("urn:g").unwrap();
    pm.persist(first("7")).and_then(|_| pm.commit()).unwrap();
    load_turtle(&db, &format!("<{}> ex:note 'unmapped' .", items[0]));

    // The key is `First`'s alone, so two items may end up with one code.
    assert_eq!(db.migrate(narrow).unwrap(), 3);
    let expected = Narrow { code: 1, title: "Lamp".into(), sizes: vec![3] };
    assert_eq!(*db.manager().unwrap().load::<Narrow>(&items[1]).unwrap(), expected);
    let has = |words: [&str; 2]| {
        lines(&db).iter().any(|line| words.iter().all(|word| line.contains(word)))
    };
    assert!(
        has([items[0].as_ref(), "unmapped"])
            && has([":sizes>", "#Attribute>"])
            && has([":code>", "#integer>"])
    );
    assert!(!has(["obsolete", ""]));
    assert_valid(&db);
}

#[test]
fn a_failed_migration_changes_nothing() {
    let db = database();
    db.transact(|pm| pm.persist(first("1")).and(pm.persist(first("x")))).unwrap();
    let before = lines(&db);
    failure(db.migrate(narrow), ErrorKind::Mapping, &["digit"]);
    failure(
        db.migrate(|old: First| Ok(First { code: "same".into(), ..old })),
        ErrorKind::DuplicateKey,
        &["same"],
    );
    assert_eq!(lines(&db), before);
}

#[test]
fn a_value_under_an_alias_does_not_come_back() {
    #[derive(SodaClass)]
    struct Tagged {
        #[soda(alias = "label", alias = "title")]
        name: Option<String>,
    }
    let db = database();
    load_turtle(&db, "ex:a a :Tagged ; :name 'new' ; :label 'old' ; :title 'older' .");
    let tagged = super::ex::<Tagged>("a");
    db.transact(|pm| pm.get_mut(&tagged).map(|it| it.name = None)).unwrap();
    assert_eq!(db.manager().unwrap().get(&tagged).unwrap().name, None);
}

#[test]
fn a_reference_that_takes_more_classes_widens_its_range() {
    #[derive(SodaClass)]
    struct Goods {}
    #[derive(SodaClass)]
    struct Lamp {
        #[soda(extends)]
        goods: Goods,
    }
    #[derive(SodaClass)]
    #[soda(rename = "Order")]
    struct LampOrder {
        item: Ref<Lamp>,
    }
    #[derive(SodaClass)]
    struct Order {
        item: Ref<Goods>,
    }
    let db = database();
    let item = Ref::new(Lamp { goods: Goods {} });
    let old = db.transact(|pm| pm.persist(LampOrder { item: item.clone() })).unwrap();
    let order = Ref::<Order>::from_oid(old.oid().clone());
    db.transact(|pm| pm.get_mut(&order).map(|it| it.item = Ref::new(Goods {}))).unwrap();
    assert_valid(&db);
}

#[derive(SodaClass)]
struct Item {
    sku: String,
}

#[derive(SodaClass)]
struct Volume {
    #[soda(extends)]
    item: Item,
    isbn: u32,
}

#[derive(SodaClass)]
struct Shelf {
    items: Vec<Ref<Item>>,
    best: Option<Ref<Item>>,
}

fn shop() -> soda_runtime::Result<Database> {
    let db = database();
    db.transact(|pm| {
        let item = pm.persist(Item { sku: "1".into() })?;
        let volume = pm.persist(Volume { item: Item { sku: "2".into() }, isbn: 5 })?;
        pm.persist(Shelf { items: vec![item, volume.upcast()], best: Some(volume.upcast()) })
    })?;
    Ok(db)
}

#[test]
fn a_class_under_a_new_name_takes_the_place_of_the_old() -> soda_runtime::Result<()> {
    #[derive(SodaClass)]
    struct Product {
        #[soda(key)]
        sku: String,
    }
    #[derive(SodaClass)]
    #[soda(rename = "Shelf")]
    struct NewShelf {
        items: Vec<Ref<Product>>,
    }

    let db = shop()?;
    assert_eq!(db.migrate(|old: Item| Ok(Product { sku: old.sku }))?, 2);
    assert_valid(&db);
    let mut pm = db.manager()?;
    let shelf = pm.extent::<NewShelf>()?.remove(0);
    assert_eq!(pm.get(&shelf)?.items, pm.extent::<Product>()?);
    pm.get_mut(&shelf)?.items.push(Ref::new(Product { sku: "3".into() }));
    pm.commit()?;
    assert_valid(&db);
    failure(
        db.transact(|pm| pm.persist(Product { sku: "2".into() })),
        ErrorKind::DuplicateKey,
        &[],
    );
    Ok(())
}

#[test]
fn a_migration_to_a_subtype_gives_it_to_the_instances_of_other_subtypes() -> soda_runtime::Result<()>
{
    #[derive(SodaClass)]
    struct Priced {
        #[soda(extends)]
        item: Item,
        cents: u32,
    }

    let db = shop()?;
    assert_eq!(db.migrate(|item: Item| Ok(Priced { item, cents: 1 }))?, 2);
    assert_valid(&db);
    let pm = db.manager()?;
    assert_eq!((pm.extent::<Priced>()?.len(), pm.extent::<Volume>()?.len()), (2, 1));
    Ok(())
}

#[test]
fn a_new_object_that_a_migration_shares_is_stored_once() -> soda_runtime::Result<()> {
    #[derive(SodaClass)]
    #[soda(rename = "Order")]
    struct OldOrder {
        customer: String,
    }
    #[derive(SodaClass)]
    struct Order {
        customer: Ref<Customer>,
    }
    #[derive(SodaClass)]
    struct Customer {
        name: String,
    }

    // They are more than one step of a migration takes.
    let db = database();
    db.transact(|pm| {
        (0..5001).try_for_each(|_| pm.persist(OldOrder { customer: "Ann".into() }).map(drop))
    })?;
    let ann = Ref::new(Customer { name: "Ann".into() });
    db.migrate(|_: OldOrder| Ok(Order { customer: ann.clone() }))?;
    db.transact(|pm| pm.persist(Order { customer: ann.clone() }))?;
    assert_eq!(db.manager()?.extent::<Customer>()?, [ann]);
    Ok(())
}
