//! Another process that writes to a file: this test binary, run again.

use std::io::{BufRead, BufReader, Lines};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use soda_runtime::prelude::*;

use super::entry;

const PATH: &str = "SODA_TEST_WRITER";
/// Each commit stores so many entries.
pub const BATCH: u64 = 3;

/// Commits batch after batch, and prints how many entries there are after each.
#[test]
#[ignore = "the child process of other tests"]
fn write() {
    let Some(path) = std::env::var_os(PATH) else { return };
    let db = Database::open(path).unwrap();
    for first in (super::numbers(&db).len() as u64..100_000).step_by(BATCH as usize) {
        match db.transact(|pm| {
            (first..first + BATCH).try_for_each(|number| pm.persist(entry(number)).map(drop))
        }) {
            Ok(()) => println!("\nstored {}", first + BATCH),
            Err(error) => return println!("\nfailed {error:?}"),
        }
    }
}

pub struct Writer {
    process: Child,
    output: Lines<BufReader<ChildStdout>>,
    /// The error that stopped it.
    pub failure: Option<String>,
}

impl Writer {
    /// Starts it from a shell, after running `setup` there.
    pub fn start(path: &Path, setup: &str) -> Self {
        let mut process = Command::new("sh")
            .args([
                "-c",
                &format!("{setup}\nexec \"$0\" --exact child::write --ignored --nocapture"),
            ])
            .arg(std::env::current_exe().unwrap())
            .env(PATH, path)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        Self {
            output: BufReader::new(process.stdout.take().unwrap()).lines(),
            process,
            failure: None,
        }
    }

    pub fn kill(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

/// The number of entries after each commit that it has acknowledged.
impl Iterator for Writer {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        self.output.by_ref().map(Result::unwrap).find_map(|line| {
            self.failure = line.strip_prefix("failed ").map(Into::into).or(self.failure.take());
            line.strip_prefix("stored ")?.parse().ok()
        })
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        self.kill();
    }
}
