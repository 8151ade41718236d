//! A snapshot is a transaction, which holds a connection.
//!
//! When connections run short, all snapshots that wait share the next transaction, so each
//! connection that becomes free lets them all go on. A thread that has a snapshot may need a second
//! and a third before it can end the first. So the last connections are kept for such threads.

use std::sync::{Arc, Weak};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio_postgres::Row;

use super::connection::Call;
use super::pool::{Lease, Pool, Share};
use super::read::Query;
use super::target::Target;
use super::{RESERVE, Server, sql};
use crate::engine::request;
use crate::error::{Error, ErrorKind, Result};

thread_local! {
    /// Each snapshot has a clone of that of the thread which last read it, and so they are counted.
    static HOLDER: Arc<()> = Arc::new(());
}

pub(super) struct Readers {
    pub(super) pool: Arc<Pool>,
    /// For the threads that hold no snapshot, one, and more.
    queues: [Queue; 3],
}

struct Queue {
    share: Share,
    /// The transaction that is waiting for a connection, if one is.
    waiting: Mutex<Weak<Transaction>>,
}

impl Readers {
    pub(super) fn new(target: &Arc<Target>, connections: usize) -> Self {
        /// The last of so many is given out after half a second.
        const SLOWEST: usize = 8;
        let step = (connections / 8).clamp(2, SLOWEST);
        let first = connections - 2 * step;
        let shares = [(first, SLOWEST.min(first / 2)), (first + step, step), (connections, step)];
        let queue =
            |(limit, slow)| Queue { share: Share { limit, slow }, waiting: Mutex::default() };
        Self { pool: Pool::new(target), queues: shares.map(queue) }
    }
}

pub(super) struct Reading {
    server: Arc<Server>,
    /// It is chosen at the first read.
    transaction: Mutex<Option<Arc<Transaction>>>,
    holder: Mutex<Option<Arc<()>>>,
}

struct Transaction {
    queue: usize,
    state: Mutex<State>,
}

enum State {
    /// It begins in the same round trip as its first read.
    Unread(Option<Box<Lease>>),
    Open(Box<Lease>),
    Lost,
}

impl Reading {
    pub(super) fn new(server: Arc<Server>) -> Self {
        Self { server, transaction: Mutex::default(), holder: Mutex::default() }
    }

    fn choose_transaction(&self) -> Result<Arc<Transaction>> {
        let Server { readers: Readers { pool, queues }, reserve, bulk, .. } = &*self.server;
        let held = HOLDER.try_with(|holder| Arc::strong_count(holder) - 1).unwrap_or_default();
        let queue = held.min(queues.len() - 1);
        let unread = |lease: Option<Lease>| {
            Arc::new(Transaction { queue, state: State::Unread(lease.map(Box::new)).into() })
        };
        let mut lease = pool.try_take(queues[queue].share)?;
        if lease.is_none() && *bulk.lock() == Some(thread::current().id()) {
            lease = reserve.try_take(RESERVE)?;
        }
        if lease.is_some() {
            return Ok(unread(lease));
        }
        let mut waiting = queues[queue].waiting.lock();
        let transaction = waiting.upgrade().unwrap_or_else(|| unread(None));
        *waiting = Arc::downgrade(&transaction);
        Ok(transaction)
    }

    fn wait_for_connection(&self, queue: &Queue) -> Result<Box<Lease>> {
        let start = Instant::now();
        let lease = self.server.readers.pool.take_or(queue.share, || {
            if start.elapsed() < self.server.target.timeout {
                return Ok(());
            }
            let message = "open managers and snapshots hold all connections for reading: drop \
                           some, or raise `max_connections` in the location";
            Err(Error::new(ErrorKind::Limit, message))
        });
        lease.map(Box::new)
    }

    fn begin(
        &self,
        mut lease: Box<Lease>,
        queue: &Queue,
        call: Call<'_>,
    ) -> Result<(Box<Lease>, Vec<Vec<Row>>)> {
        let calls = [(sql::BEGIN_READING, &[][..]), call];
        let answers = match lease.run(&calls) {
            Err(failure) if failure.is_disconnection() => {
                drop(lease);
                self.server.target.give_up_connections();
                lease = self.wait_for_connection(queue)?;
                lease.run(&calls)
            }
            answers => answers,
        };
        Ok((lease, answers?))
    }
}

impl Query for Reading {
    fn query(&self, call: Call<'_>) -> Result<Vec<Row>> {
        let transaction = match &mut *self.transaction.lock() {
            Some(transaction) => Arc::clone(transaction),
            none => Arc::clone(none.insert(self.choose_transaction()?)),
        };
        *self.holder.lock() = HOLDER.try_with(Arc::clone).ok();
        let mut state = loop {
            match transaction.state.try_lock_for(Duration::from_millis(100)) {
                Some(state) => break state,
                None => request::check()?,
            }
        };
        let queue = &self.server.readers.queues[transaction.queue];
        if let State::Unread(lease @ None) = &mut *state {
            *lease = Some(self.wait_for_connection(queue)?);
            // Whoever came later might miss a commit that it knows of.
            *queue.waiting.lock() = Weak::new();
        }
        let (lease, mut answers) = match std::mem::replace(&mut *state, State::Lost) {
            State::Unread(Some(lease)) => self.begin(lease, queue, call)?,
            State::Open(mut lease) => lease.run(&[call]).map(|answers| (lease, answers))?,
            State::Unread(None) | State::Lost => {
                let message = "the transaction has lost its connection to the server: start anew";
                return Err(Error::new(ErrorKind::Io, message));
            }
        };
        *state = State::Open(lease);
        Ok(answers.pop().unwrap_or_default())
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if let State::Open(lease) = std::mem::replace(self.state.get_mut(), State::Lost) {
            lease.roll_back();
        }
    }
}
