//! A manager as a sophia dataset, judged by sophia's own parser, serializer and isomorphism check.

use soda_runtime::ErrorKind;
use soda_runtime::prelude::*;
use sophia_api::ns::Namespace;
use sophia_api::prelude::{Any, Dataset, MutableDataset, QuadSerializer, QuadSource, Stringifier};
use sophia_api::quad::Spog;
use sophia_api::term::{SimpleTerm, Term, VarName};
use sophia_isomorphism::isomorphic_datasets;
use sophia_turtle::parser::trig;
use sophia_turtle::serializer::trig::TriGSerializer;

const DOCUMENT: &str = r#"
    PREFIX : <http://e/>
    :a :p "x"@en, 007, [ :q (1 2) ], _:shared .
    :g { :b :p _:shared, "y" . _:shared :p _:shared }
"#;
const DEFAULT_GRAPH: Option<SimpleTerm<'static>> = None;

fn parsed(text: &str) -> Vec<Spog<SimpleTerm<'static>>> {
    trig::parse_str(text).collect_quads().unwrap()
}

#[test]
fn a_document_survives_the_parser_a_commit_and_the_serializer() {
    let db = soda_tests::database();
    let mut pm = db.manager().unwrap();
    assert_eq!(
        pm.as_sophia().insert_all(trig::parse_str(DOCUMENT)).unwrap(),
        parsed(DOCUMENT).len()
    );
    pm.commit().unwrap();

    let mut pm = db.manager().unwrap();
    let dataset = pm.as_sophia();
    assert!(isomorphic_datasets(&dataset, &parsed(DOCUMENT)).unwrap());
    let text = TriGSerializer::new_stringifier().serialize_dataset(&dataset).unwrap().to_string();
    assert!(isomorphic_datasets(&parsed(&text), &parsed(DOCUMENT)).unwrap());
}

#[test]
fn matchers_select_by_constant_and_by_test() {
    let e = Namespace::new("http://e/").unwrap();
    let mut pm = soda_tests::database().manager().unwrap();
    let mut dataset = pm.as_sophia();
    dataset.insert_all(trig::parse_str(DOCUMENT)).unwrap();
    let is_literal = |term: SimpleTerm<'_>| term.is_literal();
    assert_eq!(dataset.quads_matching(Any, [e.get("p").unwrap()], is_literal, Any).count(), 3);
    assert_eq!(dataset.quads_matching(Any, Any, Any, [Some(e.get("g").unwrap())]).count(), 3);
    assert_eq!(dataset.quads_matching([e.get("a").unwrap()], Any, Any, [DEFAULT_GRAPH]).count(), 4);
    assert_eq!(dataset.quads_matching(["a literal"], Any, Any, Any).count(), 0);
    assert_eq!(dataset.remove_matching(Any, Any, is_literal, [DEFAULT_GRAPH]).unwrap(), 4);
}

#[test]
fn objects_and_quads_are_the_same_data() {
    #[derive(SodaClass)]
    #[soda(ns = "http://e/")]
    struct Note {
        text: String,
    }
    let text = Namespace::new("http://e/").unwrap().get("text").unwrap().into_term::<SimpleTerm>();
    let mut pm = soda_tests::database().manager().unwrap();
    let note = pm.persist(Note { text: "old".into() }).unwrap();
    let oid = sophia_api::term::IriRef::new(note.oid().as_str()).unwrap();
    assert!(pm.as_sophia().remove(oid, &text, "old", DEFAULT_GRAPH).unwrap());
    assert!(pm.as_sophia().insert(oid, &text, "new", DEFAULT_GRAPH).unwrap());
    assert_eq!(pm.get(&note).unwrap().text, "new");

    let variable = VarName::new("v").unwrap();
    let error = pm.as_sophia().insert(oid, &text, variable, DEFAULT_GRAPH).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unsupported);
}
