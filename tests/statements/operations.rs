//! The five operations on statements and triplesets (T1 to T14).

use std::collections::{BTreeSet, HashMap};

use fastrand::Rng;
use soda_runtime::oxrdf::{BlankNode, GraphName, Literal, NamedNode, Quad, Term};
use soda_runtime::statements::Selection;
use soda_runtime::syntax::Document;
use soda_runtime::vocab::rdf;
use soda_runtime::{ErrorKind, Pattern, PersistenceManager};

use crate::{database, ex, literals_in, quad, quads, rows, tagged, update};

type Model = HashMap<Quad, BTreeSet<NamedNode>>;

/// A statement of few terms, among them a tuple's node and some that are too long for a key.
fn any_quad(rng: &mut Rng, part: &BlankNode) -> Quad {
    let long = "long".repeat(100);
    let subjects = [ex("a").into(), ex("b").into(), ex(&long).into(), part.clone().into()];
    let predicates =
        [ex("p"), ex(&long), NamedNode::new_unchecked(rdf::NIL.as_str().replace("nil", "_1"))];
    let objects: [Term; 5] = [
        ex("a").into(),
        part.clone().into(),
        Literal::from(1).into(),
        Literal::from(&*long).into(),
        ex(&long).into(),
    ];
    let graphs =
        [GraphName::DefaultGraph, GraphName::DefaultGraph, ex("g").into(), ex(&long).into()];
    Quad {
        subject: rng.choice(subjects).unwrap(),
        predicate: rng.choice(predicates).unwrap(),
        object: rng.choice(objects).unwrap(),
        graph_name: rng.choice(graphs).unwrap(),
    }
}

fn any_pattern(rng: &mut Rng, part: &BlankNode) -> Pattern {
    let mut pattern = Pattern::from(any_quad(rng, part).as_ref());
    pattern.subject.take_if(|_| rng.bool());
    pattern.predicate.take_if(|_| rng.bool());
    pattern.object.take_if(|_| rng.bool());
    pattern.graph.take_if(|_| rng.bool());
    pattern
}

fn step(rng: &mut Rng, part: &BlankNode, pm: &mut PersistenceManager, model: &mut Model) {
    let (pattern, all) = (any_pattern(rng, part), [ex("x"), ex("y"), ex(&"z".repeat(300))]);
    let names: Vec<NamedNode> = all.iter().filter(|_| rng.bool()).cloned().collect();
    let mut change = |change: &dyn Fn(&mut BTreeSet<NamedNode>)| {
        let matches = model.iter_mut().filter(|(quad, _)| pattern.matches(*quad));
        let is_changed = |(_, own): (_, &mut BTreeSet<_>)| {
            let before = own.len();
            change(own);
            u64::from(own.len() != before)
        };
        matches.map(is_changed).sum::<u64>()
    };
    match rng.u8(..10) {
        0 | 1 => {
            let expected = change(&|own| own.extend(names.clone()));
            assert_eq!(pm.assign(&pattern, names).unwrap(), expected);
        }
        2 => {
            let expected = change(&|own| own.retain(|name| !names.contains(name)));
            assert_eq!(pm.unassign(&pattern, names).unwrap(), expected);
        }
        3 => {
            let expected = model.extract_if(|quad, _| pattern.matches(quad)).count();
            assert_eq!(pm.remove_matching(&pattern).unwrap(), expected as u64);
        }
        4 | 5 => {
            let mut selection = Selection::new(pm.source().unwrap()).matching(pattern.clone());
            selection = names.iter().take(1).cloned().fold(selection, Selection::in_tripleset);
            let mut found: Vec<_> = selection.quads().map(|it| it.unwrap().to_string()).collect();
            let expected = model.iter().filter(|(quad, own)| {
                pattern.matches(*quad) && names.first().is_none_or(|name| own.contains(name))
            });
            found.sort();
            assert_eq!(
                found,
                Vec::from_iter(expected.map(|it| it.0.to_string()).collect::<BTreeSet<_>>())
            );
        }
        _ => {
            let quad = any_quad(rng, part);
            assert_eq!(pm.insert(&quad).unwrap(), !model.contains_key(&quad));
            model.entry(quad).or_default();
        }
    }
}

#[test]
fn the_five_operations_agree_with_a_map() {
    for seed in 0..soda_tests::sample(12) as u64 {
        let (mut rng, db) = (Rng::with_seed(seed), database(":a :q [ :p 1 ; :q [ :p 1 ] ] ."));
        let mut model: Model = quads(&db).into_iter().map(|quad| (quad, BTreeSet::new())).collect();
        let Term::BlankNode(part) = quads(&db).remove(0).object else { panic!("no part") };
        for _ in 0..20 {
            let (mut pm, mut changed) = (db.manager().unwrap(), model.clone());
            (0..6).for_each(|_| step(&mut rng, &part, &mut pm, &mut changed));
            let (savepoint, mut undone) = (pm.savepoint().unwrap(), changed.clone());
            (0..2).for_each(|_| step(&mut rng, &part, &mut pm, &mut undone));
            pm.rollback_to(&savepoint).unwrap();
            (0..2).for_each(|_| step(&mut rng, &part, &mut pm, &mut changed));
            if rng.u8(..5) > 0 {
                pm.commit().unwrap();
                model = changed;
            }
            let spell = |(quad, own): (&Quad, &BTreeSet<NamedNode>)| {
                (quad.to_string(), own.iter().map(ToString::to_string).collect())
            };
            assert_eq!(tagged(&db), model.iter().map(spell).collect(), "seed {seed}");
        }
    }
}

#[test]
fn a_statement_that_is_added_again_starts_in_no_tripleset() {
    let db = database(":a :p 1, 2, 3, 4 . #!{:x}");
    db.transact(|pm| {
        pm.remove(&quad("a", "p", Literal::from(1)))?;
        pm.insert(&quad("a", "p", Literal::from(1)))?;
        pm.insert(&quad("a", "p", Literal::from(2)))
    })
    .unwrap();
    update(&db, "DELETE DATA { :a :p 3 } ; INSERT DATA { :a :p 5 }");
    assert_eq!(literals_in(&db, "x"), ["2", "4"]);
}

#[test]
fn emptying_a_graph_empties_its_part_of_a_tripleset() {
    let db = database(":f { :a :p 1 } :g { :a :p [ :q 2 ] } :h { :a :p 3 } #!{:x}");
    update(&db, "DROP GRAPH :f ; INSERT DATA { GRAPH :f { :a :p 1 } }");
    db.replace_graph(ex("g"), [Document::reader(&b"<urn:a> <urn:p> 2 ."[..])]).unwrap();
    assert_eq!(literals_in(&db, "x"), ["3"]);
}

#[test]
fn competing_changes_to_a_statement_conflict() {
    let db = database(":a :p 1 . :b :p 2 .");
    let [mut assigning, mut removing, mut other] = [(); 3].map(|()| db.manager().unwrap());
    assigning.assign(&Pattern::any().subject(ex("a")), [ex("x")]).unwrap();
    removing.remove(&quad("a", "p", Literal::from(1))).unwrap();
    other.assign(&Pattern::any().subject(ex("b")), [ex("x")]).unwrap();
    assigning.commit().unwrap();
    assert_eq!(removing.commit().unwrap_err().kind(), ErrorKind::Conflict);
    other.commit().unwrap();
    assert_eq!(literals_in(&db, "x"), ["1", "2"]);
}

#[test]
fn the_first_annotation_counts_even_after_one_that_was_taken_back() {
    let db = database(":a :p 1 .");
    let mut pm = db.manager().unwrap();
    let savepoint = pm.savepoint().unwrap();
    pm.assign(&Pattern::any(), [ex("x")]).unwrap();
    pm.rollback_to(&savepoint).unwrap();
    pm.assign(&Pattern::any(), [ex("y")]).unwrap();
    pm.commit().unwrap();
    assert_eq!((literals_in(&db, "x"), literals_in(&db, "y")), (vec![], vec!["1".into()]));
}

#[test]
fn a_malformed_name_changes_nothing() {
    let db = database(":a :p 1 .");
    let names = [ex("x"), NamedNode::new_unchecked("not an IRI")];
    let error = db.transact(|pm| pm.assign(&Pattern::any(), names.clone())).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Syntax);
    assert!(db.source().unwrap().triplesets().unwrap().is_empty());
}

#[test]
fn triplesets_tell_statements_apart_and_carry_metadata() {
    let db = database(
        ":wsmo { :instA :title 'about the instance' . #!{:updateDate1, :InstanceNFP}
                 :instA :title 'of the instance' . #!{:updateDate1, :InstanceFP}
                 :updateDate1 :date '2006-05-01' . }",
    );
    assert_eq!(literals_in(&db, "InstanceFP"), ["of the instance"]);
    assert_eq!(literals_in(&db, "updateDate1").len(), 2);
    assert_eq!(rows(&db, "SELECT ?date { GRAPH ?g { :updateDate1 :date ?date } }"), ["2006-05-01"]);
}

#[test]
fn triplesets_outlive_the_process() {
    let location = soda_tests::Location::fresh();
    let open = || location.open();
    open().import_file(soda_tests::fixture("examples/crm.trig")).unwrap();
    open().update("DELETE WHERE { GRAPH ?g { ?s crm:city ?o } }").unwrap();
    assert_eq!(tagged(&open()).values().filter(|names| !names.is_empty()).count(), 13);
}
