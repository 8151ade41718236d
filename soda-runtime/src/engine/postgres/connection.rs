//! One connection.

use std::time::Duration;

use foldhash::HashMap;
use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};
use tokio::runtime::Builder;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Config, NoTls, Row, SimpleQueryMessage, Statement};
use uuid::Uuid;

use super::failure::Failure;
use super::sql;
use super::tls::Handshake;
use crate::engine::server::{CONNECT_TIMEOUT, Runtime};

/// A statement and its arguments.
pub(super) type Call<'a> = (&'static str, &'a [&'a (dyn ToSql + Sync)]);

/// Names one transaction. It is stored with it, so that its outcome can be looked up.
#[derive(Clone, Copy)]
pub(super) struct Receipt {
    pub(super) writer: Uuid,
    pub(super) serial: i64,
}

pub(super) struct Connection {
    client: Client,
    /// Dropped after the client, to tell the server.
    driver: Driver,
    statements: HashMap<&'static str, Statement>,
    timeout: Duration,
    pub(super) receipt: Receipt,
    /// That of its [`Target`](super::target::Target), when it was made.
    pub(super) generation: u64,
}

impl Connection {
    /// The limits are the time to log in, and that for each request.
    pub(super) fn open(
        config: &Config,
        handshake: Option<Handshake>,
        [login, timeout]: [Duration; 2],
    ) -> Result<Self, Failure> {
        let runtime = Runtime::new(&mut Builder::new_current_thread())?;
        let client = runtime.wait(login, async {
            match handshake {
                Some(tls) => config.connect(tls).await.map(|(it, io)| (it, tokio::spawn(io)).0),
                None => config.connect(NoTls).await.map(|(it, io)| (it, tokio::spawn(io)).0),
            }
        })??;
        let (driver, receipt) = (Driver(runtime), Receipt { writer: Uuid::now_v7(), serial: 0 });
        Ok(Self { client, driver, statements: HashMap::default(), timeout, receipt, generation: 0 })
    }

    /// Runs statements in one round trip, and gives the rows of each or the first failure.
    pub(super) fn run(&mut self, calls: &[Call<'_>]) -> Result<Vec<Vec<Row>>, Failure> {
        let Self { client, driver, statements, timeout, .. } = self;
        driver.0.wait(*timeout, async {
            let texts = calls.iter().map(|(text, _)| *text);
            let new: Vec<_> = texts.filter(|text| !statements.contains_key(text)).collect();
            let prepared = try_join_all(new.iter().map(|text| client.prepare(text))).await?;
            statements.extend(new.into_iter().zip(prepared));
            let queries =
                calls.iter().map(|(text, values)| client.query(&statements[text], values));
            Ok(join_all(queries).await.into_iter().collect::<Result<_, _>>()?)
        })?
    }

    /// Runs several statements that have no arguments.
    pub(super) fn script(&self, text: &str) -> Result<(), Failure> {
        Ok(self.driver.0.wait(self.timeout, self.client.batch_execute(text))??)
    }

    /// The one row of a query, as texts. Nothing is prepared, so no session is needed.
    pub(super) fn ask(&self, query: &str) -> Result<Vec<String>, Failure> {
        let messages = self.driver.0.wait(self.timeout, self.client.simple_query(query))??;
        let rows = messages.iter().filter_map(|message| match message {
            SimpleQueryMessage::Row(row) => Some(row),
            _ => None,
        });
        let texts = rows.flat_map(|row| (0..row.len()).map(|at| row.get(at).unwrap_or_default()));
        Ok(texts.map(str::to_owned).collect())
    }

    /// Sends the end of a transaction without waiting, and tells whether the connection is still good.
    pub(super) fn begin_rollback(&self) -> bool {
        // The first poll queues the request, and the driver sends it.
        self.client.batch_execute(sql::ROLLBACK_AND_UNLOCK).now_or_never().is_none()
            && self.is_open()
    }

    /// Whether the server has not hung up since it was last used.
    pub(super) fn is_open(&self) -> bool {
        self.driver.catch_up();
        !self.client.is_closed()
    }
}

/// The runtime of one connection, so that the thread that waits for it can drive it.
struct Driver(Runtime);

impl Driver {
    /// Lets the connection do what it can without waiting.
    fn catch_up(&self) {
        // One turn polls the socket, and the next acts on that.
        _ = self.0.wait(CONNECT_TIMEOUT, async {
            tokio::task::yield_now().await;
            tokio::task::yield_now().await;
        });
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.catch_up();
    }
}
