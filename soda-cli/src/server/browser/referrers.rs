//! What leads to an object.

use std::collections::BTreeMap;

use askama::Template;
use soda_runtime::mining::DynamicObject;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::rdf;
use soda_runtime::{Oid, Pattern};

use super::frame::Content;
use super::names::Link;
use super::object::{List, read};
use super::page::Page;
use super::pager::{ROWS, Total};
use super::text::local_name;
use super::value::Value;
use crate::server::failure::Result;

/// The referrers of an object by their properties, for its page.
pub(super) struct Referrers {
    oid: Oid,
    /// The first owners for each property, and how many were counted.
    groups: BTreeMap<NamedNode, (Vec<Oid>, usize)>,
    total: Total,
}

#[derive(Template)]
#[template(path = "referrers.html")]
struct Section {
    /// Each property with its first owners, and the way to the others.
    groups: Vec<(Link, Vec<Link>, Option<Link>)>,
    total: Total,
    /// The same page with all of them read.
    counted: String,
}

impl Referrers {
    pub(super) fn of(page: &Page<'_>, object: &DynamicObject) -> Result<Self> {
        let mut groups = BTreeMap::<_, (Vec<_>, _)>::new();
        let total = page.tally(all(page, object)?, |(owner, property)| {
            let (first, count) = groups.entry(property).or_insert((Vec::new(), 0));
            first.extend((*count < ROWS).then_some(owner));
            *count += 1;
        })?;
        Ok(Self { oid: object.oid().clone(), groups, total })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub(super) fn first(&self) -> impl Iterator<Item = (&NamedNode, &Oid)> {
        self.groups
            .iter()
            .flat_map(|(property, (first, _))| first.iter().map(move |it| (property, it)))
    }

    pub(super) fn render(&self, page: &Page<'_>) -> Result<String> {
        let group = |(property, (first, count)): (&NamedNode, &(Vec<Oid>, usize))| {
            let (property, total) = (property.as_str(), Total { count: *count, ..self.total });
            let all = (*count > first.len() || !total.is_exact).then(|| Link {
                href: page
                    .href("/referrers", &[("oid", self.oid.as_str()), ("property", property)]),
                text: format!("Show all {total}"),
                title: property.into(),
            });
            let owners = first.iter().map(|owner| page.object_link(owner));
            Ok((page.term_link(property), owners.collect::<Result<_>>()?, all))
        };
        let groups = self.groups.iter().map(group).collect::<Result<_>>()?;
        Ok(Section { groups, total: self.total, counted: page.again(&[("all", "true")]) }
            .render()?)
    }
}

/// The page with all referrers by one property.
pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let (oid, property) =
        (page.params.required("oid")?.parse()?, page.params.required("property")?);
    let object = read(page, &oid)?;
    let links =
        all(page, &object)?.filter(|link| !link.as_ref().is_ok_and(|it| it.1.as_str() != property));
    let (shown, pager) = page.paged(ROWS, links)?;
    let items = shown.iter().map(|(owner, _)| page.object_link(owner).map(Value::Link));
    let list = List {
        object: page.object_link(&oid)?,
        title: format!("Referrers by {}", local_name(property)),
        noun: "referrer",
        items: items.collect::<Result<_>>()?,
        pager,
    };
    Content::new(&list.title, &list)
}

/// Each link to an object, as its owner and the owner's property.
fn all(
    page: &Page<'_>,
    object: &DynamicObject,
) -> Result<impl Iterator<Item = Result<(Oid, NamedNode)>>> {
    // Nothing links to the reifiers of its statements, so this is the way to them.
    let reifying = Pattern::any().predicate(rdf::REIFIES);
    let triples = if page.has(reifying.clone())? { object.to_triples()? } else { Vec::new() };
    let reifiers = triples.into_iter().flat_map(move |it| page.quads(reifying.clone().object(it)));
    let reifiers = reifiers.map(|link| link.map(|it| (it.subject.into(), it.predicate)));
    Ok(page.catalog.referrers(object.oid()).map(|link| Ok(link?)).chain(reifiers))
}
