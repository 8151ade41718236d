//! Connections, and pools of them.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;
use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tokio::runtime::Builder;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Config, Row, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;
use uuid::Uuid;

use super::{sql, tls};
use crate::engine::server::{CONNECT_TIMEOUT, Patience, Runtime, Url};
use crate::error::{Error, ErrorKind, Result};

/// How many unused connections a pool keeps.
const MAX_IDLE: usize = 8;
/// PostgreSQL cuts longer names short, which would make two schemas one.
const MAX_NAME_BYTES: usize = 63;

/// A statement and its arguments.
pub(super) type Call<'a> = (&'static str, &'a [&'a (dyn ToSql + Sync)]);

/// Where and how to connect.
pub(super) struct Target {
    config: Config,
    tls: MakeRustlsConnect,
    /// In quotes.
    pub(super) schema: Option<String>,
    pub(super) timeout: Duration,
}

impl Target {
    pub(super) fn new(url: &mut Url<'_>) -> Result<Self> {
        let (timeout, (mode, tls)) = (url.take_timeout()?, tls::configure(url)?);
        let schema = url.take("schema");
        if schema.as_ref().is_some_and(|name| !(1..=MAX_NAME_BYTES).contains(&name.len())) {
            let message = format!("`schema` takes a name of 1 to {MAX_NAME_BYTES} bytes");
            return Err(Error::new(ErrorKind::Syntax, message));
        }
        let schema = schema.map(|name| format!("\"{}\"", name.replace('"', "\"\"")));
        let mut config: Config =
            url.rest().parse().map_err(|error| Error::new(ErrorKind::Syntax, describe(&error)))?;
        config.ssl_mode(mode);
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
            config.password(password);
        }
        if config.get_application_name().is_none() {
            config.application_name("soda");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT.min(timeout));
        }
        Ok(Self { config, tls, schema, timeout })
    }

    fn connect(&self) -> Result<Connection, Failure> {
        // A wait for a lock ends before the client's patience, to tell it from a server that hangs.
        let mut setup =
            format!("{} SET lock_timeout = {};", sql::SESSION, self.timeout.as_millis() / 4);
        setup.extend(self.schema.iter().map(|schema| format!("SET search_path = {schema}")));
        let hosts = self.config.get_hosts().len().max(1) as u32;
        let limit = self.config.get_connect_timeout().unwrap_or(&CONNECT_TIMEOUT);
        let runtime = Runtime::new(&mut Builder::new_current_thread())?;
        let client = runtime.wait(limit.saturating_mul(hosts), async {
            let (client, connection) = self.config.connect(self.tls.clone()).await?;
            tokio::spawn(connection);
            client.batch_execute(&setup).await.map(|()| client)
        })??;
        Ok(Connection {
            client,
            driver: Driver(runtime),
            statements: HashMap::default(),
            timeout: self.timeout,
            receipt: Receipt { writer: Uuid::now_v7(), serial: 0 },
        })
    }
}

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
}

impl Connection {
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

    /// Whether the server has not hung up since it was last used.
    fn is_open(&self) -> bool {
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

/// Connections that are in no transaction.
pub(super) struct Pool {
    pub(super) target: Arc<Target>,
    idle: Mutex<Vec<Connection>>,
}

impl Pool {
    pub(super) fn new(target: Arc<Target>) -> Self {
        Self { target, idle: Mutex::default() }
    }

    /// A connection. If the server has none to spare, this waits for one.
    pub(super) fn take(&self) -> Result<Connection> {
        let mut patience = Patience::new(self.target.timeout);
        loop {
            let idle = self.idle.lock().pop();
            match idle {
                Some(connection) if connection.is_open() => return Ok(connection),
                Some(_) => {}
                None => match self.target.connect() {
                    Err(failure)
                        if failure.state == Some(SqlState::TOO_MANY_CONNECTIONS)
                            && patience.pause() => {}
                    connected => return Ok(connected?),
                },
            }
        }
    }

    pub(super) fn give(&self, connection: Connection) {
        let mut idle = self.idle.lock();
        if idle.len() < MAX_IDLE {
            idle.push(connection);
        }
    }

    /// Takes back a connection that is in a transaction. Nothing waits for that to end, since the
    /// server takes requests in order.
    pub(super) fn roll_back(&self, connection: Connection) {
        // The first poll queues the request, and the driver sends it.
        let refusal = connection.client.batch_execute(sql::ROLLBACK_AND_UNLOCK).now_or_never();
        if refusal.is_none() && connection.is_open() {
            self.give(connection);
        }
    }

    /// Closes the unused connections, since what broke one has likely broken all.
    pub(super) fn clear(&self) {
        self.idle.lock().clear();
    }
}

/// An error, with what decides whether to try again.
pub(super) struct Failure {
    pub(super) error: Error,
    state: Option<SqlState>,
}

impl Failure {
    /// Whether a transaction was rolled back because another was in its way.
    pub(super) fn is_contention(&self) -> bool {
        use SqlState as S;
        let states = [S::LOCK_NOT_AVAILABLE, S::T_R_DEADLOCK_DETECTED, S::UNIQUE_VIOLATION];
        self.state.as_ref().is_some_and(|state| states.contains(state))
    }

    /// Whether the connection broke, as opposed to the server's refusing something.
    pub(super) fn is_disconnection(&self) -> bool {
        self.state.as_ref().is_none_or(|state| state.code().starts_with("57P"))
    }
}

impl From<tokio_postgres::Error> for Failure {
    fn from(error: tokio_postgres::Error) -> Self {
        let kind = match error.code().map(SqlState::code) {
            Some("28000" | "28P01" | "42501") => ErrorKind::Unsupported,
            Some("3D000" | "42P01") => ErrorKind::NotFound,
            Some("25006") => ErrorKind::ReadOnly,
            Some("XX001" | "XX002") => ErrorKind::Corrupt,
            _ => ErrorKind::Io,
        };
        Self { error: Error::new(kind, describe(&error)), state: error.code().cloned() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, state: None }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        failure.error
    }
}

fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => format!("PostgreSQL says: {}", refusal.message()),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => format!("PostgreSQL: {error}"),
    }
}
