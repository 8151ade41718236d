//! All that the core knows of a history: that each write has to be shown to it. The code that keeps
//! one lies far above.

use std::sync::Arc;

use super::body::Body;
use super::index::{Index, Indexes};
use super::reader::Reader;
use super::space::{Key, RecordKey, Space};
use super::store::Store;
use crate::engine::{Condition, Engine, Rider, Snapshot, Writes};
use crate::error::{Error, ErrorKind, Result};

/// Present from when something is taken out of the history until the file is written anew.
pub(crate) const REMAINS: [u8; 2] = [Space::History as u8, 1];
const MAX_SIGNATURE_BYTES: usize = 64 << 10;

/// Takes sorted writes, a few at a time.
pub(crate) type Sink<'a> = &'a mut dyn FnMut(Writes) -> Result<()>;

/// Who makes a commit, and why.
#[derive(Clone, Default)]
pub(crate) struct Signature {
    pub(crate) author: Option<Arc<str>>,
    pub(crate) message: Option<Arc<str>>,
}

impl Signature {
    pub(crate) fn new(author: &str, message: &str) -> Self {
        let [author, message] = [author, message].map(|it| (!it.is_empty()).then(|| it.into()));
        Self { author, message }
    }

    /// This one, with what it lacks taken from another.
    #[inline]
    pub(crate) fn or(&self, other: &Self) -> Self {
        Self {
            author: self.author.as_ref().or(other.author.as_ref()).cloned(),
            message: self.message.as_ref().or(other.message.as_ref()).cloned(),
        }
    }

    /// What puts a batch into the history.
    pub(super) fn rider(&self) -> Result<Rider> {
        // Or else it would fail the batches that share a write with it.
        self.check()?;
        let signature = self.clone();
        Ok(Box::new(move |before, writes| {
            let mut all = Writes::default();
            let is_latest = signature.record(before, writes, &mut |more| {
                all = if all.is_empty() { more } else { all.merged(&more) };
                Ok(())
            })?;
            Ok((all, is_latest))
        }))
    }

    /// Gives the entries that put some writes into the history, as a part of the commit that follows
    /// the state `before`, and the condition that no other has followed it.
    pub(super) fn record(
        &self,
        before: &dyn Snapshot,
        writes: &Writes,
        sink: Sink<'_>,
    ) -> Result<Condition> {
        self.check()?;
        crate::RECORD(before, writes, self, sink)
    }

    fn check(&self) -> Result<()> {
        let bytes: usize = self.author.iter().chain(&self.message).map(|it| it.len()).sum();
        if bytes <= MAX_SIGNATURE_BYTES {
            return Ok(());
        }
        let message = format!(
            "cannot commit: its author and message take {bytes} bytes, and the limit is \
             {MAX_SIGNATURE_BYTES}"
        );
        Err(Error::new(ErrorKind::Limit, message))
    }
}

impl Store {
    pub(crate) fn engine(&self) -> &Arc<dyn Engine> {
        &self.engine
    }
}

impl Reader {
    pub(crate) fn has_remains(&self) -> Result<bool> {
        Ok(self.get(&REMAINS)?.is_some())
    }

    /// The same with the entries of an earlier state, in which to look up subjects. That may lack
    /// some of the indexes.
    pub(crate) fn on(&self, snapshot: Arc<dyn Snapshot>) -> Self {
        Self { snapshot, ..self.unnoted() }
    }
}

impl Indexes {
    /// The indexes with these entries in their space.
    pub(crate) fn decode(entries: &[Vec<u8>]) -> Result<Self> {
        entries.iter().map(|entry| Index::decode(entry)).collect::<Result<_>>().map(Self)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Index> {
        self.0.iter()
    }

    /// Adds the keys that a record has in these indexes, and in those that every store has.
    pub(crate) fn add_keys(
        &self,
        key: &RecordKey,
        body: &Body<'_>,
        keys: &mut impl Extend<Key>,
    ) -> Result<()> {
        self.entries(key, body, &mut |key| keys.extend([key.into()]))
    }
}

#[cfg(not(feature = "history"))]
pub(crate) fn refuse_to_record(
    _: &dyn Snapshot,
    _: &Writes,
    _: &Signature,
    _: Sink<'_>,
) -> Result<Condition> {
    Err(not_built("cannot write: the database keeps a history"))
}

#[cfg(not(feature = "history"))]
pub(crate) fn refuse_to_purge(_: &std::path::Path) -> Result<()> {
    Err(not_built("cannot compact: the file has remains of an erased past to remove"))
}

#[cfg(not(feature = "history"))]
fn not_built(what: &str) -> Error {
    let message = format!("{what}, which needs the feature `history` of soda-runtime");
    Error::new(ErrorKind::Unsupported, message)
}
