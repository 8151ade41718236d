//! Snapshots that outlast the history that MongoDB keeps, which by default is five minutes.
//!
//! A thread moves each snapshot that grows old on to the present. It first reads what the keys that
//! were written meanwhile held before, and the snapshot goes on showing that.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use std::{mem, thread};

use parking_lot::{Mutex, RwLock};

use super::read::{Reading, Tier};
use super::session::Cluster;
use super::trail::{Trail, lost};
use crate::engine::server::Requests;
use crate::engine::{KeyRange, Page};
use crate::error::{ErrorKind, Result};

/// How often the thread looks.
const TICK: Duration = Duration::from_millis(250);
/// A snapshot is moved unless the history goes back this far, and four times its age on top. That
/// leaves time for the move: the change stream of an idle cluster lags by up to 20 seconds.
const MARGIN: Duration = Duration::from_secs(30);
/// How long such a finding is relied on.
const RECHECK: Duration = Duration::from_secs(5);
/// A snapshot that would have to keep more is left to run out.
const MAX_UNDONE_BYTES: usize = 256 << 20;
/// What keeping a key costs besides its bytes.
const OVERHEAD_BYTES: usize = 96;

pub(super) struct Lasting {
    reading: RwLock<Reading>,
    /// The thread ends with the last of these.
    _keeper: Arc<Keeper>,
}

impl Requests for Lasting {
    fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Vec<u8>>>> {
        self.reading.read().get_many(keys)
    }

    fn page(&self, ranges: &[KeyRange], limit: usize) -> Result<Page> {
        self.reading.read().page(ranges, limit)
    }

    fn falling_page(&self, range: &KeyRange, limit: usize) -> Result<Page> {
        self.reading.read().falling_page(range, limit)
    }

    fn count(&self, range: &KeyRange, limit: u64) -> Result<Option<u64>> {
        self.reading.read().count(range, limit)
    }
}

pub(super) struct Keeper {
    cluster: Arc<Cluster>,
    kept: Mutex<Vec<Kept>>,
}

struct Kept {
    snapshot: Weak<Lasting>,
    /// When it was made, or last moved.
    since: Instant,
    bytes: usize,
}

impl Keeper {
    pub(super) fn start(cluster: &Arc<Cluster>) -> Result<Arc<Self>> {
        let keeper = Arc::new(Self { cluster: Arc::clone(cluster), kept: Mutex::default() });
        let weak = Arc::downgrade(&keeper);
        thread::Builder::new().name("soda-snapshots".into()).spawn(move || {
            while let Some(pause) = weak.upgrade().map(|keeper| keeper.look()) {
                thread::sleep(pause);
            }
        })?;
        Ok(keeper)
    }

    pub(super) fn snapshot(self: &Arc<Self>) -> Result<Arc<Lasting>> {
        let reading = Reading::published(self.cluster.snapshot()?).into();
        let snapshot = Arc::new(Lasting { reading, _keeper: Arc::clone(self) });
        let kept = Kept { snapshot: Arc::downgrade(&snapshot), since: Instant::now(), bytes: 0 };
        self.kept.lock().push(kept);
        Ok(snapshot)
    }

    /// Moves the snapshots if that is due, and tells when to look again.
    fn look(&self) -> Duration {
        let mut kept = mem::take(&mut *self.kept.lock());
        kept.retain(|it| it.snapshot.strong_count() > 0);
        let oldest = kept.iter().map(|it| it.since.elapsed()).max().unwrap_or_default();
        let is_safe = oldest >= TICK && self.cluster.has_history(MARGIN + 4 * oldest);
        if oldest >= TICK
            && !is_safe
            && let Err(error) = self.move_all(&mut kept)
        {
            tracing::debug!(target: "soda", %error, "snapshots are not moved on this time");
        }
        self.kept.lock().append(&mut kept);
        if is_safe { RECHECK } else { TICK }
    }

    fn move_all(&self, kept: &mut Vec<Kept>) -> Result<()> {
        // All go together, since the change stream of a cluster may take seconds to get there.
        let (start, now) = (Instant::now(), Trail::read(self.cluster.snapshot()?)?);
        kept.retain_mut(|it| match it.move_to(&now, start) {
            Err(error) if error.kind() != ErrorKind::Io => {
                tracing::warn!(target: "soda", %error, "a snapshot will end with MongoDB's history");
                false
            }
            _ => true,
        });
        Ok(())
    }
}

impl Kept {
    fn move_to(&mut self, now: &Trail, at: Instant) -> Result<()> {
        const KEYS_AT_ONCE: usize = 1024;
        let Some(snapshot) = self.snapshot.upgrade() else { return Ok(()) };
        let session = snapshot.reading.read().session.clone();
        // Its first read may be yet to come, or have come just now.
        if at - self.since < TICK || session.time().is_none_or(|it| Some(it) > now.session.time()) {
            return Ok(());
        }
        let written = now.written_since(&Trail::read(session)?)?;
        let (mut undone, mut bytes) = (Tier::new(), self.bytes);
        let reading = snapshot.reading.read();
        let keys =
            written.iter().map(Vec::as_slice).filter(|key| !reading.undone.contains_key(*key));
        for keys in Vec::from_iter(keys).chunks(KEYS_AT_ONCE) {
            for (key, value) in keys.iter().zip(reading.get_many(keys)?) {
                bytes += OVERHEAD_BYTES + key.len() + value.as_ref().map_or(0, Vec::len);
                undone.insert(key.to_vec(), value);
            }
            if bytes > MAX_UNDONE_BYTES {
                return Err(lost("too much has changed"));
            }
        }
        drop(reading);

        let (session, shows_staged) = (now.session.again()?, now.shows_staged().into());
        let reading = &mut *snapshot.reading.write();
        undone.append(&mut reading.undone);
        *reading = Reading { session, shows_staged, undone };
        (self.since, self.bytes) = (at, bytes);
        Ok(())
    }
}
