//! OO7 (Carey, DeWitt and Naughton, 1993), small and medium, with three connections to a part.

mod design;
mod model;
mod soda;
#[cfg(feature = "sqlite")]
mod sqlite;

use anyhow::Result;
use fastrand::Rng;
use soda_runtime::Database;

use self::design::{Design, Operation, Reach, SMALL, Size, Update};
use crate::harness::{Bench, Entrant, SODA, SQLITE};
use crate::report::{Ratio, Row};
use crate::tally::Tally;

const MEDIUM: Size = Size { atomic_parts: 200, document_bytes: 20_000, manual_bytes: 1_000_000 };

type Store = Box<dyn FnMut(&Operation) -> Result<Tally>>;
type Draw = fn(Size, &mut Rng) -> Operation;

const TRAVERSALS: [(&str, Reach, Update); 6] = [
    ("T1, traversal", Reach::All, Update::Nothing),
    ("T6, sparse traversal", Reach::Root, Update::Nothing),
    ("T2a, update root parts", Reach::All, Update::SwapRoot),
    ("T2b, update all parts", Reach::All, Update::SwapAll(1)),
    ("T2c, update all parts four times", Reach::All, Update::SwapAll(4)),
    ("T3a, update an indexed field", Reach::All, Update::ToggleRootDate),
];

const QUERIES: [(&str, Draw); 9] = [
    ("T8, search the manual", |_, _| Operation::CountInManual),
    ("T9, ends of the manual", |_, _| Operation::CompareManualEnds),
    ("Q1, 10 look-ups", Operation::look_up),
    ("Q2, range of 1%", |_, _| Operation::BuiltSince(1990)),
    ("Q3, range of 10%", |_, _| Operation::BuiltSince(1900)),
    ("Q4, 10 documents by title", |_, rng| Operation::count_uses(rng)),
    ("Q5, newer components", |_, _| Operation::CountNewer),
    ("Q7, scan", |_, _| Operation::Scan),
    ("Q8, join", |_, _| Operation::Join),
];

pub fn run(bench: &mut Bench) -> Result<()> {
    run_on(bench, "OO7 small", SMALL, 7)?;
    if bench.is_quick() { Ok(()) } else { run_on(bench, "OO7 medium", MEDIUM, 3) }
}

fn run_on(bench: &mut Bench, title: &str, size: Size, traversal_rounds: usize) -> Result<()> {
    bench.section(title, Ratio::Speedup);
    let (directory, design) = (tempfile::tempdir()?, Design::new(size));
    let db = Database::open(directory.path().join("oo7.soda"))?;
    db.transact(|pm| model::store(pm, &design))?;
    let mut stores: Vec<Entrant<Store>> = Vec::new();
    stores.push((SODA, Box::new(move |operation| Ok(soda::run(&db, operation)?))));
    #[cfg(feature = "sqlite")]
    if bench.has_peers() {
        let mut connection = sqlite::create(directory.path(), &design)?;
        stores.push((SQLITE, Box::new(move |operation| sqlite::run(&mut connection, operation))));
    }

    bench.rounds(traversal_rounds);
    for (name, reach, update) in TRAVERSALS {
        let operation = Operation::Traverse(reach, update);
        bench.race(Row::time(name), &mut stores, |store, _| store(&operation).map(Some))?;
    }
    bench.rounds(11);
    for (name, draw) in QUERIES {
        bench.race(Row::time(name), &mut stores, |store, lap| {
            let operation = draw(size, &mut Rng::with_seed(lap.seed));
            lap.restart();
            store(&operation).map(Some)
        })?;
    }
    bench.rounds(5);
    for (timed, name) in ["Insert", "Delete"].into_iter().enumerate() {
        bench.race(Row::time(name).target(SQLITE, 1.0), &mut stores, |store, lap| {
            let operations = Operation::insert_and_delete(size, &mut Rng::with_seed(lap.seed));
            let mut states = Vec::new();
            for (index, operation) in operations.iter().enumerate() {
                lap.restart();
                store(operation)?;
                if index == timed {
                    lap.stop();
                }
                states.push(store(&Operation::Traverse(Reach::Root, Update::Nothing))?);
            }
            Ok(Some(states))
        })?;
    }
    bench.geometric_mean(
        Row::time(format!("{title}, geometric mean")).target(SQLITE, 2.0).charted(),
    );
    Ok(())
}
