//! Mutated TriG with tripleset comments.

use oxrdf::{NamedOrBlankNode, Quad};
use oxrdfio::RdfParser;
use soda_runtime::syntax::Document;
use soda_runtime::{Database, ErrorKind, RdfFormat, Result};
use soda_tests::assert_isomorphic;

use crate::{EX, exported, tagged};

const SAMPLES: [&str; 5] = [
    ":a :p 1 ; :q 2 , #!{:x}\n 3 , \"4\" #!{ :x , :y }\n , '5' #!{:x}\n @en . #!{} # a remark\n",
    ":g { :a :p [ :q 'x' #!{_:set}\n ] , ( 'y' #!{<urn:\\u0079>}\n 1 ) . } #!{:a\\,b}\n :h { }",
    ":a :p \"#!{:x}\" , <urn:a#!> , :b\\#\\! , '''1 \n #!{:x}\n ''' . #!{:y}\r\n",
    "@base <http://example.org/base/> . GRAPH <g> { # none\n } <a> <p> '1' #!{<../x>}\r ^^ :t .",
    "_:set :date 2006 . #!{_:set}\n @prefix : <urn:later:> . #!{:x}\n { :a a _:set } #!{:x}",
];

const WORDS: [&str; 18] = [
    "#!{",
    "#!{:z}\n",
    "#!{:z",
    "}\n",
    "{ }",
    ",",
    ";",
    ".",
    ":z",
    "no:z",
    "_:z",
    "<urn:z>",
    "<\\U0001F40E>",
    "\\u00",
    "'z'",
    "@en",
    "^^",
    "[ ]",
];

fn read(text: &str) -> Result<Vec<(Quad, Vec<NamedOrBlankNode>)>> {
    let mut statements = Document::reader(text.as_bytes()).format(RdfFormat::TriG).quads()?;
    let mut all = Vec::new();
    while let Some(quad) = statements.next() {
        all.push((quad?, statements.triplesets().to_vec()));
    }
    Ok(all)
}

/// Each statement's triplesets as statements, so that both can be compared up to their labels.
fn spelled_out(text: &str) -> Vec<Quad> {
    let memberships = read(text).unwrap().into_iter().flat_map(|(quad, triplesets)| {
        let within = |name: NamedOrBlankNode| Quad { graph_name: name.into(), ..quad.clone() };
        Vec::from_iter(triplesets.into_iter().map(within).chain([quad.clone()]))
    });
    memberships.collect()
}

/// Comments change nothing of what another parser reads, and only a malformed one is an error
/// that it does not have. What is accepted comes back from a database.
#[test]
fn a_mutated_document_is_read_as_by_a_parser_that_skips_the_comments() {
    soda_tests::not_on_servers!("it tries a parser on very many inputs");
    soda_tests::fuzz::texts(600, &SAMPLES, &WORDS, |text| {
        let text = format!("@prefix : <{EX}> .\n{text}");
        let plain: Result<Vec<_>, _> =
            RdfParser::from_format(RdfFormat::TriG).for_slice(&text).collect();
        let statements = match read(&text) {
            Ok(statements) => statements,
            Err(error) => {
                assert!(
                    error.kind() == ErrorKind::Syntax && error.position().is_some(),
                    "{error:?}"
                );
                assert!(
                    plain.is_err() || error.to_string().contains("tripleset comment"),
                    "{error}"
                );
                return false;
            }
        };
        assert_isomorphic(statements.into_iter().map(|(quad, _)| quad), plain.unwrap());
        let db = Database::in_memory().unwrap();
        db.import(RdfFormat::TriG, text.as_bytes()).unwrap();
        tagged(&db);
        assert_isomorphic(spelled_out(&exported(&db, RdfFormat::TriG)), spelled_out(&text));
        true
    });
}
