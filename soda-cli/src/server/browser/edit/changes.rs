//! How objects change, for people: in the history, and before a deletion or an update.

use std::collections::{HashMap, HashSet};

use askama::Template;
use soda_runtime::oxrdf::Term;
use soda_runtime::vocab::{rdf, soda};
use soda_runtime::{ChangeKind, ObjectChange, PropertyChange};

use super::super::names::Link;
use super::super::page::Page;
use super::super::pager::ROWS;
use super::super::text::grouped;
use super::super::value::Value;
use super::wording::field_name;
use crate::server::failure::Result;

/// How many values of one property are shown on each side.
const MAX_VALUES: usize = 20;
const MAX_PROPERTIES: usize = 200;

/// What one object loses and gains.
#[derive(Template)]
#[template(path = "edit/difference.html")]
pub(super) struct Difference {
    lines: Vec<Line>,
    /// How many more properties differ.
    more: usize,
}

struct Line {
    name: String,
    /// What is lost and what is gained, each with how many more values there are.
    sides: [(Vec<Value>, usize); 2],
    /// If so, the sides are the old and the new order of the members that have moved.
    is_reordered: bool,
}

impl Difference {
    pub(super) fn of(page: &Page<'_>, change: &ObjectChange) -> Result<Self> {
        // A tuple that is new or gone shows by its own properties.
        let tuples = HashSet::<Term>::from_iter(
            change.properties.iter().map(|it| it.subject.clone().into()),
        );
        let mut lines = Vec::new();
        for property in
            change.properties.iter().take(MAX_PROPERTIES).filter(|it| it.property != soda::TYPE)
        {
            let PropertyChange { old, new, within, property, .. } = property;
            let mut sides = [without(old, new), without(new, old)];
            let is_reordered = sides.iter().all(Vec::is_empty);
            if is_reordered {
                sides = old
                    .iter()
                    .zip(new)
                    .filter(|(old, new)| old != new)
                    .collect::<(Vec<_>, Vec<_>)>()
                    .into();
            }
            let shows = |it: &&Term| !it.is_blank_node() || !(is_reordered || tuples.contains(it));
            sides.iter_mut().for_each(|it| it.retain(shows));
            if is_reordered || sides.iter().any(|it| !it.is_empty()) {
                let side = |terms: &[&Term]| {
                    let shown = terms.iter().take(MAX_VALUES).map(|term| match term {
                        Term::NamedNode(class) if *property == rdf::TYPE => {
                            Ok(Value::Link(page.class_link(class.as_str())))
                        }
                        _ => page.term(term),
                    });
                    Result::<_>::Ok((
                        shown.collect::<Result<_>>()?,
                        terms.len().saturating_sub(MAX_VALUES),
                    ))
                };
                let name =
                    Vec::from_iter(within.iter().chain([property]).map(field_name)).join(" › ");
                lines.push(Line {
                    name,
                    sides: [side(&sides[0])?, side(&sides[1])?],
                    is_reordered,
                });
            }
        }
        Ok(Self { lines, more: change.properties.len().saturating_sub(MAX_PROPERTIES) })
    }
}

/// Some terms, less one for each time that it is among some others.
fn without<'a>(terms: &'a [Term], others: &[Term]) -> Vec<&'a Term> {
    let mut left = HashMap::<&Term, usize>::new();
    others.iter().for_each(|it| *left.entry(it).or_default() += 1);
    let mut is_matched = |it| left.get_mut(it).filter(|it| **it > 0).map(|it| *it -= 1).is_some();
    terms.iter().filter(|it| !is_matched(*it)).collect()
}

/// What a transaction does, by kind of change.
#[derive(Template)]
#[template(path = "edit/changes.html")]
pub(super) struct Changes {
    groups: Vec<Group>,
}

struct Group {
    title: String,
    /// Each with its class, and with its difference unless it is deleted.
    objects: Vec<(Link, Option<Link>, Option<Difference>)>,
    more: usize,
}

impl Changes {
    pub(super) fn of(page: &Page<'_>, changes: &[ObjectChange]) -> Result<Self> {
        let kinds = [
            (ChangeKind::Deleted, "deleted"),
            (ChangeKind::Created, "created"),
            (ChangeKind::Updated, "changed"),
        ];
        let mut groups = Vec::new();
        for (kind, verb) in kinds {
            let all = Vec::from_iter(changes.iter().filter(|it| it.kind == kind));
            let object = |change: &&ObjectChange| {
                let class =
                    page.types_of(&change.oid)?.first().map(|it| page.class_link(it.as_str()));
                let difference =
                    (kind != ChangeKind::Deleted).then(|| Difference::of(page, change));
                Ok((page.object_link(&change.oid)?, class, difference.transpose()?))
            };
            let noun = if all.len() == 1 { "object" } else { "objects" };
            groups.push(Group {
                title: format!("{} {noun} {verb}", grouped(all.len())),
                objects: all.iter().take(ROWS).map(object).collect::<Result<_>>()?,
                more: all.len().saturating_sub(ROWS),
            });
        }
        groups.retain(|it| !it.objects.is_empty());
        Ok(Self { groups })
    }
}
