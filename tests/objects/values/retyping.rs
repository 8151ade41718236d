//! A field changes its type, and a program with the new one changes an object of the old.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Debug;

use oxrdf::Literal;
use soda_runtime::{Database, ErrorKind, Oid, RdfFormat, Ref, SodaClass};

use super::{EX, export};

#[derive(SodaClass, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[soda(ns = EX, tuple)]
struct Point {
    x: u8,
}

/// One version of the class `:Item`.
trait Version: SodaClass + Debug + PartialEq {
    /// Two instances that have a value in common, where the type lets them.
    fn samples() -> [Self; 2];
}

struct Program {
    name: &'static str,
    store: fn(&Database) -> Oid,
    change: fn(&Database, &Oid) -> bool,
}

fn store<T: Version>(db: &Database) -> Oid {
    let ([first, _], mut pm) = (T::samples(), db.manager().unwrap());
    let oid = pm.persist(first).unwrap().oid().clone();
    pm.commit().map(|()| oid).unwrap()
}

/// Changes an object and tells so, unless this version cannot read it.
fn change<T: Version>(db: &Database, oid: &Oid) -> bool {
    let (item, mut pm) = (Ref::<T>::from_oid(oid.clone()), db.manager().unwrap());
    let [[_, second], [_, expected]] = [T::samples(), T::samples()];
    match pm.get_mut(&item) {
        Err(error) if error.kind() == ErrorKind::Mapping => return false,
        read => *read.unwrap() = second,
    }
    pm.commit().unwrap();
    assert_eq!(db.manager().unwrap().get(&item).unwrap(), &expected);
    true
}

macro_rules! programs {
    ($($(#[$option:meta])? $ty:ty = $first:expr, $second:expr;)*) => {[$({
        #[derive(SodaClass, Debug, PartialEq)]
        #[soda(ns = EX)]
        struct Item {
            $(#[$option])?
            size: $ty,
        }
        impl Version for Item {
            fn samples() -> [Self; 2] {
                [Self { size: $first }, Self { size: $second }]
            }
        }
        Program { name: stringify!($($option)? $ty), store: store::<Item>, change: change::<Item> }
    }),*]};
}

#[test]
fn whichever_version_can_read_an_object_leaves_it_valid() {
    let programs = programs! {
        u8 = 1, 2;
        f64 = 1.0, 0.5;
        Option<u8> = Some(1), None;
        Option<f64> = None, Some(0.5);
        Literal = 1.into(), "two".into();
        #[soda(datatype = "xsd:short")] u8 = 1, 2;
        Vec<u8> = vec![1], vec![1, 2];
        Vec<f64> = vec![], vec![1.0, 0.5];
        Vec<Literal> = vec![1.into()], vec![1.into(), "two".into()];
        Vec<Option<u8>> = vec![Some(1)], vec![Some(1), None];
        Option<Vec<u8>> = Some(vec![1]), None;
        #[soda(bag)] Vec<f64> = vec![1.0], vec![1.0, 0.5];
        #[soda(list)] Vec<f64> = vec![1.0], vec![1.0, 0.5];
        #[soda(repeated)] Vec<f64> = vec![1.0], vec![0.5];
        BTreeSet<u8> = [1].into(), [1, 2].into();
        HashSet<Literal> = [1.into(), 2.into()].into(), [1.into(), "two".into()].into();
        Vec<Vec<u8>> = vec![vec![1]], vec![vec![1, 2]];
        Vec<Vec<f64>> = vec![vec![1.0]], vec![vec![1.0], vec![0.5]];
        Vec<BTreeSet<u8>> = vec![[1].into()], vec![[1].into(), [2].into()];
        #[soda(list)] Vec<Vec<f64>> = vec![vec![1.0]], vec![vec![1.0, 0.5]];
        BTreeMap<u8, u8> = [(1, 1)].into(), [(1, 1), (2, 2)].into();
        BTreeMap<u8, f64> = [(1, 1.0)].into(), [(1, 1.0), (2, 0.5)].into();
        Point = Point { x: 1 }, Point { x: 2 };
        Vec<Point> = vec![Point { x: 1 }], vec![Point { x: 1 }, Point { x: 2 }];
        #[soda(seq)] Vec<Point> = vec![Point { x: 1 }], vec![Point { x: 1 }, Point { x: 2 }];
        BTreeSet<Point> = [Point { x: 1 }].into(), [Point { x: 1 }, Point { x: 2 }].into();
    };
    let (mut changes, mut faults) = (0, Vec::new());
    for (old, new) in programs.iter().flat_map(|old| programs.iter().map(move |new| (old, new))) {
        let db = Database::in_memory().unwrap();
        if (new.change)(&db, &(old.store)(&db)) {
            changes += 1;
            if let Some(violation) = db.validate().unwrap().first() {
                let data = export(&db, RdfFormat::Turtle);
                faults.push(format!("{} as {}: {violation}\n{data}", old.name, new.name));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(changes > 5 * programs.len(), "only {changes} pairs of versions fit");
}
