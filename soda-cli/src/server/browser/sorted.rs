//! The first instances of a large class by a column, from the index of its property if it has one.

use std::collections::HashSet;
use std::sync::Arc;

use soda_runtime::oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Term};
use soda_runtime::vocab::{CATALOG, rdf, rdfs, soda};
use soda_runtime::{Oid, Pattern, sparql};

use super::page::Page;
use crate::server::failure::Result;

/// A class with fewer instances is read whole, and sorted by what its cells show.
const MANY: usize = 500;
/// So is one with more subclasses than a query should name.
const MAX_CLASSES: usize = 500;

/// So many instances in the order of SPARQL, by a property or else by their labels. Those without a
/// literal for it come last. It is `None` unless the class is large and the column has literals.
pub(super) fn first(
    page: &Page<'_>,
    class: &NamedNode,
    property: Option<&NamedNode>,
    is_descending: bool,
    count: usize,
) -> Result<Option<Vec<Oid>>> {
    let (sample, classes) = (page.catalog.extent(class, 0, MANY)?, page.catalog.family(class)?);
    if sample.len() < MANY || classes.len() > MAX_CLASSES {
        return Ok(None);
    }
    let property = match property {
        Some(property) => has_literals(page, &sample, property)?.then(|| property.clone()),
        None => label_property(page, &sample[0])?,
    };
    let Some(property) = property else { return Ok(None) };

    let (mut options, mut typings) =
        (page.job.options().bind("p", Term::from(property)), Vec::new());
    for (at, class) in classes.into_iter().enumerate().filter(|_| *class != rdfs::RESOURCE) {
        options = options.bind(&format!("c{at}"), Term::from(class));
        typings.extend([rdf::TYPE, soda::TYPE].map(|typing| format!("{{ ?s {typing} $c{at} }}")));
    }
    let mut pattern = format!("?s $p ?v FILTER(isLiteral(?v)) {}", typings.join(" UNION "));
    let name: Option<NamedOrBlankNode> = match page.scope.graph().cloned() {
        Some(GraphName::NamedNode(iri)) => Some(iri.into()),
        Some(GraphName::BlankNode(blank)) => Some(blank.into()),
        Some(GraphName::DefaultGraph) => None,
        None => {
            let mut named = page.source.graphs()?;
            named.retain(|it| it.as_ref() != CATALOG.into());
            let is_only = named.len() == 1
                && page
                    .source
                    .quads(&Pattern::any().graph(GraphName::DefaultGraph))
                    .next()
                    .is_none();
            if !named.is_empty() && !is_only {
                options = options.union();
            }
            named.pop().filter(|_| is_only)
        }
    };
    if let Some(name) = name {
        (options, pattern) =
            (options.bind("g", Term::from(name)), format!("GRAPH $g {{ {pattern} }}"));
    }
    let order = if is_descending { "DESC" } else { "ASC" };
    let query = format!("SELECT DISTINCT ?s {{ {pattern} }} ORDER BY {order}(?v) LIMIT {count}");
    let rows = sparql::query(Arc::clone(&page.unlimited), &query, &options)?.into_solutions()?;
    let mut oids: Vec<Oid> = rows.map(|row| row?.value("s")).collect::<Result<_, _>>()?;
    if oids.len() < count {
        let sorted = HashSet::<Oid>::from_iter(oids.iter().cloned());
        let others = page
            .catalog
            .instances(class)?
            .filter(|it| !it.as_ref().is_ok_and(|it| sorted.contains(it)));
        for oid in others.take(count - oids.len()) {
            oids.push(oid?);
        }
    }
    Ok(Some(oids))
}

/// Whether the first value that some objects have is a literal.
fn has_literals(page: &Page<'_>, oids: &[Oid], property: &NamedNode) -> Result<bool> {
    let values = |oid| page.quads(Pattern::any().subject(oid).predicate(property.clone()));
    Ok(oids.iter().flat_map(values).next().transpose()?.is_some_and(|it| it.object.is_literal()))
}

/// The property that has an object's label as its only value.
fn label_property(page: &Page<'_>, oid: &Oid) -> Result<Option<NamedNode>> {
    let label = page.catalog.label(oid)?;
    let all: Vec<Quad> = page.quads(Pattern::any().subject(oid)).collect::<Result<_>>()?;
    let is_label = |quad: &&Quad| matches!(&quad.object, Term::Literal(it) if Some(it.value()) == label.as_deref());
    let property = all.iter().find(is_label).map(|it| it.predicate.clone());
    Ok(property.filter(|property| all.iter().filter(|it| it.predicate == *property).count() == 1))
}
