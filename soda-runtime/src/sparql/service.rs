//! `SERVICE`, which reaches nothing but the caller's handler.

use std::sync::Arc;

use oxiri::Iri;
use oxrdf::{NamedNode, Variable};
use spareval::{DefaultServiceHandler, QuerySolutionIter};
use spargebra::Query;
use spargebra::algebra::GraphPattern;

use super::algebra::project;
use super::options::ServiceHandler;
use super::walk::Part;
use crate::error::{Error, ErrorKind, Result};
use crate::source::Watch;

/// The `SERVICE` clauses of a request.
///
/// The evaluator hands a handler its pattern and nothing else. So each pattern is set aside as
/// text, and an empty `VALUES` of its variables, with one more that numbers it, takes its place.
pub(super) struct Services {
    calls: Vec<Call>,
    handler: Option<Arc<ServiceHandler>>,
    watch: Arc<Watch>,
}

struct Call {
    query: String,
    silent: bool,
}

impl Services {
    /// Sets aside the services of a pattern, if it has any.
    pub(super) fn take(
        pattern: &mut GraphPattern,
        base: Option<&Iri<String>>,
        handler: Option<Arc<ServiceHandler>>,
        watch: &Arc<Watch>,
    ) -> Result<Option<Self>> {
        let mut services = Self { calls: Vec::new(), handler, watch: Arc::clone(watch) };
        services.collect(Part::Pattern(pattern), base);
        watch.check()?;
        Ok((!services.calls.is_empty()).then_some(services))
    }

    fn collect(&mut self, mut part: Part<'_>, base: Option<&Iri<String>>) {
        let Part::Pattern(GraphPattern::Service { name, inner, silent }) = part else {
            return part.children(&mut |child| self.collect(child, base));
        };
        if self.handler.is_none() && !*silent {
            self.watch.fail(not_allowed().context(format!("SERVICE {name}")));
        }
        let mut variables = Vec::new();
        inner.on_in_scope_variable(|it| {
            if !variables.contains(it) {
                variables.push(it.clone());
            }
        });
        let pattern = match std::mem::take(&mut **inner) {
            GraphPattern::Bgp { patterns } if variables.is_empty() => {
                GraphPattern::Bgp { patterns }
            }
            pattern => project(pattern, variables.clone()),
        };
        let query = Query::Select { dataset: None, pattern, base_iri: base.cloned() }.to_string();
        variables.push(Variable::new_unchecked(format!("-{}", self.calls.len())));
        **inner = GraphPattern::Values { bindings: vec![vec![None; variables.len()]], variables };
        self.calls.push(Call { query, silent: *silent });
    }

    fn call_of(&self, stand_in: &GraphPattern) -> Option<&Call> {
        let GraphPattern::Values { variables, .. } = stand_in else { return None };
        self.calls.get(variables.last()?.as_str().strip_prefix('-')?.parse::<usize>().ok()?)
    }

    fn ask(&self, endpoint: &NamedNode, call: &Call) -> Result<QuerySolutionIter<'static>> {
        let solutions = self.handler.as_ref().ok_or_else(not_allowed)?(endpoint, &call.query)?;
        let variables = solutions.variables().into();
        let rows =
            solutions.take_while(|_| self.watch.step()).map(|row| Ok(Ok(row?.into_values())));
        Ok(QuerySolutionIter::from_tuples(variables, rows.collect::<Result<Vec<_>>>()?))
    }
}

impl DefaultServiceHandler for Services {
    type Error = Error;

    fn handle(
        &self,
        endpoint: &NamedNode,
        stand_in: &GraphPattern,
        _: Option<&Iri<String>>,
    ) -> Result<QuerySolutionIter<'static>> {
        let call = self.call_of(stand_in).ok_or_else(not_allowed)?;
        self.ask(endpoint, call).or_else(|error| {
            if call.silent {
                return Err(error);
            }
            self.watch.fail(error.context(format!("SERVICE {endpoint}")));
            Ok(QuerySolutionIter::from_tuples(Arc::default(), []))
        })
    }
}

fn not_allowed() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "other endpoints are not queried unless the program allows it with `Options::on_service`",
    )
}
