//! Threads run every kind of writer at random, and the outcome must be that of some serial order.
//!
//! `SODA_HISTORIES` sets how many seeds are run. Every other one has a word index, a compound index
//! and a shape, and keeps a history, whose earlier states must fit the same order.

mod order;

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;
use std::time::Instant;

use fastrand::Rng;
use soda_runtime::prelude::*;
use soda_runtime::{CommitId, ErrorKind, Isolation, Result};
use soda_tests::{Location, load_turtle};

use self::order::{Slot, Transaction};
use super::assert_valid;

const SLOTS: u32 = 4;
const THREADS: u64 = 3;
const STEPS: usize = 25;

#[derive(SodaClass, Default)]
#[soda(oid = "urn:list:{number}")]
struct List {
    #[soda(key)]
    number: u32,
    values: Vec<u64>,
}

/// It has its bucket four times, to be found by an index, by a scan, by a backlink and by a word.
#[derive(SodaClass)]
struct Entry {
    #[soda(index)]
    bucket: u32,
    unindexed: u32,
    list: Ref<List>,
    words: String,
    value: u64,
}

fn entry(bucket: u32, list: Ref<List>, value: u64) -> Entry {
    Entry { bucket, unindexed: bucket, list, words: format!("in {bucket}"), value }
}

/// What it holds is garbage from time to time.
#[derive(SodaClass, Default)]
struct Holder {
    item: Option<Ref<Holder>>,
}

fn list(number: u32) -> Ref<List> {
    Ref::from_oid(format!("urn:list:{number}").parse().unwrap())
}

fn entry_as_turtle(bucket: u32, value: u64) -> String {
    format!(
        "<urn:entry:{value}> a :Entry ; soda:type :Entry ; :bucket {bucket} ; :unindexed {bucket} ;
         :list <urn:list:{bucket}> ; :words 'in {bucket}' ; :value {value} ."
    )
}

fn read(pm: &PersistenceManager, slot: Slot, way: u8) -> Result<Vec<u64>> {
    let (f, entries) = (Entry::fields(), pm.query::<Entry>());
    let value = |entry: Result<Ref<Entry>>| Ok(pm.get(&entry?)?.value);
    match (slot, way % 7) {
        (Slot::List(number), 0 | 1) => Ok(pm.get(&list(number))?.values.clone()),
        (Slot::List(number), _) => {
            let found = pm.find_by_key(List::fields().number().eq(number))?;
            Ok(pm.get(&found.unwrap())?.values.clone())
        }
        (Slot::Bucket(it), 0) => entries.filter(f.bucket().eq(it)).select(f.value())?.collect(),
        (Slot::Bucket(it), 1) => entries.filter(f.unindexed().eq(it)).select(f.value())?.collect(),
        (Slot::Bucket(it), 2) => pm.referrers(list(it))?.map(value).collect(),
        (Slot::Bucket(it), 3) => {
            let falling = entries.filter(f.bucket().in_range(it..=it)).order_by_desc(f.bucket());
            falling.limit(1000).select(f.value())?.collect()
        }
        (Slot::Bucket(it), 4) => {
            entries.filter(f.words().matches(it.to_string())).select(f.value())?.collect()
        }
        (Slot::Bucket(it), 5) => {
            let in_order = entries.filter(f.words().eq(format!("in {it}"))).order_by(f.value());
            in_order.limit(1000).select(f.value())?.collect()
        }
        (Slot::Bucket(it), _) => {
            let query =
                format!("PREFIX : <urn:soda:local:> SELECT * {{ ?e :bucket {it} ; :value ?v }}");
            pm.sparql(&query)?.into_solutions()?.map(|row| row?.value("v")).collect()
        }
    }
}

fn read_all(db: &Database, way: u8) -> Result<Transaction> {
    let (mut noted, pm) = (Transaction::begin(), db.manager()?);
    for slot in (0..SLOTS).flat_map(|number| [Slot::List(number), Slot::Bucket(number)]) {
        noted.reads.push((slot, read(&pm, slot, way)?));
    }
    Ok(Transaction { end: Instant::now(), ..noted })
}

struct Client<'a> {
    db: &'a Database,
    values: &'a AtomicU64,
    rng: Rng,
    committed: Vec<Transaction>,
}

impl Client<'_> {
    fn new_value(&self) -> u64 {
        self.values.fetch_add(1, Ordering::Relaxed)
    }

    fn record(&mut self, transaction: Transaction) {
        self.committed.push(Transaction { end: Instant::now(), ..transaction });
    }

    /// One read or write.
    fn operate(&mut self, pm: &mut PersistenceManager, noted: &mut Transaction) -> Result<()> {
        let (number, value) = (self.rng.u32(..SLOTS), self.new_value());
        let slot = if self.rng.bool() { Slot::List(number) } else { Slot::Bucket(number) };
        if self.rng.bool() {
            noted.reads.push((slot, read(pm, slot, self.rng.u8(..))?));
            return Ok(());
        }
        noted.writes.push((slot, value));
        let prefixes = "PREFIX : <urn:soda:local:> PREFIX c: <urn:soda:catalog#>";
        match (slot, self.rng.u8(..8)) {
            (Slot::List(_), 0) => {
                pm.get_mut(&list(number))?.values.push(value);
                pm.update(&format!(
                    "{prefixes} INSERT DATA {{ GRAPH <urn:soda:catalog> {{
                       [] a c:Constraint ; c:class :List ; rdf:_1 :number ; c:max {} }} }}",
                    value + u64::from(SLOTS)
                ))
            }
            (Slot::List(_), _) => pm.get_mut(&list(number)).map(|list| list.values.push(value)),
            (Slot::Bucket(_), 0..3) => pm.update(&format!(
                "{prefixes} INSERT DATA {{ {} }}",
                entry_as_turtle(number, value)
            )),
            (Slot::Bucket(bucket), _) => pm.persist(entry(bucket, list(bucket), value)).map(drop),
        }
    }

    /// Two transactions that overlap for certain, and are not run again.
    fn interleave(&mut self) -> Result<()> {
        let begin = || Ok::<_, soda_runtime::Error>((Transaction::begin(), self.db.manager()?));
        let mut open = [begin()?, begin()?];
        for _ in 0..6 {
            let (noted, pm) = &mut open[self.rng.usize(..2)];
            self.operate(pm, noted)?;
        }
        for (noted, pm) in open {
            match pm.commit() {
                Err(error) if error.kind() == ErrorKind::Conflict && !noted.writes.is_empty() => {}
                committed => committed.map(|()| self.record(noted))?,
            }
        }
        Ok(())
    }

    fn transact(&mut self) -> Result<()> {
        // The snapshot is older than the closure, by however long this thread had to wait.
        let start = Instant::now();
        let noted = self.db.transact(|pm| {
            let mut noted = Transaction { start, ..Transaction::begin() };
            (0..3).try_for_each(|_| self.operate(pm, &mut noted)).map(|()| noted)
        });
        noted.map(|noted| self.record(noted))
    }

    fn import(&mut self) {
        let (mut noted, bucket, value) =
            (Transaction::begin(), self.rng.u32(..SLOTS), self.new_value());
        load_turtle(self.db, &entry_as_turtle(bucket, value));
        noted.writes.push((Slot::Bucket(bucket), value));
        self.record(noted);
    }

    fn migrate(&mut self) -> Result<()> {
        let (mut noted, value) = (Transaction::begin(), self.new_value());
        self.db.migrate(|mut list: List| {
            noted.reads.push((Slot::List(list.number), list.values.clone()));
            noted.writes.push((Slot::List(list.number), value));
            list.values.push(value);
            Ok(list)
        })?;
        self.record(noted);
        Ok(())
    }

    /// Links an object again that another thread may be collecting just now.
    fn relink(&self, holder: &Ref<Holder>) -> Result<()> {
        let item = Ref::new(Holder::default());
        let set = |item: Option<&Ref<Holder>>| {
            self.db.transact(|pm| pm.get_mut(holder).map(|it| it.item = item.cloned()))
        };
        set(Some(&item)).and_then(|()| set(None))?;
        match set(Some(&item)) {
            Err(error) if error.kind() == ErrorKind::Integrity => Ok(()),
            linked => linked.and_then(|()| self.db.manager()?.get(&item).map(drop)),
        }
    }

    fn run(mut self) -> Result<Vec<Transaction>> {
        let holder = self.db.transact(|pm| pm.persist(Holder::default()))?;
        for _ in 0..STEPS {
            match self.rng.u8(..16) {
                0 => self.import(),
                1 => self.migrate()?,
                2 | 3 => self.db.collect_garbage().map(drop)?,
                4 | 5 => self.relink(&holder)?,
                6..10 => self.transact()?,
                _ => self.interleave()?,
            }
        }
        Ok(self.committed)
    }
}

/// Runs the clients, and tells what no serial order explains.
fn anomaly(seed: u64, isolation: Isolation) -> Result<Option<String>> {
    let (location, values) = (Location::fresh(), AtomicU64::new(0));
    let open = || Database::options().isolation(isolation).open(location.as_path());
    let db = open()?;
    // On a server, each thread stands for a process.
    let handles =
        (0..THREADS).map(|_| if soda_tests::is_on_server() { open() } else { Ok(db.clone()) });
    let handles: Vec<Database> = handles.collect::<Result<_>>()?;
    db.transact(|pm| {
        (0..SLOTS)
            .try_for_each(|number| pm.persist(List { number, ..List::default() }).map(drop))?;
        pm.persist(entry(SLOTS, Ref::new(List { number: SLOTS, values: vec![] }), 0))
    })?;
    if seed % 2 == 1 {
        soda_tests::use_every_feature(&db, "Entry", ["words", "value"]);
    }
    let start = Instant::now();
    let histories = thread::scope(|scope| {
        let clients = Vec::from_iter(handles.iter().zip(THREADS * seed..).map(|(db, seed)| {
            let client =
                Client { db, values: &values, rng: Rng::with_seed(seed), committed: vec![] };
            scope.spawn(|| client.run())
        }));
        clients.into_iter().map(|client| client.join().unwrap()).collect::<Result<Vec<_>>>()
    });
    let mut history = Vec::from_iter(histories?.into_iter().flatten());
    history.sort_by_key(|transaction| transaction.end);

    if db.keeps_history()? {
        for commit in (1..=db.last_commit()?.into()).step_by(17) {
            let then = db.as_of(CommitId::from(commit))?;
            history.push(Transaction { start, ..read_all(&then, commit as u8)? });
        }
    }
    history.push(read_all(&db, 0)?);
    assert!(db.check()?.is_sound(), "seed {seed}");
    assert_valid(&db);
    Ok(order::check(&history).err())
}

fn assert_serializable(first_seed: u64) -> Result<()> {
    let seeds = std::env::var("SODA_HISTORIES")
        .map_or(soda_tests::sample(4) as u64, |it| it.parse().unwrap());
    for seed in first_seed..first_seed + seeds {
        assert_eq!(anomaly(seed, Isolation::Serializable)?, None, "seed {seed}");
    }
    Ok(())
}

#[test]
fn every_history_has_a_serial_order() -> Result<()> {
    assert_serializable(0)
}

#[test]
fn every_history_on_one_processor_has_a_serial_order() -> Result<()> {
    soda_tests::pin_to_one_processor();
    assert_serializable((1 << 32) + 1)
}

#[test]
fn the_checker_finds_the_write_skew_of_snapshot_isolation() {
    assert!((0..20).any(|seed| anomaly(seed, Isolation::Snapshot).unwrap().is_some()));
}
