//! The W3C's tests of SHACL Core, each with its whole report.

use std::collections::BTreeSet;

use oxrdf::{Graph, GraphName, NamedOrBlankNodeRef, Quad, Term, TermRef, Triple};
use soda_runtime::shacl::Shapes;
use soda_runtime::{MemorySource, Result};
use soda_tests::manifest::{Files, Node, ROOT};
use soda_tests::{assert_isomorphic, sampled_database, test_data};

const SH: &str = "http://www.w3.org/ns/shacl#";

#[test]
fn the_core_suite_passes() -> Result<()> {
    let Some(files) = test_data("w3c").map(Files) else { return Ok(()) };
    let (mut manifests, mut count) = (vec![format!("{ROOT}shacl/core/manifest.ttl")], 0);
    while let Some(url) = manifests.pop() {
        let graph = Graph::from_iter(files.triples(&url));
        for manifest in Node::of_type(&graph, "Manifest") {
            manifests.extend(manifest.all("include").iter().map(|it| it.text().to_owned()));
            for test in manifest.list("entries") {
                println!("{}", test.text());
                run(&files, &url, &graph, &test)?;
                count += 1;
            }
        }
    }
    assert_eq!(count, 98);
    Ok(())
}

fn run(files: &Files, url: &str, manifest: &Graph, test: &Node<'_>) -> Result<()> {
    // The expected report names blank nodes of its own file, so that is not read again.
    let read = |property| -> Vec<Quad> {
        let file = test.get("action").and_then(|it| it.get(property)).unwrap();
        let triples = match file.text() {
            same if same == url => manifest.iter().map(Triple::from).collect(),
            other => files.triples(other),
        };
        triples.into_iter().map(|it| it.in_graph(GraphName::DefaultGraph)).collect()
    };
    let (data, shapes) =
        (read("dataGraph"), Shapes::of(&MemorySource::from_iter(read("shapesGraph")))?);
    let db = sampled_database();
    db.transact(|pm| data.iter().try_for_each(|quad| pm.insert(quad).map(drop)))?;

    let expected = report(manifest, &test.get("result").unwrap().term, &|_| true);
    // Messages are up to the processor, but for those that a test names.
    let is_named = |message: TermRef<'_>| expected.iter().any(|it| it.object.as_ref() == message);
    for actual in [shapes.validate(db.source()?)?, shapes.validate(MemorySource::from_iter(data))?]
    {
        let graph = Graph::from_iter(actual.triples());
        let root = &Node::of_type(&graph, "ValidationReport")[0].term;
        assert_isomorphic(report(&graph, root, &is_named), expected.clone());
    }
    Ok(())
}

/// The statements of a report, with a copy of its path for each result.
fn report(graph: &Graph, root: &Term, keeps_message: &dyn Fn(TermRef<'_>) -> bool) -> Vec<Quad> {
    let leaves = BTreeSet::from(["focusNode", "value", "sourceShape", "sourceConstraint"]);
    let (mut pending, mut quads) = (vec![(root.clone(), oxrdf::BlankNode::default())], Vec::new());
    while let Some((Term::BlankNode(node), copy)) = pending.pop() {
        for triple in graph.triples_for_subject(NamedOrBlankNodeRef::from(&node)) {
            let name = triple.predicate.as_str().strip_prefix(SH).unwrap_or_default();
            let mut object = triple.object.into_owned();
            if object.is_blank_node() && !leaves.contains(name) {
                let inner = oxrdf::BlankNode::default();
                pending.push((std::mem::replace(&mut object, inner.clone().into()), inner));
            }
            if name != "resultMessage" || keeps_message(triple.object) {
                quads.push(Quad::new(
                    copy.clone(),
                    triple.predicate,
                    object,
                    GraphName::DefaultGraph,
                ));
            }
        }
    }
    quads
}
