//! Updates through views, which go to the stored statements or are refused.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{NamedNode, Quad, Term};

use super::compiled::Compiled;
use super::definition::{Form, Sort, View};
use super::extents::is_generated;
use super::sight::{Sight, extent_of};
use crate::error::{Error, ErrorKind, Result};
use crate::model::vocab::{CATALOG, soda};
use crate::source::{Pattern, QuadChange, Source};
use crate::sparql::entailment::hierarchy::{Direction, Order, OrderedSet, iris};

/// The stored statements that a change is carried out on.
pub(super) fn route(sight: &Sight, change: QuadChange<'_>) -> Result<Vec<Quad>> {
    let QuadChange { mut quad, is_removal, is_spelled, through } = change;
    if quad.graph_name == CATALOG.into() {
        return Ok(vec![quad]);
    }
    // A struct states its class twice over.
    let is_strict = quad.predicate == soda::TYPE && is_view(sight, &quad.object);
    if is_strict {
        quad.predicate = rdf::TYPE.into();
    }
    for view in through.iter().filter_map(|name| sight.view(name)) {
        check_member(sight, &view.view, &quad)?;
    }
    let is_virtual = is_generated(&quad.subject.clone().into()) || is_generated(&quad.object);
    let routed = match named_view(sight, &quad) {
        None if !is_virtual => return Ok(vec![quad]),
        // What a wildcard matched in a view goes away with the statements behind it.
        _ if is_removal && !is_spelled => return Ok(Vec::new()),
        None => Err(generated_node(sight, &quad)?),
        Some(view) if is_removal => remove(sight, view, &quad),
        Some(view) if is_strict => {
            insert(sight, &view.view, &quad).and_then(|it| strictly(sight, it))
        }
        Some(view) => insert(sight, &view.view, &quad),
    };
    match routed {
        // A copy of what a view shows follows from the other statements that are copied.
        Err(_)
            if !is_spelled && holds(sight, &Pattern { graph: None, ..quad.as_ref().into() })? =>
        {
            Ok(Vec::new())
        }
        routed => routed,
    }
}

pub(super) fn is_view(sight: &Sight, class: &Term) -> bool {
    matches!(class, Term::NamedNode(it) if sight.view(it).is_some())
}

/// Some typings, and a `soda:type` for each whose class can be one. Only that makes an object of a
/// resource, which its tuples and collections need.
fn strictly(sight: &Sight, typings: Vec<Quad>) -> Result<Vec<Quad>> {
    let mut all = Vec::new();
    for typing in typings {
        if sight.shared.schema.is_concept(&typing.object)? {
            all.push(Quad { predicate: soda::TYPE.into(), ..typing.clone() });
        }
        all.push(typing);
    }
    Ok(all)
}

fn holds(source: &dyn Source, pattern: &Pattern) -> Result<bool> {
    Ok(source.quads(pattern).next().transpose()?.is_some())
}

/// The view that a statement would be in the extent of.
fn named_view<'a>(sight: &'a Sight, quad: &Quad) -> Option<&'a Arc<Compiled>> {
    sight.view(extent_of(&quad.predicate, Some(&quad.object))?.1)
}

/// The same statement for another class or property.
fn restated(quad: &Quad, name: &NamedNode) -> Quad {
    if quad.predicate == rdf::TYPE {
        Quad { object: name.clone().into(), ..quad.clone() }
    } else {
        Quad { predicate: name.clone(), ..quad.clone() }
    }
}

fn refusal(view: &View, rule: u8, cause: &str) -> Error {
    view.breaks(rule, ErrorKind::ReadOnly, cause)
}

/// Refuses a change to a member of a view, unless the view allows it.
fn check_member(sight: &Sight, view: &View, quad: &Quad) -> Result<()> {
    if matches!(view.form, Form::Generation(_)) {
        return Err(refusal(view, 15, "its members are generated, so they are read-only"));
    }
    if quad.subject.is_blank_node() {
        return Err(refusal(view, 15, "only members with an IRI can be updated through it"));
    }
    let hierarchy = sight.hierarchy();
    let domains = hierarchy.related(&quad.predicate.clone().into(), rdfs::DOMAIN, Direction::Up)?;
    let applies = domains.is_empty()
        || iris(&domains).any(|it| *it == rdfs::RESOURCE)
        || !hierarchy.above(Order::Classes, view.name.clone())?.is_disjoint(&domains);
    let cause = || {
        format!(
            "{} cannot be updated through it, since no superclass of it is that property's domain",
            quad.predicate
        )
    };
    if applies { Ok(()) } else { Err(refusal(view, 17, &cause())) }
}

/// The refusal for a statement about a generated node.
fn generated_node(sight: &Sight, quad: &Quad) -> Result<Error> {
    const CAUSE: &str = "generated nodes are read-only, and nothing stored can link to them";
    let node =
        if is_generated(&quad.object) { quad.object.clone() } else { quad.subject.clone().into() };
    for view in sight.views().filter(|it| it.generates()) {
        let mut generated = sight.result(view, &Pattern::any())?;
        if generated.any(|it| it.is_ok_and(|it| node == it.subject.into())) {
            return Ok(refusal(&view.view, 15, CAUSE));
        }
    }
    Ok(Error::new(ErrorKind::ReadOnly, format!("{node}: {CAUSE} (V15)")))
}

/// Puts a statement into the bases of a view.
fn insert(sight: &Sight, view: &View, quad: &Quad) -> Result<Vec<Quad>> {
    let mut reached = OrderedSet::from_iter([view.name.clone()]);
    let (mut stored, mut next) = (Vec::new(), 0);
    while let Some(name) = reached.get_index(next) {
        next += 1;
        let Some(Compiled { view: step, .. }) = sight.view(name).map(|it| &**it) else {
            stored.push(restated(quad, name));
            continue;
        };
        let error = match (&step.form, step.sort) {
            (Form::Union(_), _) => refusal(step, 16, "nothing can be inserted into a union"),
            (Form::Query(_), Sort::Property) => {
                refusal(step, 15, "a property view with a query of its own is read-only")
            }
            (Form::Query(_) | Form::Generation(_), _) => {
                refusal(step, 16, "nothing can be inserted into a view with a query of its own")
            }
            (form, _) => {
                reached.extend(form.bases().into_iter().cloned());
                continue;
            }
        };
        return Err(if step.name == view.name {
            error
        } else {
            error.context(format!("view {}", view.name))
        });
    }
    Ok(stored)
}

/// Takes a pair that a property view shows out of the stored properties behind it.
fn remove(sight: &Sight, view: &Arc<Compiled>, quad: &Quad) -> Result<Vec<Quad>> {
    if view.view.sort == Sort::Class {
        return Err(refusal(
            &view.view,
            15,
            "membership follows from the data, so change that instead",
        ));
    }
    let operands = match &view.view.form {
        Form::Query(_) => {
            return Err(refusal(
                &view.view,
                15,
                "a property view with a query of its own is read-only",
            ));
        }
        Form::Union(operands) => operands.iter().collect(),
        form => form.bases(),
    };
    let mut stored = Vec::new();
    if sight.result(view, &quad.as_ref().into())?.next().transpose()?.is_none() {
        return Ok(stored);
    }
    for operand in operands {
        match sight.view(operand) {
            Some(view) => stored.extend(remove(sight, view, &restated(quad, operand))?),
            None => {
                let below = sight.shared.schema.stored.below(Order::Properties, operand.clone())?;
                stored.extend(iris(&*below).map(|property| restated(quad, property)));
            }
        }
    }
    Ok(stored)
}
