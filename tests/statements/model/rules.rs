//! The rules M1 to M22.

use std::fmt::Write;

use soda_runtime::oxrdf::Quad;
use soda_runtime::validation::{try_validate, validate};

use super::{example, magazine, trig};

fn rules(quads: Vec<Quad>) -> Vec<&'static str> {
    let mut rules: Vec<_> = validate(quads).iter().map(|violation| violation.rule()).collect();
    rules.dedup();
    rules
}

#[track_caller]
fn assert_rules(text: &str, expected: &[&str]) {
    let schema =
        ":P a soda:Class . :T a soda:Tuple . :L a soda:Collection ; soda:collectionOf :T .";
    assert_eq!(rules(trig(&format!("{schema}{text}"))), expected, "{text}");
}

#[test]
fn each_invalid_example_breaks_its_own_rule_only() {
    for number in 1..=22 {
        let rule = format!("M{number}");
        let quads = example(&format!("invalid/{rule}"));
        assert_eq!(rules([quads.clone(), example("soda-vocabulary")].concat()), [&rule]);
        assert_eq!(rules(quads.clone()), [&rule]);
        for line in validate(quads).iter().map(ToString::to_string) {
            assert!(line.starts_with(&format!("{rule} ")) && !line.contains('\n'), "{line}");
        }
    }
}

#[test]
fn the_valid_examples_pass() {
    for quads in [magazine(), example("soda-vocabulary"), example("school")] {
        assert_eq!(validate(quads), []);
    }
}

#[test]
fn a_message_names_the_node_the_property_and_the_value_on_one_line() {
    let violations = validate(trig(
        r#":P a soda:Class . :age a soda:Attribute ; rdfs:domain :P ; rdfs:range xsd:int .
           :ann soda:type :P ; :age "x\ny" ."#,
    ));
    assert_eq!(violations[0].node().to_string(), "<http://e/ann>");
    assert_eq!(
        violations[0].to_string(),
        r#"M16 <http://e/ann> has "x\ny" for <http://e/age>, which is no <http://www.w3.org/2001/XMLSchema#int>"#,
    );
}

#[test]
fn an_error_among_the_triples_is_returned() {
    let quads = magazine().into_iter().map(Ok).chain([Err("cut short")]);
    assert_eq!(try_validate(quads), Err("cut short"));
}

#[test]
fn kinds_are_inherited_and_cycles_mean_equivalence() {
    assert_rules(":A soda:subTypeOf :B . :B soda:subTypeOf :A, :P . :x soda:type :A .", &[]);
    assert_rules(":A soda:subTypeOf :P, :T .", &["M2"]);
    assert_rules(":A a soda:Concept .", &["M2"]);
    assert_rules(":A a soda:Tuple ; soda:subTypeOf :P .", &[]);
    assert_rules(":M soda:subTypeOf :L .", &["M8"]);
    assert_rules(":x soda:type xsd:string .", &["M5"]);
    assert_rules("soda:_1 soda:type :P .", &["M1"]);
}

#[test]
fn integers_conform_by_value() {
    let with = |range: &str, value: &str| {
        format!(
            ":n a soda:Attribute ; rdfs:domain :P ; rdfs:range {range} . :x soda:type :P ; :n {value} ."
        )
    };
    assert_rules(&with("xsd:byte", "127"), &[]);
    assert_rules(&with("xsd:byte", "128"), &["M16"]);
    assert_rules(&with("xsd:decimal", r#""7"^^xsd:short"#), &[]);
    assert_rules(&with("xsd:integer", "7.0"), &["M16"]);
    assert_rules(&with("xsd:double", "7"), &["M16"]);
    assert_rules(&with("xsd:positiveInteger", &"9".repeat(60)), &[]);
    assert_rules(&with("xsd:long", &"9".repeat(60)), &["M16"]);
    assert_rules(&with("xsd:string", r#""a"^^:Code . :Code soda:subTypeOf xsd:string"#), &[]);
}

#[test]
fn lexical_forms_follow_xsd() {
    let cases = [
        ("boolean", "true 0", "True 2"),
        ("decimal", "1. .5 -0.0 +3", ". 1e3 - 1.2.3"),
        ("double", "INF +INF -INF NaN 1.e3 .5E-2", "inf infinity -NaN 1e e1"),
        ("unsignedByte", "255 -0 +007", "256 -1 1.0"),
        ("date", "2024-02-29 0000-02-29 -12345-01-01Z", "1900-02-29 2024-13-01 024-01-01 2024-1-1"),
        ("time", "24:00:00 23:59:59.9+14:00", "24:00:01 12:00:60 12:00:00. 12:00:00+14:01 1é:00"),
        ("dateTime", "2024-01-31T00:00:00-05:00", "2024-01-31 2024-04-31T00:00:00"),
    ];
    for (datatype, valid, invalid) in cases {
        for (texts, expected) in [(valid, &[][..]), (invalid, &["M20"])] {
            for text in texts.split(' ') {
                assert_rules(
                    &format!(":x soda:type :P ; :v \"{text}\"^^xsd:{datatype} ."),
                    expected,
                );
            }
        }
    }
}

#[test]
fn only_an_extra_attribute_may_point_outside() {
    let data = ":k rdfs:domain :P ; rdfs:range :P . :x soda:type :P ; :k :outside .";
    assert_rules(data, &[]);
    assert_rules(&format!("{data} :k a soda:Attribute ."), &["M16"]);
    assert_rules(&format!("{data} :x :k [] ."), &["M21"]);
}

#[test]
fn entailed_edges_do_not_own_twice() {
    let member = ":x soda:type :P ; :l [ soda:type :L ; soda:_1 _:t ; EDGES ] . _:t soda:type :T .";
    assert_rules(&member.replace("EDGES", "soda:member _:t ; rdf:_1 _:t ; rdfs:member _:t"), &[]);
    assert_rules(&member.replace("EDGES", "soda:_2 _:t"), &["M17"]);
    let twice = ":x soda:type :P ; :a _:t ; :c _:t . _:t soda:type :T .";
    assert_rules(twice, &["M17"]);
    assert_rules(&format!("{twice} :a rdfs:subPropertyOf :b . :b rdfs:subPropertyOf :c ."), &[]);
}

#[test]
fn long_chains_overflow_no_stack() {
    let mut text = String::from(":C0 soda:subTypeOf :P . :x soda:type :C20000 ; :next _:0 .");
    for n in 0..20_000 {
        let next = n + 1;
        writeln!(text, "_:{n} soda:type :T ; :next _:{next} . :C{next} soda:subTypeOf :C{n} .")
            .unwrap();
    }
    assert_rules(&text, &[]);
}
