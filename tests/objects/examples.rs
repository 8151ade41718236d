//! What the example programs write.

use std::collections::HashSet;
use std::fs;

use oxrdf::vocab::rdf;
use oxrdf::{NamedOrBlankNode, Quad};
use soda_runtime::prelude::*;
use soda_tests::{Location, assert_isomorphic, fixture, parse, test_data};

#[path = "../../examples/magazine/model.rs"]
mod magazine;
#[path = "../../examples/starwars/model.rs"]
mod starwars;

fn export(db: &Database) -> Vec<Quad> {
    let mut document = Vec::new();
    db.export(RdfFormat::NTriples, &mut document).unwrap();
    parse(RdfFormat::NTriples, document)
}

#[test]
fn the_magazine_is_the_one_of_the_thesis() {
    let location = Location::fresh();
    let jana = magazine::jana().unwrap();
    location.open().transact(|pm| pm.make_persistent(&jana)).unwrap();
    let db = location.open();
    super::assert_valid(&db);

    let expected = |file| parse(RdfFormat::Turtle, fs::read(fixture(file)).unwrap());
    let starts_with = |quad: &Quad, start| matches!(&quad.subject, NamedOrBlankNode::NamedNode(iri) if iri.as_str().starts_with(start));
    let (schema, data): (Vec<_>, Vec<_>) =
        export(&db).into_iter().partition(|quad| starts_with(quad, "http://www.example.com/om#"));
    let missing: Vec<_> = expected("examples/magazine-schema.ttl")
        .into_iter()
        .filter(|quad| !schema.contains(quad))
        .collect();
    assert_eq!(missing.len(), 2, "{missing:?}");
    assert!(missing.iter().all(|quad| starts_with(quad, "http://ns.adobe.com/xap/1.0/")));

    let (types, rest): (Vec<_>, Vec<_>) =
        data.into_iter().partition(|quad| quad.predicate == rdf::TYPE);
    assert_eq!(types.len(), 5);
    assert_isomorphic(rest, expected("examples/magazine-data.ttl"));
}

#[test]
fn the_magazine_of_the_thesis_reads_as_structs() {
    let db = soda_tests::database();
    db.import_file(fixture("examples/magazine-schema.ttl")).unwrap();
    db.import_file(fixture("examples/magazine-data.ttl")).unwrap();
    let pm = db.manager().unwrap();
    let products = pm.extent::<magazine::Product>().unwrap();
    let jana = pm.get(&pm.get(&products[0]).unwrap().created_by).unwrap();
    assert_eq!((jana.has_address.has_num, &jana.created.items), (12, &products));
    assert!(pm.cast::<magazine::Image>(&products[1]).unwrap().is_some());
}

#[test]
fn star_wars_changes_by_the_triples_written_alone() {
    let Some(file) = test_data("real/starwars.ttl") else { return };
    let location = Location::fresh();
    let db = location.open();
    assert_eq!(db.import_file(&file).unwrap(), 3966);
    let census = starwars::census(&db.manager().unwrap()).unwrap();
    assert!(census.contains(&("A New Hope".into(), 18, 10)), "{census:?}");
    assert!(census.contains(&("Attack of the Clones".into(), 40, 25)), "{census:?}");
    db.transact(starwars::revise).unwrap();
    drop(db);

    let before: HashSet<Quad> =
        parse(RdfFormat::Turtle, fs::read(file).unwrap()).into_iter().collect();
    let after: HashSet<Quad> = export(&location.open()).into_iter().collect();
    let local =
        |iri: String| iri.rsplit(['/', '#']).next().unwrap().trim_end_matches('>').to_owned();
    let summary = |quads: HashSet<&Quad>| {
        let object =
            |quad: &Quad| Some(quad.object.to_string()).filter(|it| !it.contains("urn:uuid:"));
        let line = |quad: &Quad| {
            format!(
                "{} {}",
                local(quad.predicate.to_string()),
                object(quad).map_or("new".into(), local)
            )
        };
        quads.into_iter().map(line).collect::<std::collections::BTreeSet<_>>()
    };
    assert_eq!(after.len(), before.len() + 6);
    assert_eq!(
        Vec::from_iter(summary(before.difference(&after).collect())),
        [r#"eyeColor "blue""#]
    );
    assert_eq!(
        Vec::from_iter(summary(after.difference(&before).collect())),
        [
            "character new",
            r#"eyeColor "green""#,
            "homeworld new",
            r#"label "Sodaris""#,
            r#"label "Tri Pel""#,
            "type Character",
            "type Planet"
        ]
    );
}
