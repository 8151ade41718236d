//! What the serializers write: pleasant Turtle, and documents that any parser reads back.

use oxrdf::vocab::{rdf, xsd};
use oxrdf::{BlankNode, GraphName, Literal, NamedNode, NamedOrBlankNode, Quad, Term};
use oxrdfio::RdfFormat;
use soda_runtime::syntax::Serializer;
use soda_runtime::{ErrorKind, MemorySource, Result};
use soda_tests::{assert_isomorphic, parse};

use super::{FORMATS, assert_refused, read, trig};

fn write(format: RdfFormat, quads: &[Quad]) -> Result<String> {
    let prefixes =
        [("", "http://e/"), ("e", "http://e/d#"), ("urn", "http://u/"), ("xml", "http://x/")];
    let mut out = Vec::new();
    Serializer::new(format)
        .prefixes(prefixes)
        .write_quads(quads.iter().cloned().map(Ok), &mut out)?;
    Ok(String::from_utf8(out).unwrap())
}

#[test]
fn trig_reads_as_a_person_would_write_it() {
    let quads = trig(
        ":ann :knows :bob ; :age 42 ; a :Person ; :knows _:shared ; :code '007'^^xsd:int ;
            :home [ :city 'Brno' ; :at [ :lat 49.2 ; :long 1.66e1 ] ] ;
            :likes ( :tea 'milk'@en () [] ) ; :note 'two\\nlines' .
        [] :about _:shared .
        :g { :bob :active true }",
    );
    let expected = r#"@prefix : <http://e/> .
@prefix xsd: <http://www.w3.org/2001/XMLSchema#> .

:ann a :Person ;
    :knows :bob, _:shared ;
    :age 42 ;
    :code "007"^^xsd:int ;
    :home [
        :city "Brno" ;
        :at [ :lat 49.2 ; :long 1.66e1 ]
    ] ;
    :likes ( :tea "milk"@en () [] ) ;
    :note """two
lines""" .

[] :about _:shared .

:g {
    :bob :active true .
}
"#;
    assert_eq!(write(RdfFormat::TriG, &quads).unwrap(), expected);
}

#[test]
fn a_namespace_without_a_prefix_gets_one() {
    let quads = trig(":s <http://www.example.com/om#name> 1 .");
    assert!(write(RdfFormat::Turtle, &quads).unwrap().ends_with(":s om:name 1 .\n"));
}

fn random_dataset(random: &mut fastrand::Rng, has_graphs: bool) -> Vec<Quad> {
    const IRIS: [&str; 12] = [
        "http://e/a",
        "http://e/d#b",
        "http://e/a.",
        "http://e/-a",
        "http://e/1a",
        "http://e/a%20b",
        "http://e/?x=1&y",
        "http://e/žába",
        "urn:x:y",
        "e:looks-prefixed",
        "http://u/c",
        "http://x/d",
    ];
    const TEXTS: [&str; 14] = [
        "",
        " ",
        "a\r\nb\t",
        "\"",
        "\n\"\"\"\\",
        "]]>&amp;<",
        "1",
        "+01",
        "1.",
        "-.5",
        "1.50",
        "1E0",
        "true",
        "🐎",
    ];
    let iri = |random: &mut fastrand::Rng| NamedNode::new_unchecked(random.choice(IRIS).unwrap());
    let node = |random: &mut fastrand::Rng| match random.u8(..8) {
        0 | 1 => NamedOrBlankNode::from(iri(random)),
        n => BlankNode::new_unchecked(format!("{n}.b")).into(),
    };
    let quad = |_| {
        let text = random.choice(TEXTS).unwrap();
        let datatype =
            random.choice([xsd::STRING, xsd::INTEGER, xsd::DECIMAL, xsd::DOUBLE, xsd::BOOLEAN]);
        let object: Term = match random.u8(..10) {
            0 | 1 => Literal::new_typed_literal(text, datatype.unwrap()).into(),
            2 => Literal::new_typed_literal(text, iri(random)).into(),
            3 => Literal::new_language_tagged_literal_unchecked(text, "en-gb").into(),
            4 | 5 => rdf::NIL.into(),
            _ => node(random).into(),
        };
        let predicate =
            random.choice([rdf::FIRST, rdf::REST, rdf::FIRST, rdf::REST, rdf::TYPE]).unwrap();
        let predicate = if random.u8(..4) == 0 { iri(random) } else { predicate.into() };
        let graph = if has_graphs && random.u8(..4) == 0 {
            node(random).into()
        } else {
            GraphName::DefaultGraph
        };
        Quad::new(node(random), predicate, object, graph)
    };
    (0..8).map(quad).collect()
}

#[test]
fn generated_datasets_come_back_from_every_format() {
    let mut random = fastrand::Rng::with_seed(1);
    for format in FORMATS {
        for _ in 0..300 {
            let quads = random_dataset(&mut random, format.supports_datasets());
            let text = write(format, &quads).unwrap();
            assert_isomorphic(parse(format, &text), quads.clone());
            assert_isomorphic(
                read(&format!("a.{}", format.file_extension()), &text).unwrap(),
                quads,
            );
        }
    }
}

#[test]
fn odd_lists_and_cycles_survive() {
    for body in [
        "_:a :p _:b . _:b :p _:a .",
        "_:a rdf:first 1 ; rdf:rest _:a .",
        "_:a rdf:first _:a ; rdf:rest () .",
        "_:a rdf:first 1 ; rdf:rest _:b . _:b rdf:first _:a ; rdf:rest () .",
        "( 1 2 ) :p ( ( ) ( 3 ) ) .",
        ":s :p [ rdf:first 1 ; rdf:rest [ rdf:first 2, 3 ; rdf:rest ( 4 ) ] ] .",
    ] {
        let quads = trig(body);
        assert_isomorphic(
            parse(RdfFormat::Turtle, write(RdfFormat::Turtle, &quads).unwrap()),
            quads,
        );
    }
}

#[test]
fn depth_and_length_cost_neither_stack_nor_quadratic_space() {
    soda_tests::not_on_servers!("it uses no database");
    const SIZE: usize = 20_000;
    let tree = format!(":s :p {} 1 {} .", "[ :p ".repeat(SIZE), "]".repeat(SIZE));
    let list = format!(":s :p ( {} ) .", "1 ".repeat(SIZE));
    let endless =
        format!(":s :p {} 1 {} .", "[ rdf:first 1 ; rdf:rest ".repeat(SIZE), "]".repeat(SIZE));
    for (body, bytes_per_level) in [(tree, 150), (list, 3), (endless, 300)] {
        let quads = trig(&body);
        let text = write(RdfFormat::Turtle, &quads).unwrap();
        assert!(text.len() < SIZE * bytes_per_level, "{} bytes", text.len());
        assert_eq!(parse(RdfFormat::Turtle, text).len(), quads.len());
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_before_anything_is_written() {
    let filler: String = (0..2000).map(|n| format!(":s{n} :p {n} . ")).collect();
    for (statement, reason) in [
        (":z <http://e/123> 1 .", "XML name"),
        (":z rdf:li 1 .", "part of the syntax"),
        (r":z :p '\u0001' .", "control character"),
    ] {
        let source = MemorySource::from_iter(trig(&format!("{filler} {statement}")));
        let mut out = Vec::new();
        let result = Serializer::new(RdfFormat::RdfXml).write_source(&source, &mut out);
        assert_refused(result, ErrorKind::Invalid, &["<http://e/z>", reason]);
        assert!(out.is_empty());
    }
    let named = write(RdfFormat::Turtle, &trig(":g { :s :p :o }"));
    assert_refused(named, ErrorKind::Invalid, &["<http://e/g>", "TriG"]);
}
