//! Files: opening them, sharing them, and what happens to them.

mod capped;
mod child;
mod crashes;
mod files;
mod format;
mod limits;
mod log;

use soda_runtime::prelude::*;

#[derive(SodaClass)]
#[soda(oid = "urn:entry:{number}")]
struct Entry {
    number: u64,
    text: String,
}

fn entry(number: u64) -> Entry {
    Entry { number, text: noise(number, 200) }
}

/// A text that takes its full length in a file, since it cannot be compressed.
fn noise(seed: u64, len: usize) -> String {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.alphanumeric()).collect()
}

fn numbers(db: &Database) -> Vec<u64> {
    let pm = db.manager().unwrap();
    pm.extent::<Entry>().unwrap().iter().map(|it| pm.get(it).unwrap().number).collect()
}
