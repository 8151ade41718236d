//! Writing: a batch in one round trip, a bulk write in one transaction.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::connection::{Call, Connection, Failure, Receipt};
use super::locks::Steps;
use super::read::{Query, end_of};
use super::{Server, only_value, sql};
use crate::engine::server::footprint::Footprint;
use crate::engine::server::probes::{Probes, Value};
use crate::engine::server::{Patience, Remote, Write, outcome_unknown, pieces};
use crate::engine::{Batch, Bulk, Outcome, Turn, Writes};
use crate::error::{Error, ErrorKind, Result};

/// How often a batch is sent again after it was found to be lost with its connection.
const MAX_RESENDS: usize = 3;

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
    let opening: [(bool, Call<'_>); _] = [
        (true, (sql::BEGIN_WRITING, &[])),
        (batch.turn != Turn::Aside, (sql::SHARE_GATE, &[&server.table])),
        (true, (sql::LOCK, &[&server.table, &steps.0, &steps.1])),
        (!replaced.is_empty(), (sql::LOCK_REPLACED, &[replaced])),
        (!deleted.is_empty(), (sql::LOCK_DELETED, &[deleted])),
        (!pinned.is_empty(), (sql::LOCK_PINNED, &[pinned])),
    ];
    let opening: Vec<_> =
        opening.iter().filter(|(is_needed, _)| *is_needed).map(|it| it.1).collect();

    let mut resends = 0;
    loop {
        let mut connection = server.writers.take()?;
        connection.receipt.serial += 1;
        match columns.send(&mut connection, &opening, &[(sql::COMMIT, &[])]) {
            Ok(rows) => {
                server.writers.give(connection);
                let unmet: Option<i32> = only_value(&rows)?;
                return Ok(unmet.map_or(Outcome::Written, |n| probes.failure(n as usize)));
            }
            Err(failure) if failure.is_contention() => server.writers.roll_back(connection),
            Err(failure) => {
                if was_committed(server, connection)? {
                    return Ok(Outcome::Written);
                }
                resends += 1;
                if !failure.is_disconnection() || resends > MAX_RESENDS {
                    return Err(failure.error.context("cannot commit"));
                }
            }
        }
    }
}

/// Finds out what became of the last transaction of a connection that failed. One that has not
/// been committed by then never will be.
fn was_committed(server: &Server, failed: Connection) -> Result<bool> {
    let Receipt { writer, serial } = failed.receipt;
    drop(failed);
    server.writers.clear();
    let ask = || {
        let mut connection = server.writers.take()?;
        let answers = connection.run(&[
            (sql::BEGIN_WRITING, &[]),
            (sql::VOID_RECEIPT, &[&&writer.as_bytes()[..]]),
            (sql::COMMIT, &[]),
        ])?;
        server.writers.give(connection);
        only_value::<i64>(&answers[1])
    };
    let mut patience = Patience::new(server.writers.target.timeout);
    loop {
        match ask() {
            Ok(last) => return Ok(last == serial),
            Err(error) if error.kind() == ErrorKind::Io && patience.pause() => {}
            Err(error) => return Err(outcome_unknown(error)),
        }
    }
}

/// A bulk write: a transaction that has the gate to itself.
pub(super) struct Writing {
    server: Arc<Server>,
    /// `None` once it has ended, well or not.
    connection: Mutex<Option<Connection>>,
}

impl Writing {
    pub(super) fn begin(server: Arc<Server>) -> Result<Self> {
        loop {
            let mut connection = server.writers.take()?;
            connection.receipt.serial += 1;
            match connection.run(&[(sql::BEGIN_WRITING, &[]), (sql::CLOSE_GATE, &[&server.table])])
            {
                Ok(_) => return Ok(Self { server, connection: Mutex::new(Some(connection)) }),
                Err(failure) if failure.is_contention() => server.writers.roll_back(connection),
                Err(failure) => return Err(failure.into()),
            }
        }
    }

    fn step<T>(&self, work: impl FnOnce(&mut Connection) -> Result<T, Failure>) -> Result<T> {
        let mut connection = self.connection.lock();
        let done = work(connection.as_mut().ok_or_else(ended)?);
        Ok(done.inspect_err(|_| *connection = None)?)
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
        let server = &self.0.server;
        let mut connection = self.0.connection.lock().take().ok_or_else(ended)?;
        match Columns::default().send(&mut connection, &[], &[(sql::COMMIT, &[])]) {
            Ok(_) => server.writers.give(connection),
            Err(failure) => {
                return was_committed(server, connection)?.then_some(()).ok_or(failure.error);
            }
        }
        Ok(())
    }
}

impl Drop for Writing {
    fn drop(&mut self) {
        if let Some(connection) = self.connection.get_mut().take() {
            self.server.writers.roll_back(connection);
        }
    }
}
