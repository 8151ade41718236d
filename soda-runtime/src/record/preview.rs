//! What the queries of a transaction read: the snapshot, with the changes and their index entries.
//!
//! Working out index entries costs more than the write that they follow from. So it is put off
//! until a query asks, and then done only for what was written since the last one.

use std::mem;
use std::sync::Arc;

use foldhash::HashMap;

use super::index::{Index, Indexes};
use super::name::Name;
use super::overlay::{Entries, Overlay};
use super::reader::Reader;
use super::stored::Stored;
use super::transaction::Transaction;
use crate::error::Result;
use crate::model::Rare;

/// The bytes of a record, or `None` if there is no record.
type Bytes = Option<Vec<u8>>;

#[derive(Default)]
pub(super) struct Preview {
    /// What is laid over the snapshot. Readers share it, so a change while one lives copies it.
    entries: Option<Arc<Entries>>,
    /// The changes of a transaction are numbered. Those below this were entered, the others not yet.
    entered: usize,
    /// To update an index takes the body that its entries were made from. This has that body for
    /// the changes that were written again since they were entered, or entered ahead of their turn.
    entered_as: HashMap<usize, Bytes>,
    /// The changes to the schema or the catalog that are yet to be entered. They can go ahead.
    schema: Vec<usize>,
    /// Indexes that the snapshot lacks, and that were filled for this transaction alone.
    drafted: Indexes,
}

impl Preview {
    pub(super) fn entries_mut(&mut self) -> &mut Entries {
        Arc::make_mut(self.entries.get_or_insert_default())
    }

    /// Learns that a change, which has this body, is about to get another.
    pub(super) fn outdate(&mut self, change: usize, body: &Bytes, is_schema: bool) {
        self.schema.extend(is_schema.then_some(change));
        if change < self.entered {
            self.entered_as.entry(change).or_insert_with(|| body.clone());
        }
    }
}

impl Transaction {
    /// The state with this transaction's changes, indexes included.
    pub(crate) fn reader(&mut self) -> Result<Reader> {
        if self.is_untouched() && Rare::get(&self.preview).is_none_or(|it| it.entries.is_none()) {
            let Reader { snapshot, store, .. } = &self.base;
            let (snapshot, store, epoch) = (snapshot.clone(), store.clone(), self.epoch.clone());
            return Ok(Reader { snapshot, store, epoch, dictionary: self.dictionary().clone() });
        }
        let first_new = mem::replace(&mut self.preview.entered, self.changes.len());
        let mut entered_as = mem::take(&mut self.preview.entered_as);
        for change in first_new..self.changes.len() {
            self.enter(change, entered_as.remove(&change))?;
        }
        entered_as.into_iter().try_for_each(|(change, body)| self.enter(change, Some(body)))?;
        self.preview.schema.clear();
        Ok(self.noting(self.overlaid()))
    }

    /// A state with this transaction's schema and catalog. Its other records may be older, so it
    /// costs nothing for them, however many have changed. It notes no reads.
    pub(crate) fn schema_reader(&mut self) -> Result<Reader> {
        if !self.has_changed_schema() {
            return Ok(self.base.clone());
        }
        for change in mem::take(&mut self.preview.schema) {
            let entered_as = self.preview.entered_as.remove(&change);
            if change >= self.preview.entered {
                self.enter(change, entered_as)?;
                self.preview.entered_as.insert(change, self.changes[change].after.clone());
            } else if entered_as.is_some() {
                self.enter(change, entered_as)?;
            }
        }
        Ok(self.overlaid())
    }

    /// How many records had been touched when a [`reader`](Self::reader) was last asked for.
    pub(crate) fn count_indexed(&self) -> usize {
        self.preview.entered
    }

    /// Brings the entries up to date with a change. They were made from the committed record,
    /// unless `entered_as` says otherwise.
    fn enter(&mut self, change: usize, entered_as: Option<Bytes>) -> Result<()> {
        let Some((key, change)) = self.changes.get_index(change) else { return Ok(()) };
        let Preview { entries, drafted, .. } = &mut **self.preview;
        let (entries, after) = (Arc::make_mut(entries.get_or_insert_default()), &change.after);
        entries.insert(key.as_bytes().into(), after.as_deref().map(Stored::uncommitted));
        let before = entered_as.as_ref().map_or(change.before_body(), Option::as_deref);
        let drafted = Some(&*drafted).filter(|it| !it.0.is_empty());
        for indexes in [&self.epoch.indexes].into_iter().chain(drafted) {
            let bodies = [before, after.as_deref()];
            indexes.diff(key, bodies, self.base.dictionary(), &mut index_entries(entries))?;
        }
        Ok(())
    }

    fn overlaid(&self) -> Reader {
        let mut reader = Reader { epoch: Arc::clone(&self.epoch), ..self.base.clone() };
        if let Some(entries) = self.preview.entries.clone().filter(|it| !it.is_empty()) {
            reader.snapshot = Arc::new(Overlay { base: reader.snapshot, entries });
        }
        reader
    }

    /// Fills those of `wanted` that the snapshot lacks, for the queries of this transaction alone.
    pub(crate) fn draft_indexes(&mut self, mut wanted: Vec<Index>) -> Result<()> {
        // To fill a word index costs many times as much as the scan that it would save.
        wanted.retain(|index| index.words.is_none());
        wanted.retain(|index| !self.base.is_indexed(&index.name) && !self.has_drafted(&index.name));
        if wanted.is_empty() {
            return Ok(());
        }
        let (missing, mut stored) = (Indexes(wanted), Entries::new());
        missing.each_value_entry(&self.base, |key| {
            stored.insert(key.into(), Some(Vec::new()));
            Ok(())
        })?;
        let base = Arc::clone(&self.base.snapshot);
        self.base.snapshot = Arc::new(Overlay { base, entries: stored.into() });
        self.reader()?;
        let entries = self.preview.entries_mut();
        for (key, change) in &self.changes {
            let bodies = [change.before_body(), change.after.as_deref()];
            missing.diff(key, bodies, self.base.dictionary(), &mut index_entries(entries))?;
        }
        self.preview.drafted.0.extend(missing.0);
        Ok(())
    }

    /// The indexes that were drafted. The commit has them built, so that what was read from them
    /// can be compared.
    pub(crate) fn drafted(&self) -> &[Index] {
        Rare::get(&self.preview).map_or(&[], |it| &it.drafted.0)
    }

    pub(crate) fn has_drafted(&self, index: &Name) -> bool {
        self.drafted().iter().any(|it| it.name == *index)
    }
}

/// Takes the keys that an index gains or loses.
fn index_entries(entries: &mut Entries) -> impl FnMut(&[u8], bool) {
    |key, is_added| _ = entries.insert(key.into(), is_added.then(Vec::new))
}
