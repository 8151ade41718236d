//! Keys, `find_by_key`, `upsert` and filters agree on which values are equal, whoever spelt them.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fmt::Debug;
use std::time::Duration;

use chrono::FixedOffset;
use fastrand::Rng;
use oxrdf::{Literal, NamedNode, Term};
use rust_decimal::Decimal;
use soda_runtime::query::Filter;
use soda_runtime::{Bytes, ErrorKind, Json, LangString, Ref, Result, SodaClass, Uri};

use super::EX;

/// Equal Rust values, and other ways to write them. Those of different groups differ.
type Group<T> = (Vec<T>, &'static [&'static str]);

/// Takes random steps beside a model, which has the object of each group.
fn agree<C: SodaClass, T: Clone + Debug>(
    groups: &[Group<T>],
    object: fn(T) -> C,
    filter: fn(T) -> Filter<C>,
) {
    let (db, mut rng) = (soda_tests::sampled_database(), Rng::with_seed(17));
    let mut model: Vec<Option<Ref<C>>> = vec![None; groups.len()];
    let is_refused = |result: &Result<()>| match result {
        Err(error) if error.kind() != ErrorKind::DuplicateKey => panic!("{error}"),
        result => result.is_err(),
    };
    for _ in 0..soda_tests::sample(60) {
        let (at, from) = (rng.usize(..groups.len()), rng.usize(..groups.len()));
        let (values, spellings) = &groups[at];
        let (value, held) = (rng.choice(values).unwrap(), model[at].clone());
        match (rng.u8(..6), model[from].clone(), rng.choice(*spellings)) {
            (0, Some(gone), _) => {
                db.transact(|pm| pm.delete(&gone)).unwrap();
                model[from] = None;
            }
            (1, ..) => {
                let found = db.transact(|pm| pm.upsert(object(value.clone()))).unwrap();
                assert!(held.as_ref().is_none_or(|held| *held == found), "{value:?}");
                assert_eq!(model.contains(&Some(found.clone())), held.is_some(), "{value:?}");
                model[at] = Some(found);
            }
            (2.., Some(moved), Some(spelling)) if rng.u8(..3) > 0 => {
                let update = format!(
                    "PREFIX : <{EX}> DELETE {{ <{moved}> :value ?old }} \
                     INSERT {{ <{moved}> :value {spelling} }} WHERE {{ <{moved}> :value ?old }}"
                );
                let is_taken = held.is_some() && at != from;
                assert_eq!(is_refused(&db.update(&update).map(drop)), is_taken, "{spelling}");
                if !is_taken {
                    model.swap(at, from);
                }
            }
            _ => {
                let stored = db.transact(|pm| pm.persist(object(value.clone())));
                let stored = stored.map(|new| model[at] = Some(new));
                assert_eq!(is_refused(&stored), held.is_some(), "{value:?}");
            }
        }
        let pm = db.manager().unwrap();
        for ((values, _), expected) in groups.iter().zip(&model) {
            let value = rng.choice(values).unwrap();
            let filter = filter(value.clone());
            assert_eq!(pm.find_by_key(filter.clone()).unwrap(), *expected, "{value:?}");
            // No index serves the second.
            for filter in [filter.clone(), !Filter::any([!filter])] {
                let found = pm.query::<C>().filter(filter).refs().unwrap();
                assert_eq!(found, expected.as_slice(), "{value:?}");
            }
        }
    }
    let check = db.check().unwrap();
    assert!(check.is_sound(), "{check}");
}

/// A test for each type, with options for its class and its field: in a compound key and, with
/// `key`, in a simple one.
macro_rules! types {
    ($($name:ident: $ty:ty, [$($class:tt)*], [$($field:tt)*] $(, $simple:ident)? = {
        $($($value:expr),+ => [$($spelling:expr),*];)+
    })*) => {$(
        #[test]
        fn $name() {
            let groups: [Group<$ty>; _] = [$((vec![$($value),+], &[$($spelling),*])),+];
            $(
                #[derive(SodaClass)]
                #[soda(ns = EX, external)]
                struct Simple { #[soda($simple)] value: $ty }
                agree(&groups, |value| Simple { value }, |it| Simple::fields().value().eq(it));
            )?
            #[derive(SodaClass)]
            #[soda(ns = EX, key(tenant, value), $($class)*)]
            struct Compound { tenant: u8, #[soda($($field)*)] value: $ty }
            agree(&groups, |value| Compound { tenant: 1, value }, |it| {
                let f = Compound::fields();
                f.tenant().eq(1).and(f.value().eq(it))
            });
        }
    )*};
}

fn of<T: std::str::FromStr<Err: Debug>>(text: &str) -> T {
    text.parse().unwrap()
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = EX, tuple)]
struct Price {
    amount: Decimal,
    limit: Option<Decimal>,
    #[soda(default)]
    note: String,
}

fn price(amount: &str, limit: Option<&str>, note: &str) -> Price {
    Price { amount: of(amount), limit: limit.map(of), note: note.into() }
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
#[soda(ns = EX)]
enum Address {
    Unknown,
    Withheld,
    Mail(String),
    Phone(String),
    Owner { who: NamedNode, tags: BTreeSet<u8>, levels: BTreeMap<u8, f64> },
}

fn owner(tags: &[u8], level: f64) -> Address {
    let (who, tags) = (NamedNode::new("urn:x:a").unwrap(), tags.iter().copied().collect());
    Address::Owner { who, tags, levels: [(1, level), (2, 1.0)].into() }
}

#[derive(SodaClass, Clone, Debug, PartialEq)]
enum Colour {
    Red,
    #[soda(iri = "urn:x:green")]
    Green,
}

const LONG: &str = "a text that is longer than a sort key, ";
const ID: &str = "00000000-0000-0000-0000-0000000000ab";

types! {
    integers: i128, [external], [], key = {
        9 => ["9.0", "'009'^^xsd:int", "9e0"];
        0 => ["-0", "-0.0e0"];
        (1 << 70) + 1 => ["1180591620717411303425.00"];
        1 << 70 => ["+1180591620717411303424"];
    }
    doubles: f64, [external], [], key = {
        9.0 => ["9", "9.00"];
        0.0, -0.0 => ["0"];
        0.1 => ["0.1", "0.10000000000000000001"];
        f64::INFINITY => ["'INF'^^xsd:float"];
    }
    floats: f32, [external], [], key = {
        0.1 => ["0.1", "0.1e0"];
        0.0, -0.0 => ["0"];
        16_777_216.0 => ["16777217"];
    }
    decimals: Decimal, [external], [], key = {
        of("5.5"), of("5.50") => ["5.5e0", "05.500"];
        of("55"), of("55.0") => ["55"];
        of("5.5000000000000000001") => [];
    }
    truths: bool, [external], [], key = {
        true => ["'1'^^xsd:boolean"];
        false => ["'0'^^xsd:boolean"];
    }
    texts: String, [external], [], key = {
        of("a") => ["'a'@en", "'a'^^xsd:token"];
        of("A") => [];
        format!("{LONG}1") => [];
        format!("{LONG}2") => [];
    }
    texts_without_case: String, [external], [ignore_case] = {
        of("Straße"), of("STRASSE"), of("straẞe") => ["'strasse'@de"];
        of("ΟΔΟΣ"), of("οδος"), of("οδοσ") => [];
        of("strase") => [];
    }
    tagged_texts: LangString, [external], [], key = {
        LangString::new("a", "en").unwrap() => ["'a'@EN"];
        LangString::new("a", "de").unwrap() => [];
    }
    instants: chrono::DateTime<FixedOffset>, [external], [], key = {
        of("2024-05-01T12:00:00Z"), of("2024-05-01T14:00:00+02:00") => ["'2024-05-01T11:00:00.0-01:00'^^xsd:dateTimeStamp"];
        of("2024-05-01T12:00:00.000000001Z") => [];
        of("2024-05-02T00:00:00Z") => ["'2024-05-01T24:00:00Z'^^xsd:dateTime"];
    }
    zoned_times: jiff::ZonedDateTime, [external], [], key = {
        of("2024-05-01T12:00Z[UTC]"), of("2024-05-01T14:00+02:00[Europe/Prague]") => [];
        of("2024-05-01T12:00+02:00[Europe/Prague]") => ["'2024-05-01T10:00:00Z'^^xsd:dateTime"];
    }
    times_of_day: jiff::civil::Time, [external], [], key = {
        of("00:00") => ["'24:00:00'^^xsd:time"];
        of("01:02:03.5") => ["'01:02:03.500'^^xsd:time"];
    }
    durations: Duration, [external], [], key = {
        Duration::from_secs(60) => ["'PT60S'^^xsd:duration", "'PT1M'^^xsd:dayTimeDuration"];
        Duration::ZERO => ["'P0D'^^xsd:duration"];
    }
    bytes: Bytes, [external], [], key = {
        Bytes::from(b"\0\xff!") => ["'00fF21'^^xsd:hexBinary", "'AP 8h'^^xsd:base64Binary"];
        Bytes::default() => ["''^^xsd:hexBinary"];
    }
    uris: Uri, [external], [], key = {
        of("urn:x:a") => ["<urn:x:a>", "'urn:x:a'"];
        of("urn:x:A") => ["<urn:x:A>"];
    }
    urls: url::Url, [external], [], key = {
        of("https://example.org") => ["<https://example.org>", "'HTTPS://Example.org:443/a/..'", "'https://example.org/'^^xsd:anyURI"];
        of("https://example.org/é b?c") => ["'https://example.org/./é b?c'"];
        of("mailto:A@example.org") => ["<MAILTO:A@example.org>"];
        of("mailto:a@example.org") => [];
    }
    uuids: uuid::Uuid, [external], [], key = {
        of(ID) => ["<urn:uuid:00000000-0000-0000-0000-0000000000ab>", "'000000000000000000000000000000AB'"];
        uuid::Uuid::nil() => ["'{00000000-0000-0000-0000-000000000000}'"];
    }
    terms: Term, [external], [], key = {
        Literal::from(7).into() => [];
        Literal::from(7.0).into() => [];
        Literal::from("urn:x:a").into() => [];
        NamedNode::new("urn:x:a").unwrap().into() => [];
    }
    choices: Colour, [external], [], key = {
        Colour::Red => ["'Red'@en"];
        Colour::Green => ["'urn:x:green'"];
    }
    json: Json<HashSet<u8>>, [external], [], key = {
        Json((0..20).collect()), Json((0..20).rev().collect()) => [];
        Json([1, 23].into()) => [];
        Json([12, 3].into()) => [];
    }
    tuples: Price, [], [] = {
        price("1", Some("2"), ""), price("1.0", Some("2.00"), "") => [];
        price("2", Some("1"), "") => [];
        price("1", Some("2"), "note") => [];
        price("1", None, "") => [];
    }
    plain_tuples: Price, [external], [] = {
        price("1", Some("2"), ""), price("1.0", Some("2.00"), "") => [];
        price("2", Some("1"), "") => [];
    }
    variants: Address, [], [] = {
        Address::Unknown => [];
        Address::Withheld => [];
        Address::Mail("m".into()) => [];
        Address::Phone("m".into()) => [];
        owner(&[1, 2], 0.0), owner(&[2, 1], -0.0) => [];
        owner(&[1, 2], 2.0) => [];
        owner(&[], 0.0) => [];
    }
    sequences: Vec<Decimal>, [], [] = {
        vec![of("1"), of("2")], vec![of("1.0"), of("2")] => [];
        vec![of("2"), of("1")] => [];
        vec![of("1")] => [];
        vec![] => [];
    }
    lists: Vec<String>, [external], [list] = {
        vec![of("a"), of("b")] => ["('a'@en 'b')", "[ a rdf:Seq ; rdf:_2 'b' ; rdf:_1 'a' ]"];
        vec![of("a"), of("c")] => [];
        vec![] => [];
    }
}

#[test]
fn nan_is_no_key_since_it_equals_nothing() {
    #[derive(SodaClass)]
    struct Reading {
        #[soda(key)]
        value: f64,
    }
    let db = soda_tests::database();
    let [one, other] = [(); 2].map(|()| db.transact(|pm| pm.upsert(Reading { value: f64::NAN })));
    assert_ne!(one.unwrap(), other.unwrap());
    let found = db.manager().unwrap().find_by_key(Reading::fields().value().eq(f64::NAN));
    assert_eq!(found.unwrap(), None);
}

#[test]
fn a_number_is_the_same_key_after_its_type_has_changed() {
    #[derive(SodaClass)]
    #[soda(rename = "Shoe")]
    struct OldShoe {
        #[soda(key)]
        size: u8,
    }
    #[derive(SodaClass)]
    struct Shoe {
        #[soda(key)]
        size: f32,
    }
    let db = soda_tests::database();
    let old = db.transact(|pm| pm.persist(OldShoe { size: 9 })).unwrap();
    let error = db.transact(|pm| pm.persist(Shoe { size: 9.0 })).unwrap_err();
    assert_eq!((error.kind(), error.field()), (ErrorKind::DuplicateKey, Some("size")));
    assert_eq!(db.transact(|pm| pm.upsert(Shoe { size: 9.0 })).unwrap().oid(), old.oid());
}

/// A key that is stated without Rust does not know that its field ignores languages.
#[test]
fn duplicates_that_an_older_rule_let_pass_are_listed_and_hold_up_nobody() {
    #[derive(SodaClass)]
    struct Word {
        #[soda(key)]
        text: String,
        #[soda(default, max = 9)]
        uses: u8,
    }
    let db = soda_tests::database();
    soda_tests::load_turtle(
        &db,
        "ex:a a :Word; :text 'x'@en . ex:b a :Word; :text 'x'@de .
         GRAPH <urn:soda:catalog> { [] a <urn:soda:catalog#Key>; <urn:soda:catalog#class> :Word; rdf:_1 :text }",
    );
    let [a, b] = ["a", "b"].map(crate::ex::<Word>);
    db.transact(|pm| [&a, &b].into_iter().try_for_each(|it| pm.get_mut(it).map(|it| it.uses = 1)))
        .unwrap();
    let check = db.check().unwrap();
    let [duplicate] = &check.duplicate_keys[..] else { panic!("{check}") };
    assert_eq!((duplicate.oid(), duplicate.field()), (Some(b.oid()), Some("text")));
    assert!(!check.is_sound() && check.to_string().contains(a.oid().as_str()), "{check}");
    db.transact(|pm| pm.delete(&b)).unwrap();
    assert!(db.check().unwrap().is_sound());
}
