//! Persistence by reachability, references to nothing, and deletion.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::successors;

use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{database, load_turtle, sample};

use super::{assert_valid, ex, failure, lines};

#[derive(SodaClass, Default)]
struct Node {
    number: u32,
    next: Option<Ref<Node>>,
}

#[derive(SodaClass, Default)]
struct Holder {
    slots: Vec<Slot>,
    named: BTreeMap<String, Ref<Node>>,
}

#[derive(SodaClass)]
#[soda(tuple)]
struct Slot {
    node: Ref<Node>,
}

fn node(number: u32, next: Option<&Ref<Node>>) -> Ref<Node> {
    Ref::new(Node { number, next: next.cloned() })
}

fn numbers(pm: &PersistenceManager) -> Vec<u32> {
    let mut numbers: Vec<u32> =
        pm.extent::<Node>().unwrap().iter().map(|it| pm.get(it).unwrap().number).collect();
    numbers.sort_unstable();
    numbers
}

#[test]
fn two_new_objects_that_refer_to_each_other_are_stored_once() {
    let db = database();
    let first = Ref::new_cyclic(|first| Node { number: 1, next: Some(node(2, Some(first))) });
    db.transact(|pm| pm.make_persistent(&first)).unwrap();
    db.transact(|pm| pm.make_persistent(&first)).unwrap();
    let pm = db.manager().unwrap();
    assert_eq!(numbers(&pm), [1, 2]);
    let second = pm.get(&first).unwrap().next.as_ref().unwrap();
    assert_eq!(pm.get(second).unwrap().next, Some(first.clone()));
}

#[test]
fn references_in_tuples_collections_and_maps_are_followed() {
    let db = database();
    let shared = node(1, Some(&node(2, None)));
    let slots = vec![Slot { node: shared.clone() }, Slot { node: shared }];
    let mut pm = db.manager().unwrap();
    pm.persist(Holder { slots, named: [("three".into(), node(3, None))].into() }).unwrap();
    assert_eq!(numbers(&pm), [1, 2, 3]);
    pm.commit().unwrap();
    assert_eq!(numbers(&db.manager().unwrap()), [1, 2, 3]);
    assert_valid(&db);
}

#[test]
fn an_object_that_is_unlinked_again_is_not_stored() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let root = pm.persist(Node::default()).unwrap();
    let ring = Ref::new_cyclic(|ring| Node { number: 1, next: Some(node(2, Some(ring))) });
    pm.get_mut(&root).unwrap().next = Some(ring.clone());
    pm.get_mut(&ring).unwrap().number = 10;
    assert_eq!(numbers(&pm), [0, 2, 10]);
    pm.get_mut(&root).unwrap().next = Some(node(3, None));
    assert_eq!(numbers(&pm), [0, 3]);

    // The manager's copy keeps its change, and comes back with it.
    assert_eq!(pm.get(&ring).unwrap().number, 10);
    let savepoint = pm.savepoint().unwrap();
    pm.get_mut(&root).unwrap().next = Some(ring.clone());
    assert_eq!(numbers(&pm), [0, 2, 10]);
    pm.rollback_to(&savepoint).unwrap();
    pm.commit().unwrap();

    let pm = db.manager().unwrap();
    assert_eq!(numbers(&pm), [0, 3]);
    assert_eq!(pm.get(&ring).unwrap().number, 10);
}

/// Few links go among many changes, so the search for what is unreached starts from their targets.
#[test]
fn each_query_of_a_long_transaction_sees_just_what_is_reached() -> Result<()> {
    const ANCHORS: usize = 5;
    for seed in 0..sample(4) as u64 {
        let (mut pm, mut rng) = (database().manager()?, fastrand::Rng::with_seed(seed));
        (0..200).try_for_each(|_| pm.persist(Holder::default()).map(drop))?;
        let nodes: Vec<_> = (0..30).map(|number| node(number, None)).collect();
        nodes[..ANCHORS].iter().try_for_each(|anchor| pm.make_persistent(anchor))?;
        let (mut next, mut saved) = (vec![None; nodes.len()], None);
        for _ in 0..300 {
            let from = if rng.bool() { rng.usize(..ANCHORS) } else { rng.usize(..nodes.len()) };
            next[from] = (rng.u8(..8) > 0).then(|| rng.usize(..nodes.len()));
            pm.get_mut(&nodes[from])?.next = next[from].map(|to| nodes[to].clone());
            match (rng.u8(..12), &saved) {
                (0, _) => saved = Some((pm.savepoint()?, next.clone())),
                (1, Some((savepoint, then))) => {
                    pm.rollback_to(savepoint)?;
                    next.clone_from(then);
                }
                (2..5, _) => {}
                _ => {
                    let chain = |anchor| successors(Some(anchor), |&it| next[it]).take(nodes.len());
                    let reached: BTreeSet<_> =
                        (0..ANCHORS).flat_map(chain).map(|it| it as u32).collect();
                    assert_eq!(numbers(&pm), Vec::from_iter(reached), "seed {seed}");
                }
            }
        }
        pm.commit()?;
    }
    Ok(())
}

#[test]
fn a_linked_transient_object_is_found_by_its_oid() {
    let mut pm = database().manager().unwrap();
    let (root, linked) = (pm.persist(Node::default()).unwrap(), node(1, None));
    assert_eq!(pm.find::<Node>(linked.oid()).unwrap(), None);
    pm.get_mut(&root).unwrap().next = Some(linked.clone());
    assert_eq!(pm.load::<Node>(linked.oid()).unwrap().number, 1);
}

#[test]
fn a_transient_object_keeps_a_committed_change_and_is_not_stored_for_it() {
    let db = database();
    let loose = node(1, Some(&node(2, None)));
    let mut pm = db.manager().unwrap();
    let next = pm.get(&loose).unwrap().next.clone().unwrap();
    pm.get_mut(&next).unwrap().number = 5;
    pm.commit().unwrap();
    assert!(lines(&db).is_empty());
    assert_eq!(db.manager().unwrap().get(&next).unwrap().number, 5);
}

#[test]
fn a_retried_transaction_applies_nothing_twice() {
    let db = database();
    let root = db.transact(|pm| pm.persist(Node::default())).unwrap();
    let (child, mut runs) = (node(10, None), 0);
    let work = |pm: &mut PersistenceManager| {
        pm.get_mut(&child)?.number += 1;
        pm.get_mut(&root)?.next = Some(child.clone());
        runs += 1;
        if runs == 1 {
            super::elsewhere(|| {
                db.transact(|other| other.get_mut(&root).map(|root| root.number = 1))
            })
        } else {
            Ok(())
        }
    };
    db.transact(work).unwrap();
    assert_eq!((runs, numbers(&db.manager().unwrap())), (2, vec![1, 11]));
}

#[test]
fn a_change_to_an_object_that_was_reached_through_a_reference_is_written() {
    let (db, head) = (database(), node(1, Some(&node(2, None))));
    db.transact(|pm| pm.make_persistent(&head)).unwrap();
    db.transact(|pm| {
        let next = pm.get(&head)?.next.clone().unwrap();
        pm.get_mut(&next).map(|it| it.number = 3)
    })
    .unwrap();
    assert_eq!(numbers(&db.manager().unwrap()), [1, 3]);
}

/// `SODA_CHAIN_LENGTH` sets how many objects are stored and walked.
#[test]
fn a_long_chain_overflows_no_stack() {
    let length = soda_tests::fuzz::size("SODA_CHAIN_LENGTH", sample(20_000));
    let chain = |length| (1..length).fold(node(0, None), |next, number| node(number, Some(&next)));
    let work = move || {
        drop(chain(sample(1_000_000) as u32));
        let (db, head) = (database(), chain(length as u32));
        db.transact(|pm| pm.make_persistent(&head)).unwrap();
        let pm = db.manager().unwrap();
        std::iter::successors(Some(&head), |at| pm.get(at).unwrap().next.as_ref()).count()
    };
    // A recursion would have six bytes for each object. A server's client needs more by itself.
    let stack = if soda_tests::is_on_server() { 1 << 20 } else { 128 << 10 };
    let walked = std::thread::Builder::new().stack_size(stack).spawn(work).unwrap().join().unwrap();
    assert_eq!(walked, length);
}

#[test]
fn a_new_reference_to_nothing_or_to_another_class_is_refused() {
    let db = database();
    let holder = db.transact(|pm| pm.persist(Holder::default())).unwrap();
    let before = lines(&db);
    for (target, cause) in
        [(ex("ghost"), "does not exist"), (Ref::from_oid(holder.oid().clone()), "is no `Node`")]
    {
        let result = db.transact(|pm| pm.persist(Node { number: 1, next: Some(target.clone()) }));
        failure(result, ErrorKind::Integrity, &[target.as_ref(), cause]);
    }
    assert_eq!(lines(&db), before);

    let mut pm = db.manager().unwrap();
    let mended = pm.persist(Node { number: 1, next: Some(ex("ghost")) }).unwrap();
    pm.get_mut(&mended).unwrap().next = None;
    pm.commit().unwrap();
}

#[test]
fn an_imported_reference_may_lead_outside() {
    let db = database();
    load_turtle(&db, "ex:a a :Node ; :number 1 ; :next ex:outside .");
    db.transact(|pm| pm.get_mut::<Node>(&ex("a")).map(|a| a.number = 2)).unwrap();
    let pm = db.manager().unwrap();
    failure(
        pm.get(pm.get::<Node>(&ex("a")).unwrap().next.as_ref().unwrap()),
        ErrorKind::NotFound,
        &["outside"],
    );
}

#[test]
fn an_oid_in_use_is_refused_at_commit() {
    let db = database();
    let at = |number| Ref::with_oid(ex::<Node>("a").oid().clone(), Node { number, next: None });
    db.transact(|pm| pm.make_persistent(&at(1))).unwrap();
    let mut pm = db.manager().unwrap();
    pm.make_persistent(&at(2)).unwrap();
    failure(pm.commit(), ErrorKind::DuplicateKey, &["example.org/a"]);

    db.transact(|pm| pm.delete::<Node>(&ex("a")).and_then(|()| pm.make_persistent(&at(3))))
        .unwrap();
    assert_eq!(numbers(&db.manager().unwrap()), [3]);
}

#[test]
fn deletion_is_refused_while_an_object_refers_to_it() {
    let db = database();
    let target = node(1, None);
    let holder = db
        .transact(|pm| {
            pm.persist(Holder { slots: vec![Slot { node: target.clone() }], ..Holder::default() })
        })
        .unwrap();
    failure(
        db.transact(|pm| pm.delete(&target)),
        ErrorKind::Integrity,
        &[target.as_ref(), holder.as_ref()],
    );

    let mut pm = db.manager().unwrap();
    pm.delete(&target).unwrap();
    failure(pm.get(&target), ErrorKind::NotFound, &[]);
    failure(pm.delete(&target), ErrorKind::NotFound, &[]);
    pm.delete(&holder).unwrap();
    pm.commit().unwrap();
    assert!(!lines(&db).iter().any(|line| line.contains("_:") || line.contains("urn:uuid")));
}

#[test]
fn referrers_come_once_each_and_stay_through_updates() {
    let db = database();
    let mut pm = db.manager().unwrap();
    let target = node(1, None);
    let slots = vec![Slot { node: target.clone() }, Slot { node: target.clone() }];
    let holder =
        pm.persist(Holder { slots, named: [("again".into(), target.clone())].into() }).unwrap();
    let previous = pm.persist(Node { number: 0, next: Some(target.clone()) }).unwrap();
    let check = |pm: &PersistenceManager| {
        assert_eq!(
            pm.referrers(&target).unwrap().collect::<Result<Vec<Ref<Holder>>>>().unwrap(),
            std::slice::from_ref(&holder)
        );
        assert_eq!(
            pm.referrers(&target).unwrap().collect::<Result<Vec<Ref<Node>>>>().unwrap(),
            std::slice::from_ref(&previous)
        );
    };
    check(&pm);
    pm.commit().unwrap();
    db.transact(|pm| pm.get_mut(&target).map(|target| target.number = 2)).unwrap();
    let mut pm = db.manager().unwrap();
    check(&pm);
    pm.get_mut(&previous).unwrap().next = None;
    assert_eq!(pm.referrers::<Node>(&target).unwrap().count(), 0);
}

#[test]
#[cfg(feature = "full")]
fn an_object_is_unlinked_by_a_deletion_an_update_or_the_end_of_a_root() {
    #[derive(SodaClass)]
    struct Cell {
        next: Option<Ref<Cell>>,
    }
    let mut pm = database().manager().unwrap();
    let last = || Ref::new(Cell { next: None });
    let [deleted, updated] = [(); 2].map(|()| pm.persist(Cell { next: Some(last()) }).unwrap());
    pm.set_root("last", &last()).unwrap();
    let count = |pm: &PersistenceManager| pm.extent::<Cell>().unwrap().len();
    assert_eq!(count(&pm), 5);
    pm.delete(&deleted).unwrap();
    assert_eq!(count(&pm), 3);
    pm.update(&format!("DELETE WHERE {{ <{updated}> <urn:soda:local:next> ?it }}")).unwrap();
    assert_eq!(count(&pm), 2);
    pm.remove_root("last").unwrap();
    assert_eq!(count(&pm), 1);

    let blank = Ref::with_oid("_:cell".parse().unwrap(), Cell { next: None });
    failure(pm.make_persistent(&blank), ErrorKind::Mapping, &["_:cell", "needs an IRI"]);
}
