//! Writing: a batch in one round trip, a bulk write in one transaction.

use std::sync::Arc;
use std::thread;

use parking_lot::Mutex;
use tokio_postgres::Row;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;

use super::connection::{Call, Connection, Receipt};
use super::failure::Failure;
use super::locks::Steps;
use super::pool::Lease;
use super::read::{Query, end_of};
use super::{RESERVE, Server, only_value, sql};
use crate::engine::server::footprint::Footprint;
use crate::engine::server::probes::{Probes, Value};
use crate::engine::server::{Patience, Remote, Write, outcome_unknown, pieces};
use crate::engine::{Batch, Bulk, Outcome, Turn, Writes, request};
use crate::error::{Error, ErrorKind, Result};

/// How often a batch is sent again after it was found to be lost with its connection.
const MAX_RESENDS: usize = 3;
/// For a request that can end, so many milliseconds are waited for a lock with `COMMIT` already
/// sent, and then so many at a time without.
const HASTY_WAIT: u128 = 100;
const WATCHFUL_WAIT: u128 = 500;

/// The arguments of [`sql::WRITE`], as columns.
#[derive(Default)]
struct Columns<'a> {
    keys: (Vec<i32>, Bytes<'a>, OptionalBytes<'a>, Vec<bool>),
    ranges: (Vec<i32>, Bytes<'a>, Bytes<'a>, Vec<i32>, OptionalBytes<'a>),
    created: (Bytes<'a>, Bytes<'a>),
    put: (Bytes<'a>, Bytes<'a>),
    deleted: Bytes<'a>,
}

type Bytes<'a> = Vec<&'a [u8]>;
type OptionalBytes<'a> = Vec<Option<&'a [u8]>>;

impl<'a> Columns<'a> {
    fn new(
        probes: &'a Probes<'_>,
        footprint: &Footprint<'_>,
        writes: impl IntoIterator<Item = Write<'a>>,
    ) -> Self {
        let keys = probes.keys.iter().map(|(n, key, value)| match value {
            Value::Absent => (*n as i32, *key, None, false),
            Value::StartsWith(start) => (*n as i32, *key, Some(*start), false),
            Value::HasDigest(digest) => (*n as i32, *key, Some(&digest[..]), true),
        });
        let ranges = probes.ranges.iter().map(|(n, range, summary)| {
            let digest = summary.digest.as_ref().map(|digest| &digest[..]);
            (*n as i32, &*range.start, end_of(range), summary.count as i32, digest)
        });
        let mut columns =
            Self { keys: keys.collect(), ranges: ranges.collect(), ..Self::default() };
        for (key, value) in writes {
            match value {
                Some(value) if footprint.creates(key) => columns.created.extend([(key, value)]),
                Some(value) => columns.put.extend([(key, value)]),
                None => columns.deleted.push(key),
            }
        }
        columns
    }

    /// Sends the statement between others, under the receipt of the connection, and gives its rows.
    fn send(
        &self,
        connection: &mut Connection,
        before: &[Call<'_>],
        after: &[Call<'_>],
    ) -> Result<Vec<Row>, Failure> {
        let Self { keys, ranges, created, put, deleted } = self;
        let Receipt { writer, serial } = connection.receipt;
        let writer = &writer.as_bytes()[..];
        let arguments: [&(dyn ToSql + Sync); _] = [
            &keys.0, &keys.1, &keys.2, &keys.3, &ranges.0, &ranges.1, &ranges.2, &ranges.3,
            &ranges.4, &created.0, &created.1, &put.0, &put.1, deleted, &writer, &serial,
        ];
        let calls = [before, &[(sql::WRITE, &arguments[..])], after].concat();
        Ok(connection.run(&calls)?.swap_remove(before.len()))
    }
}

pub(super) fn commit(
    server: &Server,
    batch: &Batch,
    footprint: &Footprint<'_>,
    probes: &Probes<'_>,
    steps: &Steps,
) -> Result<Outcome> {
    let columns = Columns::new(probes, footprint, batch.writes.iter());
    let Footprint { replaced, deleted, pinned, .. } = footprint;
    let locking: [(bool, Call<'_>); _] = [
        (batch.turn != Turn::Aside, (sql::SHARE_GATE, &[])),
        (true, (sql::LOCK, &[&steps.0, &steps.1])),
        (!replaced.is_empty(), (sql::LOCK_REPLACED, &[replaced])),
        (!deleted.is_empty(), (sql::LOCK_DELETED, &[deleted])),
        (!pinned.is_empty(), (sql::LOCK_PINNED, &[pinned])),
    ];
    let locking = Vec::from_iter(locking.iter().filter(|(is_needed, _)| *is_needed).map(|it| it.1));
    let (pool, share) = match batch.turn {
        Turn::Aside => (&server.reserve, RESERVE),
        _ => (&server.writers, server.writers_share),
    };

    let (mut has_waited, mut resends) = (false, 0);
    loop {
        let mut lease = pool.take(share)?;
        lease.receipt.serial += 1;
        let wait = lock_wait(server, if has_waited { WATCHFUL_WAIT } else { HASTY_WAIT });
        let begin: [Call<'_>; _] = [(sql::BEGIN_WRITING, &[]), (sql::LIMIT_WAITS, &[&wait])];
        let (opening, closing) = ([&begin, &*locking].concat(), [(sql::COMMIT, &[][..])]);
        let sent = if has_waited && request::can_end() {
            let locked = lease.run(&opening);
            if let Err(over) = request::check() {
                lease.roll_back();
                return Err(over);
            }
            locked.and_then(|_| columns.send(&mut lease, &[], &closing))
        } else {
            columns.send(&mut lease, &opening, &closing)
        };
        match sent {
            Ok(rows) => {
                lease.give();
                let unmet: Option<i32> = only_value(&rows)?;
                return Ok(unmet.map_or(Outcome::Written, |n| probes.failure(n as usize)));
            }
            Err(failure) if failure.is_contention() => lease.roll_back(),
            Err(failure) => {
                if was_committed(server, lease, &failure)? {
                    return Ok(Outcome::Written);
                }
                resends += 1;
                if !is_of_host(&failure) || resends > MAX_RESENDS {
                    return Err(failure.error.context("cannot commit"));
                }
            }
        }
        has_waited = true;
    }
}

/// The argument of [`sql::LIMIT_WAITS`]: at most `wait`, if the request can end meanwhile.
fn lock_wait(server: &Server, wait: u128) -> String {
    let longest = server.target.lock_timeout();
    if request::can_end() { wait.min(longest) } else { longest }.to_string()
}

/// Whether a new connection may do better: this one broke, or its host has ceased to be the primary.
fn is_of_host(failure: &Failure) -> bool {
    failure.is_disconnection() || failure.is(&SqlState::READ_ONLY_SQL_TRANSACTION)
}

/// Finds out what became of the last transaction of a connection that failed. One that has not
/// been committed by then never will be.
fn was_committed(server: &Server, failed: Lease, failure: &Failure) -> Result<bool> {
    let Receipt { writer, serial } = failed.receipt;
    drop(failed);
    if is_of_host(failure) {
        server.target.give_up_connections();
    }
    if failure.is_rollback() {
        return Ok(false);
    }
    let ask = || {
        let mut lease = server.reserve.take(RESERVE)?;
        let answers = lease.run(&[
            (sql::BEGIN_WRITING, &[]),
            (sql::VOID_RECEIPT, &[&&writer.as_bytes()[..]]),
            (sql::COMMIT, &[]),
        ])?;
        lease.give();
        only_value::<i64>(&answers[1])
    };
    use ErrorKind::{Io, ReadOnly};
    let mut patience = Patience::new(server.target.timeout);
    loop {
        match ask() {
            Ok(last) => return Ok(last == serial),
            // A standby may be about to take over.
            Err(error) if [Io, ReadOnly].contains(&error.kind()) && patience.pause() => {}
            Err(error) => return Err(outcome_unknown(error)),
        }
    }
}

/// A bulk write: a transaction that has the gate to itself.
pub(super) struct Writing {
    server: Arc<Server>,
    /// `None` once it has ended, well or not.
    lease: Mutex<Option<Lease>>,
}

impl Writing {
    pub(super) fn begin(server: Arc<Server>) -> Result<Self> {
        let (wait, later_wait) = (lock_wait(&server, WATCHFUL_WAIT), lock_wait(&server, u128::MAX));
        let mut resends = 0;
        loop {
            let mut lease = server.writers.take(server.writers_share)?;
            lease.receipt.serial += 1;
            match lease.run(&[
                (sql::BEGIN_WRITING, &[]),
                (sql::LIMIT_WAITS, &[&wait]),
                (sql::CLOSE_GATE, &[]),
                (sql::LIMIT_WAITS, &[&later_wait]),
            ]) {
                Ok(_) => {
                    *server.bulk.lock() = Some(thread::current().id());
                    let writing = Self { server, lease: Mutex::new(Some(lease)) };
                    return request::check().map(|()| writing);
                }
                Err(failure) if failure.is_contention() => lease.roll_back(),
                Err(failure) if is_of_host(&failure) && resends < MAX_RESENDS => {
                    server.target.give_up_connections();
                    resends += 1;
                }
                Err(failure) => return Err(failure.into()),
            }
            request::check()?;
        }
    }

    fn step<T>(&self, work: impl FnOnce(&mut Connection) -> Result<T, Failure>) -> Result<T> {
        let mut lease = self.lease.lock();
        work(lease.as_mut().ok_or_else(ended)?).map_err(|failure| {
            *lease = None;
            if is_of_host(&failure) {
                self.server.target.give_up_connections();
            }
            failure.error
        })
    }

    /// Its connection, on which it is about to end.
    fn end(&self) -> Option<Lease> {
        self.server.bulk.lock().take_if(|thread| *thread == thread::current().id());
        self.lease.lock().take()
    }
}

fn ended() -> Error {
    Error::new(ErrorKind::Io, "the bulk write has ended")
}

impl Query for Writing {
    fn query(&self, call: Call<'_>) -> Result<Vec<Row>> {
        Ok(self.step(|connection| connection.run(&[call]))?.swap_remove(0))
    }
}

impl Bulk for Remote<Writing> {
    fn write(&self, writes: &Writes) -> Result<()> {
        let (probes, footprint) = Default::default();
        pieces(writes.iter()).try_for_each(|piece| {
            let columns = Columns::new(&probes, &footprint, piece);
            self.0.step(|connection| columns.send(connection, &[], &[])).map(drop)
        })
    }

    fn finish(&self) -> Result<()> {
        let mut lease = self.0.end().ok_or_else(ended)?;
        match Columns::default().send(&mut lease, &[], &[(sql::COMMIT, &[])]) {
            Ok(_) => lease.give(),
            Err(failure) => {
                let is_stored = was_committed(&self.0.server, lease, &failure)?;
                return is_stored.then_some(()).ok_or(failure.error);
            }
        }
        Ok(())
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        self.end().into_iter().for_each(Lease::roll_back);
    }
}
