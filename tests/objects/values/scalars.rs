//! Numbers, text, terms and datatypes of the user's own.

use std::collections::{HashMap, HashSet};
use std::num::{NonZeroU8, ParseIntError};

use oxrdf::{BlankNode, Literal, NamedNode, Term};
use rust_decimal::Decimal;
use soda_runtime::{
    Bytes, Datatype, ErrorKind, Json, LangString, Oid, RdfFormat, Ref, SodaClass, Uri,
};

use super::{EX, Holder, export, holding, reads, refuses, round_trip, the_term, writes};

#[test]
fn every_integer_type_is_an_xsd_integer() {
    macro_rules! extremes {
        ($($integer:ident)*) => {$(
            writes($integer::MIN, &$integer::MIN.to_string());
            writes($integer::MAX, &$integer::MAX.to_string());
        )*};
    }
    extremes!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);
    writes(NonZeroU8::MAX, "255");
}

#[test]
fn an_integer_reads_any_number_that_it_can_hold() {
    for seven in [r#""7"^^xsd:int"#, "007", "+7", "7.00", "0.7e1", r#"" 7 "^^xsd:float"#] {
        reads(seven, 7_u8);
    }
    for zero in ["-0", "-.0", "-0e0"] {
        reads(zero, 0_u128);
    }
    reads("1e20", 100_000_000_000_000_000_000_u128);
    for other in ["256", "-1", "7.5", "75e-1", r#""7""#, r#""NaN"^^xsd:double"#, ":seven", "true"] {
        refuses::<u8>(other, "an integer that fits `u8`");
    }
    refuses::<u8>(r#""seven"^^xsd:integer"#, "seven");
    refuses::<NonZeroU8>("0", "but 0");
}

#[test]
fn a_literal_that_was_only_read_keeps_its_spelling() {
    for spelling in [r#""7"^^xsd:int"#, "007"] {
        let db = holding(spelling);
        let before = export(&db, RdfFormat::NTriples);
        let it = Ref::<Holder<i64>>::from_oid("urn:x:it".parse().unwrap());
        db.transact(|pm| pm.get_mut(&it).map(|it| it.value = 7)).unwrap();
        assert_eq!(export(&db, RdfFormat::NTriples), before);
    }
}

#[test]
fn floats_have_valid_spellings() {
    writes(f64::INFINITY, r#""INF"^^xsd:double"#);
    writes(f32::NEG_INFINITY, r#""-INF"^^xsd:float"#);
    writes(f64::NAN, r#""NaN"^^xsd:double"#);
    writes(-0.0_f64, r#""-0.0"^^xsd:double"#);
    writes(0.1_f32, r#""0.1"^^xsd:float"#);
    [f64::MAX, f64::MIN_POSITIVE, 5e-324, 1.0 / 3.0].into_iter().for_each(round_trip);
}

#[test]
fn floats_round_but_do_not_overflow() {
    reads("0.1", 0.1_f32);
    reads("0.1e0", 0.1_f32);
    reads("9007199254740993", 9_007_199_254_740_992_f64);
    reads(r#""+INF"^^xsd:double"#, f32::INFINITY);
    refuses::<f32>("1e300", "`f32`");
    refuses::<f64>(r#""infinity"^^xsd:double"#, "infinity");
}

#[test]
fn decimals_are_exact() {
    writes(Decimal::new(-150, 2), "-1.50");
    [Decimal::MAX, Decimal::new(1, 28)].into_iter().for_each(round_trip);
    reads("12", Decimal::from(12));
    reads("2.5e-1", Decimal::new(25, 2));
    reads(&format!("1.{}", "0".repeat(40)), Decimal::ONE);
    refuses::<Decimal>(&format!("1.{}1", "0".repeat(40)), "`Decimal`");
    refuses::<Decimal>(r#""INF"^^xsd:double"#, "`Decimal`");
}

#[test]
fn text_and_truth() {
    writes("a \"b\"\n\\ \u{0} 🦀".to_owned(), r#""a \"b\"\n\\ \u0000 🦀""#);
    writes(String::new(), r#""""#);
    writes(Box::<str>::from("boxed"), r#""boxed""#);
    writes('ř', r#""ř""#);
    writes(true, "true");
    reads(r#""0"^^xsd:boolean"#, false);
    reads(r#""Haus"@de"#, "Haus".to_owned());
    reads(r#""a b"^^xsd:token"#, "a b".to_owned());
    refuses::<String>("42", "text");
    refuses::<String>(":link", "text");
    refuses::<char>(r#""ab""#, "one character");
    refuses::<bool>("1", "a boolean");
}

#[test]
fn uris_tagged_text_and_bytes() {
    writes(Uri::new("../a#b").unwrap(), r#""../a#b"^^xsd:anyURI"#);
    reads(":link", Uri::new(format!("{EX}link")).unwrap());
    refuses::<Uri>(r#""two words""#, "a URI");
    writes(LangString::new("colour", "en-GB").unwrap(), r#""colour"@en-GB"#);
    refuses::<LangString>(r#""plain""#, "language tag");
    assert_eq!(LangString::new("x", "not a tag").unwrap_err().kind(), ErrorKind::Syntax);
    writes(Bytes::from(b"\0\xff!"), r#""AP8h"^^xsd:base64Binary"#);
    reads(r#""AP 8h"^^xsd:base64Binary"#, Bytes::from(b"\0\xff!"));
    reads(r#""00fF"^^xsd:hexBinary"#, Bytes::from(b"\0\xff"));
    refuses::<Bytes>(r#""0ff"^^xsd:hexBinary"#, "binary");
}

#[test]
fn terms_are_kept_as_they_are() {
    let link = NamedNode::new(format!("{EX}elsewhere")).unwrap();
    let odd = Literal::new_typed_literal("007", oxrdf::vocab::xsd::INT);
    writes(link.clone(), ":elsewhere");
    writes(odd.clone(), r#""007"^^xsd:int"#);
    round_trip(vec![Term::from(link.clone()), odd.into()]);
    round_trip(Oid::from(link));
    refuses::<NamedNode>("[]", "an IRI");
    refuses::<Literal>(":link", "a literal");
}

#[test]
fn identifiers_of_other_crates() {
    let id = uuid::Uuid::from_u128(7);
    writes(id, r#""00000000-0000-0000-0000-000000000007""#);
    reads("<urn:uuid:00000000-0000-0000-0000-000000000007>", id);
    let url = url::Url::parse("https://example.org/?q=1").unwrap();
    writes(url.clone(), r#""https://example.org/?q=1"^^xsd:anyURI"#);
    reads("<https://example.org/?q=1>", url);
    refuses::<url::Url>(r#""relative"^^xsd:anyURI"#, "relative URL");
}

#[test]
fn a_url_is_a_link_where_it_was_one_and_in_an_external_type() {
    #[derive(SodaClass)]
    #[soda(ns = EX, external)]
    struct Page {
        value: url::Url,
    }
    let url = |text: &str| url::Url::parse(text).unwrap();
    for (old, new) in [("<urn:x:a>", "<urn:x:b>"), ("'urn:x:a'", "'urn:x:b'^^xsd:anyURI")] {
        let (db, it) = (holding(old), "urn:x:it".parse::<Ref<Holder<_>>>().unwrap());
        db.transact(|pm| pm.get_mut(&it).map(|it| it.value = url("urn:x:b"))).unwrap();
        assert_eq!(the_term(&db), the_term(&holding(new)));
    }
    assert!(soda_runtime::Schema::of::<Page>().to_shacl().contains("sh:IRIOrLiteral"));
    for (text, term) in [("urn:x:a", "<urn:x:a>"), ("urn:no|iri", "'urn:no|iri'^^xsd:anyURI")] {
        let db = soda_tests::database();
        let page = super::store(&db, Page { value: url(text) });
        assert_eq!(the_term(&db), the_term(&holding(term)));
        assert_eq!(db.manager().unwrap().get(&page).unwrap().value, url(text));
    }
}

#[test]
fn a_long_sequence_of_numbers_is_written_as_a_short_one_is() {
    let numbers = |count: i32| Vec::from_iter((0..count).map(|it| it * 77 - 9));
    let db = soda_tests::database();
    let it = super::store(&db, Holder { value: vec![numbers(4100), numbers(2)] });
    for counts in [[4101, 4100], [1, 0], [4100, 3]] {
        db.transact(|pm| pm.get_mut(&it).map(|it| it.value = counts.map(numbers).into())).unwrap();
        assert_eq!(db.manager().unwrap().get(&it).unwrap().value, counts.map(numbers));
    }
    super::assert_valid(&db);

    // Other people's form and spelling stay.
    let db = holding(&format!("(007 {})", "1 ".repeat(4100)));
    let it = "urn:x:it".parse::<Ref<Holder<Vec<u8>>>>().unwrap();
    db.transact(|pm| pm.get_mut(&it).map(|it| it.value.push(2))).unwrap();
    assert_eq!(db.manager().unwrap().get(&it).unwrap().value.len(), 4102);
    assert!(export(&db, RdfFormat::NTriples).contains("first> \"007\""));
}

#[derive(Clone, Debug, PartialEq)]
struct Rgb(u32);

impl Datatype for Rgb {
    const IRI: &str = "https://example.org/ns#rgb";
    type Err = ParseIntError;

    fn to_lexical(&self) -> String {
        format!("{:06x}", self.0)
    }

    fn from_lexical(text: &str) -> Result<Self, Self::Err> {
        u32::from_str_radix(text, 16).map(Self)
    }
}

#[test]
fn a_datatype_of_the_users_own() {
    writes(Rgb(0xff00), r#""00ff00"^^:rgb"#);
    round_trip(vec![Rgb(1), Rgb(2)]);
    refuses::<Rgb>(r#""green"^^:rgb"#, "invalid digit");
    refuses::<Rgb>(r#""00ff00""#, "ns#rgb");
}

#[test]
fn a_field_can_choose_its_datatype() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX)]
    struct Year {
        #[soda(datatype = "xsd:gYear")]
        value: i32,
    }
    #[derive(SodaClass)]
    #[soda(ns = EX)]
    struct Small {
        #[soda(datatype = "xsd:byte")]
        small: i32,
    }
    let db = soda_tests::database();
    let year = super::store(&db, Year { value: 1977 });
    assert_eq!(the_term(&db), the_term(&holding(r#""1977"^^xsd:gYear"#)));
    assert_eq!(db.manager().unwrap().get(&year).unwrap().value, 1977);
    let error = db.transact(|pm| pm.persist(Small { small: 300 })).unwrap_err();
    assert_eq!((error.kind(), error.field()), (ErrorKind::Mapping, Some("small")));
}

#[test]
fn a_float_is_a_decimal_at_any_magnitude() {
    #[derive(SodaClass, Clone, Debug)]
    #[soda(ns = EX, tuple)]
    struct Amounts {
        #[soda(datatype = "xsd:decimal")]
        narrow: f32,
        #[soda(datatype = "xsd:decimal")]
        wide: f64,
        #[soda(datatype = "xsd:integer")]
        whole: f64,
    }
    round_trip(Amounts { narrow: 0.000_05, wide: 0.000_05, whole: 3.0 });
    round_trip(Amounts { narrow: f32::MAX, wide: f64::MAX, whole: 1e20 });
}

#[test]
fn json_is_canonical_and_refuses_what_would_not_come_back() {
    let db = soda_tests::database();
    let map = HashMap::<_, _>::from_iter(('a'..='e').map(|key| (key, ())));
    super::store(&db, Holder { value: Json(map) });
    let expected = r#"'{"a":null,"b":null,"c":null,"d":null,"e":null}'^^<http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON>"#;
    assert_eq!(the_term(&db), the_term(&holding(expected)));
    round_trip(Json(vec![(0.1 + 0.2, "x".to_owned()), (f64::MIN_POSITIVE, String::new())]));
    refuses::<Json<u8>>(r#""[1]""#, "invalid type");
    let error = db.transact(|pm| pm.persist(Holder { value: Json(f64::NAN) })).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Mapping);
}

#[test]
fn json_gives_back_every_float_or_refuses_it() {
    let mut rng = fastrand::Rng::with_seed(6);
    round_trip(Json(Vec::from_iter((0..500).map(|_| (rng.f64() * 360.0, rng.f32())))));
    let mut pm = soda_tests::database().manager().unwrap();
    let endless = pm.persist(Holder { value: Json(vec![None, Some(f64::INFINITY)]) });
    crate::failure(endless, ErrorKind::Mapping, &["infinity"]);
    crate::failure(pm.persist(Holder { value: Json(Some(None::<u8>)) }), ErrorKind::Mapping, &[]);
}

#[test]
fn a_hash_set_in_json_does_not_seem_to_change() {
    let sets = || vec![Some(HashSet::<u32>::from_iter(0..50))];
    let db = soda_tests::database();
    let it = super::store(&db, Holder { value: Json((sets(), vec![2, 1])) });
    let version = || db.manager().unwrap().version(&it).unwrap();
    let before = version();
    db.transact(|pm| pm.get_mut(&it).map(|it| it.value = Json((sets(), vec![2, 1])))).unwrap();
    assert_eq!(version(), before);
    assert_eq!(db.manager().unwrap().get(&it).unwrap().value.1, [2, 1]);
}

#[test]
fn a_reference_is_parsed_from_what_it_displays() {
    let it = crate::ex::<Holder<u8>>("a");
    assert_eq!(it.to_string().parse::<Ref<_>>().unwrap(), it);
    crate::failure("no oid".parse::<Ref<Holder<u8>>>(), ErrorKind::Syntax, &["no oid"]);
}

#[test]
fn serde_knows_references_and_values() {
    type All = (Ref<Holder<u8>>, Oid, Uri, LangString, Bytes);
    let json = r#"["urn:x:a","urn:x:b","c.html",{"@value":"Haus","@language":"de"},"AP8="]"#;
    let all: All = serde_json::from_str(json).unwrap();
    assert_eq!((all.0.oid().as_str(), &all.4), ("urn:x:a", &Bytes::from(b"\0\xff")));
    assert_eq!(serde_json::to_string(&all).unwrap(), json);
    assert!(serde_json::from_str::<Ref<Holder<u8>>>(r#""no oid""#).is_err());
}

#[test]
fn a_term_that_could_not_be_exported_is_refused() {
    let malformed = NamedNode::new_unchecked("urn:a> . <urn:b");
    let terms: [Term; 4] = [
        malformed.clone().into(),
        BlankNode::new_unchecked("two words").into(),
        Literal::new_typed_literal("1", malformed).into(),
        Literal::new_language_tagged_literal_unchecked("1", "en gb").into(),
    ];
    let mut pm = soda_tests::database().manager().unwrap();
    for term in terms {
        let error = pm.persist(Holder { value: term }).unwrap_err();
        assert_eq!((error.kind(), error.field()), (ErrorKind::Syntax, Some("value")));
    }
}
