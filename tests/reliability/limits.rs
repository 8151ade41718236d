//! The limits of the store, and data that is unkind to its layout.

use oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad};
use soda_runtime::limits::{MAX_NESTING, MAX_TERM_BYTES};
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Pattern};
use soda_tests::{Location, database, load_turtle, quads};

use super::Entry;

#[derive(SodaClass)]
struct Tree {
    trunk: Option<Branch>,
}

#[derive(SodaClass, Default)]
#[soda(tuple)]
struct Branch {
    twigs: Vec<Branch>,
}

fn tree(depth: usize) -> Tree {
    Tree { trunk: Some((1..depth).fold(Branch::default(), |twig, _| Branch { twigs: vec![twig] })) }
}

/// On the 2 MiB of a test's thread, in a build without optimisation.
#[test]
fn tuples_nest_up_to_the_limit_and_no_further() {
    let db = database();
    let stored = db.transact(|pm| pm.persist(tree(MAX_NESTING))).unwrap();
    let mut pm = db.manager().unwrap();
    let mut tip = pm.get_mut(&stored).unwrap().trunk.as_mut().unwrap();
    for _ in 2..MAX_NESTING {
        tip = &mut tip.twigs[0];
    }
    tip.twigs.push(Branch::default());
    pm.commit().unwrap();
    assert_eq!(
        db.transact(|pm| pm.persist(tree(MAX_NESTING + 1))).unwrap_err().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn tuples_that_contain_each_other_are_past_the_limit() {
    let db = database();
    load_turtle(&db, "ex:t :trunk _:a . _:a :twigs ( _:a ) .");
    assert_eq!(
        db.manager().unwrap().load::<Tree>("http://example.org/t").err().unwrap().kind(),
        ErrorKind::Limit
    );
}

#[test]
fn a_text_past_the_limit_is_refused() {
    let db = database();
    let store =
        |text: String| db.transact(|pm| pm.persist(Entry { number: 0, text: text.clone() }));
    assert_eq!(store("x".repeat(MAX_TERM_BYTES + 1)).unwrap_err().kind(), ErrorKind::Limit);
    let largest = store("x".repeat(MAX_TERM_BYTES)).unwrap();
    assert_eq!(db.manager().unwrap().get(&largest).unwrap().text.len(), MAX_TERM_BYTES);
}

#[test]
fn what_overflows_the_dictionaries_is_kept_too() {
    soda_tests::not_on_servers!("it would take 130,000 commits");
    let iri = |text: String| NamedNode::new_unchecked(text);
    let quad = |n| {
        let object = Literal::new_typed_literal("v", iri(format!("urn:d:{}", n / 1000)));
        Quad::new(
            iri(format!("urn:{n}/s")),
            iri(format!("urn:p:{n}")),
            object,
            GraphName::DefaultGraph,
        )
    };
    const COUNT: usize = (1 << 16) + 500;
    let location = Location::fresh();
    let document: String = (0..COUNT).map(|n| format!("{} .\n", quad(n))).collect();
    location.open().import(RdfFormat::NTriples, document.as_bytes()).unwrap();

    let db = location.open();
    let stored = db.transact(|pm| pm.persist(tree(3))).unwrap();
    let (mut pm, last) = (db.manager().unwrap(), quad(COUNT - 1));
    assert_eq!(pm.extent::<Tree>().unwrap(), std::slice::from_ref(&stored));
    assert_eq!(pm.get(&stored).unwrap().trunk.as_ref().unwrap().twigs[0].twigs.len(), 1);
    let by_value = Pattern::any().predicate(last.predicate.clone()).object(last.object.clone());
    assert_eq!(
        pm.quads(&by_value).unwrap().map(Result::unwrap).collect::<Vec<_>>(),
        std::slice::from_ref(&last)
    );
    assert!(pm.remove(&last).unwrap());
}

#[test]
fn a_label_copied_from_another_database_is_not_handed_out_again() {
    let (source, target) = (database(), database());
    load_turtle(&source, "ex:a ex:p [ ex:q 1 ] .");
    target
        .transact(|pm| quads(&source).iter().try_for_each(|quad| pm.insert(quad).map(drop)))
        .unwrap();
    assert_eq!(quads(&target).len(), 2);
    load_turtle(&target, "ex:a ex:p [ ex:q 1 ] .");
    assert_eq!(quads(&target).into_iter().collect::<std::collections::HashSet<_>>().len(), 4);

    let malformed = Quad::new(
        BlankNode::new_unchecked("a b"),
        oxrdf::vocab::rdf::TYPE,
        Literal::from(1),
        GraphName::DefaultGraph,
    );
    assert_eq!(target.manager().unwrap().insert(&malformed).unwrap_err().kind(), ErrorKind::Syntax);
}
