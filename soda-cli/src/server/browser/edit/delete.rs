//! Deleting an object, once the person has seen what goes with it.

use std::collections::{BTreeSet, HashSet};

use askama::Template;
use axum::http::StatusCode;
use soda_runtime::mining::{DynamicObject, DynamicValue};
use soda_runtime::oxrdf::{GraphName, NamedNode};
use soda_runtime::{ChangeKind, ObjectChange, Oid, Pattern, PersistenceManager};

use super::super::frame::Content;
use super::super::names::Link;
use super::super::page::Page;
use super::super::pager::ROWS;
use super::super::scope::Scope;
use super::changes::Changes;
use super::graphs::parameter;
use super::remarks::Remarks;
use super::wording::reasons;
use super::{Outcome, hash, retried};
use crate::server::failure::Result;

#[derive(Template)]
#[template(path = "edit/delete.html")]
struct Deletion<'a> {
    page: &'a Page<'a>,
    object: Link,
    graph: String,
    state: State,
    changes: Changes,
    stamp: u64,
    /// The first objects whose links keep it from being deleted, each with its property.
    referrers: Vec<(Link, Link)>,
    more_referrers: usize,
    /// What else does.
    obstacles: Vec<String>,
    /// The other graphs that link to it, and go on doing so.
    elsewhere: Vec<Link>,
    remarks: Remarks<'a>,
    /// Where to go on once it is deleted.
    class: Option<Link>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Asked,
    /// It would now do something else than the person has agreed to.
    Stale,
    Done,
}

/// A deletion that is not committed.
struct Trial {
    manager: PersistenceManager,
    changes: Vec<ObjectChange>,
    referrers: BTreeSet<(Oid, NamedNode)>,
    obstacles: Vec<String>,
}

pub(super) fn preview(page: &Page<'_>) -> Result<Content> {
    let oid: Oid = page.params.required("oid")?.parse()?;
    match page.graph_of(&oid, "/delete")? {
        Ok(graph) => conclude(page, &oid, &graph, None),
        Err(question) => Ok(question),
    }
}

pub(super) fn submit(page: &Page<'_>) -> Result<Outcome> {
    let (oid, graph) =
        (page.params.required("oid")?.parse()?, page.chosen_graph()?.unwrap_or_default());
    retried(|| conclude(page, &oid, &graph, Some(page.typed("stamp")))).map(Outcome::Show)
}

/// Tries the deletion, and commits it if it is the one with the stamp that the person has agreed to.
fn conclude(
    page: &Page<'_>,
    oid: &Oid,
    graph: &GraphName,
    agreed: Option<&str>,
) -> Result<Content> {
    let Trial { manager, changes, referrers, obstacles } = Trial::run(page, oid, graph)?;
    let stamp = stamp(&changes);
    let state = match agreed {
        None => State::Asked,
        Some(agreed)
            if agreed == stamp.to_string() && referrers.is_empty() && obstacles.is_empty() =>
        {
            State::Done
        }
        Some(_) => State::Stale,
    };
    let referrer = |(owner, property): &(Oid, NamedNode)| {
        Ok((page.object_link(owner)?, page.term_link(property.as_str())))
    };
    let deletion = Deletion {
        page,
        object: page.object_link(oid)?,
        graph: parameter(graph),
        state,
        changes: Changes::of(page, &changes)?,
        stamp,
        referrers: referrers.iter().take(ROWS).map(referrer).collect::<Result<_>>()?,
        more_referrers: referrers.len().saturating_sub(ROWS),
        obstacles,
        elsewhere: linking_graphs(page, oid, graph)?,
        remarks: page.remarks(false)?,
        class: page.types_of(oid)?.first().map(|it| page.class_link(it.as_str())),
    };
    let content = Content::new(&format!("Delete {}", deletion.object.text), &deletion)?;
    match state {
        State::Done => manager.commit()?,
        _ => manager.rollback(),
    }
    Ok(Content {
        status: if state == State::Stale { StatusCode::CONFLICT } else { StatusCode::OK },
        ..content
    })
}

/// The object as each other graph that links to it has it.
fn linking_graphs(page: &Page<'_>, oid: &Oid, own: &GraphName) -> Result<Vec<Link>> {
    let mut graphs = Vec::new();
    for link in
        page.job.limited(page.job.visit.database.source()?).quads(&Pattern::any().object(oid))
    {
        let graph = link?.graph_name;
        if graph != *own
            && Scope::All.contains(&graph)
            && graphs.len() < ROWS
            && !graphs.contains(&graph)
        {
            graphs.push(graph);
        }
    }
    Ok(graphs.iter().map(|it| page.link_in(it, oid)).collect())
}

/// A number for which objects change, and for all that the deleted ones have.
fn stamp(changes: &[ObjectChange]) -> u64 {
    let lost = |it: &ObjectChange| {
        (it.kind == ChangeKind::Deleted).then(|| format!("{:?}", it.properties))
    };
    changes.iter().fold(0, |sum: u64, it| sum.wrapping_add(hash((&it.oid, lost(it)))))
}

impl Trial {
    fn run(page: &Page<'_>, oid: &Oid, graph: &GraphName) -> Result<Self> {
        let mut manager = page.manager(graph)?;
        manager.delete_object(oid)?;
        let (mut changes, catalog) = (manager.changes()?, manager.catalog()?);
        let deleted =
            changes.iter().filter(|it| it.kind == ChangeKind::Deleted).map(|it| it.oid.clone());
        let deleted = HashSet::<Oid>::from_iter(deleted.chain([oid.clone()]));
        let mut referrers: BTreeSet<_> =
            deleted.iter().flat_map(|it| catalog.referrers(it)).collect::<Result<_, _>>()?;
        drop(catalog);
        if page.params.switch("unlink")? {
            for owner in
                BTreeSet::from_iter(std::mem::take(&mut referrers).into_iter().map(|it| it.0))
            {
                let mut object = manager.object(&owner)?;
                unlink(&mut object, &deleted);
                manager.put_object(&object)?;
            }
            changes = manager.changes()?;
        }
        let obstacles = match referrers.is_empty().then(|| manager.check()) {
            Some(Err(error)) if error.problems().is_empty() => return Err(error.into()),
            Some(Err(error)) => reasons(page, &error)?,
            _ => Vec::new(),
        };
        Ok(Self { manager, changes, referrers, obstacles })
    }
}

/// Takes the links to some objects out of a node and its parts.
fn unlink(node: &mut DynamicObject, targets: &HashSet<Oid>) {
    let keep = |value: &mut DynamicValue| {
        value.as_part_mut().into_iter().for_each(|part| unlink(part, targets));
        value.as_reference().is_none_or(|it| !targets.contains(it))
    };
    node.members_mut().retain_mut(keep);
    for property in Vec::from_iter(node.properties().map(|it| it.0.clone())) {
        let mut values = node.remove(&property);
        values.retain_mut(keep);
        values.into_iter().for_each(|it| node.add(property.clone(), it));
    }
}
