//! The HTTP server: its settings and its routes.

mod browser;
mod cross_origin;
mod failure;
mod graph_store;
mod guard;
mod linger;
mod negotiate;
mod params;
mod protocol;
mod tokens;
mod work;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use axum::routing::get;
use axum::{Router, middleware};
use soda_runtime::Database;

pub(crate) use self::tokens::{Holder, Token, TokenSource};
use self::work::Turnstile;

/// What the holder of a token may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Permission {
    /// Query and browse.
    Read,
    /// Also update, if the server [allows writes](Server::allow_writes) at all.
    Write,
}

/// A SPARQL endpoint at `/sparql`, a graph store at `/store` and an object browser at `/`.
///
/// It only reads unless told otherwise, and answers no request that a page of another site makes.
/// Its requests share the [memory budget](soda_runtime::MemoryBudget::of_process) of the process.
///
/// ```
/// use soda_cli::Server;
/// use soda_runtime::Database;
///
/// let db = Database::in_memory()?;
/// let app: axum::Router = axum::Router::new().nest("/soda", Server::new(db.clone()).router());
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[must_use]
pub struct Server {
    database: Database,
    allows_writes: bool,
    tokens: Vec<Token>,
    /// If there is one, it takes the place of `tokens`.
    token_source: Option<Box<dyn TokenSource>>,
    hosts: Vec<String>,
    origins: Vec<String>,
    limits: Limits,
    turnstile: Turnstile,
}

#[derive(Clone, Copy, Debug)]
struct Limits {
    time: Duration,
    query_bytes: u64,
    upload_bytes: u64,
}

impl Server {
    /// A read-only server of a database, open to whoever can reach it.
    pub fn new(database: Database) -> Self {
        let limits =
            Limits { time: Duration::from_secs(30), query_bytes: 16 << 20, upload_bytes: 1 << 30 };
        let (allows_writes, tokens, token_source, hosts, origins, turnstile) = Default::default();
        Self { database, allows_writes, tokens, token_source, hosts, origins, limits, turnstile }
    }

    /// Accepts SPARQL updates, changes to the graph store, and the browser's forms.
    pub fn allow_writes(mut self) -> Self {
        self.allows_writes = true;
        self
    }

    /// Lets in whoever shows `secret`, as a bearer token or as the password of basic
    /// authentication. Once there is a token, nobody gets in without one.
    ///
    /// Every request with this token reads and writes through `database` alone, so pass a handle
    /// that is confined to the holder's role.
    pub fn token(
        self,
        secret: impl Into<String>,
        database: Database,
        permission: Permission,
    ) -> Self {
        let name = format!("token {}", self.tokens.len() + 1);
        self.named_token(name, secret, database, permission)
    }

    /// Like [`token`](Self::token), with the name that the pages show and that signs each write.
    pub fn named_token(
        mut self,
        name: impl Into<String>,
        secret: impl Into<String>,
        database: Database,
        permission: Permission,
    ) -> Self {
        let holder = Holder { name: name.into(), confinement: None, permission };
        self.tokens.push(Token::new(secret.into(), holder, move || Ok(database.clone())));
        self
    }

    /// Lets in only the holders of the tokens that a source has at the time of each request.
    pub(crate) fn tokens_from(mut self, source: impl TokenSource + 'static) -> Self {
        self.token_source = Some(Box::new(source));
        self
    }

    /// Answers requests for this host name too. By default only `localhost` and IP addresses are
    /// answered, since another site can point its own name at this machine.
    pub fn allow_host(mut self, name: impl Into<String>) -> Self {
        self.hosts.push(name.into());
        self
    }

    /// Lets the pages of an origin, such as `https://yasgui.example`, use `/sparql` and `/store`.
    /// `*` lets those of any origin read.
    pub fn allow_origin(mut self, origin: impl AsRef<str>) -> Self {
        self.origins.push(cross_origin::normalized(origin.as_ref()));
        self
    }

    /// Sets the time after which a query, an update or a page is given up. The default is 30 s.
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.limits.time = limit;
        self
    }

    /// Sets the size of the largest query or update, in bytes. The default is 16 MiB.
    pub fn query_limit(mut self, bytes: u64) -> Self {
        self.limits.query_bytes = bytes;
        self
    }

    /// Sets the size of the largest upload to the graph store, in bytes. The default is 1 GiB.
    pub fn upload_limit(mut self, bytes: u64) -> Self {
        self.limits.upload_bytes = bytes;
        self
    }

    /// The routes, to be served as they are or nested under any path.
    pub fn router<S: Clone + Send + Sync + 'static>(self) -> Router<S> {
        Router::new()
            .route("/sparql", get(protocol::get).post(protocol::post))
            .route("/store", graph_store::methods())
            .route("/store/{*graph}", graph_store::methods())
            .merge(browser::routes())
            .layer(middleware::from_fn_with_state(Arc::new(self), guard::admit))
            .layer(middleware::map_request(linger::wrap_body))
    }
}

/// Leaves the secrets out.
impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Server").field("allows_writes", &self.allows_writes))
            .field("hosts", &self.hosts)
            .field("origins", &self.origins)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}
