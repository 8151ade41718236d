//! Tests that need to get at the bytes below a database.

mod crashes;
mod damage;
mod disk;
mod fetches;

use std::collections::BTreeSet;

use crate::{Database, Pattern, Ref, Result, SodaClass};

#[derive(SodaClass, Default)]
#[soda(crate = crate, oid = "urn:item:{number}")]
struct Item {
    number: u32,
    text: String,
    tags: Vec<Tag>,
    next: Option<Ref<Item>>,
}

#[derive(SodaClass)]
#[soda(crate = crate, tuple)]
struct Tag {
    weight: f64,
    #[soda(list)]
    words: Vec<String>,
}

fn item(number: u32, next: Option<Ref<Item>>) -> Item {
    let tags = vec![Tag { weight: 0.5, words: vec!["one".into(), "two".into()] }];
    Item { number, text: format!("item {number}"), tags, next }
}

fn lines(db: &Database) -> Result<BTreeSet<String>> {
    db.source()?.quads(&Pattern::any()).map(|quad| Ok(quad?.to_string())).collect()
}

/// How many rounds a seeded test makes: few, unless a variable asks for more.
fn rounds(variable: &str, default: usize) -> usize {
    std::env::var(variable).map_or(default, |rounds| rounds.parse().expect("a number of rounds"))
}
