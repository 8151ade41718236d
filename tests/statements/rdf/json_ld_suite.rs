//! The W3C suite for JSON-LD to RDF, and schema.org's own examples.

use std::fs;

use oxrdfio::RdfFormat;
use serde_json::Value;
use soda_runtime::syntax::{Contexts, Document};
use soda_runtime::{ErrorKind, Result};
use soda_tests::{assert_isomorphic, parse, test_data};

use super::JSON_LD;

const ROOT: &str = "https://w3c.github.io/json-ld-api/tests/";

/// The tests that are known to fail, by their reason.
const EXCEPTIONS: [(&str, &str); 4] = [
    (
        "the direction of a tagged text is kept, as RDF 1.2 has a place for it",
        "tdi02 tdi04 tdi05 tdi06",
    ),
    (
        "they hold only in the processing mode of JSON-LD 1.0",
        "tc029 te014 te026 te071 te115 te116 tep02 ter21 ter24 ter32 ter42 ttn01",
    ),
    (
        "they need an option of the API: generalised RDF, text direction or an outer context",
        "t0118 te075 tdi09 tdi10 tdi11 tdi12 te077",
    ),
    (
        "a malformed IRI or language tag is refused, where the standard drops its statement",
        "tli12 twf01 twf03 twf04 twf05 twf07",
    ),
];

#[test]
fn the_w3c_suite_passes_but_for_its_exceptions() {
    let Some(folder) = test_data("w3c/json-ld") else { return };
    let text = move |name: &str| fs::read_to_string(folder.join(name));
    let manifest: Value = serde_json::from_str(&text("toRdf-manifest.jsonld").unwrap()).unwrap();
    let load = text.clone();
    let contexts =
        Contexts::new().loader(move |url| Ok(url.strip_prefix(ROOT).and_then(|it| load(it).ok())));
    let (tests, mut failed) = (manifest["sequence"].as_array().unwrap(), Vec::new());
    for test in tests {
        let (id, input) = (&test["@id"].as_str().unwrap()[1..], test["input"].as_str().unwrap());
        let base = test["option"]["base"].as_str().map_or(format!("{ROOT}{input}"), String::from);
        // The input of one test belongs to another suite.
        let Ok(json) = text(input) else { continue };
        let document = Document::reader(json.as_bytes()).format(JSON_LD).base(base);
        let quads = document
            .contexts(contexts.clone())
            .quads()
            .and_then(Iterator::collect::<Result<Vec<_>>>);
        println!("{id}: {:?}", quads.as_ref().map(Vec::len));
        let passes = match (quads, test["expect"].as_str(), test["expectErrorCode"].is_string()) {
            (Err(error), _, is_negative) => is_negative && error.kind() != ErrorKind::Io,
            (Ok(_), None, is_negative) => !is_negative,
            (Ok(quads), Some(expected), _) => {
                let expected = text(expected).unwrap();
                let compare = || assert_isomorphic(quads, parse(RdfFormat::NQuads, expected));
                std::panic::catch_unwind(compare).is_ok()
            }
        };
        failed.extend((!passes).then_some(id));
    }
    let mut exceptions = Vec::from_iter(EXCEPTIONS.iter().flat_map(|(_, ids)| ids.split(' ')));
    exceptions.sort_unstable();
    failed.sort_unstable();
    assert_eq!((tests.len(), failed), (467, exceptions));
}

#[test]
fn the_examples_of_schema_org_are_read() {
    let Some((examples, contexts)) = soda_tests::schema_org_examples() else { return };
    let read = |page: &&String| {
        let document = Document::reader(page.as_bytes()).base("https://example.org/");
        let quads = document
            .contexts(contexts.clone())
            .quads()
            .and_then(Iterator::collect::<Result<Vec<_>>>);
        quads.inspect_err(|error| println!("{error}")).is_ok_and(|quads| !quads.is_empty())
    };
    // Eight of the others have a malformed IRI, and four name another context.
    assert_eq!((examples.iter().filter(read).count(), examples.len()), (448, 460));
}
