//! Files: opening them, sharing them, and what happens to them.

mod child;
mod crashes;
mod files;
mod format;
mod limits;

use soda_runtime::prelude::*;

#[derive(SodaClass)]
#[soda(oid = "urn:entry:{number}")]
struct Entry {
    number: u64,
    text: String,
}

fn entry(number: u64) -> Entry {
    Entry { number, text: format!("{number:0>200}") }
}

fn numbers(db: &Database) -> Vec<u64> {
    let pm = db.manager().unwrap();
    pm.extent::<Entry>().unwrap().iter().map(|it| pm.get(it).unwrap().number).collect()
}
