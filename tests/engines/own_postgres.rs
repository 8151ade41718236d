//! A PostgreSQL that a test has to itself, to set up as it needs.
#![cfg(feature = "postgres")]

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use soda_runtime::Database;
use tempfile::TempDir;

use crate::server::{Kind, Server};

pub struct Postgres {
    pub port: u16,
    directory: TempDir,
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Runs a test with a server that has some settings, if servers are to be tested.
pub fn with_postgres(settings: &str, test: impl FnOnce(&Postgres)) {
    Server::shared(Kind::Postgres, |_| {
        let server = Postgres::new();
        server.control("start");
        if !settings.is_empty() {
            server.restart_with(settings);
        }
        test(&server);
    });
}

impl Postgres {
    fn new() -> Self {
        let directory = tempfile::tempdir().unwrap();
        fs::set_permissions(&directory, PermissionsExt::from_mode(0o755)).unwrap();
        Self { port: free_port(), directory }
    }

    /// A standby that follows this one, and has not been started.
    pub fn standby(&self) -> Self {
        let standby = Self::new();
        self.shell(&format!(
            "mkdir {copy} && cp -a pid server.* {copy} && chown --reference . {copy} &&
             pg_basebackup -d {} -D {copy}/data -R -c fast -N && chown -R --reference . {copy}/data",
            self.url(),
            copy = standby.home().display(),
        ));
        standby
    }

    /// Where its certificate and its directory `data` are.
    pub fn home(&self) -> PathBuf {
        self.directory.path().join("postgres")
    }

    pub fn url(&self) -> String {
        format!("postgres://soda:soda@127.0.0.1:{}/postgres", self.port)
    }

    pub fn open(&self) -> Database {
        Database::open(self.url()).unwrap()
    }

    /// Runs a command of `scripts/servers`.
    pub fn control(&self, command: &str) {
        let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/servers"));
        script.env("SODA_SERVERS_DIR", self.directory.path());
        run(script.env("SODA_SERVERS_PORT", self.port.to_string()).args([command, "postgres"]));
    }

    pub fn restart_with(&self, settings: &str) {
        self.control("stop");
        let file = self.home().join("data/postgresql.conf");
        fs::write(&file, fs::read_to_string(&file).unwrap() + settings + "\n").unwrap();
        self.control("start");
    }

    pub fn shell(&self, script: &str) -> String {
        run(Command::new("sh").args(["-c", script]).current_dir(self.home()))
    }

    pub fn sql(&self, statement: &str) -> String {
        run(Command::new("psql").args(["-XqAt", "-d", &self.url(), "-c", statement]))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.control("crash");
    }
}

fn run(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().trim().to_owned()
}
