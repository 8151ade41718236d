//! The stored schema widens, so that the instances of every version of a type stay valid.

use std::collections::BTreeSet;

use soda_runtime::{Database, ErrorKind, RdfFormat, Ref, SodaClass};

use super::{EX, assert_valid, export, store};

/// Declares versions of the class `:Item`.
macro_rules! versions {
    ($($name:ident { $($fields:tt)* })*) => {$(
        #[derive(SodaClass, Default)]
        #[soda(ns = EX, rename = "Item")]
        struct $name { $($fields)* }
    )*};
}

#[derive(SodaClass, Default)]
#[soda(ns = EX)]
struct Base {
    created: u32,
}

#[derive(SodaClass, Default)]
#[soda(ns = EX, rename = "Base")]
struct BaseWithSize {
    size: u32,
}

versions! {
    Plain { size: u32 }
    Added { size: u32, name: String, next: Option<Ref<Plain>> }
    Dropped {}
    Defaulted { #[soda(default)] size: u32 }
    Renamed { #[soda(alias = "size")] extent: u32 }
    Short { #[soda(datatype = "xsd:short")] size: u32 }
    Fractional { size: f64 }
    Listed { size: Vec<u32> }
    Many { size: Two }
    Derived { #[soda(extends)] base: Base, size: u32 }
    MovedUp { #[soda(extends)] base: BaseWithSize }
}

#[derive(SodaClass)]
struct Two(BTreeSet<u32>);

impl Default for Two {
    fn default() -> Self {
        Self([1, 2].into())
    }
}

#[derive(SodaClass, Default)]
#[soda(ns = EX)]
struct Unrelated {
    size: String,
}

#[derive(SodaClass, Default)]
#[soda(ns = "https://example.org/other#")]
struct Borrower {
    #[soda(ns = EX)]
    size: Two,
}

/// Stores an instance, and checks that the database is valid.
fn run<T: SodaClass + Default>(db: &Database) {
    store(db, T::default());
}

fn schema(db: &Database) -> BTreeSet<String> {
    export(db, RdfFormat::NTriples)
        .lines()
        .filter(|it| it.starts_with("<https"))
        .map(Into::into)
        .collect()
}

/// The same data in a database that has seen no Rust type yet.
fn restarted(db: &Database) -> Database {
    let copy = soda_tests::sampled_database();
    copy.import(RdfFormat::NTriples, export(db, RdfFormat::NTriples).as_bytes()).unwrap();
    copy
}

#[test]
fn any_two_versions_stay_valid_and_settle_on_one_schema() {
    #[rustfmt::skip]
    let programs: [fn(&Database); 12] = [
        run::<Plain>, run::<Added>, run::<Dropped>, run::<Defaulted>, run::<Renamed>, run::<Short>,
        run::<Fractional>, run::<Listed>, run::<Many>, run::<Derived>, run::<MovedUp>, run::<Unrelated>,
    ];
    for (i, old) in programs.iter().enumerate() {
        for (j, new) in programs.iter().enumerate() {
            let db = soda_tests::sampled_database();
            old(&db);
            new(&db);
            let db = restarted(&db);
            let settled = schema(&db);
            for program in [old, new] {
                program(&db);
                assert_eq!(schema(&db), settled, "versions {i} and {j}");
            }
        }
    }
}

#[test]
fn only_what_changed_is_loosened() {
    let is_attribute = |db: &Database, property| {
        schema(db)
            .iter()
            .any(|it| it.starts_with(&format!("<{EX}{property}>")) && it.contains("#Attribute>"))
    };
    let db = soda_tests::sampled_database();
    run::<Plain>(&db);
    run::<Added>(&db);
    assert_eq!(["size", "name", "next"].map(|it| is_attribute(&db, it)), [true, false, true]);
    run::<Borrower>(&db);
    assert!(!is_attribute(&db, "size"));
}

#[test]
fn a_value_that_became_a_sequence_can_grow() {
    let db = soda_tests::sampled_database();
    let item = Ref::<Listed>::from_oid(store(&db, Plain { size: 1 }).oid().clone());
    db.transact(|pm| pm.get_mut(&item).map(|item| item.size.push(2))).unwrap();
    assert_eq!(db.manager().unwrap().get(&item).unwrap().size, [1, 2]);
    assert_valid(&db);
}

#[test]
fn a_change_that_no_schema_can_cover_is_refused() {
    #[derive(SodaClass, Default)]
    #[soda(ns = EX, tuple)]
    struct Item {}
    #[derive(SodaClass, Default)]
    struct Owner {
        item: Item,
    }
    let db = soda_tests::sampled_database();
    run::<Plain>(&db);
    let before = export(&db, RdfFormat::NTriples);
    let error = db.transact(|pm| pm.persist(Owner::default())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Mapping);
    assert!(error.to_string().contains("rename"), "{error}");
    assert_eq!(export(&db, RdfFormat::NTriples), before);
}
