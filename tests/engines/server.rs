//! The servers under test.

use std::env;
use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::{PoisonError, RwLock};

use soda_runtime::Database;

/// A test that crashes a server has them all to itself.
static TURNS: RwLock<()> = RwLock::new(());

#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(all(feature = "mongodb", feature = "postgres")), allow(dead_code))]
pub enum Kind {
    Postgres,
    Mongo,
}

pub struct Server {
    pub kind: Kind,
    /// That of a database that does not exist yet.
    pub url: String,
}

impl Server {
    pub fn shared(kind: Kind, test: impl FnOnce(&Self)) {
        let _turn = TURNS.read().unwrap_or_else(PoisonError::into_inner);
        Self::find(kind).inspect(|server| test(server));
    }

    pub fn alone(kind: Kind, test: impl FnOnce(&Self)) {
        let _turn = TURNS.write().unwrap_or_else(PoisonError::into_inner);
        Self::find(kind).inspect(|server| test(server));
    }

    pub fn find(kind: Kind) -> Option<Self> {
        let variable = match kind {
            Kind::Postgres => "SODA_POSTGRES_URL",
            Kind::Mongo => "SODA_MONGODB_URL",
        };
        let Ok(url) = env::var(variable) else {
            let notice = format!("{variable} is not set: eval \"$(scripts/servers start)\"");
            assert!(env::var_os("CI").is_none(), "{notice}");
            _ = writeln!(std::io::stderr(), "skipped, {notice}");
            return None;
        };
        Some(Self { kind, url: soda_tests::fresh_url(&url) })
    }

    /// A handle of its own, which shares no more with others than another process would.
    pub fn open(&self) -> Database {
        Database::open(&self.url).unwrap()
    }

    /// The host and the port.
    pub fn address(&self) -> &str {
        self.url.split('/').nth(2).and_then(|it| it.rsplit('@').next()).unwrap()
    }

    /// The URL of the same database by way of another loopback port.
    pub fn url_at(&self, port: u16) -> String {
        self.url.replace(self.address(), &format!("127.0.0.1:{port}"))
    }

    /// The processes that can be crashed.
    pub fn parts(&self) -> &[&str] {
        match self.kind {
            Kind::Postgres => &["postgres"],
            Kind::Mongo => &["shard2", "router"],
        }
    }
}

/// Runs `scripts/servers`.
pub fn control(command: &str, part: &str) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/servers");
    let status = Command::new(script).args([command, part]).stdout(Stdio::null()).status();
    assert!(status.unwrap().success(), "cannot {command} {part}");
}
