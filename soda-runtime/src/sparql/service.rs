//! `SERVICE`, which reaches nothing but the caller's handler.

use oxiri::Iri;
use oxrdf::{Literal, NamedNode, Variable};
use spargebra::Query;
use spargebra::algebra::GraphPattern;
use spargebra::term::GroundTerm;

use super::algebra::{in_scope, project};
use super::data::{Data, Value};
use super::normalize::fresh_variable;
use super::walk::Part;
use crate::error::{Error, ErrorKind, Result};

/// One `SERVICE` clause.
pub(super) struct Service {
    pub(super) variables: Vec<Variable>,
    query: String,
    is_silent: bool,
}

/// Keeps the pattern of each service from being rewritten: a `VALUES` takes its place, in which its
/// variables are undefined, and one more has its text.
pub(super) fn set_aside(
    mut part: Part<'_>,
    base: Option<&Iri<String>>,
    is_allowed: bool,
) -> Result<()> {
    let Part::Pattern(GraphPattern::Service { name, inner, silent }) = part else {
        let mut outcome = Ok(());
        part.children(&mut |child| {
            if outcome.is_ok() {
                outcome = set_aside(child, base, is_allowed);
            }
        });
        return outcome;
    };
    if !is_allowed && !*silent {
        return Err(not_allowed().context(format!("SERVICE {name}")));
    }
    let mut variables = Vec::from_iter(in_scope(inner));
    let pattern = match std::mem::take(&mut **inner) {
        GraphPattern::Bgp { patterns } if variables.is_empty() => GraphPattern::Bgp { patterns },
        pattern => project(pattern, variables.clone()),
    };
    let query = Query::Select { dataset: None, pattern, base_iri: base.cloned() }.to_string();
    let mut row = vec![None; variables.len()];
    row.push(Some(Literal::from(query).into()));
    variables.push(fresh_variable());
    **inner = GraphPattern::Values { variables, bindings: vec![row] };
    Ok(())
}

impl Service {
    /// The clause that a `VALUES` stands in for.
    pub(super) fn of(stand_in: &GraphPattern, is_silent: bool) -> Self {
        let mut service = Self { variables: Vec::new(), query: String::new(), is_silent };
        if let GraphPattern::Values { variables, bindings } = stand_in
            && let [.., Some(GroundTerm::Literal(query))] = &bindings.concat()[..]
        {
            service.variables = variables[..variables.len() - 1].to_vec();
            service.query = query.value().into();
        }
        service
    }

    /// Calls `add` with each solution, and tells whether that were all. Unless the clause is
    /// silent, a failure stops the request.
    pub(super) fn ask(
        &self,
        endpoint: Option<&Value>,
        data: &Data,
        add: &mut dyn FnMut(&[Option<Value>]),
    ) -> bool {
        let name = endpoint.and_then(|it| NamedNode::try_from(data.decode(it)).ok());
        let mut ask = || {
            let unnamed = || Error::new(ErrorKind::Invalid, "its variable is not bound to an IRI");
            let handler = data.options().service.as_ref().ok_or_else(not_allowed)?;
            let rows = handler(name.as_ref().ok_or_else(unnamed)?, &self.query)?;
            rows.take_while(|_| data.watch().step()).try_for_each(|row| {
                let row = row?;
                let value = |it: &Variable| Some(data.encode(row.get(it.as_str())?.clone()));
                add(&Vec::from_iter(self.variables.iter().map(value)));
                Ok(())
            })
        };
        let Err::<(), Error>(error) = ask() else { return true };
        if !self.is_silent {
            let name = name.map(|it| format!(" {it}")).unwrap_or_default();
            data.watch().fail(error.context(format!("SERVICE{name}")));
        }
        false
    }
}

fn not_allowed() -> Error {
    Error::new(
        ErrorKind::Unsupported,
        "other endpoints are not queried unless the program allows it with `Options::on_service`",
    )
}
