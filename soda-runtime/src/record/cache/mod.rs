//! What was decoded from committed records, kept for all the transactions of a process.
//!
//! Nothing is taken out when a record changes. An entry says which version it was made from, and
//! each transaction judges for itself whether that is the one in its snapshot.

mod table;

use std::any::{Any, TypeId};
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use smallvec::SmallVec;

pub(super) use self::table::Table;
use super::body::Body;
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
    bytes: usize,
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
        let found = self.base.store.cache.get(oid.quick_hash() ^ salt(graph, ty));
        let is_it = |it: &Arc<Cached>| it.label.oid == *oid && it.label.graph.as_deref() == graph;
        self.if_current(found.filter(is_it), ty)
    }

    /// The same for many records of a graph, which is quicker than one by one.
    pub(crate) fn each_cached<'k>(
        &self,
        keys: impl Iterator<Item = &'k RecordKey> + Clone,
        graph: Option<&Oid>,
        ty: TypeId,
        mut take: impl FnMut(Option<Arc<Cached>>),
    ) -> Result<()> {
        let (cache, salt, mut hashes) =
            (&self.base.store.cache, salt(graph, ty), SmallVec::<[_; 32]>::new());
        for key in keys.clone() {
            let oid = key.spelt_subject(self.dictionary()).and_then(Result::ok);
            hashes.push(oid.map_or(0, |oid| oid.quick_hash() ^ salt));
        }
        if hashes.len() > 1 {
            cache.expect(&hashes);
        }
        for (key, hash) in keys.zip(&hashes) {
            take(self.if_current(cache.get(*hash).filter(|it| it.label.key == *key), ty)?);
        }
        Ok(())
    }

    #[inline(always)]
    fn if_current(&self, found: Option<Arc<Cached>>, ty: TypeId) -> Result<Option<Arc<Cached>>> {
        let Some(found) = found else { return Ok(None) };
        let (Label { key, key_hash, seen, .. }, snapshot) = (&found.label, &self.base.snapshot);
        if found.value.type_id() != ty || found.label.stamp != self.stamp() || !self.may_share(key)
        {
            return Ok(None);
        }
        if !snapshot.is_same_as_after(seen.load(Relaxed), *key_hash)
            && !self.has_version(&found.label)?
        {
            return Ok(None);
        }
        self.note_read(key);
        Ok(Some(found))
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
            let label = Label {
                oid: oid.clone(),
                graph: graph.cloned().map(Box::new),
                key: key.clone(),
                key_hash: KeyHash::of(key.as_bytes()),
                version: stored.version,
                stamp: self.stamp(),
                seen: self.base.snapshot.commits().unwrap_or(0).into(),
                parts: u64::MAX,
                bytes: 0,
                credit: 0.into(),
            };
            (stored.into_owned().body, Some(label))
        }))
    }

    /// Offers a value to the other transactions.
    pub(crate) fn share(&self, cached: Arc<Cached>) {
        let (store, Label { oid, graph, .. }) = (&self.base.store, &cached.label);
        let hash = oid.quick_hash() ^ salt(graph.as_deref(), cached.value.type_id());
        let [before, after] = store.cache.insert(hash, cached);
        if before / STEP_BYTES != after / STEP_BYTES {
            store.engine.lend_cache(after);
        }
    }
}
