//! Copying a store to another engine, entry for entry.

use std::fs::Permissions;
use std::sync::Arc;

use super::format;
use super::overlay::Overlay;
use super::space::Space;
use super::store::Store;
use crate::engine::{Engine, KeyRange, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

/// How much is held in memory at a time.
const STEP_BYTES: usize = 8 << 20;

impl Store {
    /// Copies the latest state, but for some changes, to an engine that holds nothing yet, all or
    /// nothing, and counts the records.
    pub(crate) fn copy_to(&self, target: &dyn Engine, changes: &Writes) -> Result<u64> {
        let records = self.copy_entries(target, changes)?;
        target.complete().map(|()| records)
    }

    /// The most that a file with a copy of this store's data may allow. What a server keeps to
    /// its users is kept to the file's owner.
    pub(crate) fn permissions(&self) -> Result<Option<Permissions>> {
        #[cfg(unix)]
        if self.engine.is_remote() {
            return Ok(Some(std::os::unix::fs::PermissionsExt::from_mode(0o600)));
        }
        self.engine.permissions()
    }

    /// Makes this store, if it is a file, no more readable than another.
    pub(crate) fn restrict_like(&self, source: &Self) -> Result<()> {
        source.permissions()?.map_or(Ok(()), |permissions| self.engine.restrict(&permissions))
    }

    /// Checks all that the engine keeps checksums of.
    pub(crate) fn verify_storage(&self) -> Result<()> {
        self.engine.verify()
    }

    fn copy_entries(&self, target: &dyn Engine, changes: &Writes) -> Result<u64> {
        format::check(target)?;
        let bulk = target.bulk()?;
        let all = KeyRange::prefix(&[]);
        if bulk.scan(all.from(&Space::Dictionary.key()))?.advance()? {
            return Err(Error::new(ErrorKind::Invalid, "a database is there already"));
        }
        self.permissions()?.map_or(Ok(()), |permissions| target.restrict(&permissions))?;
        let changes = changes.iter().map(|(key, value)| (key.into(), value.map(Vec::from)));
        let state = Overlay { base: self.engine.snapshot()?, entries: Arc::new(changes.collect()) };
        let mut entries = state.scan(all)?;
        let (mut writes, mut records) = (Writes::default(), 0);
        while entries.advance()? {
            let (key, value) = entries.entry();
            records += u64::from(key.starts_with(&Space::Records.key()));
            if key != &*Space::Hold.key() {
                writes.put(key, value);
            }
            if writes.size() > STEP_BYTES {
                bulk.write(&writes)?;
                writes.clear();
            }
        }
        bulk.write(&writes)?;
        bulk.finish().map(|()| records)
    }
}
