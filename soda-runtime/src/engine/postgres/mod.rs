//! The engine on PostgreSQL: one table of keys and values. No other folder names its client.

mod connection;
mod locks;
mod read;
mod sql;
mod tls;
mod write;

use std::sync::Arc;

use tokio_postgres::Row;
use tokio_postgres::types::FromSql;

use self::connection::{Connection, Pool, Target};
use self::read::Reading;
use self::write::Writing;
use super::server::footprint::Footprint;
use super::server::probes::Probes;
use super::server::{Remote, Url, commit_alone, no_database};
use super::{Access, Batch, Bulk, Engine, Outcome, Settings, Snapshot, Turn};
use crate::error::{Error, Result};

/// A larger batch goes in pieces, as a bulk write.
const MAX_BATCH_BYTES: usize = 8 << 20;
/// More might take one statement too long to check, and too much of the server's memory.
const MAX_PROBES: usize = 1 << 18;
const MAX_PROBED_BYTES: usize = 64 << 20;

struct Postgres {
    server: Arc<Server>,
    access: Access,
}

struct Server {
    readers: Pool,
    /// Kept apart, so that open snapshots cannot use up the connections that their commits need.
    writers: Pool,
    /// The number of the table.
    table: i32,
}

pub(super) fn open(url: &mut Url<'_>, settings: &Settings) -> Result<Arc<dyn Engine>> {
    let target = Arc::new(Target::new(url)?);
    let (readers, writers) = (Pool::new(Arc::clone(&target)), Pool::new(Arc::clone(&target)));
    let mut connection = writers.take()?;
    let mut table = find_table(&mut connection)?;
    if table.is_none() && settings.creates && !settings.is_read_only {
        create_tables(&mut connection, &target)?;
        table = find_table(&mut connection)?;
    }
    let table = table.ok_or_else(no_database)?;
    let access = if settings.is_read_only {
        readers.give(connection);
        Access::ReadOnly
    } else {
        connection.run(&[(sql::DROP_OLD_RECEIPTS, &[])])?;
        writers.give(connection);
        Access::Shared
    };
    Ok(Arc::new(Postgres { server: Arc::new(Server { readers, writers, table }), access }))
}

fn find_table(connection: &mut Connection) -> Result<Option<i32>> {
    only_value(&connection.run(&[(sql::FIND, &[])])?[0])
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
