//! The part of the Star Wars API's vocabulary that the example reads.

use std::collections::BTreeSet;

use soda_runtime::prelude::*;
use soda_runtime::{Error, ErrorKind, Result};

const VOC: &str = "https://swapi.co/vocabulary/";

#[derive(SodaClass)]
#[soda(external, ns = VOC)]
pub struct Film {
    #[soda(iri = "rdfs:label")]
    pub title: String,
    pub episode_id: u8,
    #[soda(rename = "character")]
    pub characters: BTreeSet<Ref<Character>>,
}

#[derive(SodaClass)]
#[soda(external, ns = VOC)]
pub struct Character {
    #[soda(iri = "rdfs:label")]
    pub name: String,
    pub eye_color: Option<String>,
    pub homeworld: Option<Ref<Planet>>,
}

#[derive(SodaClass)]
#[soda(external, ns = VOC)]
pub struct Planet {
    #[soda(iri = "rdfs:label")]
    pub name: String,
}

/// Each film's title, number of characters, and number of their distinct homeworlds.
pub fn census(pm: &PersistenceManager) -> Result<Vec<(String, usize, usize)>> {
    let mut films =
        pm.extent::<Film>()?.iter().map(|film| pm.get(film)).collect::<Result<Vec<_>>>()?;
    films.sort_by_key(|film| film.episode_id);
    let row = |film: &Film| {
        let mut homeworlds = BTreeSet::new();
        for character in &film.characters {
            homeworlds.extend(&pm.get(character)?.homeworld);
        }
        Ok((film.title.clone(), film.characters.len(), homeworlds.len()))
    };
    films.into_iter().map(row).collect()
}

/// Gives Luke green eyes, and adds a new character from a new planet to the first film.
pub fn revise(pm: &mut PersistenceManager) -> Result<()> {
    let luke = stored::<Character>(pm, "https://swapi.co/resource/human/1")?;
    pm.get_mut(&luke)?.eye_color = Some("green".into());

    // Neither is persisted by hand: the film leads to one, and that one to the other.
    let planet = Ref::new(Planet { name: "Sodaris".into() });
    let newcomer = Character { name: "Tri Pel".into(), eye_color: None, homeworld: Some(planet) };
    let film = stored::<Film>(pm, "https://swapi.co/resource/film/1")?;
    pm.get_mut(&film)?.characters.insert(Ref::new(newcomer));
    Ok(())
}

fn stored<T: SodaClass>(pm: &PersistenceManager, oid: &str) -> Result<Ref<T>> {
    pm.find(oid)?.ok_or_else(|| {
        Error::new(ErrorKind::NotFound, format!("the file says nothing about <{oid}>"))
    })
}
