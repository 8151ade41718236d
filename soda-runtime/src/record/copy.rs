//! Copying a store to another engine, entry for entry.

use super::format;
use super::space::Space;
use super::store::Store;
use crate::engine::{Engine, KeyRange, Writes};
use crate::error::{Error, ErrorKind, Result};

/// How much is held in memory at a time.
const STEP_BYTES: usize = 8 << 20;

impl Store {
    /// Copies the latest state to an engine that holds nothing yet, all or nothing, and counts the
    /// records.
    pub(crate) fn copy_to(&self, target: &dyn Engine) -> Result<u64> {
        format::check(target)?;
        let bulk = target.bulk()?;
        let all = KeyRange::prefix(&[]);
        if bulk.scan(all.from(&Space::Dictionary.key()))?.advance()? {
            return Err(Error::new(ErrorKind::Invalid, "a database is there already"));
        }
        let mut entries = self.engine.snapshot()?.scan(all)?;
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
