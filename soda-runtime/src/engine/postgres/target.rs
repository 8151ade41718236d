//! Finding the host to talk to.

use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;

use super::connection::Connection;
use super::failure::{Failure, shared_session};
use super::hosts::{Host, common_config};
use super::parameters::{Parameters, syntax};
use super::sql;
use super::tls::Tls;
use crate::engine::server::{CONNECT_TIMEOUT, url};
use crate::error::{Error, ErrorKind, Result};

/// PostgreSQL cuts longer names short, which would make two schemas one.
const MAX_NAME_BYTES: usize = 63;

/// What a host must be, as a column of [`sql::DESCRIBE_HOST`] and its value.
#[derive(Clone, Copy)]
enum HostKind {
    Any,
    ReadOnly(bool),
    Standby(bool),
}

/// The kinds to look for, one after the other.
const HOST_KINDS: &[(&str, &[HostKind])] = &[
    ("any", &[HostKind::Any]),
    ("read-write", &[HostKind::ReadOnly(false)]),
    ("read-only", &[HostKind::ReadOnly(true)]),
    ("primary", &[HostKind::Standby(false)]),
    ("standby", &[HostKind::Standby(true)]),
    ("prefer-standby", &[HostKind::Standby(true), HostKind::Any]),
];

/// Where and how to connect.
pub(super) struct Target {
    pub(super) parameters: Parameters,
    hosts: Vec<Host>,
    kinds: &'static [HostKind],
    is_balanced: bool,
    tls: Tls,
    /// In quotes.
    pub(super) schema: Option<String>,
    pub(super) timeout: Duration,
    connect_timeout: Duration,
    /// The host that answered last. It is asked first, so that all connections see one database.
    current: AtomicUsize,
    /// Counts the times that all connections were given up.
    generation: AtomicU64,
}

impl Target {
    pub(super) fn new(parameters: Parameters, is_read_only: bool) -> Result<Self> {
        common_config(&parameters)?;
        let timeout = url::timeout(parameters.get("timeout"))?;
        let connect_timeout = match parameters.number("connect_timeout")? {
            None => CONNECT_TIMEOUT.min(timeout),
            Some(0) => timeout,
            Some(seconds) => Duration::from_secs(seconds.into()),
        };
        let schema = parameters.given("schema").or(parameters.get("schema"));
        if schema.is_some_and(|name| !(1..=MAX_NAME_BYTES).contains(&name.len())) {
            return Err(syntax(format!("`schema` takes a name of 1 to {MAX_NAME_BYTES} bytes")));
        }
        let kinds = parameters.choice("target_session_attrs", HOST_KINDS)?;
        let balances =
            parameters.choice("load_balance_hosts", &[("disable", false), ("random", true)])?;
        Ok(Self {
            hosts: Host::all(&parameters)?,
            // A writer that read from a standby would stand on old data.
            kinds: match kinds {
                None | Some([HostKind::Any]) if !is_read_only => &[HostKind::ReadOnly(false)],
                kinds => kinds.unwrap_or(&[HostKind::Any]),
            },
            is_balanced: balances.unwrap_or(false),
            tls: Tls::new(&parameters)?,
            schema: schema.map(|name| format!("\"{}\"", name.replace('"', "\"\""))),
            timeout,
            connect_timeout,
            current: AtomicUsize::new(usize::MAX),
            generation: AtomicU64::new(0),
            parameters,
        })
    }

    /// Has all connections closed once they are unused, since what broke one has likely broken all.
    pub(super) fn give_up_connections(&self) {
        self.generation.fetch_add(1, SeqCst);
    }

    pub(super) fn is_current(&self, connection: &Connection) -> bool {
        connection.generation == self.generation.load(SeqCst)
    }

    pub(super) fn connect(&self) -> Result<Connection, Failure> {
        let mut order = Vec::from_iter(0..self.hosts.len());
        if self.is_balanced {
            fastrand::shuffle(&mut order);
        }
        let current = self.current.load(SeqCst);
        order.sort_by_key(|at| *at != current);
        let mut failures = Vec::new();
        for (kind, &at) in self.kinds.iter().flat_map(|kind| order.iter().map(move |at| (kind, at)))
        {
            let host = &self.hosts[at];
            let addresses = host.addresses().map_err(|error| failures.push((host, error.into())));
            for address in addresses.into_iter().flatten() {
                match self.connect_to(host, address, *kind) {
                    Ok(mut connection) => {
                        if self.current.swap(at, SeqCst) != at {
                            self.give_up_connections();
                        }
                        connection.generation = self.generation.load(SeqCst);
                        return Ok(connection);
                    }
                    Err(failure) if failure.is_disconnection() => failures.push((host, failure)),
                    Err(refusal) => return Err(refusal),
                }
            }
        }
        Err(summary(failures))
    }

    fn connect_to(
        &self,
        host: &Host,
        address: Option<IpAddr>,
        kind: HostKind,
    ) -> Result<Connection, Failure> {
        let connection = self.log_in(host, address)?;
        let facts = connection.ask(sql::DESCRIBE_HOST)?;
        let is = |column: usize| facts.get(column).is_some_and(|fact| fact == "t");
        let misfit = match kind {
            HostKind::ReadOnly(false) if is(0) => Some((ErrorKind::ReadOnly, "it only reads")),
            HostKind::ReadOnly(true) if !is(0) => Some((ErrorKind::Io, "it is not read-only")),
            HostKind::Standby(false) if is(1) => Some((ErrorKind::ReadOnly, "it is a standby")),
            HostKind::Standby(true) if !is(1) => Some((ErrorKind::Io, "it is no standby")),
            _ => None,
        };
        if let Some((kind, message)) = misfit {
            return Err(Error::new(kind, message)
                .context("the server is not the one wanted")
                .into());
        }
        let dialled = [address.map(|it| it.to_string()).unwrap_or_default(), host.port.to_string()];
        if self.current.load(SeqCst) == usize::MAX && !facts.ends_with(&dialled) {
            check_own_sessions([&connection, &self.log_in(host, address)?])?;
        }
        // A wait for a lock ends before the client's patience, to tell it from a server that hangs.
        let mut setup = format!("{} SET lock_timeout = {};", sql::SESSION, self.lock_timeout());
        setup.extend(self.schema.iter().map(|schema| format!("SET search_path = {schema}")));
        connection.script(&setup).map(|()| connection)
    }

    /// In milliseconds.
    pub(super) fn lock_timeout(&self) -> u128 {
        self.timeout.as_millis() / 4
    }

    fn log_in(&self, host: &Host, address: Option<IpAddr>) -> Result<Connection, Failure> {
        let mut config = host.config(&self.parameters, address)?;
        let mut try_way = |way: SslMode| {
            let handshake =
                (way != SslMode::Disable).then(|| self.tls.handshake(&self.parameters, &host.name));
            let limits = [self.connect_timeout, self.timeout];
            Connection::open(config.ssl_mode(way), handshake.transpose()?, limits)
        };
        // The server may admit clients only with TLS, or only without.
        let is_barred = |it: &Failure| it.is(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
        let ways = if address.is_some() { self.tls.ways() } else { &[SslMode::Disable] };
        match (try_way(ways[0]), ways.get(1)) {
            (Err(first), Some(&other)) if first.is_of_handshake || is_barred(&first) => {
                try_way(other)
                    .map_err(|it| if it.is_of_handshake || is_barred(&it) { first } else { it })
            }
            (result, _) => result,
        }
    }
}

/// Refuses a pooler that hands the sessions of the server from client to client. That is found out
/// before any setting is made, since the others would inherit those.
fn check_own_sessions([one, other]: [&Connection; 2]) -> Result<(), Failure> {
    const ROUNDS: usize = 3;
    let sessions = || Ok::<_, Failure>([one.ask(sql::SESSION_ID)?, other.ask(sql::SESSION_ID)?]);
    let first = sessions()?;
    for _ in 0..ROUNDS {
        // An extra turn, for a pooler that takes its sessions in a circle.
        if first[0] == first[1] || one.ask(sql::SESSION_ID)? != first[0] || sessions()? != first {
            return Err(shared_session().into());
        }
    }
    Ok(())
}

/// One failure for those of all hosts.
fn summary(mut failures: Vec<(&Host, Failure)>) -> Failure {
    failures.dedup_by_key(|(_, failure)| failure.error.to_string());
    if failures.len() == 1 {
        return failures.remove(0).1;
    }
    let each =
        failures.iter().map(|(host, it)| format!("{}:{}: {}", host.name, host.port, it.error));
    Error::new(ErrorKind::Io, Vec::from_iter(each).join("; ")).into()
}
