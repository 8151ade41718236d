//! What was decoded from committed records, kept for all the transactions of a process.
//!
//! Nothing is taken out when a record changes. An entry says which version it was made from, and
//! each transaction judges for itself whether that is the one in its snapshot.

mod table;

use std::any::{Any, TypeId};
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

pub(super) use self::table::Table;
use super::body::Body;
use super::id;
use super::space::RecordKey;
use super::transaction::Transaction;
use crate::engine::KeyHash;
use crate::error::Result;
use crate::model::{Oid, Seeded};

/// The engine learns of the cache's size in steps of so many bytes.
const STEP_BYTES: usize = 1 << 16;

/// A value in one allocation with all that it takes to find and to trust it.
pub struct Cached<T: ?Sized = dyn Decoded> {
    pub(crate) label: Label,
    pub(crate) value: T,
}

/// What can be cached.
pub trait Decoded: Any + Send + Sync {
    /// Itself or, if it has what its record would be decoded to as another type, that.
    fn as_type(&self, ty: TypeId) -> Option<&dyn Any>;
}

/// What a value was decoded from.
pub struct Label {
    pub(crate) oid: Oid,
    pub(crate) oid_hash: u64,
    graph: Option<Box<Oid>>,
    pub(crate) key: RecordKey,
    key_hash: KeyHash,
    version: u64,
    /// That of the schema, which decides what is an instance of what.
    stamp: Option<[u8; 8]>,
    /// A count of commits after which the record had that version, or 0.
    seen: AtomicU64,
    /// As [`Body::part_properties`].
    pub(crate) parts: u64,
    /// About how much memory the value owns.
    pub(crate) bytes: usize,
    /// How many more rounds of evictions it outlasts.
    credit: AtomicU8,
}

impl Label {
    /// Completes it, for a value that owns so much more memory than its record suggests.
    #[inline]
    pub(crate) fn of_body(self, body: &Body<'_>, more: usize) -> Result<Self> {
        Ok(Self { bytes: 2 * body.size() + more, parts: body.part_properties()?, ..self })
    }
}

/// What is added to the hash of an OID, to find a value.
#[inline]
fn salt(graph: Option<&Oid>, ty: TypeId) -> u64 {
    Seeded.hash_one((ty, graph.map_or(0, Oid::quick_hash)))
}

impl Transaction {
    #[inline]
    fn stamp(&self) -> Option<[u8; 8]> {
        self.epoch.stamp.as_ref()?.first_chunk().copied()
    }

    /// Whether what is decoded from a record is the same for every transaction.
    #[inline]
    fn may_share(&self, key: &RecordKey) -> bool {
        self.shares && !self.has_changed_schema() && self.change(key).is_none()
    }

    /// The value of some type that the record of a node was decoded to, if that is how it reads in
    /// this transaction. It counts as a read of the record.
    #[inline]
    pub(crate) fn cached(
        &self,
        oid: &Oid,
        graph: Option<&Oid>,
        ty: TypeId,
    ) -> Result<Option<Arc<Cached>>> {
        match self.base.store.cache.get(oid.quick_hash() ^ salt(graph, ty)) {
            Some(found)
                if found.label.oid == *oid
                    && self.is_current(&found, (graph, ty, self.stamp()))? =>
            {
                self.note_read(&found.label.key);
                Ok(Some(found))
            }
            _ => Ok(None),
        }
    }

    /// The same for many subjects of a graph, which is quicker than one by one, and notes no reads.
    #[inline]
    pub(crate) fn each_cached<'k>(
        &self,
        subjects: impl Iterator<Item = &'k [u8]> + Clone,
        graph: Option<&Oid>,
        ty: TypeId,
    ) -> Result<Vec<Option<Arc<Cached>>>> {
        let (salt, dictionary, stamp) = (salt(graph, ty), self.dictionary(), self.stamp());
        let hashes = subjects.clone().map(|subject| id::oid_hash(subject, dictionary) ^ salt);
        let mut all = self.base.store.cache.get_many(hashes);
        for (found, subject) in all.iter_mut().zip(subjects) {
            if let Some(it) = found
                && !(it.label.key.subject() == subject
                    && self.is_current(it, (graph, ty, stamp))?)
            {
                *found = None;
            }
        }
        Ok(all)
    }

    #[inline(always)]
    fn is_current(
        &self,
        Cached { label, value }: &Cached,
        sought: (Option<&Oid>, TypeId, Option<[u8; 8]>),
    ) -> Result<bool> {
        let is_fit = (label.graph.as_deref(), value.type_id(), label.stamp) == sought;
        let is_unwritten =
            || self.base.snapshot.is_same_as_after(label.seen.load(Relaxed), label.key_hash);
        Ok(is_fit && self.may_share(&label.key) && (is_unwritten() || self.has_version(label)?))
    }

    fn has_version(&self, Label { key, version, seen, .. }: &Label) -> Result<bool> {
        let has_it = self.committed(key)?.is_some_and(|it| it.version == *version);
        seen.fetch_max(self.base.snapshot.commits().filter(|_| has_it).unwrap_or(0), Relaxed);
        Ok(has_it)
    }

    /// The body of a record as it is now, and the label for what is decoded from it, if that may be
    /// [shared](Self::share).
    #[inline]
    pub(crate) fn labelled(
        &self,
        key: &RecordKey,
        oid: &Oid,
        graph: Option<&Oid>,
    ) -> Result<Option<(Vec<u8>, Option<Label>)>> {
        if !self.may_share(key) {
            return Ok(self.record(key)?.map(|body| (body.into_owned(), None)));
        }
        self.note_read(key);
        Ok(self.committed(key)?.map(|stored| {
            let label = self.label(key, stored.version, oid.clone(), graph);
            (stored.into_owned().body, Some(label))
        }))
    }

    /// For what is decoded from a version of a record, which must be that of the snapshot.
    #[inline]
    pub(crate) fn label(
        &self,
        key: &RecordKey,
        version: u64,
        oid: Oid,
        graph: Option<&Oid>,
    ) -> Label {
        Label {
            oid_hash: oid.quick_hash(),
            oid,
            graph: graph.cloned().map(Box::new),
            key: key.clone(),
            key_hash: KeyHash::of(key.as_bytes()),
            version,
            stamp: self.stamp(),
            seen: self.base.snapshot.commits().unwrap_or(0).into(),
            parts: u64::MAX,
            bytes: 0,
            credit: 0.into(),
        }
    }

    /// Whether all that it decodes may be shared, and would displace nothing.
    pub(crate) fn may_fill_cache(&self) -> bool {
        let is_plain = self.shares && self.is_untouched() && !self.has_changed_schema();
        is_plain && self.base.store.cache.has_room()
    }

    /// Offers a value to the other transactions.
    pub(crate) fn share(&self, cached: Arc<Cached>) {
        let (store, Label { oid_hash, graph, .. }) = (&self.base.store, &cached.label);
        let hash = oid_hash ^ salt(graph.as_deref(), cached.value.type_id());
        let [before, after] = store.cache.insert(hash, cached);
        if before / STEP_BYTES != after / STEP_BYTES {
            store.engine.lend_cache(after);
        }
    }
}
