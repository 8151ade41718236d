//! Objects that a program has stored.

use std::collections::BTreeMap;

use soda_runtime::prelude::*;

pub const NS: &str = "http://e/shop#";

#[derive(SodaClass)]
#[soda(ns = NS)]
struct Item {
    #[soda(label)]
    sku: String,
    name: String,
    sizes: Vec<i32>,
    pay: Pay,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
enum Pay {
    Cash,
    Card { digits: String },
}

#[derive(SodaClass)]
#[soda(ns = NS)]
struct Order {
    #[soda(label)]
    number: u32,
    sku: String,
    lines: Vec<Line>,
}

#[derive(SodaClass)]
#[soda(ns = NS, tuple)]
struct Line {
    item: Ref<Item>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
struct Invoice {
    #[soda(label)]
    order: Ref<Order>,
    wishes: BTreeMap<String, Vec<Ref<Item>>>,
}

#[derive(SodaClass)]
#[soda(ns = NS)]
struct Playlist {
    #[soda(list)]
    items: Vec<Ref<Item>>,
}

pub fn database() -> Database {
    let db = soda_tests::database();
    db.transact(|pm| {
        let item =
            |sku: &str, sizes, pay| Item { sku: sku.into(), name: "photo".into(), sizes, pay };
        let first = pm.persist(item("SKU-1", vec![], Pay::Cash))?;
        pm.persist(item("SKU-2", vec![40, 38], Pay::Card { digits: "0042".into() }))?;
        let lines = vec![Line { item: first.clone() }];
        let order = pm.persist(Order { number: 77, sku: "mixed".into(), lines })?;
        pm.persist(Invoice { order, wishes: BTreeMap::new() })?;
        pm.persist(Playlist { items: vec![first] }).map(drop)
    })
    .unwrap();
    db
}
