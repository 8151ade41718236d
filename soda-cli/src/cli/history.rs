//! The arguments of `soda history` and `soda diff`, and those that other commands take for a history.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use soda_runtime::Moment;

use super::Confinement;

/// List the commits, or what they did to one object; start a history, or take from it
///
/// A line has the number of a commit, its time, its author and its message, with tabs between them.
/// The latest comes first. Commit 0 is the state in which the history began.
#[derive(Args)]
#[command(group = ArgGroup::new("change").args(["keep", "forget_before", "erase"])
    .conflicts_with_all(["limit", "ontology", "role", "tripleset"]))]
#[command(after_help = "\
Examples:
  soda history shop.soda --keep
  soda history shop.soda --limit 10
  soda history shop.soda ex:kite
  soda history shop.soda --forget-before 2026-01-01
  soda history shop.soda ex:ann --erase")]
pub(crate) struct History {
    /// The database, which --keep creates if it is absent
    pub(crate) db: PathBuf,
    /// An IRI, a prefixed name, or _: and the label of a blank node. The object may be deleted
    pub(crate) oid: Option<String>,
    /// Print at most so many commits
    #[arg(long, value_name = "N")]
    pub(crate) limit: Option<usize>,
    /// Keep a history from now on, of every writer
    #[arg(long, conflicts_with = "oid")]
    pub(crate) keep: bool,
    /// Forget for good the commits before this one, or before this time
    #[arg(long, value_name = "COMMIT|TIME", conflicts_with = "oid")]
    pub(crate) forget_before: Option<Moment>,
    /// Erase for good the past of the object, which itself stays as it is
    #[arg(long, requires = "oid")]
    pub(crate) erase: bool,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
}

/// Print how the objects differ between two commits or times
///
/// A time is a date, or a time on a date, in UTC unless it has a zone.
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda diff shop.soda 41 42
  soda diff shop.soda 2026-05-01
  soda diff shop.soda '2026-05-01 09:00+02:00' '2026-05-01 17:00+02:00'")]
pub(crate) struct Diff {
    /// The database
    pub(crate) db: PathBuf,
    /// The number of a commit, or a time
    pub(crate) from: Moment,
    /// The same [default: the last commit]
    pub(crate) to: Option<Moment>,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
}

/// Which state of a database a command reads.
#[derive(Args)]
pub(crate) struct State {
    /// Read the state after this commit, or at a time such as 2026-05-01 or 2026-05-01T14:30+02:00,
    /// in UTC unless it has a zone. It takes a history
    #[arg(long, value_name = "COMMIT|TIME")]
    pub(crate) as_of: Option<Moment>,
}

/// What the history is told about a write.
#[derive(Args)]
pub(crate) struct Signature {
    /// Who makes the change, for the history
    #[arg(long, value_name = "NAME")]
    pub(crate) author: Option<String>,
    /// Why, for the history
    #[arg(long, value_name = "TEXT")]
    pub(crate) message: Option<String>,
}
