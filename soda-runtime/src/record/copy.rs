//! Copying a store to another engine, entry for entry.

use super::space::Space;
use super::store::{Store, check_format};
use crate::engine::{Engine, KeyRange, Writes};
use crate::error::{Error, ErrorKind, Result};

/// How much is held in memory at a time.
const STEP_BYTES: usize = 8 << 20;

impl Store {
    /// Copies the latest state to an engine that holds nothing yet, all or nothing, and counts the
    /// records.
    pub(crate) fn copy_to(&self, target: &dyn Engine) -> Result<u64> {
        check_format(target)?;
        let bulk = target.bulk()?;
        let data = KeyRange::prefix(&[]).after(&Space::Format.key());
        if bulk.scan(data.clone())?.advance()? {
            return Err(Error::new(ErrorKind::Invalid, "a database is there already"));
        }
        let mut entries = self.engine.snapshot()?.scan(data)?;
        let (mut writes, mut records) = (Writes::default(), 0);
        while entries.advance()? {
            let (key, value) = entries.entry();
            records += u64::from(key.starts_with(&Space::Records.key()));
            writes.put(key, value);
            if writes.size() > STEP_BYTES {
                bulk.write(&writes)?;
                writes.clear();
            }
        }
        bulk.write(&writes)?;
        bulk.finish().map(|()| records)
    }
}
