//! What the modules of this suite share.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use soda_runtime::mining::{Mined, Miner};
use soda_runtime::oxrdf::{NamedNode, Quad, Term};
use soda_runtime::syntax::Document;
use soda_runtime::validation::validate;
use soda_runtime::{MemorySource, Pattern, RdfFormat, Source};

const PREFIXES: &str = "
    @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
    @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
    @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
    @prefix owl: <http://www.w3.org/2002/07/owl#> .
    @prefix sh: <http://www.w3.org/ns/shacl#> .
    @prefix schema: <https://schema.org/> .
    @prefix soda: <http://www.fit.vutbr.cz/~guttner/soda#> .
    @prefix om: <http://www.example.com/om#> .
    @prefix m: <urn:soda:mined:> .
    @prefix : <http://e/> .
";

pub fn trig(text: &str) -> Vec<Quad> {
    soda_tests::parse(RdfFormat::TriG, format!("{PREFIXES}{text}"))
}

pub fn source(text: &str) -> MemorySource {
    trig(text).into_iter().collect()
}

pub fn iri(local: &str) -> NamedNode {
    NamedNode::new(format!("http://e/{local}")).unwrap()
}

pub fn read(path: &Path) -> Vec<Quad> {
    Document::file(path).quads().unwrap().collect::<Result<_, _>>().unwrap()
}

pub fn example(name: &str) -> Vec<Quad> {
    read(&soda_tests::fixture(&format!("examples/{name}.ttl")))
}

pub fn magazine() -> Vec<Quad> {
    [example("magazine-schema"), example("magazine-data")].concat()
}

/// The files of real data, or none where the test data is absent.
pub fn real_files() -> Vec<PathBuf> {
    let Some(folder) = soda_tests::test_data("real") else { return Vec::new() };
    let mut files: Vec<_> = folder.read_dir().unwrap().map(|it| it.unwrap().path()).collect();
    files.sort();
    assert!(!files.is_empty());
    files
}

pub fn all(source: &dyn Source) -> Vec<Quad> {
    source.quads(&Pattern::any()).collect::<Result<_, _>>().unwrap()
}

/// Mines, and checks what holds of every result: it is valid, and has lost nothing.
#[track_caller]
pub fn mine(miner: &Miner, source: &[Quad]) -> Mined {
    let mined = miner.mine_quads(source.iter().cloned().map(Ok)).unwrap();
    let output = all(&mined);
    let kept = facts(&output, true);
    let lost: Vec<_> =
        facts(source, false).into_iter().filter(|it| !kept.contains(it)).take(5).collect();
    assert!(lost.is_empty(), "lost: {lost:#?}");
    let violations: Vec<_> = validate(output).iter().take(5).map(ToString::to_string).collect();
    assert!(violations.is_empty(), "{violations:#?}");
    mined
}

/// The values and links of a graph, whatever form they have. All nodes without a name of their own
/// look alike. With `flatten`, a member also counts as a value of the property above its collection.
fn facts(quads: &[Quad], flatten: bool) -> HashSet<[String; 3]> {
    let name = |term: &Term| match term {
        Term::NamedNode(iri) if !iri.as_str().starts_with("urn:uuid:") => iri.as_str().to_owned(),
        Term::Literal(literal) => literal.to_string(),
        _ => "[]".into(),
    };
    let property = |quad: &Quad| match quad.predicate.as_str().rsplit(['#', '/', ':']).next() {
        Some("first" | "rest" | "member" | "members") => "member".to_owned(),
        Some(local) if local.starts_with('_') => "member".into(),
        Some("subTypeOf") => "subClassOf".into(),
        Some("collectionOf") => "seeAlso".into(),
        Some(local @ ("type" | "subClassOf" | "seeAlso" | "domain" | "range")) => local.into(),
        Some(local @ ("domainIncludes" | "rangeIncludes")) => local.replace("Includes", ""),
        _ => quad.predicate.as_str().into(),
    };
    let mut members: HashMap<Term, Vec<&Term>> = HashMap::new();
    for quad in quads.iter().filter(|it| it.subject.is_blank_node() && property(it) == "member") {
        members.entry(quad.subject.clone().into()).or_default().push(&quad.object);
    }
    let mut facts = HashSet::new();
    for quad in quads {
        let (subject, property) = (name(&quad.subject.clone().into()), property(quad));
        let mut values = vec![&quad.object];
        if flatten && quad.object.is_blank_node() {
            values.extend(members.get(&quad.object).into_iter().flatten());
        }
        for value in values.into_iter().map(name) {
            let is_form =
                value.ends_with("#nil") || value.ends_with("#List") || value.contains("/soda#");
            if !is_form && (value != "[]" || property != "member") {
                facts.insert([subject.clone(), property.clone(), value]);
            }
        }
    }
    facts
}

/// Whether the result matches a SPARQL pattern.
pub fn holds(mined: &(impl Source + Clone), pattern: &str) -> bool {
    use soda_runtime::sparql::{self, Options, QueryResults};
    let prefixes = PREFIXES.replace("@prefix", "PREFIX").replace("> .", ">");
    let query = format!("{prefixes} ASK {{ {pattern} }}");
    let answer = sparql::query(mined.clone(), &query, &Options::new()).unwrap();
    matches!(answer, QueryResults::Boolean(true))
}

#[track_caller]
pub fn assert_holds(mined: &(impl Source + Clone), pattern: &str) {
    let output = || all(mined).iter().map(|quad| format!("{quad}\n")).collect::<String>();
    assert!(holds(mined, pattern), "no match for {pattern} in\n{}", output());
}

pub fn lines(notes: &[soda_runtime::mining::Note]) -> Vec<String> {
    notes.iter().map(|note| note.to_string().replace("http://e/", "")).collect()
}
