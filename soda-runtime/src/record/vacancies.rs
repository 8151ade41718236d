//! Telling cheaply that records have no annotations, as most have not.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::reader::Reader;
use super::space::Key;
use crate::engine::KeyRange;
use crate::error::Result;

/// The stretches of the side tables of one snapshot that were seen to be empty: the key that ends
/// each, and where it starts. One look at a table answers for all the records in a stretch.
#[derive(Default)]
pub(super) struct Vacancies(BTreeMap<Key, Key>);

impl Vacancies {
    /// Whether the snapshot has a key with a prefix, whose first byte names a table.
    pub(super) fn is_stored(&mut self, reader: &Reader, prefix: Key) -> Result<bool> {
        let later = (Bound::Included(&prefix), Bound::Unbounded);
        if let Some((end, start)) = self.0.range::<Key, _>(later).next()
            && *start <= prefix
        {
            return Ok(end.starts_with(&prefix));
        }
        let mut entries = reader.snapshot.scan(KeyRange::prefix(&prefix[..1]).from(&prefix))?;
        let next_table = [prefix[0] + 1];
        let end = Key::from_slice(if entries.advance()? { entries.entry().0 } else { &next_table });
        let is_stored = end.starts_with(&prefix);
        self.0.insert(end, prefix);
        Ok(is_stored)
    }
}
