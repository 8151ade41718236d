//! Reads someone else's RDF through `external` structs, and changes it.
//!
//! `cargo run --example starwars -- FILE`, where the file is the Star Wars API's data as RDF
//! (`real/starwars.ttl` in the test data). The database is a temporary file.

mod model;

use std::process::ExitCode;

use soda_runtime::{Database, Result};

fn main() -> Result<ExitCode> {
    let Some(file) = std::env::args_os().nth(1) else {
        eprintln!("usage: cargo run --example starwars -- FILE");
        return Ok(ExitCode::from(2));
    };
    let scratch = tempfile::tempdir()?;
    let path = scratch.path().join("starwars.soda");

    let db = Database::open(&path)?;
    println!("Imported {} statements.\n", db.import_file(file)?);
    for (title, characters, homeworlds) in model::census(&db.manager()?)? {
        println!("{title}: {characters} characters, {homeworlds} homeworlds");
    }
    db.transact(model::revise)?;
    drop(db);

    let pm = Database::open(&path)?.manager()?;
    let luke = pm.load::<model::Character>("https://swapi.co/resource/human/1")?;
    let film = pm.load::<model::Film>("https://swapi.co/resource/film/1")?;
    println!("\nAfter a change, and reopening:");
    println!("{}'s eyes are {}.", luke.name, luke.eye_color.as_deref().unwrap_or("unknown"));
    println!("The cast of the first film has grown to {}.", film.characters.len());
    Ok(ExitCode::SUCCESS)
}
