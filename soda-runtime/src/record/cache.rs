//! What was decoded from committed records, kept for all the transactions of a process.
//!
//! Nothing is taken out when a record changes. An entry says which version it was made from, and
//! each transaction judges for itself whether that is the one in its snapshot.

use std::any::{Any, TypeId};
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::fast::RandomState;
use quick_cache::{Weighter, sync};

use super::body::Body;
use super::space::RecordKey;
use super::transaction::Transaction;
use crate::error::Result;
use crate::model::Oid;

/// What the cache spends on an entry besides the entry itself.
const OVERHEAD: usize = 96;
/// Only the number of shards and of remembered keys depends on this guess.
const USUAL_BYTES: usize = 512;
const RECOUNT_BYTES: u64 = 1 << 16;

/// A value in one allocation with all that it takes to find and to trust it.
pub struct Cached<T: ?Sized = dyn Any + Send + Sync> {
    pub(crate) label: Label,
    pub(crate) value: T,
}

/// What a value was decoded from.
pub struct Label {
    pub(crate) oid: Oid,
    graph: Option<Box<Oid>>,
    pub(crate) key: RecordKey,
    version: u64,
    /// That of the schema, which decides what is an instance of what.
    stamp: Option<[u8; 8]>,
    /// A count of commits after which the record had that version, or 0.
    seen: AtomicU64,
    /// As [`Body::part_properties`].
    pub(crate) parts: u64,
    /// About how much memory the value owns.
    bytes: usize,
}

impl Label {
    /// Completes it, for a value that owns so much more memory than its record suggests.
    #[inline]
    pub(crate) fn of_body(self, body: &Body<'_>, more: usize) -> Result<Self> {
        Ok(Self { bytes: 2 * body.size() + more, parts: body.part_properties()?, ..self })
    }
}

pub(super) struct Cache {
    /// By a hash of the address and the type. It is made when it is first needed.
    entries: OnceLock<sync::Cache<u64, Arc<Cached>, BySize>>,
    hasher: RandomState,
    max_bytes: usize,
}

#[derive(Clone)]
struct BySize;

impl Weighter<u64, Arc<Cached>> for BySize {
    fn weight(&self, _: &u64, cached: &Arc<Cached>) -> u64 {
        (OVERHEAD + size_of_val(&**cached) + cached.label.bytes) as u64
    }
}

impl Cache {
    /// It takes up to two thirds of the bytes that it shares with the engine, since a struct is
    /// several times the size of its record.
    pub(super) fn new(shared_bytes: usize) -> Self {
        let max_bytes = shared_bytes / 3 * 2;
        Self { entries: OnceLock::new(), hasher: RandomState::default(), max_bytes }
    }

    #[inline]
    fn hash(&self, oid: &Oid, graph: Option<&Oid>, ty: TypeId) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        oid.hash_quickly(&mut hasher);
        graph.inspect(|graph| graph.hash_quickly(&mut hasher));
        ty.hash(&mut hasher);
        hasher.finish()
    }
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
        let cache = &self.base.store.cache;
        let found = cache.entries.get().and_then(|it| it.get(&cache.hash(oid, graph, ty)));
        let Some(found) = found else { return Ok(None) };
        let Label { key, seen, .. } = &found.label;
        let is_it = found.label.oid == *oid
            && found.label.graph.as_deref() == graph
            && found.value.type_id() == ty;
        if !is_it || found.label.stamp != self.stamp() || !self.may_share(key) {
            return Ok(None);
        }
        let snapshot = &self.base.snapshot;
        if !snapshot.is_same_as_after(seen.load(Relaxed), key.as_bytes()) {
            if self.committed(key)?.is_none_or(|it| it.version != found.label.version) {
                return Ok(None);
            }
            seen.fetch_max(snapshot.commits().unwrap_or(0), Relaxed);
        }
        self.note_read(key);
        Ok(Some(found))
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
                version: stored.version,
                stamp: self.stamp(),
                seen: self.base.snapshot.commits().unwrap_or(0).into(),
                parts: u64::MAX,
                bytes: 0,
            };
            (stored.into_owned().body, Some(label))
        }))
    }

    /// Offers a value to the other transactions.
    pub(crate) fn share(&self, cached: Arc<Cached>) {
        let cache @ Cache { entries, max_bytes, .. } = &self.base.store.cache;
        let Label { oid, graph, bytes, .. } = &cached.label;
        let new = || sync::Cache::with_weighter(max_bytes / USUAL_BYTES, *max_bytes as u64, BySize);
        let hash = cache.hash(oid, graph.as_deref(), cached.value.type_id());
        // To add up the shards takes their locks, so it is done once in about so many bytes.
        let is_due = hash % RECOUNT_BYTES < (USUAL_BYTES + bytes) as u64;
        let entries = entries.get_or_init(new);
        entries.insert(hash, cached);
        if is_due {
            self.base.store.engine.lend_cache(entries.weight() as usize);
        }
    }
}
