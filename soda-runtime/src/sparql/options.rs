//! What a caller can say about a request besides its text.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use oxrdf::{
    BlankNode, GraphName, Literal, NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple,
    Variable,
};
use spargebra::algebra::QueryDataset;

use super::data::Graphs;
use super::results::Solutions;
use super::text::Token;
use crate::engine::request;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::source::{Cancellation, MemoryBudget, Watch, graph_node};

pub(super) type ServiceHandler =
    dyn Fn(&NamedNode, &str) -> Result<Solutions<'static>> + Send + Sync;
pub(super) type LoadHandler = dyn Fn(&NamedNode) -> Result<Vec<Triple>> + Send + Sync;

/// The parameters, the dataset, the limits and the permissions of a query or an update.
///
/// ```
/// use soda_runtime::MemorySource;
/// use soda_runtime::sparql::{self, Options};
///
/// let options = Options::new().bind("text", "\" } DROP ALL");
/// let results = sparql::query(MemorySource::default(), "ASK { FILTER(STRLEN($text) = 12) }", &options)?;
/// assert!(results.into_boolean()?);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Options {
    pub(super) parameters: Vec<(Variable, Term)>,
    pub(super) base_iri: Option<String>,
    dataset: Option<QueryDataset>,
    /// What stands for the default graph where a request names no dataset.
    pub(super) home: GraphName,
    pub(super) rdfs: bool,
    pub(super) is_union: bool,
    only_graph: Option<GraphName>,
    pub(super) is_update: bool,
    pub(super) creates_silently: bool,
    memory: Option<MemoryBudget>,
    time_limit: Option<Duration>,
    cancellation: Option<Cancellation>,
    pub(super) service: Option<Arc<ServiceHandler>>,
    pub(super) load: Option<Arc<LoadHandler>>,
}

impl Options {
    /// No parameters, no time limit, and no way out of the database.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the variable `?name` or `$name` a value, everywhere in the request.
    ///
    /// The value is never read as SPARQL. A request that lacks the variable is refused.
    #[must_use]
    pub fn bind(mut self, name: &str, value: impl Parameter) -> Self {
        let variable = Variable::new_unchecked(name.trim_start_matches(['?', '$']));
        self.parameters.retain(|(earlier, _)| *earlier != variable);
        self.parameters.push((variable, value.into_term()));
        self
    }

    /// Resolves relative IRIs against this one, unless the request declares a `BASE`.
    #[must_use]
    pub fn base(mut self, iri: impl Into<String>) -> Self {
        self.base_iri = Some(iri.into());
        self
    }

    /// Merges a graph into the default graph, as `FROM` or `USING` would.
    ///
    /// This and [`named_graph`](Self::named_graph) together replace a query's own dataset. An
    /// update that has `USING` or `WITH` is refused, as the SPARQL protocol demands.
    #[must_use]
    pub fn default_graph(mut self, name: impl Into<NamedNode>) -> Self {
        self.dataset_mut().default.push(name.into());
        self
    }

    /// Lets `GRAPH` find a graph, as `FROM NAMED` or `USING NAMED` would.
    #[must_use]
    pub fn named_graph(mut self, name: impl Into<NamedNode>) -> Self {
        self.dataset_mut().named.get_or_insert_default().push(name.into());
        self
    }

    fn dataset_mut(&mut self) -> &mut QueryDataset {
        self.dataset.get_or_insert(QueryDataset { default: Vec::new(), named: Some(Vec::new()) })
    }

    /// Takes the merge of all graphs but the catalog for the default graph that patterns are matched
    /// in, unless the request names a dataset of its own.
    #[must_use]
    pub fn union(mut self) -> Self {
        self.is_union = true;
        self
    }

    /// Takes one graph for the default graph that patterns are matched in, and lets `GRAPH` find no
    /// other, unless the request names a dataset of its own.
    #[must_use]
    pub fn only_graph(mut self, graph: impl Into<GraphName>) -> Self {
        self.only_graph = Some(graph.into());
        self
    }

    /// Takes each `CREATE` for `CREATE SILENT`, as stores do that keep no empty graphs.
    #[must_use]
    pub fn create_silently(mut self) -> Self {
        self.creates_silently = true;
        self
    }

    /// Draws on this budget, in place of [that of the process](MemoryBudget::of_process).
    #[must_use]
    pub fn memory(mut self, budget: MemoryBudget) -> Self {
        self.memory = Some(budget);
        self
    }

    /// Matches patterns against the [entailed](super::Entailed) statements too.
    #[must_use]
    pub fn rdfs(mut self) -> Self {
        self.rdfs = true;
        self
    }

    /// Ends the request with [`ErrorKind::Limit`] this long after its start. The time that the
    /// caller takes between rows counts.
    #[must_use]
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Lets another thread end the request.
    #[must_use]
    pub fn cancellation(mut self, cancellation: Cancellation) -> Self {
        self.cancellation = Some(cancellation);
        self
    }

    /// Does any work under the [time limit](Self::time_limit), counted from now, and the
    /// [cancellation](Self::cancellation). Once either has struck, a wait for other writers or for
    /// a connection fails with [`ErrorKind::Limit`], and so does any commit or import.
    ///
    /// ```
    /// use soda_runtime::sparql::{Cancellation, Options};
    /// use soda_runtime::{Database, ErrorKind, RdfFormat};
    ///
    /// let (db, cancellation) = (Database::in_memory()?, Cancellation::new());
    /// let imported = Options::new().cancellation(cancellation.clone()).limit(|| {
    ///     cancellation.cancel();
    ///     db.import(RdfFormat::Turtle, &b"<urn:a> <urn:b> 1 ."[..])
    /// });
    /// assert_eq!(imported.unwrap_err().kind(), ErrorKind::Limit);
    /// assert!(!db.sparql("ASK { ?s ?p ?o }")?.into_boolean()?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    pub fn limit<T>(&self, work: impl FnOnce() -> T) -> T {
        if self.time_limit.is_none() && self.cancellation.is_none() {
            return work();
        }
        let watch = self.start_watch();
        request::within(move || watch.check_limits(), work)
    }

    /// Allows `SERVICE`. The handler gets the endpoint and the text of a `SELECT` query for it.
    #[must_use]
    pub fn on_service(
        mut self,
        handler: impl Fn(&NamedNode, &str) -> Result<Solutions<'static>> + Send + Sync + 'static,
    ) -> Self {
        self.service = Some(Arc::new(handler));
        self
    }

    /// Allows `LOAD`. The handler gets the IRI of a document and gives its statements.
    #[must_use]
    pub fn on_load(
        mut self,
        handler: impl Fn(&NamedNode) -> Result<Vec<Triple>> + Send + Sync + 'static,
    ) -> Self {
        self.load = Some(Arc::new(handler));
        self
    }

    #[must_use]
    pub(crate) fn at_home(mut self, home: GraphName) -> Self {
        self.home = home;
        self
    }

    pub(super) fn start_watch(&self) -> Arc<Watch> {
        Watch::start(self.time_limit, self.cancellation.clone(), self.memory.clone())
    }

    pub(super) fn names_dataset(&self) -> bool {
        self.dataset.is_some()
    }

    /// The graphs for a request that names this dataset.
    pub(super) fn graphs(&self, own: Option<&QueryDataset>) -> Graphs {
        if let Some(QueryDataset { default, named }) = self.dataset.as_ref().or(own).cloned() {
            let named = named.map(|names| names.into_iter().map(Into::into).collect());
            return Graphs { default: default.into_iter().map(Into::into).collect(), named };
        }
        if let Some(graph) = &self.only_graph {
            let named = Vec::from_iter(graph_node(graph.clone()));
            return Graphs { default: vec![graph.clone()], named: Some(named) };
        }
        let default = if self.is_union { GraphName::DefaultGraph } else { self.home.clone() };
        Graphs { default: vec![default], named: None }
    }

    /// Refuses a parameter that the request lacks: misspelt, it would match everything.
    pub(super) fn check_parameters(&self, tokens: &[Token<'_>]) -> Result<()> {
        match self
            .parameters
            .iter()
            .find(|(variable, _)| !tokens.iter().any(|it| it.is_variable(variable)))
        {
            Some((variable, _)) => {
                let message =
                    format!("a value is bound to {variable}, which the request does not have");
                Err(Error::new(ErrorKind::Invalid, message))
            }
            None => Ok(()),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("parameters", &self.parameters)
            .field("base_iri", &self.base_iri)
            .field("rdfs", &self.rdfs)
            .field("time_limit", &self.time_limit)
            .finish_non_exhaustive()
    }
}

/// A value that a variable can be [bound](Options::bind) to.
pub trait Parameter {
    /// The term that a field with this value is stored as.
    fn into_term(self) -> Term;
}

macro_rules! parameters {
    ($($type:ty),*: $convert:expr) => {$(
        impl Parameter for $type {
            fn into_term(self) -> Term {
                $convert(self).into()
            }
        }
    )*};
}

parameters!(Term, NamedNode, NamedNodeRef<'_>, BlankNode, NamedOrBlankNode, Literal, Oid, &Oid: Term::from);
parameters!(&Term, &NamedNode, &Literal: Clone::clone);
parameters!(&str, &String, String: Literal::new_simple_literal);
parameters!(bool, f32, f64: Literal::from);
parameters!(i32, i64, u32, u64, usize: |it: Self| Literal::new_typed_literal(it.to_string(), oxrdf::vocab::xsd::INTEGER));
