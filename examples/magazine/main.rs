//! Builds the Online Magazine from structs, stores it, reopens the file and walks it.
//!
//! `cargo run --example magazine` uses a temporary file. Name one to keep it, for the `soda`
//! command to look into: `cargo run --example magazine -- magazine.soda`.

mod model;

use std::io::stdout;
use std::path::PathBuf;

use soda_runtime::Result;
use soda_runtime::prelude::*;

use self::model::{Article, Author, Image};

fn main() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let path = std::env::args_os()
        .nth(1)
        .map_or_else(|| scratch.path().join("magazine.soda"), PathBuf::from);

    // Only the author is made persistent. Her article and her image follow by reachability.
    let jana = model::jana()?;
    Database::open(&path)?.transact(|pm| match pm.find::<Author>(jana.oid())? {
        Some(_) => Ok(()),
        None => pm.make_persistent(&jana),
    })?;

    let db = Database::open(&path)?;
    let pm = db.manager()?;
    let author = pm.load::<Author>(jana.oid())?;
    println!("{} of {} has created:", author.has_name, author.has_address.has_city);
    for product in &author.created.items {
        let title = &pm.get(product)?.has_title;
        if let Some(article) = pm.cast::<Article>(product)? {
            println!("  the article {title:?}: {}", pm.get(&article)?.has_abstract);
        } else if let Some(image) = pm.cast::<Image>(product)? {
            println!("  the image {title:?}, with a thumbnail at {}", pm.get(&image)?.has_thumb);
        }
    }

    println!("\nThe same database as RDF, its schema included:\n");
    db.export(RdfFormat::Turtle, stdout().lock())
}
