//! What the engines on servers share.
//!
//! Batches of many processes run side by side there. One waits only for those that touch the same
//! keys, guard the same prefix or write where it has read, as its [`footprint`] says, and for a
//! bulk write.

pub(super) mod footprint;
pub(super) mod probes;
pub(super) mod regions;
mod runtime;
#[cfg(test)]
mod tests;
pub(super) mod url;

use std::sync::Arc;
use std::time::{Duration, Instant};

use self::footprint::Footprint;
use self::probes::Probes;
pub(super) use self::runtime::Runtime;
use super::{
    Batch, Bulk, Cursor, Direction, Engine, KeyRange, Outcome, Page, PagedCursor, Rider, Snapshot,
    request,
};
use crate::error::{Error, ErrorKind, Result};

/// How long it may take to reach a server, unless the URL says otherwise.
pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A put, or a delete.
pub(super) type Write<'a> = (&'a [u8], Option<&'a [u8]>);

/// The requests that all reading comes down to.
pub(super) trait Requests: Send + Sync + 'static {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>>;

    /// As [`Snapshot::page`].
    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page>;

    /// The last `limit` entries of a range, from the last down.
    fn falling_page(&self, range: &KeyRange, limit: usize) -> Result<Page>;

    /// As [`Snapshot::count`], unless the server cannot tell.
    fn count(&self, range: &KeyRange, limit: u64) -> Result<Option<u64>>;
}

/// A snapshot that is read by requests.
pub(super) struct Remote<R>(pub(super) Arc<R>);

impl<R> Remote<R> {
    pub(super) fn new(requests: R) -> Self {
        Self(Arc::new(requests))
    }
}

impl<R: Requests> Snapshot for Remote<R> {
    fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.0.get_many(&[key])?.pop().flatten())
    }

    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        const KEYS_AT_ONCE: usize = 4096;
        let mut values = Vec::with_capacity(keys.len());
        for keys in keys.chunks(KEYS_AT_ONCE) {
            values.append(&mut self.0.get_many(keys)?);
        }
        Ok(values)
    }

    fn scan(&self, range: KeyRange) -> Result<Box<dyn Cursor>> {
        self.scan_in(range, Direction::Rising)
    }

    fn scan_in(&self, range: KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let requests = Arc::clone(&self.0);
        Ok(Box::new(PagedCursor::going(direction, range, move |range, limit| match direction {
            Direction::Rising => requests.page(std::slice::from_ref(range), limit),
            Direction::Falling => requests.falling_page(range, limit),
        })))
    }

    fn count(&self, range: KeyRange, limit: u64) -> Result<u64> {
        self.0.count(&range, limit)?.map_or_else(|| self.scan(range)?.count(limit), Ok)
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        const RANGES_AT_ONCE: usize = 512;
        let mut page = Page::new();
        for ranges in ranges.chunks(RANGES_AT_ONCE) {
            if page.len() < limit {
                page.append(&mut self.0.page(ranges, limit - page.len())?);
            }
        }
        Ok(page)
    }
}

/// Commits a batch as a bulk write, so that no other runs beside it and its size is no matter.
pub(super) fn commit_alone(bulk: &dyn Bulk, batch: &Batch, probes: &Probes<'_>) -> Result<Outcome> {
    if let Some(failure) = probes.check(bulk)? {
        return Ok(failure);
    }
    bulk.write(&batch.writes)?;
    bulk.finish().map(|()| Outcome::Written)
}

/// Commits a batch with what its rider makes of a snapshot, if that is still the latest state. One
/// that keeps coming second, as a large one would, holds off the others.
pub(super) fn commit_with(rider: &Rider, batch: &Batch, engine: &dyn Engine) -> Result<Outcome> {
    let mut patience = Patience::new(Duration::from_millis(250));
    loop {
        let (more, is_latest) = rider(&*engine.snapshot()?, &batch.writes)?;
        let outcome = engine.commit(Batch {
            conditions: [&batch.conditions[..], &[is_latest]].concat(),
            reads: batch.reads.clone(),
            writes: batch.writes.merged(&more),
            turn: batch.turn,
            rider: None,
        })?;
        if outcome != Outcome::Refused(batch.conditions.len()) {
            return Ok(outcome);
        }
        request::check()?;
        if !patience.pause() {
            break;
        }
    }
    let (probes, bulk) = (Probes::of(batch, &Footprint::of(batch))?, engine.bulk()?);
    let writes = batch.writes.merged(&rider(&*bulk, &batch.writes)?.0);
    commit_alone(&*bulk, &Batch { writes, ..Batch::default() }, &probes)
}

/// Cuts writes into pieces that each make a request of moderate size.
pub(super) fn pieces<'a>(
    mut writes: impl Iterator<Item = Write<'a>>,
) -> impl Iterator<Item = Vec<Write<'a>>> {
    const MAX_WRITES: usize = 4096;
    const MAX_BYTES: usize = 4 << 20;
    std::iter::from_fn(move || {
        let (mut piece, mut bytes) = (Vec::new(), 0);
        while piece.len() < MAX_WRITES
            && bytes < MAX_BYTES
            && let Some((key, value)) = writes.next()
        {
            bytes += key.len() + value.map_or(0, <[u8]>::len);
            piece.push((key, value));
        }
        (!piece.is_empty()).then_some(piece)
    })
}

/// Growing pauses between attempts, for a limited time.
pub(super) struct Patience {
    start: Instant,
    limit: Duration,
    pause: Duration,
}

impl Patience {
    const LONGEST_PAUSE: Duration = Duration::from_millis(200);

    pub(super) fn new(limit: Duration) -> Self {
        Self { start: Instant::now(), limit, pause: Duration::from_millis(2) }
    }

    /// Pauses, unless the time is up, and tells whether it did.
    pub(super) fn pause(&mut self) -> bool {
        let has_time = self.start.elapsed() < self.limit;
        if has_time {
            std::thread::sleep(self.pause.mul_f32(0.5 + fastrand::f32()));
            self.pause = Self::LONGEST_PAUSE.min(self.pause * 2);
        }
        has_time
    }
}

pub(super) fn no_database() -> Error {
    Error::new(ErrorKind::NotFound, "there is no SODA database there")
}

/// The error of a commit that could not be settled. It is no `Conflict`, so nothing runs it again.
pub(super) fn outcome_unknown(cause: Error) -> Error {
    Error::new(ErrorKind::Io, cause)
        .context("it is unknown whether the commit was stored, as a whole, or not at all")
}
