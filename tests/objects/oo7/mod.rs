//! The small database of OO7, as the benchmark builds it, gives the counts that OO7 prescribes.

#[path = "../../../bench/src/oo7/design.rs"]
mod design;
#[path = "../../../bench/src/oo7/model.rs"]
mod model;
#[path = "../../../bench/src/oo7/soda.rs"]
mod soda;

use fastrand::Rng;
use soda_runtime::{Database, Result};

use self::design::{Assembly, Design, Operation, Reach, SMALL, Update};
use self::model::{AtomicPart, Document};
use crate::tally::Tally;

const T1: Operation = Operation::Traverse(Reach::All, Update::Nothing);

/// One test, since the database takes longer to build than any part of it to run.
#[test]
fn every_operation_gives_its_count() -> Result<()> {
    soda_tests::not_on_servers!("it takes minutes there", Ok(()));
    let (db, design) = (soda_tests::database(), Design::new(SMALL));
    db.transact(|pm| model::store(pm, &design))?;
    queries(&db, &design)?;
    traversals(&db, &design)?;
    insert_and_delete(&db)
}

fn count(db: &Database, operation: Operation) -> Result<u64> {
    Ok(soda::run(db, &operation)?.count)
}

/// The build date of a base assembly and the id of a private component, for each such pair.
fn private_uses(assembly: &Assembly) -> Vec<(u32, u32)> {
    match assembly {
        Assembly::Complex { children, .. } => children.iter().flat_map(private_uses).collect(),
        Assembly::Base { header, private, .. } => {
            private.iter().map(|&id| (header.build_date, id)).collect()
        }
    }
}

fn queries(db: &Database, design: &Design) -> Result<()> {
    let rng = &mut Rng::with_seed(1);
    assert_eq!(count(db, Operation::CountInManual)?, 2632);
    assert_eq!(count(db, Operation::CompareManualEnds)?, 0);
    assert_eq!(count(db, Operation::look_up(SMALL, rng))?, 10);
    assert_eq!(count(db, Operation::Scan)?, 10_000);
    assert_eq!(count(db, Operation::Join)?, 10_000);

    for date in [1990, 1900] {
        let (parts, mut recent) =
            (design.composites.iter().flat_map(|it| &it.parts), Tally::default());
        for part in parts.filter(|part| part.header.build_date >= date) {
            recent.visit(part.x, part.y, &part.header.kind);
        }
        assert_eq!(soda::run(db, &Operation::BuiltSince(date))?, recent);
    }

    let uses = private_uses(&design.root);
    let date_of = |id: u32| design.composites[id as usize - 1].header.build_date;
    let newer = uses.iter().filter(|&&(date, id)| date_of(id) > date);
    assert_eq!(count(db, Operation::CountNewer)?, newer.count() as u64);

    let operation = Operation::count_uses(rng);
    let Operation::CountUses(titles) = &operation else { unreachable!() };
    let matches =
        |title: &String| uses.iter().filter(|(_, id)| design::title(*id) == *title).count();
    let expected = titles.iter().map(matches).sum::<usize>() as u64;
    assert_eq!(count(db, operation)?, expected);
    Ok(())
}

fn traversals(db: &Database, design: &Design) -> Result<()> {
    let traverse = |update| count(db, Operation::Traverse(Reach::All, update));
    assert_eq!(count(db, T1)?, 43_740);
    assert_eq!(count(db, Operation::Traverse(Reach::Root, Update::Nothing))?, 2187);
    assert_eq!(traverse(Update::SwapRoot)?, 2187);
    assert_eq!(traverse(Update::SwapAll(1))?, 43_740);
    assert_eq!(traverse(Update::SwapAll(4))?, 174_960);
    assert_eq!(traverse(Update::ToggleRootDate)?, 2187);

    // Each use of a component has swapped its root part an even number of times, and the others
    // an odd number, and has toggled the date of the root part.
    let (uses, mut all, mut recent) = (private_uses(&design.root), Tally::default(), 0);
    for composite in &design.composites {
        let times = uses.iter().filter(|(_, id)| *id == composite.header.id).count();
        for (index, part) in composite.parts.iter().enumerate() {
            let (x, y) =
                if index > 0 && times % 2 == 1 { (part.y, part.x) } else { (part.x, part.y) };
            all.visit(x, y, &part.header.kind);
            let toggles = 0..if index == 0 { times } else { 0 };
            let date = toggles.fold(part.header.build_date, |date, _| design::toggled(date));
            recent += u64::from(date >= 1500);
        }
    }
    assert_eq!(soda::run(db, &Operation::Scan)?, all);
    assert_eq!(count(db, Operation::BuiltSince(1500))?, recent);
    Ok(())
}

fn insert_and_delete(db: &Database) -> Result<()> {
    let extents = || -> Result<_> {
        let pm = db.manager()?;
        Ok((pm.query::<AtomicPart>().count()?, pm.query::<Document>().count()?))
    };
    let [insert, delete] = Operation::insert_and_delete(SMALL, &mut Rng::with_seed(2));
    soda::run(db, &insert)?;
    assert_eq!((count(db, T1)?, extents()?), (43_940, (10_200, 510)));
    soda::run(db, &delete)?;
    assert_eq!((count(db, T1)?, extents()?), (43_740, (10_000, 500)));
    Ok(())
}
