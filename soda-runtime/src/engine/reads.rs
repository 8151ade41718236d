//! What a transaction has read, and whether that is still so.

use std::sync::Arc;

use super::{KeyRange, Snapshot, Writes};
use crate::error::Result;

/// Keys and ranges that must hold what they hold in a snapshot, where a batch is written.
///
/// They come in no order and may repeat. They are numbered: first the keys, then the ranges.
#[derive(Clone)]
pub(crate) struct Reads {
    pub(crate) snapshot: Arc<dyn Snapshot>,
    /// Their values mean nothing.
    pub(crate) keys: Writes,
    pub(crate) ranges: Vec<KeyRange>,
}

impl Reads {
    /// The number of a key or a range that differs in another state.
    pub(crate) fn first_changed(&self, now: &dyn Snapshot) -> Result<Option<usize>> {
        const AT_ONCE: usize = 4096;
        let keys = Vec::from_iter(self.keys.iter().map(|(key, _)| key));
        for (piece, keys) in keys.chunks(AT_ONCE).enumerate() {
            let (then, now) = (self.snapshot.get_many(keys)?, now.get_many(keys)?);
            if let Some(at) = then.iter().zip(now).position(|(then, now)| *then != now) {
                return Ok(Some(piece * AT_ONCE + at));
            }
        }
        for (at, range) in self.ranges.iter().enumerate() {
            let (mut then, mut now) =
                (self.snapshot.scan(range.clone())?, now.scan(range.clone())?);
            loop {
                match (then.next()?, now.next()?) {
                    (None, None) => break,
                    (then, now) if then == now => {}
                    _ => return Ok(Some(keys.len() + at)),
                }
            }
        }
        Ok(None)
    }
}
