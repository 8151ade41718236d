//! SPARQL 1.2 queries and updates.
//!
//! A database and its managers have methods for both; [`query`] asks any [`Source`].

pub(crate) mod algebra;
mod data;
mod database;
pub(crate) mod entailment;
pub(crate) mod evaluation;
mod executor;
mod formats;
mod graphs;
mod limited;
mod manager;
mod migration;
pub(crate) mod operand;
mod options;
mod plan;
mod results;
mod service;
pub(crate) mod sort_key;
pub(crate) mod stack;
mod template;
pub(crate) mod text;
mod update;
pub(crate) mod walk;

use std::sync::Arc;

pub use self::entailment::Entailed;
pub(crate) use self::evaluation::solve;
pub use self::formats::ResultsFormat;
pub use self::limited::Limited;
pub use self::operand::MAX_DIGITS;
pub use self::options::{Options, Parameter};
pub(crate) use self::plan::normalize;
pub use self::results::{QueryResults, Row, Solutions, Triples};
use self::text::Text;
pub use self::text::{MAX_DEPTH, MAX_NESTING};
use self::update::update;
use crate::error::Result;
pub use crate::source::Cancellation;
use crate::source::Source;

/// Answers a query from a source.
///
/// ```
/// use soda_runtime::MemorySource;
/// use soda_runtime::oxrdf::{GraphName, Literal, NamedNode, Quad};
/// use soda_runtime::sparql::{self, Options};
/// use soda_runtime::vocab::rdfs;
///
/// let brno = NamedNode::new("https://example.org/Brno")?;
/// let label = Quad::new(brno.clone(), rdfs::LABEL, Literal::from("Brno"), GraphName::DefaultGraph);
/// let source = MemorySource::from_iter([label]);
///
/// let options = Options::new().bind("name", "Brno");
/// let results = sparql::query(source, "SELECT ?city { ?city rdfs:label $name }", &options)?;
/// let row = results.into_solutions()?.next().unwrap()?;
/// assert_eq!(row["city"], brno.into());
/// # Ok::<(), soda_runtime::Error>(())
/// ```
///
/// # Errors
/// [`Syntax`](crate::ErrorKind::Syntax) with a position for malformed text, and
/// [`Limit`](crate::ErrorKind::Limit) for a query that is too deep, too slow or cancelled. If the
/// source fails, so does this call or the row being computed.
pub fn query(source: impl Source, text: &str, options: &Options) -> Result<QueryResults<'static>> {
    query_shared(Arc::new(source), text, options)
}

pub(crate) fn query_shared(
    source: Arc<dyn Source>,
    text: &str,
    options: &Options,
) -> Result<QueryResults<'static>> {
    let watch = options.start_watch();
    let query = watch.enter(|| Text(text).query(options, &*source))?;
    evaluation::evaluate(source, query, options, watch)
}
