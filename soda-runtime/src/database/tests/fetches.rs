//! How often the engine is asked for a record.

use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::engine::{Access, Batch, Bulk, Cursor, Engine, FileEngine, KeyRange, Outcome, Snapshot};
use crate::record::Space;
use crate::{Database, PersistenceManager, Ref, Result, SodaClass};

/// An engine or a snapshot, and how often each record was fetched.
struct Counting<T>(T, Arc<Mutex<HashMap<Vec<u8>, u32>>>);

impl Engine for Counting<FileEngine> {
    fn access(&self) -> Access {
        self.0.access()
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(Arc::new(Counting(self.0.snapshot()?, Arc::clone(&self.1))))
    }

    fn commit(&self, mut batch: Batch) -> Result<Outcome> {
        // No other transaction runs here, and checking the reads would count as fetching.
        batch.reads = None;
        self.0.commit(batch)
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        self.0.bulk()
    }
}

impl Snapshot for Counting<Arc<dyn Snapshot>> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        if key.starts_with(&Space::Records.key()) {
            *self.1.lock().entry(key.to_vec()).or_default() += 1;
        }
        self.0.get(key)
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.0.scan(range)
    }
}

#[derive(SodaClass, Default)]
#[soda(crate = crate)]
struct Person {
    age: u8,
    #[soda(inverse = children)]
    parent: Option<Ref<Person>>,
    children: Vec<Ref<Person>>,
}

#[test]
fn a_change_fetches_each_record_once() -> Result<()> {
    let counts = Arc::default();
    let db = Database::on(Arc::new(Counting(FileEngine::in_memory()?, Arc::clone(&counts))))?;
    let [ann, bo, cy] = [(); 3].map(|()| db.transact(|pm| pm.persist(Person::default())).unwrap());
    // The first change of each kind compares the class with the stored schema.
    db.transact(|pm| pm.get_mut(&cy).map(|it| it.age += 1))?;
    db.transact(|pm| pm.get_mut(&cy).map(|it| it.parent = Some(ann.clone())))?;
    db.transact(|pm| pm.delete(&cy))?;
    let most_fetches = |work: &dyn Fn(&mut PersistenceManager) -> Result<()>| {
        counts.lock().clear();
        db.transact(work).map(|()| counts.lock().values().copied().max())
    };
    assert_eq!(most_fetches(&|pm| pm.get_mut(&bo).map(|it| it.age += 1))?, Some(1));
    let adopt = |it: &mut Person| it.parent = Some(ann.clone());
    assert_eq!(most_fetches(&|pm| pm.get_mut(&bo).map(adopt))?, Some(1));
    assert_eq!(most_fetches(&|pm| pm.delete(&bo))?, Some(1));
    Ok(())
}
