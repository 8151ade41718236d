//! Looking after the storage: checking it, rebuilding its indexes, and reclaiming space.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::Database;
use crate::dataset::annotations::verify as annotations;
use crate::dataset::rules::{Rules, duplicate_keys};
use crate::engine::{self, Settings};
use crate::error::{Error, ErrorKind, Result};
use crate::record::{BulkWrite, Flaw, verify};

/// What [`Database::check`] found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct StorageCheck {
    /// How many records there are: one for each subject in each graph.
    pub records: u64,
    /// The records, triplesets, reifications and revisions that cannot be read. Only a backup has them.
    pub unreadable: Vec<Error>,
    /// How many entries the indexes lack, those of triplesets included.
    pub missing_entries: u64,
    /// How many entries of the indexes, triplesets and reifications no record calls for.
    pub stray_entries: u64,
    /// The objects that have the key of another, spelt otherwise, which format 1 let pass. Change or
    /// delete one of each pair. They are looked for only if all else is sound.
    pub duplicate_keys: Vec<Error>,
}

impl StorageCheck {
    /// Whether nothing is wrong.
    pub fn is_sound(&self) -> bool {
        !self.is_damaged() && self.duplicate_keys.is_empty()
    }

    fn is_damaged(&self) -> bool {
        !self.unreadable.is_empty() || self.missing_entries > 0 || self.stray_entries > 0
    }
}

impl fmt::Display for StorageCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { records, unreadable, missing_entries: missing, stray_entries: stray, .. } = self;
        if self.is_sound() {
            return write!(f, "{records} records are sound, and the indexes agree with them");
        }
        if !self.is_damaged() {
            self.duplicate_keys.iter().try_for_each(|error| writeln!(f, "{error}"))?;
            let count = self.duplicate_keys.len();
            return write!(f, "{records} records are sound, but {count} have the key of another");
        }
        unreadable.iter().try_for_each(|error| writeln!(f, "{error}"))?;
        let unreadable = unreadable.len();
        write!(
            f,
            "{records} records were read, with {unreadable} errors; the indexes lack {missing} entries and have {stray} too many"
        )
    }
}

impl Database {
    /// Checks every page of a file and its log, reads every record and its past, and compares the indexes,
    /// triplesets and reifications with them, and the keys of objects with each other. It holds up
    /// no writer.
    ///
    /// This is about the storage. [`validate`](Self::validate) is about what the data says.
    ///
    /// # Errors
    /// `Unsupported`, if this handle shows only a part of its database; `Corrupt`, if the damage
    /// is such that the records cannot be gone through; `Io`.
    pub fn check(&self) -> Result<StorageCheck> {
        if self.backing.layer.is_some() {
            return Err(Error::new(ErrorKind::Unsupported, "cannot check a view of a database"));
        }
        self.backing.store.verify_storage()?;
        let (reader, mut check) = (self.backing.store.reader()?, StorageCheck::default());
        check.records = verify(&reader, &mut |flaw| {
            match flaw {
                Flaw::Unreadable(error) => check.unreadable.push(error),
                Flaw::Missing(_) => check.missing_entries += 1,
                Flaw::Stray(_) => check.stray_entries += 1,
            }
            Ok(())
        })?;
        annotations::verify(&reader, &mut |flaw| {
            match flaw {
                annotations::Flaw::Unreadable(error) => check.unreadable.push(error),
                annotations::Flaw::Missing(..) => check.missing_entries += 1,
                annotations::Flaw::Stray(_) => check.stray_entries += 1,
            }
            Ok(())
        })?;
        #[cfg(feature = "history")]
        if self.backing.is_whole() {
            crate::VERIFY_HISTORY(&reader, &mut check.unreadable)?;
        }
        if !check.is_damaged() {
            let duplicates = duplicate_keys(&reader)?.into_iter();
            check.duplicate_keys = duplicates.map(|it| self.backing.types.name_field(it)).collect();
        }
        Ok(check)
    }

    /// Makes the indexes, triplesets and reifications agree with the records, and drops the indexes
    /// that the catalog no longer asks for. Gives the number of entries added and removed. Other
    /// writers wait meanwhile.
    ///
    /// # Errors
    /// `Corrupt`, if a record or an annotation cannot be read; `ReadOnly`; `Io`. Nothing is changed then.
    pub fn rebuild_indexes(&self) -> Result<u64> {
        let mut bulk = self.backing.begin_bulk()?;
        // The catalog is itself found through an index.
        let mended = bulk.mend_indexes()? + mend_annotations(&mut bulk)?;
        let wanted = Rules::of(bulk.flush()?, None)?.indexes();
        let dropped = if bulk.retain_indexes(&wanted)? { bulk.mend_indexes()? } else { 0 };
        bulk.finish().map(|()| mended + dropped)
    }

    /// Shrinks a file to what it holds. It must not be open, here or in another process.
    ///
    /// A file does not need this to use its free space again. After `erase` or `forget_history` it
    /// writes the file anew, so that no byte of what they removed is left.
    ///
    /// # Errors
    /// `Unsupported`, if the database is on a server; and as for [`open`](Self::open).
    pub fn compact(path: impl AsRef<Path>) -> Result<()> {
        let settings = Settings { creates: false, ..Settings::default() };
        let has_remains = engine::open(path.as_ref(), &settings, "compact", |engine| {
            let has_remains = !engine.is_remote()
                && Self::on(Arc::clone(&engine))?.backing.store.reader()?.has_remains()?;
            engine.compact().map(|()| has_remains)
        })?;
        if has_remains { crate::PURGE(path.as_ref()) } else { Ok(()) }
    }
}

/// Makes the side tables agree with the statements, and counts the entries that this takes.
fn mend_annotations(bulk: &mut BulkWrite) -> Result<u64> {
    let (mut txn, mut count) = (bulk.transaction(), 0);
    annotations::verify(bulk.flush()?, &mut |flaw| {
        match flaw {
            annotations::Flaw::Unreadable(error) => return Err(error),
            annotations::Flaw::Missing(key, value) => txn.set_extra(key, Some(value)),
            annotations::Flaw::Stray(key) => txn.set_extra(key, None),
        }
        count += 1;
        Ok(())
    })?;
    bulk.absorb(&txn).map(|()| count)
}
