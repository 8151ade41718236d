//! A limited number of connections.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use tokio_postgres::error::SqlState;

use super::connection::Connection;
use super::target::Target;
use crate::engine::request;
use crate::engine::server::Patience;
use crate::error::Result;

/// How many unused connections a pool keeps.
const MAX_IDLE: usize = 8;
/// How often a thread that waits looks at the time, and at its request.
const TICK: Duration = Duration::from_millis(10);

pub(super) struct Pool {
    target: Arc<Target>,
    state: Mutex<State>,
    freed: Condvar,
}

/// How far someone may draw on a pool.
#[derive(Clone, Copy)]
pub(super) struct Share {
    /// It gets a connection only while fewer are in use.
    pub(super) limit: usize,
    /// For so many of the last it has to wait, each time twice as long. No burst then takes them all.
    pub(super) slow: usize,
}

impl Share {
    pub(super) const fn up_to(limit: usize) -> Self {
        Self { limit, slow: 0 }
    }

    /// How long one must have waited while so many are in use.
    fn wait(self, busy: usize) -> Duration {
        match (busy + self.slow).checked_sub(self.limit) {
            None => Duration::ZERO,
            Some(rank) if rank < self.slow => Duration::from_millis(4 << rank),
            Some(_) => Duration::MAX,
        }
    }
}

#[derive(Default)]
struct State {
    /// They are in no transaction.
    idle: Vec<Connection>,
    busy: usize,
}

impl Pool {
    pub(super) fn new(target: &Arc<Target>) -> Arc<Self> {
        Arc::new(Self {
            target: Arc::clone(target),
            state: Mutex::default(),
            freed: Condvar::new(),
        })
    }

    fn add(&self, connection: Connection) {
        let idle = &mut self.state.lock().idle;
        if idle.len() < MAX_IDLE {
            idle.push(connection);
        }
    }

    /// A connection, unless that means waiting for others to give one back.
    pub(super) fn try_take(self: &Arc<Self>, share: Share) -> Result<Option<Lease>> {
        let Some(place) = self.place(share, Instant::now(), Duration::ZERO) else {
            return Ok(None);
        };
        Ok(self.fill(place)?.ok())
    }

    /// A connection. This waits for as long as its own are in use, unless `give_up` fails; but only
    /// for a limited time for a server that has none to spare.
    pub(super) fn take_or(
        self: &Arc<Self>,
        share: Share,
        give_up: impl Fn() -> Result<()>,
    ) -> Result<Lease> {
        let (start, mut patience) = (Instant::now(), None);
        let mut place = self.place(share, start, Duration::ZERO);
        loop {
            match place.map(|place| self.fill(place)).transpose()? {
                Some(Ok(lease)) => return Ok(lease),
                Some(Err(full)) => {
                    let new = || Patience::new(self.target.timeout);
                    patience.get_or_insert_with(new).pause().then_some(()).ok_or(full)?;
                }
                None => give_up()?,
            }
            place = self.place(share, start, TICK);
            request::check()?;
        }
    }

    pub(super) fn take(self: &Arc<Self>, share: Share) -> Result<Lease> {
        self.take_or(share, || Ok(()))
    }

    /// A place for one who has been waiting `since`, and goes on for at most so much longer.
    fn place(self: &Arc<Self>, share: Share, since: Instant, longer: Duration) -> Option<Place> {
        let mut state = self.state.lock();
        let wait = share.wait(state.busy).saturating_sub(since.elapsed()).min(longer);
        if !wait.is_zero() {
            self.freed.wait_for(&mut state, wait);
        }
        (share.wait(state.busy) <= since.elapsed()).then(|| {
            state.busy += 1;
            Place(Arc::clone(self))
        })
    }

    /// The inner error is that of a server which has no connection to spare.
    fn fill(&self, place: Place) -> Result<Result<Lease>> {
        let idle = std::iter::from_fn(|| self.state.lock().idle.pop())
            .find(|connection| self.target.is_current(connection) && connection.is_open());
        match idle.map_or_else(|| self.target.connect(), Ok) {
            Ok(connection) => Ok(Ok(Lease { connection, place })),
            Err(failure) if failure.is(&SqlState::TOO_MANY_CONNECTIONS) => Ok(Err(failure.error)),
            Err(failure) => Err(failure.error),
        }
    }
}

/// The right to one of the connections of a pool.
struct Place(Arc<Pool>);

impl Drop for Place {
    fn drop(&mut self) {
        self.0.state.lock().busy -= 1;
        self.0.freed.notify_one();
    }
}

/// A connection of a pool. It is closed unless it is given back.
pub(super) struct Lease {
    connection: Connection,
    place: Place,
}

impl Lease {
    /// Gives back a connection that is in no transaction.
    pub(super) fn give(self) {
        self.place.0.add(self.connection);
    }

    pub(super) fn give_to(self, pool: &Pool) {
        pool.add(self.connection);
    }

    /// Gives back one that is in a transaction. Nothing waits for that to end, since the server takes requests in
    /// order.
    pub(super) fn roll_back(self) {
        if self.connection.begin_rollback() {
            self.give();
        }
    }
}

impl Deref for Lease {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl DerefMut for Lease {
    fn deref_mut(&mut self) -> &mut Connection {
        &mut self.connection
    }
}
