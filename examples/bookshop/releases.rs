//! The way from the shop's first release to this one. Each step runs once on a database.

use soda_runtime::Migrations;
use soda_runtime::prelude::*;

use super::app::{Book, Sale};

/// The first release had no field for the author, so people typed "Karel Čapek: R.U.R.".
#[derive(SodaClass)]
#[soda(rename = "Book")]
pub struct FirstBook {
    #[soda(key, pattern = "^[0-9]{13}$")]
    pub isbn: String,
    #[soda(index, label)]
    pub title: String,
    #[soda(min = 0)]
    pub stock: i32,
}

#[derive(SodaClass)]
#[soda(rename = "Sale")]
pub struct FirstSale {
    pub book: Ref<Book>,
}

pub fn migrations() -> Migrations {
    Migrations::new()
        .step("take authors out of titles", |m| {
            m.map(|FirstBook { isbn, title, stock }| {
                let (author, title) = match title.split_once(": ") {
                    Some((author, title)) => (Some(author.to_owned()), title.to_owned()),
                    None => (None, title),
                };
                Ok(Book { isbn, title, author, stock })
            })?;
            Ok(())
        })
        .step("put titles on sales", |m| {
            m.map_with(|FirstSale { book }, pm| {
                Ok(Sale { title: pm.get(&book)?.title.clone(), book })
            })?;
            Ok(())
        })
}
