//! Which format a database has, which database it is, and the upgrade from format 1.

use uuid::Uuid;

use super::bytes::Input;
use super::reader::Reader;
use super::space::{Key, Space};
use super::store::Store;
use crate::engine::{Access, Batch, Condition, Engine, KeyRange, Outcome, Snapshot, Turn};
use crate::error::{Error, ErrorKind, Result};

const MAGIC: &str = "SODA format ";
pub(super) const VERSION: u32 = 2;

fn identity_key() -> Key {
    Space::Format.join(&[b"id"])
}

/// The batch that gives a database this format and an identity, if it has another format or none.
fn marking(found: Option<u32>) -> Batch {
    let (key, mark) = (Space::Format.key(), |version| format!("{MAGIC}{version}").into_bytes());
    let mut batch = Batch::default();
    batch.conditions.push(Condition::is(key.to_vec(), found.map(mark)));
    batch.writes.put(&key, &mark(VERSION));
    batch.writes.put(&identity_key(), Uuid::now_v7().as_bytes());
    batch
}

/// The format of an engine. It marks an empty one as ours, and refuses one that is not, or is of a
/// later format.
pub(super) fn check(engine: &dyn Engine) -> Result<u32> {
    let snapshot = engine.snapshot()?;
    let foreign = || Error::new(ErrorKind::Corrupt, "this is not a SODA database");
    let Some(mark) = snapshot.get(&Space::Format.key())? else {
        if snapshot.scan(KeyRange::prefix(&[]))?.advance()? {
            return Err(foreign());
        }
        let is_marked = engine.access() == Access::ReadOnly
            || engine.commit(marking(None))? == Outcome::Written;
        return if is_marked { Ok(VERSION) } else { check(engine) };
    };
    let digits = str::from_utf8(&mark).ok().and_then(|mark| mark.strip_prefix(MAGIC));
    match digits.and_then(|digits| digits.parse().ok()).ok_or_else(foreign)? {
        known @ 1..=VERSION => Ok(known),
        later => {
            let message = format!(
                "the database has format version {later}, and this release reads versions up to \
                 {VERSION}: use a newer release of SODA"
            );
            Err(Error::new(ErrorKind::Unsupported, message))
        }
    }
}

impl Store {
    /// Upgrades from format 1, all or nothing.
    ///
    /// A program of that release may still be running on a server. The new stamp makes it read the
    /// dictionary before it commits again, and there it meets an entry that it cannot read.
    pub(super) fn upgrade(&self) -> Result<()> {
        while check(&*self.engine)? < VERSION {
            let (mut batch, dictionary) = (marking(Some(1)), self.dictionary());
            dictionary.refresh(&*self.engine.snapshot()?)?;
            dictionary.mark_upgrade(&mut batch);
            batch.writes.put(&Space::Stamp.key(), &self.new_version()?.to_be_bytes());
            batch.writes.sort();
            self.commit(Batch { turn: Turn::Alone, ..batch })?;
        }
        Ok(())
    }
}

impl Reader {
    /// What tells this database from all but its backups. Format 1 has none.
    pub(crate) fn identity(&self) -> Result<Option<u128>> {
        self.get(&identity_key())?.map(|it| Input(&it).array().map(u128::from_be_bytes)).transpose()
    }
}
