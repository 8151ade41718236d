//! A schema as SHACL shapes and as a diagram.

use std::fs;
use std::process::Command;

use soda_runtime::{RdfFormat, Ref, Schema, SodaClass};
use soda_tests::{assert_isomorphic, parse};

use crate::schema::{EX, turtle};

#[derive(SodaClass)]
#[soda(ns = EX, abstract)]
struct Named {
    #[soda(min_length = 1, pattern = "^[A-Z]", alias = "title")]
    name: String,
}

#[derive(SodaClass)]
#[soda(ns = EX)]
struct Team {
    #[soda(extends)]
    named: Named,
    #[soda(min = 0, max = 1.5)]
    rate: Option<f64>,
    #[soda(list)]
    rivals: Vec<Ref<Team>>,
    kit: Kit,
}

#[derive(SodaClass)]
#[soda(ns = EX, tuple)]
struct Kit {
    #[soda(repeated, one_of("red", "blue"))]
    colours: Vec<String>,
}

#[test]
fn shapes_state_cardinalities_types_and_constraints() {
    let expected = r#"
        :NamedShape a sh:NodeShape ; sh:targetClass :Named ; sh:property [
            sh:path [ sh:alternativePath (:name :title) ] ; sh:name "name" ; sh:minCount 1 ;
            sh:maxCount 1 ; sh:datatype xsd:string ; sh:minLength 1 ; sh:pattern "^[A-Z]" ] .
        :TeamShape a sh:NodeShape ; sh:targetClass :Team ; sh:property
            [ sh:path :rate ; sh:name "rate" ; sh:maxCount 1 ; sh:datatype xsd:double ;
              sh:minInclusive "0"^^xsd:double ; sh:maxInclusive "1.5"^^xsd:double ],
            [ sh:path :rivals ; sh:name "rivals" ; sh:minCount 1 ; sh:maxCount 1 ;
              sh:nodeKind sh:BlankNodeOrIRI ;
              sh:property [ sh:path ([ sh:zeroOrMorePath rdf:rest ] rdf:first) ; sh:class :Team ] ],
            [ sh:path :kit ; sh:name "kit" ; sh:minCount 1 ; sh:maxCount 1 ; sh:class :Kit ] .
        :KitShape a sh:NodeShape ; sh:targetClass :Kit ; sh:property [
            sh:path :colours ; sh:name "colours" ; sh:datatype xsd:string ; sh:in ("red" "blue") ] ."#;
    assert_isomorphic(parse(RdfFormat::Turtle, Schema::of::<Team>().to_shacl()), turtle(expected));
}

#[test]
fn another_validator_accepts_stored_objects_and_refuses_broken_ones() {
    let db = soda_tests::database();
    let team = |name: &str, rivals| {
        let kit = Kit { colours: vec!["red".into()] };
        Team { named: Named { name: name.into() }, rate: Some(1.5), rivals, kit }
    };
    db.transact(|pm| pm.persist(team("Owls", vec![Ref::new(team("Bats", vec![]))]))).unwrap();
    let mut data = Vec::new();
    db.export(RdfFormat::Turtle, &mut data).unwrap();
    let good = String::from_utf8(data).unwrap();
    let bad = good.replace("Owls", "owls").replacen("\"red\"", "\"pink\"", 1);

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("shapes.ttl"), Schema::of::<Team>().to_shacl()).unwrap();
    for (data, verdict) in [(good, "Conforms: True"), (bad, "Results (2)")] {
        fs::write(folder.path().join("data.ttl"), data).unwrap();
        let arguments = ["-m", "pyshacl", "--shacl", "shapes.ttl", "data.ttl"];
        let output = Command::new("python3").args(arguments).current_dir(&folder).output();
        let report = output.map(|it| String::from_utf8_lossy(&it.stdout).into_owned());
        let Some(report) = report.ok().filter(|it| it.contains("Conforms")) else {
            assert!(std::env::var_os("CI").is_none(), "pySHACL is missing, or refuses the shapes");
            return eprintln!("skipped: `pip install pyshacl`");
        };
        assert!(report.contains(verdict), "{report}");
    }
}

#[test]
fn a_diagram_shows_fields_references_and_parts() {
    let expected = r#"classDiagram
  class Team {
    double[0..1] rate
  }
  class Named {
    <<abstract>>
    string name
  }
  class Kit {
    <<tuple>>
    string[*] colours
  }
  Named <|-- Team
  Team --> "*" Team : rivals
  Team *-- "1" Kit : kit
"#;
    assert_eq!(Schema::of::<Team>().to_mermaid(), expected);
}

#[test]
fn namesakes_and_punctuation_do_not_garble_a_diagram() {
    #[derive(SodaClass)]
    #[soda(iri = "https://one.example/a-(b)")]
    struct One;
    #[derive(SodaClass)]
    #[soda(iri = "https://two.example/a;(b)")]
    struct Two;
    let diagram = Schema::of::<One>().with::<Two>().to_mermaid();
    assert_eq!(diagram, "classDiagram\n  class a__b_\n  class a__b__2\n");
}
