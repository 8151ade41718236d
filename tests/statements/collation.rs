//! Sorting instances as people expect, along indexes and without.

use std::cell::Cell;
use std::sync::Arc;

use soda_runtime::collation::Rank;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::Literal;
use soda_runtime::{Database, Error, MemorySource, Oid, Pattern};

use crate::ex;

const TARGETS: &str = ":t0 :name 'Zlín' . :t1 :name 'Ústí' . :t2 :name 'brno' .";

fn database(trig: &str) -> Database {
    crate::database(&format!("PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> {trig}"))
}

fn value(catalog: &Catalog, oid: &Oid) -> Option<Literal> {
    let value = catalog.object(oid).unwrap().get(&ex("p")).first()?.clone();
    let label = value.as_reference().and_then(|it| catalog.label(it).unwrap());
    Some(value.as_literal().cloned().unwrap_or_else(|| label.as_deref().unwrap_or("node").into()))
}

/// The first instances, and how many were looked at.
fn sorted(catalog: &Catalog, is_descending: bool, count: usize) -> (Vec<Oid>, usize) {
    let looks = Cell::new(0);
    let first = catalog.sorted(&ex("C"), &[ex("p")], is_descending, count, |oid| {
        looks.update(|it| it + 1);
        Ok::<_, Error>(value(catalog, oid))
    });
    (first.unwrap(), looks.get())
}

fn word(rng: &mut fastrand::Rng, letters: &str, len: usize) -> String {
    let letters = Vec::from_iter(letters.chars());
    (0..len).map(|_| letters[rng.usize(..letters.len())]).collect()
}

fn any_value(rng: &mut fastrand::Rng, kind: u8) -> String {
    let len = rng.usize(..5);
    match kind {
        0 => format!("'{}'", word(rng, "aAáeÉß sŁł日\u{301}", len)),
        1 => format!("'{}'@en", word(rng, "P1T0:-. ", len)),
        2 => format!("'{}{}'", "é".repeat(14), word(rng, "aAÁbz", len + 1)),
        3 => format!("{}", rng.i32(-3..4)),
        4 => format!("{}900719925474099{}", word(rng, "+-", 1), rng.u8(..10)),
        5 => {
            format!("'2020-01-0{}T00:00:00.00000000{}Z'^^xsd:dateTime", rng.u8(1..3), rng.u8(..10))
        }
        6 => format!("'PT{}{}'^^xsd:duration", rng.u8(..), word(rng, "SMH", 1)),
        7 => format!("'{}'^^xsd:double", ["NaN", "INF", "-INF", "-0", "1.5"][len]),
        8 => ["true", "'0'^^xsd:boolean", ":link", "[ :q 1 ]", "'x'^^xsd:time"][len].into(),
        9 => format!(":t{len}"),
        _ if len < 3 => format!("'{}'", rng.u16(..300)),
        _ => format!("'{:02}:00:00+0{len}:00'^^xsd:time", rng.u8(..24)),
    }
}

#[test]
fn each_page_is_the_start_of_one_order() {
    soda_tests::not_on_servers!("it sorts very often");
    for seed in 0..11 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let kinds = [seed as u8, seed as u8, rng.u8(..11)];
        let objects = (0..300).map(|n| {
            let mut some = |_| {
                let kind = kinds[rng.usize(..3)];
                format!("; :p {}", any_value(&mut rng, kind))
            };
            let values = String::from_iter((0..[1, 1, 1, 1, 1, 1, 2, 0][n % 8]).map(&mut some));
            format!("{} {{ :s{n} a :{} {values} }}", ["", ":g"][n % 2], ["C", "C", "D"][n % 3])
        });
        let db = database(&(String::from_iter(objects) + TARGETS));
        let copy: MemorySource =
            db.source().unwrap().quads(&Pattern::any()).map(Result::unwrap).collect();
        for catalog in [db.catalog().unwrap(), Catalog::new(Arc::new(copy))] {
            let rank = |oid: &Oid| value(&catalog, oid).as_ref().map(Rank::of);
            for is_descending in [false, true] {
                let (all, _) = sorted(&catalog, is_descending, usize::MAX);
                let mut ranks =
                    Vec::from_iter(catalog.extent(&ex("C"), 0, 999).unwrap().iter().map(rank));
                ranks.sort();
                if is_descending {
                    ranks.reverse();
                }
                ranks.sort_by_key(Option::is_none);
                assert_eq!(Vec::from_iter(all.iter().map(rank)), ranks, "seed {seed}");
                for count in [0, 7, 90] {
                    assert_eq!(
                        sorted(&catalog, is_descending, count).0,
                        all[..count],
                        "seed {seed}"
                    );
                }
            }
        }
    }
}

#[test]
fn an_instance_with_many_values_is_looked_at_once() {
    let db = database(&String::from_iter((0..50).map(|n| format!(":s{n} a :C ; :p 1, 2, 3 . "))));
    assert_eq!(sorted(&db.catalog().unwrap(), true, 5).1, 50);
}

#[test]
fn links_are_sorted_without_looking_at_each_instance() {
    let objects = String::from_iter((0..900).map(|n| format!(":s{n} a :C ; :p :t{} . ", n % 3)));
    let catalog = database(&(objects + TARGETS)).catalog().unwrap();
    let (first, looks) = sorted(&catalog, false, 20);
    assert!(value(&catalog, &first[19]) == Some("brno".into()) && looks < 100, "{looks}");
}

#[test]
fn an_index_leads_to_little_more_than_the_page() {
    let values: [fn(&mut fastrand::Rng) -> String; 5] = [
        |rng| format!("'{}'", word(rng, "aAáeÉzZŁ", 6)),
        |rng| format!("'{}'", word(rng, "ab", 1)),
        |rng| format!("'{}'", word(rng, "0123456789", 8)),
        |rng| rng.u8(..3).to_string(),
        |rng| format!("'{}-01-01'^^xsd:date", rng.u16(1000..9999)),
    ];
    for value in values {
        let mut rng = fastrand::Rng::with_seed(1);
        let db = database(&String::from_iter(
            (0..1500).map(|n| format!(":s{n} a :C ; :p {} . ", value(&mut rng))),
        ));
        db.define_views("CREATE CLASS VIEW :Other ON :A MINUS :B").unwrap();
        for is_descending in [false, true] {
            let (first, looks) = sorted(&db.catalog().unwrap(), is_descending, 20);
            assert!(first.len() == 20 && looks <= 30, "{looks} for {}", value(&mut rng));
        }
    }
}
