//! The subcommands, and how a run ends.

mod contexts;
mod exchange;
mod history;
mod input;
mod inspect;
mod maintenance;
mod mining;
mod names;
mod role;
mod serve;
mod shapes;
mod sparql;
mod terminal;
mod text;
mod token_file;
mod tripleset;
mod validate;
mod view;

use std::io::{self, BufWriter, Write};
use std::process::ExitCode;

use clap::CommandFactory;
use soda_runtime::{Error, MemoryBudget};

use self::terminal::note;
use crate::cli::{Cli, Command, without_passwords};

/// Why a command did not succeed.
enum Stop {
    Failed(Error),
    /// The arguments do not go together.
    Usage(String),
}

type Result<T = (), E = Stop> = std::result::Result<T, E>;

impl<E: Into<Error>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let Cli { command, memory } = Cli::of_process();
    if let Some(mebibytes) = memory {
        MemoryBudget::of_process().resize((mebibytes as usize).saturating_mul(1 << 20));
    }
    let mut out = BufWriter::with_capacity(64 << 10, io::stdout());
    let outcome = dispatch(command, &mut out);
    let flushed = out.flush();
    match outcome.and_then(|()| Ok(flushed?)) {
        Ok(()) => ExitCode::SUCCESS,
        // Whoever reads the output, such as `head`, has seen enough.
        Err(Stop::Failed(error)) if error.io_error().is_some_and(is_closed_pipe) => {
            ExitCode::SUCCESS
        }
        Err(Stop::Failed(error)) => {
            note(format_args!("error: {}", without_passwords(error)));
            ExitCode::FAILURE
        }
        Err(Stop::Usage(message)) => {
            note(format_args!("error: {}", without_passwords(message)));
            ExitCode::from(2)
        }
    }
}

fn dispatch(command: Command, out: &mut dyn Write) -> Result {
    match command {
        Command::Import(args) => exchange::import(&args),
        Command::Export(args) => exchange::export(&args, out),
        Command::Query(args) => sparql::query(&args, out),
        Command::Update(args) => sparql::update(&args),
        Command::Validate(args) => validate::validate(&args, out),
        Command::Show(args) => inspect::show(&args, out),
        Command::Search(args) => text::search(&args, out),
        Command::Index(args) => text::index(&args, out),
        Command::History(args) => history::history(&args, out),
        Command::Diff(args) => history::diff(&args, out),
        Command::Stats(args) => inspect::stats(&args, out),
        Command::Mine(args) => mining::mine(&args, out),
        Command::Codegen(args) => mining::codegen(&args, out),
        Command::Shapes(args) => shapes::shapes(&args, out),
        Command::View(args) => view::view(&args, out),
        Command::Role(args) => role::role(&args, out),
        Command::Tripleset(args) => tripleset::tripleset(&args, out),
        Command::Serve(args) => serve::serve(args),
        Command::Check(args) => maintenance::check(&args, out),
        Command::Backup(args) => maintenance::backup(&args),
        Command::Replicate(args) => maintenance::replicate(&args, out),
        Command::Compact(args) => maintenance::compact(&args),
        Command::Migrations(args) => maintenance::migrations(&args, out),
        Command::Completions(args) => {
            // clap_complete 4 panics if it cannot write.
            let mut script = Vec::new();
            clap_complete::generate(args.shell, &mut Cli::command(), "soda", &mut script);
            Ok(out.write_all(&script)?)
        }
    }
}

fn is_closed_pipe(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::BrokenPipe
}
