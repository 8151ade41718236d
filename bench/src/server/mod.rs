//! `soda serve`, in a process of its own and over HTTP on loopback.

mod load;
mod pages;
mod site;

use std::path::Path;

use anyhow::Result;
use soda_runtime::prelude::*;

pub use self::site::COMMAND;
use crate::harness::Bench;

const NAMESPACE: &str = "http://example.org/shop#";
const ITEMS: &str = "http://example.org/item/";

#[derive(SodaClass)]
#[soda(ns = NAMESPACE, oid = "http://example.org/item/{id}")]
struct Item {
    id: u32,
    #[soda(label, index, text)]
    name: String,
    #[soda(index)]
    price: u32,
    weight: u32,
    sold: u32,
    size: Size,
    goes_with: Ref<Item>,
}

#[derive(SodaClass)]
#[soda(ns = NAMESPACE, tuple)]
struct Size {
    width: u32,
    height: u32,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    pages::run(bench)?;
    load::run(bench)
}

/// Makes a database of the items from 0 to `count`, none of them sold.
fn fill(path: &Path, count: u32) -> Result<()> {
    const AT_ONCE: u32 = 50_000;
    let (db, mut rng) = (Database::open(path)?, fastrand::Rng::with_seed(1));
    for first in (0..count).step_by(AT_ONCE as usize) {
        let mut pm = db.manager()?;
        for id in first..count.min(first + AT_ONCE) {
            pm.persist(Item {
                id,
                name: format!("Item {id}"),
                price: rng.u32(..100_000),
                weight: rng.u32(..100_000),
                sold: 0,
                size: Size { width: rng.u32(..100), height: rng.u32(..100) },
                goes_with: Ref::from_oid(format!("{ITEMS}{}", rng.u32(..=id)).parse()?),
            })?;
        }
        pm.commit()?;
    }
    Ok(())
}
