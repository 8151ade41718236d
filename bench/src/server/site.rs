//! A running server, and its clients.

use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::{env, fs, thread};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;
use ureq::Agent;

/// With this first argument, this program is the `soda` command.
pub const COMMAND: &str = "serve";

pub struct Site {
    process: Child,
    url: String,
    _directory: TempDir,
}

impl Site {
    /// Serves a new database, which `fill` makes.
    pub fn start(fill: impl FnOnce(&Path) -> Result<()>) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let path = directory.path().join("served.soda");
        fill(&path)?;
        let mut command = Command::new(env::current_exe()?);
        command.arg(COMMAND).arg(path).args(["--write", "--bind", "127.0.0.1:0"]);
        let process = command.stderr(Stdio::piped()).spawn()?;
        let mut site = Self { process, url: String::new(), _directory: directory };
        let mut notes = BufReader::new(site.process.stderr.take().context("no standard error")?);
        let mut first = String::new();
        notes.read_line(&mut first)?;
        let (_, url) = first.split_once(" at ").with_context(|| format!("no server: {first}"))?;
        site.url = url.trim_end().trim_end_matches('/').to_owned();
        thread::spawn(move || io::copy(&mut notes, &mut io::stderr()));
        Ok(site)
    }

    pub fn client(&self) -> Client<'_> {
        let config = Agent::config_builder().http_status_as_error(false).proxy(None);
        Client { url: &self.url, agent: config.build().into() }
    }

    /// How many bytes the server has resident.
    pub fn memory(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let size = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
        Ok(size.context("the memory is not listed")?.trim().parse::<f64>()? * 1024.0)
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        _ = self.process.kill().and_then(|()| self.process.wait());
    }
}

/// It has one connection.
pub struct Client<'a> {
    url: &'a str,
    agent: Agent,
}

impl Client<'_> {
    /// A page, the rows of a query as CSV, or else Turtle.
    pub fn get(&self, path: &str, parameters: &[(&str, &str)]) -> Result<String> {
        let request = self.agent.get([self.url, path].concat());
        let request = request.header("accept", "text/html, text/csv, text/turtle;q=0.5");
        let mut response = request.query_pairs(parameters.iter().copied()).call()?;
        match (response.status().as_u16(), response.body_mut().read_to_string()?) {
            (200, body) => Ok(body),
            (status, body) => bail!("{path} {parameters:?} gives {status}: {body}"),
        }
    }

    /// Sends an update, and tells whether it was made, as against refused for a conflict.
    pub fn update(&self, update: &str) -> Result<bool> {
        let request = self.agent.post([self.url, "/sparql"].concat());
        let mut response = request.content_type("application/sparql-update").send(update)?;
        match (response.status().as_u16(), response.body_mut().read_to_string()?) {
            (204, _) => Ok(true),
            (409, _) => Ok(false),
            (status, body) => bail!("{update} gives {status}: {body}"),
        }
    }
}
