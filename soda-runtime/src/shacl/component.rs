//! The constraint components that a shapes graph defines with SPARQL.

use oxrdf::{NamedNode, Term};

use super::graph::{ShapesGraph, malformed, name_of, unsupported};
use super::parse::{iri, is_set, messages};
use super::query::Query;
use super::shape::{Constraint, Shape};
use crate::error::Result;
use crate::model::graph::split_iri;

/// A kind of constraint that a shapes graph defines.
pub(super) struct Component<'a> {
    node: &'a Term,
    /// Each with whether it is optional.
    parameters: Vec<(NamedNode, bool)>,
}

impl<'a> Component<'a> {
    pub(super) fn all(graph: &'a ShapesGraph) -> Result<Vec<Self>> {
        let parameter = |node| {
            let path = graph
                .value(node, "path")?
                .ok_or_else(|| malformed("a sh:parameter has no sh:path"))?;
            Ok((iri("path", path)?, is_set(graph, node, "optional")?))
        };
        let mut all = Vec::new();
        for node in graph.0.keys() {
            let parameters: Result<Vec<_>> =
                graph.values(node, "parameter").into_iter().map(parameter).collect();
            let parameters =
                parameters.map_err(|error| error.context(format_args!("the component {node}")))?;
            // SHACL's own vocabulary describes those of the core.
            if parameters.iter().any(|(path, _)| name_of(path).is_none()) {
                all.push(Self { node, parameters });
            }
        }
        Ok(all)
    }

    /// The constraints that a shape has of this kind.
    pub(super) fn constraints(
        &self,
        graph: &ShapesGraph,
        shape: &Shape,
    ) -> Result<Vec<Constraint>> {
        let given = |(path, _): &(NamedNode, bool)| {
            let values = graph.objects(&shape.node, path.as_ref()).into_iter();
            Vec::from_iter(values.map(|it| (split_iri(path.as_str()).1.to_owned(), it.clone())))
        };
        let given = Vec::from_iter(self.parameters.iter().map(given));
        let lacks =
            |(values, (_, is_optional)): (&Vec<_>, &(_, bool))| values.is_empty() && !is_optional;
        if given.iter().all(Vec::is_empty) || given.iter().zip(&self.parameters).any(lacks) {
            return Ok(Vec::new());
        }
        let bindings = match &given[..] {
            [only] => only.iter().map(|it| vec![it.clone()]).collect(),
            _ if given.iter().all(|values| values.len() < 2) => vec![given.concat()],
            _ => {
                return Err(malformed(format_args!(
                    "a parameter of {} has more than one value",
                    self.node
                )));
            }
        };
        let own = if shape.path.is_some() { "propertyValidator" } else { "nodeValidator" };
        let validator =
            [(own, "select"), ("validator", "ask")].into_iter().find_map(|(name, form)| {
                let mut validators = graph.values(self.node, name).into_iter();
                Some((validators.find(|it| !graph.values(it, form).is_empty())?, form))
            });
        let lacking = || {
            unsupported(format_args!(
                "{}, which has no sh:{own} or sh:validator in SPARQL,",
                self.node
            ))
        };
        let (validator, form) = validator.ok_or_else(lacking)?;
        let constraint = |parameters| {
            let mut query = Query::read(graph, shape, validator, form, parameters)?;
            if query.messages.is_empty() {
                query.messages = messages(graph, self.node)?;
            }
            let component = self.node.clone().try_into();
            Ok(query.into_constraint(
                component.map_err(|_| malformed("a constraint component has no IRI"))?,
            ))
        };
        bindings.into_iter().map(constraint).collect()
    }
}
