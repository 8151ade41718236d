//! The arguments of `soda search` and `soda index`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::values::{Graph, Name, graph, name};
use super::{Confinement, State};

/// Find objects by the words of their texts, best first
///
/// All words must occur, in any case and with any accents. It looks in the labels, and in the
/// properties that have a word index. Each line has an OID, a tab and the text that matches best.
#[derive(Args)]
#[command(after_help = "\
Examples:
  soda search films.soda padme
  soda search films.soda '\"death star\" reb*' --all --limit 5
  soda search films.soda desert --property voc:desc")]
pub(crate) struct Search {
    /// The database
    pub(crate) db: PathBuf,
    /// Words, "phrases" and prefix*
    #[arg(required = true)]
    pub(crate) words: Vec<String>,
    /// Look only in this property; repeatable
    #[arg(long, value_name = "IRI", value_parser = name)]
    pub(crate) property: Vec<Name>,
    /// Look in every property, which reads all statements
    #[arg(long, conflicts_with = "property")]
    pub(crate) all: bool,
    /// Look only in this graph, which may be `default` [default: all but the catalog]
    #[arg(long, value_name = "IRI", value_parser = graph)]
    pub(crate) graph: Option<Graph>,
    /// Print at most so many [default: 20 on a terminal, else all]
    #[arg(long, value_name = "N")]
    pub(crate) limit: Option<usize>,
    #[command(flatten)]
    pub(crate) confinement: Confinement,
    #[command(flatten)]
    pub(crate) state: State,
}

/// Give properties a word index, which every writer then keeps up
///
/// It makes `soda search` and SPARQL's <urn:soda:function:matches> quick.
#[derive(Args)]
#[command(group = ArgGroup::new("action").required(true).args(["text", "list"]))]
#[command(override_usage = "soda index <DB> <--text [PROPERTY]... [--drop]|--list>")]
#[command(after_help = "\
Examples:
  soda index films.soda --text
  soda index films.soda --text rdfs:comment voc:desc
  soda index films.soda --text voc:desc --drop
  soda index films.soda --list")]
pub(crate) struct Index {
    /// The database
    pub(crate) db: PathBuf,
    /// The properties, as IRIs or prefixed names [default: rdfs:label and the other labels]
    #[arg(long, value_name = "PROPERTY", value_parser = name, num_args = 0..)]
    pub(crate) text: Option<Vec<Name>>,
    /// Remove their word indexes instead
    #[arg(long, conflicts_with = "list")]
    pub(crate) drop: bool,
    /// Print the properties that have a word index
    #[arg(long)]
    pub(crate) list: bool,
}
