//! The `soda` command, tested as a process.

mod contexts;
mod exchange;
mod history;
mod inspect;
mod maintenance;
mod mining;
mod roles;
mod shapes;
mod sparql;
mod text;
mod usage;
mod views;

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

/// A directory to run the command in.
struct Shell(TempDir);

/// How a run ended.
#[derive(Debug)]
struct Run {
    status: Option<i32>,
    out: String,
    err: String,
}

impl Shell {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With a database `db` that holds this TriG, in which `:` is `http://e/`.
    fn with_data(body: &str) -> Self {
        let shell = Self::new();
        shell
            .run_with_input(&["import", "db", "-"], format!("@prefix : <http://e/> . {body}"))
            .ok();
        shell
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_soda"));
        command.args(args).current_dir(&self.0);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, args: &[&str]) -> Run {
        self.run_with_input(args, "")
    }

    fn run_with_input(&self, args: &[&str], input: impl AsRef<[u8]>) -> Run {
        let mut child = self.command(args).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Run { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    /// The statements of `db`, as sorted N-Quads.
    fn statements(&self) -> Vec<String> {
        let mut lines: Vec<_> =
            self.run(&["export", "db", "--format", "nq"]).ok().lines().map(String::from).collect();
        lines.sort();
        lines
    }
}

impl Run {
    /// The output of a run that succeeded.
    #[track_caller]
    fn ok(self) -> String {
        assert_eq!(self.status, Some(0), "{self:#?}");
        self.out
    }

    /// The output of a run that ended with this status and a message with these words.
    #[track_caller]
    fn fails(self, status: i32, words: &str) -> String {
        assert!(
            self.status == Some(status) && self.err.contains(words),
            "no {words:?} in {self:#?}"
        );
        self.out
    }
}

fn example(name: &str) -> String {
    soda_tests::fixture(&format!("examples/{name}")).to_str().unwrap().to_owned()
}
