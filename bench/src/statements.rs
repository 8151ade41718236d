//! What triplesets and reifications cost those who use them, and those who do not.

use std::fs;
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use soda_runtime::oxrdf::{NamedNodeRef, Quad};
use soda_runtime::prelude::*;
use soda_runtime::statements::{Role, Selection};
use soda_runtime::{Durability, Pattern};

use crate::harness::{Bench, Lap, SODA, TENTH};
use crate::report::{Ratio, Row};

const ITEMS: u32 = 50_000;
/// How many objects the tripleset holds.
const TAGGED: u32 = 1000;
const REIFIED: u32 = 10_000;

const NEVER_USED: &str = "never used";
const FOUR_TRIPLES: &str = "four triples each";

const TRIPLESET: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:bench:public");
const ASSERTER: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:bench:clerk");
const NAME: NamedNodeRef<'_> = NamedNodeRef::new_unchecked("urn:soda:local:name");

#[derive(SodaClass)]
#[soda(oid = "urn:bench:item:{id}")]
struct Item {
    id: u32,
    name: String,
    stock: u32,
}

pub fn run(bench: &mut Bench) -> Result<()> {
    let directory = tempfile::tempdir()?;
    bystanders(bench, directory.path())?;
    tripleset(bench, directory.path())?;
    reifications(bench, directory.path())
}

/// A database that has never had an annotation only tests a flag, and no build lacks that test. So
/// this measures an upper bound: work on plain objects in a database where others are annotated.
fn bystanders(bench: &mut Bench, directory: &Path) -> Result<()> {
    type Work = fn(&Database, &[Ref<Item>], &mut Lap) -> Result<u64>;
    const WORKS: [(&str, Work); 5] = [
        ("look-ups", |db, items, _| {
            let pm = db.manager()?;
            items.iter().map(|item| Ok(u64::from(pm.get(item)?.stock))).sum()
        }),
        ("scan", |db, _, _| {
            db.manager()?.query::<Item>().values()?.map(|item| Ok(u64::from(item?.stock))).sum()
        }),
        ("updates in one commit", |db, items, _| restock(db, items)),
        ("updates in a commit each", |db, items, _| {
            items[..items.len() / 10].chunks(1).map(|item| restock(db, item)).sum()
        }),
        ("inserts", |db, items, lap| {
            let (first, count) = ((lap.round as u32 + 2) * ITEMS, items.len() as u32);
            insert(db, first..first + count).map(|()| count.into())
        }),
    ];
    let (count, tagged) = (bench.scaled(ITEMS), bench.scaled(TAGGED));
    bench.section(
        format!("Work on {count} plain objects, beside {tagged} with triplesets and reifications"),
        Ratio::Cost,
    );
    let used = filled(&directory.join("used"), count + tagged)?;
    annotate(&used, count..count + tagged)?;
    let unused = filled(&directory.join("unused"), count + tagged)?;
    let mut databases = [(SODA, used), (NEVER_USED, unused)];
    bench.rounds(21);
    for (name, work) in WORKS {
        bench.race(Row::time(name).target(NEVER_USED, 1.03), &mut databases, |db, lap| {
            let mut rng = Rng::with_seed(lap.seed);
            let items = (0..count / 10).map(|_| reference(rng.u32(..count)));
            let items = items.collect::<Result<Vec<_>>>()?;
            lap.restart();
            work(db, &items, lap).map(Some)
        })?;
    }
    Ok(())
}

fn tripleset(bench: &mut Bench, directory: &Path) -> Result<()> {
    let (count, tagged) = (bench.scaled(2 * ITEMS), bench.scaled(TAGGED));
    bench.section(format!("A tripleset of {tagged} objects among {count}"), Ratio::Cost);
    let spread_over = |count: u32| -> Result<Database> {
        let db = filled(&directory.join(format!("among {count}")), count)?;
        annotate(&db, (0..tagged).map(|n| n * (count / tagged))).map(|()| db)
    };
    let mut databases = [(SODA, spread_over(count)?), (TENTH, spread_over(count / 10)?)];
    bench.rounds(21);
    bench.race(Row::time("its statements").target(TENTH, 1.5), &mut databases, |db, _| {
        let quads = Selection::new(db.source()?).in_tripleset(TRIPLESET).quads();
        Ok(Some(quads.collect::<Result<Vec<_>, _>>()?.len()))
    })?;
    bench.race(Row::time("its objects, in a role").target(TENTH, 1.5), &mut databases, |db, _| {
        let pm = db.as_role("guest")?.manager()?;
        Ok(Some(pm.query::<Item>().values()?.collect::<Result<Vec<_>, _>>()?.len()))
    })
}

fn reifications(bench: &mut Bench, directory: &Path) -> Result<()> {
    type Write = fn(&mut PersistenceManager, &Quad) -> soda_runtime::Result<()>;
    let compact: Write = |pm, quad| pm.reify(quad, ASSERTER).map(drop);
    let spelled_out: Write = |pm, quad| {
        let reification = pm.reify(quad, ASSERTER)?;
        pm.unreify(&reification)?;
        reification.to_quads()[..4].iter().try_for_each(|quad| pm.insert(quad).map(drop))
    };
    let count = bench.scaled(REIFIED);
    let size_with = |write: Write| -> Result<f64> {
        let path = directory.join("reified");
        let db = filled(&path, count)?;
        db.transact(|pm| {
            pm.quads(&Pattern::any().predicate(NAME))?.try_for_each(|quad| write(pm, &quad?))
        })?;
        drop(db);
        Database::compact(&path)?;
        let size = fs::metadata(&path)?.len();
        Ok(fs::remove_file(&path).map(|()| size as f64)?)
    };
    bench.section(format!("{count} reifications"), Ratio::Cost);
    bench.rounds(1);
    let row = Row::size("growth of the compacted file").target(FOUR_TRIPLES, 0.5);
    bench.race(row, &mut [(SODA, compact), (FOUR_TRIPLES, spelled_out)], |write, lap| {
        lap.record(size_with(*write)? - size_with(|_, _| Ok(()))?);
        Ok(Some(()))
    })
}

/// A database of items. Its commits do not wait for the disk, which would hide all else.
fn filled(path: &Path, count: u32) -> Result<Database> {
    let db = Database::options().durability(Durability::OnClose).open(path)?;
    insert(&db, 0..count).map(|()| db)
}

fn insert(db: &Database, ids: impl Iterator<Item = u32>) -> Result<()> {
    let mut pm = db.manager()?;
    for id in ids {
        pm.persist(Item { id, name: format!("item number {id}"), stock: id % 100 })?;
    }
    Ok(pm.commit()?)
}

fn restock(db: &Database, items: &[Ref<Item>]) -> Result<u64> {
    db.transact(|pm| items.iter().try_for_each(|it| pm.get_mut(it).map(|it| it.stock += 1)))?;
    Ok(items.len() as u64)
}

/// Puts some items into the tripleset that the role `guest` sees, and reifies their names.
fn annotate(db: &Database, ids: impl Iterator<Item = u32>) -> Result<()> {
    let mut pm = db.manager()?;
    for id in ids {
        let about = Pattern::any().subject(reference(id)?.oid());
        pm.assign(&about, [TRIPLESET])?;
        pm.quads(&about.predicate(NAME))?.try_for_each(|it| pm.reify(&it?, ASSERTER).map(drop))?;
    }
    pm.commit()?;
    Ok(db.define_role(&Role::new("guest", [TRIPLESET]))?)
}

fn reference(id: u32) -> Result<Ref<Item>> {
    Ok(Ref::from_oid(format!("urn:bench:item:{id}").parse()?))
}
