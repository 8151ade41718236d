//! Runs SODA and its peers side by side. `docs/performance.md` gives the method.

mod build_time;
mod harness;
mod history;
mod loops;
mod memory;
mod oo1;
mod oo7;
#[cfg(feature = "postgres")]
mod postgres;
mod rdf;
mod report;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statements;
mod tally;
mod text;
mod tracker;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use pico_args::Arguments;

use crate::harness::{Bench, Settings};

const USAGE: &str = "\
usage: soda-bench [OPTION...] [SUITE...]

suites: tracker oo1 postgres mongodb commits growth oo7 text history sparql import views
        shacl statements shapes loops memory server build (default: all)

  --quick       a fiftieth of the data and one round, to check the answers
  --rounds N    measure each row N times
  --only TEXT   only the rows whose names contain TEXT; A|B for either
  --alone       SODA without its peers, for a profiler
  --json FILE   write every sample to FILE
  --docs        rewrite the results and the chart of docs/performance.md

Databases are made in the system's temporary directory, which should be on a disk.";

type Suite = fn(&mut Bench) -> Result<()>;

const SUITES: &[(&str, Suite)] = &[
    ("tracker", tracker::run),
    ("oo1", oo1::run),
    #[cfg(feature = "postgres")]
    ("postgres", tracker::postgres::run),
    #[cfg(feature = "postgres")]
    ("postgres", oo1::postgres::run),
    #[cfg(feature = "mongodb")]
    ("mongodb", tracker::mongodb::run),
    ("commits", oo1::commits::run),
    ("growth", oo1::growth),
    ("oo7", oo7::run),
    ("text", text::run),
    ("history", history::run),
    ("sparql", rdf::queries::run),
    ("import", rdf::import::run),
    ("views", rdf::views::run),
    ("shacl", rdf::shacl::run),
    ("statements", statements::run),
    ("shapes", rdf::shapes::run),
    ("loops", loops::run),
    ("memory", memory::run),
    #[cfg(feature = "server")]
    ("server", server::run),
    ("build", build_time::run),
];

fn main() -> Result<ExitCode> {
    #[cfg(feature = "server")]
    if std::env::args_os().nth(1).is_some_and(|first| first == server::COMMAND) {
        return Ok(soda_cli::run());
    }
    run(Arguments::from_env()).map(|()| ExitCode::SUCCESS)
}

fn run(mut arguments: Arguments) -> Result<()> {
    if arguments.contains(["-h", "--help"]) {
        println!("{USAGE}");
        return Ok(());
    }
    if let Some(probe) = arguments.opt_value_from_str::<_, String>(memory::PROBE_OPTION)? {
        return memory::probe(&probe, &arguments.free_from_str::<PathBuf>()?);
    }
    let settings = Settings {
        is_quick: arguments.contains("--quick"),
        is_alone: arguments.contains("--alone"),
        rounds: arguments.opt_value_from_str("--rounds")?,
        only: arguments.opt_value_from_str("--only")?,
    };
    let json: Option<PathBuf> = arguments.opt_value_from_str("--json")?;
    let writes_docs = arguments.contains("--docs");
    let chosen = arguments.finish();
    if let Some(unknown) = chosen.iter().find(|it| SUITES.iter().all(|(name, _)| it != name)) {
        bail!("{} is no suite or option\n\n{USAGE}", unknown.display());
    }

    let mut bench = Bench::new(settings);
    for (name, suite) in SUITES {
        if chosen.is_empty() || chosen.iter().any(|it| it == name) {
            suite(&mut bench).with_context(|| format!("the suite {name} failed"))?;
        }
    }
    let report = bench.finish();
    println!("{}", report.to_markdown());
    if let Some(path) = json {
        fs::write(&path, report.to_json())
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if writes_docs {
        report.publish(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs"))?;
    }
    Ok(())
}
