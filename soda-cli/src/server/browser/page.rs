//! What every page is made with: one state of the database, a scope, and addresses within it.

use std::sync::Arc;

use askama::Template;
use soda_runtime::mining::Catalog;
use soda_runtime::oxrdf::{GraphName, NamedNode, Quad, Term};
use soda_runtime::sparql::{Options, QueryResults};
use soda_runtime::syntax::Prefixes;
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{Oid, Pattern, Source};

use super::names::Memory;
use super::request::Request;
use super::scope::Scope;
use crate::server::failure::Result;
use crate::server::params::Params;
use crate::server::work::Job;

/// How many types of one object are looked at.
const MAX_TYPES: usize = 100;

pub(super) struct Page<'a> {
    pub(super) job: &'a Job,
    pub(super) request: &'a Request,
    pub(super) params: &'a Params,
    pub(super) scope: Scope,
    /// Whether the reader sees only a part of the database.
    pub(super) is_confined: bool,
    /// All graphs, with what views add.
    pub(super) source: Arc<dyn Source>,
    /// That of the scope.
    pub(super) catalog: Catalog,
    pub(super) prefixes: Prefixes,
    pub(super) memory: Memory,
}

/// What a form passes on without showing it.
#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% for (name, value) in self.0 %}<input type="hidden" name="{{ name }}" value="{{ value }}">{% endfor %}"#
)]
pub(super) struct Hidden(Vec<(String, String)>);

impl askama::filters::HtmlSafe for Hidden {}

impl<'a> Page<'a> {
    pub(super) fn new(job: &'a Job, request: &'a Request) -> Result<Self> {
        let (database, params) = (&job.visit.database, &request.params);
        let (source, scope) = (job.limited(database.source_with_views()?), Scope::of(params)?);
        scope.check(&*source)?;
        let catalog = Catalog::new(Arc::clone(&source)).labelled_as_in(database)?;
        let catalog = scope.narrow(catalog.in_languages(&request.languages));
        let prefixes = Prefixes::from_iter(source.prefixes()?).with_well_known();
        Ok(Self {
            job,
            request,
            params,
            scope,
            is_confined: database.is_confined()?,
            source,
            catalog,
            prefixes,
            memory: Memory::default(),
        })
    }

    /// The matching statements in the scope.
    pub(super) fn quads(&self, mut pattern: Pattern) -> impl Iterator<Item = Result<Quad>> + use<> {
        pattern.graph = self.scope.graph().cloned();
        let scope = self.scope.clone();
        let is_shown = move |quad: &Result<Quad>| {
            quad.as_ref().map_or(true, |it| scope.contains(&it.graph_name))
        };
        self.source.quads(&pattern).map(|quad| Ok(quad?)).filter(is_shown)
    }

    /// Whether a statement in the scope matches.
    pub(super) fn has(&self, pattern: Pattern) -> Result<bool> {
        Ok(self.quads(pattern).next().transpose()?.is_some())
    }

    /// The options for a query in the scope.
    pub(super) fn options(&self) -> Result<Options> {
        self.scope.dataset(self.job.options(), &*self.source)
    }

    /// Runs the query that the parameters hold.
    pub(super) fn evaluate(&self) -> Result<QueryResults<'static>> {
        let options = self.options()?;
        let options = if self.params.switch("rdfs")? { options.rdfs() } else { options };
        // A form sends each line break as two characters, also in a long string.
        let query = self.params.required("query")?.replace("\r\n", "\n");
        Ok(self.job.visit.database.sparql_with(&query, &options)?)
    }

    /// The graphs that describe a node, whatever the scope.
    pub(super) fn graphs_of(&self, oid: &Oid) -> Result<Vec<GraphName>> {
        let mut graphs = Vec::new();
        for quad in self.source.quads(&Pattern::any().subject(oid)) {
            let graph = quad?.graph_name;
            if !graphs.iter().rev().any(|it| *it == graph) {
                graphs.push(graph);
            }
        }
        Ok(graphs)
    }

    pub(super) fn types_of(&self, oid: &Oid) -> Result<Vec<NamedNode>> {
        let mut types = Vec::new();
        let stated = |typing| self.quads(Pattern::any().subject(oid).predicate(typing));
        for quad in [rdf::TYPE, soda::TYPE].into_iter().flat_map(stated).take(MAX_TYPES) {
            if let Term::NamedNode(class) = quad?.object
                && !types.contains(&class)
            {
                types.push(class);
            }
        }
        Ok(types)
    }

    /// The address of a page in the same scope.
    pub(super) fn href(&self, path: &str, pairs: &[(&str, &str)]) -> String {
        self.href_in(&self.scope, path, pairs)
    }

    pub(super) fn href_in(&self, scope: &Scope, path: &str, pairs: &[(&str, &str)]) -> String {
        scope.href(&self.job.visit.root, path, pairs)
    }

    /// The address of this page, with other values for some parameters.
    pub(super) fn again(&self, changes: &[(&str, &str)]) -> String {
        self.request.again(&self.scope, changes)
    }

    /// The scope and some of the parameters, for a form to pass on.
    pub(super) fn hidden(&self, names: &[&str]) -> Hidden {
        let pairs =
            self.params.pairs().filter(|(name, _)| *name == "graph" || names.contains(name));
        Hidden(pairs.map(|(name, value)| (name.into(), value.into())).collect())
    }
}
