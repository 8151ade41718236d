//! Random operations, commits, rollbacks and reopenings, against plain Rust structures.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use soda_runtime::prelude::*;
use soda_runtime::{ErrorKind, Result};
use soda_tests::{Location, sample};

use super::assert_valid;

#[derive(SodaClass, Clone, Default, Debug, PartialEq)]
struct Thing {
    #[soda(key)]
    code: u8,
    #[soda(inverse = children)]
    parent: Option<Ref<Thing>>,
    children: BTreeSet<Ref<Thing>>,
    friend: Option<Ref<Thing>>,
    content: Content,
}

#[derive(SodaClass, Clone, Default, Debug, PartialEq)]
#[soda(tuple)]
struct Content {
    numbers: Vec<Option<i8>>,
    #[soda(list)]
    pieces: Vec<Piece>,
    groups: BTreeMap<u8, BTreeSet<u8>>,
    favourites: BTreeSet<Piece>,
}

#[derive(SodaClass, Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Piece {
    Plain,
    Sized { size: u8 },
    Nested(Vec<Piece>),
}

#[derive(Clone, Default)]
struct Model {
    things: BTreeMap<Ref<Thing>, Thing>,
    /// Those that stay until they are deleted.
    pinned: BTreeSet<Ref<Thing>>,
    /// Those that are there only for as long as something leads to them.
    transient: BTreeSet<Ref<Thing>>,
}

impl Model {
    fn set_parent(&mut self, child: &Ref<Thing>, parent: Option<&Ref<Thing>>) {
        for (reference, thing) in &mut self.things {
            thing.children.remove(child);
            thing.children.extend((Some(reference) == parent).then(|| child.clone()));
        }
        self.things.get_mut(child).unwrap().parent = parent.cloned();
    }

    /// Drops all that `is_root` does not lead to, and counts it.
    fn keep_reachable(&mut self, is_root: impl Fn(&Self, &Ref<Thing>) -> bool) -> u64 {
        let mut pending: Vec<_> =
            self.things.keys().filter(|it| is_root(self, it)).cloned().collect();
        let mut rest = std::mem::take(&mut self.things);
        while let Some(next) = pending.pop() {
            if let Some(thing) = rest.remove(&next) {
                pending.extend(
                    thing.parent.iter().chain(&thing.children).chain(&thing.friend).cloned(),
                );
                self.things.insert(next, thing);
            }
        }
        rest.len() as u64
    }

    /// The ways in which a commit must fail.
    fn faults(&self) -> Vec<ErrorKind> {
        let codes: BTreeSet<u8> = self.things.values().map(|thing| thing.code).collect();
        let dangles = self
            .things
            .values()
            .filter_map(|it| it.friend.as_ref())
            .any(|it| !self.things.contains_key(it));
        let faults = [
            (codes.len() < self.things.len(), ErrorKind::DuplicateKey),
            (dangles, ErrorKind::Integrity),
        ];
        faults.into_iter().filter_map(|(is_there, kind)| is_there.then_some(kind)).collect()
    }

    #[track_caller]
    fn assert_matches(&self, pm: &PersistenceManager) {
        let stored = pm
            .extent::<Thing>()
            .unwrap()
            .into_iter()
            .map(|it| (it.clone(), pm.get(&it).unwrap().clone()));
        assert_eq!(stored.collect::<BTreeMap<_, _>>(), self.things);
    }
}

fn piece(rng: &mut Rng) -> Piece {
    match rng.u8(..4) {
        0 => Piece::Plain,
        1 => Piece::Nested((0..rng.u8(..3)).map(|_| piece(rng)).collect()),
        _ => Piece::Sized { size: rng.u8(..3) },
    }
}

fn stir<T>(items: &mut Vec<T>, rng: &mut Rng, new: impl Fn(&mut Rng) -> T) {
    match (rng.u8(..5), rng.choice(0..items.len())) {
        (0, Some(at)) => drop(items.remove(at)),
        (1, Some(at)) => items[at] = new(rng),
        (2, _) => rng.shuffle(items),
        _ => items.insert(rng.usize(..=items.len()), new(rng)),
    }
}

fn change(content: &mut Content, rng: &mut Rng) {
    fn toggle<T: Ord>(set: &mut BTreeSet<T>, member: T) {
        if !set.remove(&member) {
            set.insert(member);
        }
    }
    match rng.u8(..6) {
        0 => stir(&mut content.numbers, rng, |rng| rng.bool().then(|| rng.i8(-2..2))),
        1 | 2 => stir(&mut content.pieces, rng, piece),
        3 => toggle(content.groups.entry(rng.u8(..3)).or_default(), rng.u8(..3)),
        4 => toggle(&mut content.favourites, piece(rng)),
        _ => drop(content.groups.pop_first()),
    }
}

/// Does one random thing to both.
fn step(pm: &mut PersistenceManager, model: &mut Model, rng: &mut Rng) -> Result<()> {
    let [one, other] = [(); 2].map(|()| rng.choice(model.things.keys()).cloned());
    let fresh = Thing { code: rng.u8(..), ..Thing::default() };
    let (Some(one), 1..) = (one, rng.u8(..8)) else {
        let new = pm.persist(fresh.clone())?;
        model.pinned.insert(new.clone());
        model.things.insert(new, fresh);
        return Ok(());
    };
    let other = other.filter(|_| rng.u8(..4) > 0);
    let thing = model.things.get_mut(&one).unwrap();
    match rng.u8(..12) {
        0 => {
            let new = Ref::new(fresh.clone());
            (pm.get_mut(&one)?.friend, thing.friend) = (Some(new.clone()), Some(new.clone()));
            model.transient.insert(new.clone());
            model.things.insert(new, fresh);
        }
        1 => (pm.get_mut(&one)?.friend, thing.friend) = (other.clone(), other),
        2 => {
            pm.get_mut(&one)?.parent.clone_from(&other);
            model.set_parent(&one, other.as_ref());
        }
        3 if let Some(child) = other.filter(|child| *child != one) => {
            let children = &mut pm.get_mut(&one)?.children;
            let is_adopted = children.insert(child.clone()) || !children.remove(&child);
            model.set_parent(&child, is_adopted.then_some(&one));
        }
        4 => {
            pm.delete(&one)?;
            for child in thing.children.clone() {
                model.set_parent(&child, None);
            }
            model.set_parent(&one, None);
            model.things.remove(&one);
        }
        5 => (pm.get_mut(&one)?.code, thing.code) = (fresh.code, fresh.code),
        6 => pm.clear(),
        _ => {
            change(&mut thing.content, rng);
            pm.get_mut(&one)?.content = thing.content.clone();
        }
    }
    model.keep_reachable(|model, it| !model.transient.contains(it));
    Ok(())
}

#[test]
fn the_database_agrees_with_plain_structures() {
    for seed in 0..sample(4) as u64 {
        let (location, rng, mut committed) =
            (Location::fresh(), &mut Rng::with_seed(seed), Model::default());
        for _ in 0..4 {
            let db = location.open();
            for _ in 0..12 {
                committed = transaction(&db, &committed, rng).unwrap_or(committed);
            }
            assert_eq!(
                db.collect_garbage().unwrap(),
                committed.keep_reachable(|model, it| model.pinned.contains(it))
            );
            committed.assert_matches(&db.manager().unwrap());
            assert_valid(&db);
        }
    }
}

/// Runs one random transaction, and gives the new state if it was committed.
fn transaction(db: &Database, committed: &Model, rng: &mut Rng) -> Option<Model> {
    let (mut pm, mut model, mut saved) = (db.manager().unwrap(), committed.clone(), None);
    for _ in 0..rng.usize(..30) {
        match (rng.u8(..23), &saved) {
            (0, _) => saved = Some((pm.savepoint().unwrap(), model.clone())),
            (1, Some((savepoint, then))) => {
                pm.rollback_to(savepoint).unwrap();
                model = then.clone();
            }
            (2, _) => model.assert_matches(&pm),
            (3..6, _) => {
                if let Some((one, thing)) = rng.choice(&model.things) {
                    assert_eq!(pm.get(one).unwrap(), thing);
                }
            }
            _ => step(&mut pm, &mut model, rng).unwrap(),
        }
    }
    if rng.u8(..6) == 0 {
        return None;
    }
    match (pm.commit(), model.faults()) {
        (Ok(()), faults) => assert_eq!(faults, []),
        (Err(error), faults) => {
            assert!(faults.contains(&error.kind()), "{error}");
            return None;
        }
    }
    model.transient.clear();
    model.assert_matches(&db.manager().unwrap());
    Some(model)
}
