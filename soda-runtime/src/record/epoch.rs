//! What holds until the schema, the catalog or the set of indexes next changes.

use std::any::{Any, TypeId};
use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::index::{Index, Indexes};
use super::space::Space;
use crate::engine::{Condition, KeyRange, Snapshot};
use crate::error::Result;
use crate::model::Memo;

/// Facts that all snapshots with the same stamp share, so that each is worked out once.
#[derive(Default)]
pub(crate) struct Epoch {
    pub(super) stamp: Option<Vec<u8>>,
    pub(crate) indexes: Indexes,
    /// Whether any record has part numbers that it may never hand out again.
    pub(super) has_taken_parts: bool,
    /// Whether any statement has ever had a tripleset or a reification.
    pub(crate) has_notes: bool,
    /// Whether each commit must go into the [history](super::history).
    pub(crate) keeps_history: bool,
    memos: Mutex<HashMap<TypeId, Arc<dyn Any + Send + Sync>>>,
}

impl Epoch {
    pub(super) fn load(stamp: Option<Vec<u8>>, snapshot: &dyn Snapshot) -> Result<Self> {
        let mut indexes = Indexes::default();
        let mut cursor = snapshot.scan(KeyRange::prefix(&Space::Indexes.key()))?;
        while cursor.advance()? {
            indexes.0.push(Index::decode(cursor.entry().1)?);
        }
        let has_taken_parts =
            snapshot.scan(KeyRange::prefix(&Space::TakenParts.key()))?.advance()?;
        let marks = snapshot.get_many(&[&Space::NotesMark.key(), &Space::History.key()])?;
        let [has_notes, keeps_history] = [0, 1].map(|at| marks[at].is_some());
        let memos = Mutex::default();
        Ok(Self { stamp, indexes, has_taken_parts, has_notes, keeps_history, memos })
    }

    /// The epoch of a transaction that has changed the schema, and so remembers nothing.
    pub(super) fn fork(&self) -> Self {
        Self {
            stamp: self.stamp.clone(),
            indexes: self.indexes.clone(),
            has_taken_parts: self.has_taken_parts,
            has_notes: self.has_notes,
            keeps_history: self.keeps_history,
            ..Self::default()
        }
    }

    /// The one `T` of this epoch. It may depend on schema and catalog records, and on no others.
    pub(crate) fn memo<T: Any + Send + Sync>(
        &self,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<Arc<T>> {
        let known = self.memos.lock().get(&TypeId::of::<T>()).cloned();
        if let Some(known) = known.and_then(|known| known.downcast().ok()) {
            return Ok(known);
        }
        let made = Arc::new(make()?);
        self.memos.lock().insert(TypeId::of::<T>(), Arc::clone(&made) as _);
        Ok(made)
    }

    /// Like [`memo`](Self::memo), with one `V` for each key.
    pub(crate) fn memo_by<K: Any + Clone + Eq + Hash + Send, V: Any + Clone + Send>(
        &self,
        key: &K,
        make: impl FnOnce() -> Result<V>,
    ) -> Result<V> {
        self.memo(|| Ok(Memo::default()))?.get_or(key, make)
    }

    /// The condition that the database is still in this epoch.
    pub(super) fn is_current(&self) -> Condition {
        Condition::is(Space::Stamp.key().to_vec(), self.stamp.clone())
    }
}
