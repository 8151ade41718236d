//! OO1 in SQLite: connections are clustered by their source, with a covering index by target.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::Result;
use rusqlite::{Connection, Statement, Transaction};

use super::data::Part;
use super::{Answer, Detail, HOPS, SMALL_X, Store, from_each};
use crate::sqlite::{connect, visit, visit_all};
use crate::tally::Tally;

const TABLES: &str = "
    CREATE TABLE IF NOT EXISTS part (id INTEGER PRIMARY KEY, kind TEXT, x INT, y INT, build INT);
    CREATE TABLE IF NOT EXISTS connection (
        source INT, position INT, target INT REFERENCES part, kind TEXT, length INT,
        PRIMARY KEY (source, position)
    ) WITHOUT ROWID";
/// Made after the first load, which is faster than keeping it up.
const INDEX: &str = "CREATE INDEX IF NOT EXISTS incoming ON connection (target)";

const PART: &str = "SELECT x, y, kind FROM part WHERE id = ?";
const FORWARD: &str =
    "SELECT x, y, part.kind, id FROM connection JOIN part ON id = target WHERE source = ?";
const BACKWARD: &str =
    "SELECT x, y, part.kind, id FROM connection JOIN part ON id = source WHERE target = ?";

pub struct Sqlite {
    file: PathBuf,
    /// The last is the one with the warm cache.
    pool: Mutex<Vec<Connection>>,
}

impl Sqlite {
    pub fn open(directory: &Path) -> Result<Self> {
        let store = Self { file: directory.join("oo1.sqlite"), pool: Mutex::default() };
        if !store.file.exists() {
            store.with_connection(|connection| Ok(connection.execute_batch(TABLES)?))?;
        }
        Ok(store)
    }

    fn with_connection<T>(&self, work: impl FnOnce(&mut Connection) -> Result<T>) -> Result<T> {
        let pool = || self.pool.lock().expect("a thread panicked");
        let idle = pool().pop();
        let mut connection = idle.map_or_else(|| connect(&self.file), Ok)?;
        let result = work(&mut connection);
        pool().push(connection);
        result
    }

    fn read(&self, work: impl FnOnce(&Transaction<'_>, &mut Tally) -> Result<()>) -> Answer {
        let mut tally = Tally::default();
        self.with_connection(|connection| work(&connection.transaction()?, &mut tally))?;
        Ok(Some(tally))
    }

    fn follow(&self, join: &str, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        self.with_connection(|connection| {
            let txn = connection.transaction()?;
            let (mut part, mut neighbours) = (txn.prepare_cached(PART)?, txn.prepare_cached(join)?);
            from_each(roots, between, |root, tally| {
                visit_all(part.query([root])?, tally)?;
                walk(&mut neighbours, root, tally)
            })
        })
    }
}

/// One query for each part that is left, which also visits the parts that it leads to.
fn walk(neighbours: &mut Statement<'_>, root: u32, tally: &mut Tally) -> Result<()> {
    let mut pending = vec![(root, HOPS)];
    while let Some((id, hops)) = pending.pop() {
        let mut rows = neighbours.query([id])?;
        while let Some(row) = rows.next()? {
            visit(row, tally)?;
            if hops > 1 {
                pending.push((row.get(3)?, hops - 1));
            }
        }
    }
    Ok(())
}

impl Store for Sqlite {
    fn insert(&self, parts: &[Part]) -> Result<()> {
        self.with_connection(|connection| {
            let txn = connection.transaction()?;
            let mut add_part = txn.prepare_cached("INSERT INTO part VALUES (?, ?, ?, ?, ?)")?;
            let mut connect =
                txn.prepare_cached("INSERT INTO connection VALUES (?, ?, ?, ?, ?)")?;
            for part in parts {
                add_part.execute((part.id, &part.kind, part.x, part.y, part.build))?;
            }
            for part in parts {
                for (it, position) in part.connections.iter().zip(0u32..) {
                    connect.execute((part.id, position, it.to, &it.kind, it.length))?;
                }
            }
            drop((add_part, connect));
            txn.execute_batch(INDEX)?;
            Ok(txn.commit()?)
        })
    }

    fn look_up(&self, ids: &[u32], detail: Detail) -> Answer {
        self.read(|txn, tally| {
            let mut part = txn.prepare_cached(PART)?;
            let mut connections =
                txn.prepare_cached("SELECT length, 0, kind FROM connection WHERE source = ?")?;
            for id in ids {
                visit_all(part.query([id])?, tally)?;
                if detail == Detail::Whole {
                    visit_all(connections.query([id])?, tally)?;
                }
            }
            Ok(())
        })
    }

    fn traverse(&self, roots: &[u32], between: &mut dyn FnMut()) -> Answer {
        self.follow(FORWARD, roots, between)
    }

    fn traverse_back(&self, root: u32) -> Answer {
        self.follow(BACKWARD, &[root], &mut || {})
    }

    fn scan(&self, detail: Detail) -> Answer {
        self.read(|txn, tally| {
            visit_all(txn.prepare_cached("SELECT x, y, kind FROM part")?.query([])?, tally)?;
            if detail == Detail::Whole {
                let mut all = txn.prepare_cached("SELECT length, 0, kind FROM connection")?;
                visit_all(all.query([])?, tally)?;
            }
            Ok(())
        })
    }

    fn filter(&self) -> Answer {
        self.read(|txn, tally| {
            let mut small = txn.prepare_cached("SELECT x, y, kind FROM part WHERE x < ?")?;
            visit_all(small.query([SMALL_X])?, tally)
        })
    }

    fn beside_a_reader(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<Option<()>> {
        let mut reader = connect(&self.file)?;
        let txn = reader.transaction()?;
        txn.query_row(PART, [1], |_| Ok(()))?;
        work().map(Some)
    }

    fn bump(&self, ids: &[u32]) -> Answer {
        self.with_connection(|connection| {
            let mut update = connection.prepare_cached("UPDATE part SET x = x + 1 WHERE id = ?")?;
            let changed = ids.iter().map(|id| update.execute([id]));
            Ok(Some(Tally::of_count(changed.sum::<Result<_, _>>()?)))
        })
    }
}
