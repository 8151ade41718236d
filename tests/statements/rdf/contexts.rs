//! JSON-LD contexts: those that a document names by URL, and one given for writing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxrdf::Quad;
use serde_json::{Value, json};
use soda_runtime::ErrorKind::{Invalid, Limit, Syntax};
use soda_runtime::Result;
use soda_runtime::syntax::{Contexts, Document, Serializer};
use soda_tests::{Location, assert_isomorphic, parse};

use super::{JSON_LD, assert_refused, exported, trig};

const URL: &str = "https://contexts.example";
const CONTEXT: &str = r#"{"@context": {"@vocab": "http://e/"}}"#;

fn document(url: &str) -> Document<'static> {
    let text = format!("{{\"@id\": \"http://e/s\",\n\"@context\": \"{url}\", \"p\": 1}}");
    Document::reader(std::io::Cursor::new(text))
}

#[test]
fn a_context_that_is_not_at_hand_is_named_with_the_remedies() {
    let words = ["line 2", "<https://contexts.example>", "--context", "--fetch-contexts", "inline"];
    assert_refused(soda_tests::database().import_documents([document(URL)]), Syntax, &words);
    assert_refused(Contexts::new().with(URL, "{}"), Syntax, &[URL, "@context"]);
    assert_refused(Contexts::new().with(URL, "\n<html>"), Syntax, &[URL, "line 2"]);
}

#[test]
fn a_database_remembers_contexts_and_so_do_its_copies() -> Result<()> {
    let (db, replica, backup) = (soda_tests::database(), soda_tests::database(), Location::fresh());
    let given = Contexts::new().with(URL, CONTEXT)?;
    assert!(
        db.import_documents([document(URL).contexts(given.clone()), Document::file("absent")])
            .is_err()
    );
    assert!(db.import_documents([document(URL)]).is_err());

    db.replicate_to(&replica)?;
    db.import_documents([document(URL).contexts(given)])?;
    db.replicate_to(&replica)?;
    db.copy_to(backup.as_path())?;
    for db in [&db, &replica, &backup.open()] {
        let quads = document("http://contexts.example/").contexts(db.contexts()).quads()?;
        assert_eq!(quads.collect::<Result<Vec<_>>>()?, trig(":s :p 1 ."));
    }

    db.remember_contexts(&Contexts::new().with(URL, r#"{"@context": {"p": "http://e/q"}}"#)?)?;
    db.import_documents([document(URL)])?;
    assert_isomorphic(exported(&db), trig(":s :p 1 ; :q 1 ."));
    Ok(())
}

#[test]
fn a_loader_is_asked_once_for_each_url() -> Result<()> {
    let (db, calls) = (soda_tests::database(), Arc::new(AtomicUsize::new(0)));
    let counted = Arc::clone(&calls);
    let contexts = Contexts::new().loader(move |url| {
        counted.fetch_add(1, Ordering::Relaxed);
        Ok(match url.strip_prefix(URL) {
            Some("/outer") => Some(r#"{"@context": ["inner", "inner"]}"#.into()),
            Some("/inner") => Some(CONTEXT.into()),
            Some("/cycle") => Some(r#"{"@context": ["cycle", "cycle"]}"#.into()),
            _ => None,
        })
    });
    let with_loader = |path| document(&format!("{URL}/{path}")).contexts(contexts.clone());
    db.import_documents([with_loader("outer"), with_loader("outer")])?;
    db.import_documents([document(&format!("{URL}/outer"))])?;
    assert_eq!((calls.load(Ordering::Relaxed), exported(&db)), (2, trig(":s :p 1 .")));
    assert_refused(db.import_documents([with_loader("cycle")]), Limit, &["/cycle", "each other"]);
    Ok(())
}

fn write(context: &Value, quads: &[Quad]) -> Result<Vec<u8>> {
    let serializer = Serializer::new(JSON_LD).context(&context.to_string(), Contexts::new())?;
    let mut out = Vec::new();
    serializer.write_quads(quads.iter().cloned().map(Ok), &mut out).map(|()| out)
}

#[test]
fn values_are_written_as_short_as_their_terms_allow() -> Result<()> {
    let context = json!({
        "@vocab": "http://e/", "@language": "en", "id": "@id", "type": "@type", "e": "http://e/",
        "home": {"@type": "@id"}, "kind": {"@type": "@vocab"}, "tags": {"@container": "@set"},
        "born": {"@type": "http://www.w3.org/2001/XMLSchema#date"}, "shadowed": "urn:other",
        "steps": {"@container": "@list"}, "labels": {"@id": "label", "@container": "@language"},
        "Kit": {"@context": {"size": "http://e/kitSize"}},
    });
    let quads = trig(
        ":a a :Kit ; :name 'Ann'@en, 'plain' ; :home :b, 'text' ; :kind :Big ; :tags true ; :kitSize 3 ;
        :born '2000-01-01'^^xsd:date ; :steps ( 1 :b ) ; :label 'x'@de, 'y'@fr ; :shadowed 01 .",
    );
    let text = write(&context, &quads)?;
    let expected = json!({"@context": context, "@graph": [{
        "id": "e:a", "type": "Kit", "name": ["Ann", {"@value": "plain"}], "kind": "Big",
        "home": ["e:b", {"@value": "text"}], "tags": [true], "size": 3, "born": "2000-01-01",
        "steps": [1, {"id": "e:b"}], "labels": {"de": "x", "fr": "y"},
        "e:shadowed": {"@value": "01", "type": "http://www.w3.org/2001/XMLSchema#integer"},
    }]});
    assert_eq!(serde_json::from_slice::<Value>(&text).unwrap(), expected);
    assert_isomorphic(parse(JSON_LD, text), quads);

    let protected = json!({"@protected": true, "urn": "http://e/"});
    assert_refused(write(&protected, &trig("<urn:a> :p 1 .")), Invalid, &["<urn:a>"]);
    assert_refused(write(&json!({"a": 1}), &[]), Syntax, &["the context", "\"a\""]);
    Ok(())
}
