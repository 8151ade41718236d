//! From a shapes graph to shapes. Whatever would go unchecked is refused here.

use std::sync::Arc;

use foldhash::HashMap;
use foldhash::fast::RandomState;
use indexmap::IndexMap;
use oxrdf::vocab::xsd;
use oxrdf::{Literal, NamedNode, Term};

use super::component::Component;
use super::graph::{ShapesGraph, declares_shape, malformed, name_of, term, unsupported};
use super::path::Path;
use super::route::{Route, Step};
use super::shape::{Shape, ShapeId};
use super::targets::Targets;
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::graph::Components;
use crate::model::literal::is_integer;

/// How deep shapes may nest. One that leads back to itself counts once, however deep the data is.
pub const MAX_NESTING: usize = 64;

/// The properties of a shape that are no constraints by themselves.
const AUXILIARY: [&str; 19] = [
    "deactivated",
    "declare",
    "defaultValue",
    "description",
    "flags",
    "group",
    "ignoredProperties",
    "labelTemplate",
    "message",
    "name",
    "optional",
    "order",
    "path",
    "prefixes",
    "qualifiedValueShape",
    "qualifiedValueShapesDisjoint",
    "severity",
    "shapesGraph",
    "suggestedShapesGraph",
];

pub(super) struct Parser<'a> {
    pub(super) graph: &'a ShapesGraph,
    /// The shapes that were met so far, each with its [owner](Shape::owner).
    met: IndexMap<&'a Term, Option<NamedNode>, RandomState>,
    /// The owner of the shape that is being read.
    owner: Option<NamedNode>,
}

pub(super) fn shapes(graph: &ShapesGraph) -> Result<Vec<Shape>> {
    if graph.0.keys().any(|node| !graph.values(node, "entailment").is_empty()) {
        return Err(unsupported("sh:entailment"));
    }
    let components = Component::all(graph)?;
    let mut parser = Parser { graph, met: IndexMap::default(), owner: None };
    let declared =
        graph.0.keys().filter(|it| graph.facts(it).any(|(it, object)| declares_shape(it, object)));
    // Those with names come first, so that the others are met from their owners.
    let (named, anonymous): (Vec<_>, Vec<_>) = declared.partition(|node| node.is_named_node());
    let mut shapes = Vec::new();
    for node in named.into_iter().chain(anonymous) {
        parser.owner = None;
        parser.refer(node)?;
        while let Some((&node, owner)) = parser.met.get_index(shapes.len()) {
            parser.owner = owner.clone();
            let shape = parser.shape(node, &components);
            shapes.push(shape.map_err(|error| error.context(parser.describe(node)))?);
        }
    }
    mark_cycles(&mut shapes).map(|()| shapes)
}

impl<'a> Parser<'a> {
    /// The place of a shape, which will be read in its turn.
    pub(super) fn refer(&mut self, node: &'a Term) -> Result<ShapeId> {
        let owner = match node {
            Term::BlankNode(_) => self.owner.clone(),
            Term::NamedNode(iri) if self.graph.0.contains_key(node) => Some(iri.clone()),
            _ => return Err(malformed(format_args!("there is no shape {}", excerpt(node)))),
        };
        let entry = self.met.entry(node);
        let id = entry.index();
        entry.or_insert(owner);
        Ok(id)
    }

    /// Says which shape an error is about.
    fn describe(&self, node: &Term) -> String {
        let about = ["path", "targetClass"].into_iter().flat_map(|it| self.graph.values(node, it));
        let about = about.filter(|it| it.is_named_node()).map(|it| format!(" for {it}")).next();
        match (node, &self.owner) {
            (Term::NamedNode(iri), _) => format!("the shape {iri}"),
            (_, Some(owner)) => format!("a shape{} in {owner}", about.unwrap_or_default()),
            (_, None) => format!("a shape{}", about.unwrap_or_default()),
        }
    }

    fn shape(&mut self, node: &'a Term, components: &[Component<'a>]) -> Result<Shape> {
        let graph = self.graph;
        let path = graph.value(node, "path")?.map(|it| Path::read(graph, it)).transpose()?;
        let severity = graph.value(node, "severity")?.map(|it| iri("severity", it)).transpose()?;
        let mut shape = Shape {
            node: node.clone(),
            owner: self.owner.clone(),
            targets: Targets::default(),
            route: Arc::new(Route::of(path.as_ref().map(Path::expression).as_ref())),
            path,
            constraints: Vec::new(),
            severity: severity.unwrap_or_else(|| term("Violation")),
            messages: messages(graph, node)?,
            cycle: None,
        };
        if is_set(graph, node, "deactivated")? {
            return Ok(shape);
        }
        for (predicate, value) in graph.facts(node) {
            let Some(name) = name_of(predicate).filter(|it| !AUXILIARY.contains(it)) else {
                continue;
            };
            let Targets { nodes, classes, steps } = &mut shape.targets;
            match name {
                "targetNode" => _ = nodes.insert(value.clone()),
                "targetClass" => classes.push(iri(name, value)?.into()),
                "targetSubjectsOf" => steps.push(Step::along(iri(name, value)?)),
                "targetObjectsOf" => steps.push(Step::along(iri(name, value)?).reversed()),
                _ => {
                    let constraint = self.constraint(&shape, name, value)?;
                    shape.constraints.extend(constraint);
                }
            }
        }
        for component in components {
            let constraints = component.constraints(graph, &shape)?;
            shape.constraints.extend(constraints);
        }
        Ok(shape)
    }
}

/// Finds the shapes that lead back to themselves, and refuses those that then have no one meaning.
fn mark_cycles(shapes: &mut [Shape]) -> Result<()> {
    let components =
        Components::new(0..shapes.len(), |id| Vec::from_iter(shapes[id].uses().map(|it| it.shape)));
    // The shapes of a cycle are checked one after another, and share a depth.
    let mut depths = HashMap::<_, usize>::default();
    for &id in &components.order {
        let (shape, component) = (&shapes[id], components.component(id));
        let name = || shape.owner.as_ref().map_or("a shape".into(), |it| format!("the shape {it}"));
        for used in shape.uses() {
            let theirs = components.component(used.shape);
            if theirs == component && used.is_negated {
                let what =
                    "recursion through sh:not, sh:xone, sh:qualifiedMaxCount or disjoint shapes";
                return Err(unsupported(what).context(name()));
            }
            let depth = depths.get(&theirs).unwrap_or(&0) + usize::from(theirs != component);
            if depth >= MAX_NESTING {
                let message = format!("{} nests more than {MAX_NESTING} shapes deep", name());
                return Err(Error::new(ErrorKind::Limit, message));
            }
            let deepest = depths.entry(component).or_default();
            *deepest = depth.max(*deepest);
        }
        shapes[id].cycle = component.filter(|_| components.is_cyclic(id));
    }
    Ok(())
}

fn takes(name: &str, kind: &str, value: &Term) -> Error {
    malformed(format_args!("sh:{name} takes {kind}, not {}", excerpt(value)))
}

pub(super) fn iri(name: &str, value: &Term) -> Result<NamedNode> {
    value.clone().try_into().map_err(|_| takes(name, "an IRI", value))
}

pub(super) fn literal<'a>(name: &str, value: &'a Term) -> Result<&'a Literal> {
    if let Term::Literal(it) = value { Ok(it) } else { Err(takes(name, "a literal", value)) }
}

pub(super) fn count(name: &str, value: &Term) -> Result<usize> {
    let integer = literal(name, value).ok().filter(|it| is_integer(it.datatype().as_str()));
    integer
        .and_then(|it| it.value().parse().ok())
        .ok_or_else(|| takes(name, "a whole number", value))
}

pub(super) fn boolean(name: &str, value: &Term) -> Result<bool> {
    match literal(name, value).map(|it| (it.datatype(), it.value())) {
        Ok((xsd::BOOLEAN, "true" | "1")) => Ok(true),
        Ok((xsd::BOOLEAN, "false" | "0")) => Ok(false),
        _ => Err(takes(name, "true or false", value)),
    }
}

/// Whether a node has a boolean property, and it is true.
pub(super) fn is_set(graph: &ShapesGraph, node: &Term, name: &str) -> Result<bool> {
    graph.value(node, name)?.map_or(Ok(false), |value| boolean(name, value))
}

pub(super) fn messages(graph: &ShapesGraph, node: &Term) -> Result<Vec<Literal>> {
    graph.values(node, "message").into_iter().map(|it| literal("message", it).cloned()).collect()
}
