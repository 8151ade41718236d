//! The engine on PostgreSQL: one table of keys and values. No other folder names its client.

mod connection;
mod failure;
mod hosts;
mod locks;
mod parameters;
mod pool;
mod read;
mod snapshot;
mod sql;
mod target;
mod tls;
mod write;

use std::sync::Arc;
use std::thread::ThreadId;

use parking_lot::Mutex;
use tokio_postgres::Row;
use tokio_postgres::types::FromSql;

use self::connection::Connection;
pub(super) use self::parameters::Parameters;
use self::parameters::syntax;
use self::pool::{Pool, Share};
use self::snapshot::{Readers, Reading};
use self::target::Target;
use self::write::Writing;
use super::server::footprint::Footprint;
use super::server::probes::Probes;
use super::server::{Remote, commit_alone, commit_with, no_database};
use super::{Access, Batch, Bulk, Engine, Outcome, Settings, Snapshot, Turn};
use crate::error::{Error, Result};

/// A larger batch goes in pieces, as a bulk write.
const MAX_BATCH_BYTES: usize = 8 << 20;
/// More might take one statement too long to check, and too much of the server's memory.
const MAX_PROBES: usize = 1 << 18;
const MAX_PROBED_BYTES: usize = 64 << 20;

const LEAST_CONNECTIONS: usize = 12;
const RESERVE: Share = Share::up_to(3);

struct Postgres {
    server: Arc<Server>,
    access: Access,
}

/// The pools are kept apart, so that no kind of work can take the connections that it waits for.
struct Server {
    target: Arc<Target>,
    readers: Readers,
    writers: Arc<Pool>,
    writers_share: Share,
    /// For what a bulk write needs while others wait for it, and to settle commits.
    reserve: Arc<Pool>,
    /// The thread that is in a bulk write.
    bulk: Mutex<Option<ThreadId>>,
}

impl Server {
    fn new(target: Arc<Target>, connections: usize) -> Self {
        let writers = connections / 5;
        Self {
            readers: Readers::new(&target, connections - writers - RESERVE.limit),
            writers: Pool::new(&target),
            writers_share: Share::up_to(writers),
            reserve: Pool::new(&target),
            bulk: Mutex::default(),
            target,
        }
    }
}

pub(super) fn open(parameters: Parameters, settings: &Settings) -> Result<Arc<dyn Engine>> {
    let connections = parameters.number("max_connections")?.map(|number| number as usize);
    if connections.is_some_and(|number| number < LEAST_CONNECTIONS) {
        return Err(syntax(format!("`max_connections` takes {} or more", LEAST_CONNECTIONS)));
    }
    let target = Arc::new(Target::new(parameters, settings.is_read_only)?);
    let mut first = Pool::new(&target).take(Share::up_to(1))?;
    let facts = first.run(&[(sql::HAS_TABLE, &[]), (sql::MAX_CONNECTIONS, &[])])?;
    if !only_value::<bool>(&facts[0])? {
        if !settings.creates || settings.is_read_only {
            return Err(no_database());
        }
        create_tables(&mut first, &target)?;
    }
    // Two processes then leave some to others.
    let share = (only_value::<i32>(&facts[1])? as usize * 2 / 5).max(LEAST_CONNECTIONS);
    let server = Arc::new(Server::new(target, connections.unwrap_or(share)));
    if settings.is_read_only {
        first.give_to(&server.readers.pool);
        return Ok(Arc::new(Postgres { server, access: Access::ReadOnly }));
    }
    first.run(&[(sql::DROP_OLD_RECEIPTS, &[])])?;
    // These two stay open, so that commits go on when the server has no more to give.
    first.give_to(&server.writers);
    server.reserve.take(RESERVE)?.give();
    Ok(Arc::new(Postgres { server, access: Access::Shared }))
}

fn create_tables(connection: &mut Connection, target: &Target) -> Result<()> {
    connection.script(sql::BEGIN_CREATING)?;
    // Asked first, since even `IF NOT EXISTS` takes the right to create schemas.
    if let Some(schema) = &target.schema
        && !only_value::<bool>(&connection.run(&[(sql::HAS_SCHEMA, &[])])?[0])?
    {
        connection.script(&format!("CREATE SCHEMA IF NOT EXISTS {schema}"))?;
    }
    Ok(connection.script(sql::CREATE)?)
}

impl Engine for Postgres {
    fn access(&self) -> Access {
        self.access
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn snapshot(&self) -> Result<Arc<dyn Snapshot>> {
        Ok(Arc::new(Remote::new(Reading::new(Arc::clone(&self.server)))))
    }

    fn commit(&self, batch: Batch) -> Result<Outcome> {
        if let Some(rider) = &batch.rider {
            return commit_with(rider, &batch, self);
        }
        let footprint = Footprint::of(&batch);
        let probes = Probes::of(&batch, &footprint)?;
        let is_small = batch.writes.size() <= MAX_BATCH_BYTES
            && probes.work() <= MAX_PROBES
            && probes.bytes() <= MAX_PROBED_BYTES;
        if batch.turn != Turn::Alone
            && is_small
            && let Some(steps) = locks::steps(&batch, &footprint)
        {
            return write::commit(&self.server, &batch, &footprint, &probes, &steps);
        }
        commit_alone(&*self.bulk()?, &batch, &probes)
    }

    fn bulk(&self) -> Result<Arc<dyn Bulk>> {
        Ok(Arc::new(Remote::new(Writing::begin(Arc::clone(&self.server))?)))
    }
}

fn column<'a, T: FromSql<'a>>(row: &'a Row, index: usize) -> Result<T> {
    row.try_get(index).map_err(Error::corrupt)
}

/// The answer of a statement that gives one value.
fn only_value<'a, T: FromSql<'a>>(rows: &'a [Row]) -> Result<T> {
    column(rows.first().ok_or_else(|| Error::corrupt("the server's answer is empty"))?, 0)
}
