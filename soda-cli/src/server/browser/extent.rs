//! The instances of a class as a table that can be paged, sorted and filtered.

use std::cmp::{Ordering, Reverse};
use std::collections::{BTreeMap, HashSet};

use askama::Template;
use soda_runtime::mining::DynamicValue;
use soda_runtime::oxrdf::{NamedNode, NamedOrBlankNode, Term};
use soda_runtime::vocab::rdfs;
use soda_runtime::{Oid, Pattern};

use super::page::{Content, Link, Page, local_name};
use super::sorted;
use super::value::{Value, Values, is_typing};
use crate::server::failure::{Failure, Result};
use crate::server::params::iri;

const PAGE_SIZE: usize = 50;
const MAX_COLUMNS: usize = 7;
/// The value of `sort` for the first column.
const BY_LABEL: &str = "label";

#[derive(Template)]
#[template(path = "extent.html")]
struct Extent<'a> {
    page: &'a Page<'a>,
    view: &'a View<'a>,
    title: &'a str,
    /// The class's own page, unless the extent is that of every subject.
    definition: Option<Link>,
    relatives: [(&'static str, Vec<Link>); 2],
    columns: Vec<Column>,
    rows: Vec<(Link, Vec<Values>)>,
    previous: Option<String>,
    next: Option<String>,
}

struct Column {
    /// Sorts by this column, or the other way round if it is sorted already.
    link: Link,
    /// The value of `aria-sort`.
    order: &'static str,
}

/// What the address asks for.
#[derive(Clone, Copy)]
struct View<'a> {
    class: &'a str,
    filter: &'a str,
    sort: &'a str,
    is_descending: bool,
    /// Counted from 1.
    number: usize,
}

impl<'a> View<'a> {
    fn of(page: &Page<'a>) -> Result<Self> {
        let get = |name| page.params.get(name).map(Option::unwrap_or_default);
        let number = page
            .params
            .get("page")?
            .map_or(Some(1), |it| it.parse::<u32>().ok().filter(|&it| it > 0));
        Ok(Self {
            class: page.params.required("iri")?,
            filter: get("filter")?.trim(),
            sort: get("sort")?,
            is_descending: get("order")? == "desc",
            number: number.ok_or_else(|| Failure::bad_request("`page` is a number from 1"))?
                as usize,
        })
    }

    fn offset(&self) -> usize {
        (self.number - 1).saturating_mul(PAGE_SIZE)
    }

    fn order(&self) -> &'static str {
        if self.is_descending { "desc" } else { "" }
    }

    fn href(&self, page: &Page<'_>) -> String {
        let number = if self.number > 1 { self.number.to_string() } else { String::new() };
        let (filter, sort) = (("filter", self.filter), ("sort", self.sort));
        page.href(
            "/class",
            &[("iri", self.class), filter, sort, ("order", self.order()), ("page", &number)],
        )
    }

    fn column(&self, page: &Page<'_>, sort: &str, text: String) -> Column {
        let is_sorted = self.sort == sort;
        let view =
            View { sort, is_descending: is_sorted && !self.is_descending, number: 1, ..*self };
        let order = match (is_sorted, self.is_descending) {
            (false, _) => "none",
            (true, false) => "ascending",
            (true, true) => "descending",
        };
        Column {
            link: Link { href: view.href(page), text, title: format!("Sort by {sort}") },
            order,
        }
    }
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let view = View::of(page)?;
    let class = iri(view.class)?;
    // One more than fits tells that there is a next page, without counting the extent.
    let mut oids = select(page, &class, &view)?;
    let has_next = oids.len() > PAGE_SIZE;
    oids.truncate(PAGE_SIZE);

    let properties = common_properties(page, &class)?;
    let row = |oid: &Oid| {
        let object = page.catalog.object(oid)?;
        let cells = properties.iter().map(|property| page.summary(object.get(property)));
        Ok((page.object_link(oid)?, cells.collect::<Result<_>>()?))
    };
    let mut columns = vec![view.column(page, BY_LABEL, "Object".into())];
    columns.extend(
        properties.iter().map(|it| view.column(page, it.as_str(), local_name(it.as_str()))),
    );
    let description = page.catalog.describe_type(&class)?;
    let links = |classes: &[NamedNode]| {
        classes.iter().take(100).map(|it| page.class_link(it.as_str())).collect()
    };
    let definition = (class != rdfs::RESOURCE).then(|| page.term_link(view.class));
    let title = definition.as_ref().map_or_else(|| "Every subject".into(), |it| it.text.clone());
    let extent = Extent {
        page,
        view: &view,
        title: &title,
        definition,
        relatives: [
            ("A kind of", links(&description.supertypes)),
            ("Subclasses", links(&description.subtypes)),
        ],
        columns,
        rows: oids.iter().map(row).collect::<Result<_>>()?,
        previous: (view.number > 1).then(|| View { number: view.number - 1, ..view }.href(page)),
        next: has_next.then(|| View { number: view.number + 1, ..view }.href(page)),
    };
    Content::new(&title, &extent)
}

/// The properties that most of the first instances have, apart from the one that is their label.
pub(super) fn common_properties(page: &Page<'_>, class: &NamedNode) -> Result<Vec<NamedNode>> {
    const SAMPLE: usize = 20;
    let mut counts = BTreeMap::<NamedNode, usize>::new();
    for oid in page.catalog.extent(class, 0, SAMPLE)? {
        let (object, label) = (page.catalog.object(&oid)?, page.label(&oid)?);
        let is_label =
            |value: &DynamicValue| value.as_literal().is_some_and(|it| it.value() == label);
        for (property, values) in object.properties() {
            if (!is_typing(property) || *class == rdfs::RESOURCE) && !values.iter().any(is_label) {
                *counts.entry(property.clone()).or_default() += 1;
            }
        }
    }
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|(_, count)| Reverse(*count));
    Ok(counts.into_iter().take(MAX_COLUMNS).map(|(property, _)| property).collect())
}

/// The instances on the page, and the first of the next.
fn select(page: &Page<'_>, class: &NamedNode, view: &View<'_>) -> Result<Vec<Oid>> {
    if view.sort.is_empty() && view.filter.is_empty() {
        return Ok(page.catalog.extent(class, view.offset(), PAGE_SIZE + 1)?);
    }
    let (filter, wanted) =
        (view.filter.to_lowercase(), view.offset().saturating_add(PAGE_SIZE + 1));
    let property = (!matches!(view.sort, "" | BY_LABEL)).then(|| iri(view.sort)).transpose()?;
    if filter.is_empty()
        && let Some(first) =
            sorted::first(page, class, property.as_ref(), view.is_descending, wanted)?
    {
        return Ok(first.into_iter().skip(view.offset()).collect());
    }
    let keep_first = |matches: &mut Vec<(Option<Key>, Oid)>| {
        matches.sort_by(|(a, _), (b, _)| match (a, b) {
            (Some(a), Some(b)) if view.is_descending => b.compare(a),
            (Some(a), Some(b)) => a.compare(b),
            _ => a.is_none().cmp(&b.is_none()),
        });
        matches.truncate(wanted);
    };
    let mut matches = Vec::new();
    for oid in page.catalog.instances(class)? {
        let oid = oid?;
        if !filter.is_empty() && !mentions(page, &oid, &filter)? {
            continue;
        }
        let key = match &property {
            Some(property) => Key::of(page, &oid, property)?,
            None if view.sort.is_empty() => None,
            None => Some(Key::label(page, &oid)?),
        };
        matches.push((key, oid));
        if view.sort.is_empty() && matches.len() == wanted {
            break;
        }
        if matches.len() / 2 == wanted {
            keep_first(&mut matches);
        }
    }
    keep_first(&mut matches);
    Ok(matches.into_iter().skip(view.offset()).map(|(_, oid)| oid).collect())
}

/// Whether the OID, or a literal of the object or of its parts, has this lower-case text in it.
fn mentions(page: &Page<'_>, oid: &Oid, text: &str) -> Result<bool> {
    if oid.as_str().to_lowercase().contains(text) {
        return Ok(true);
    }
    let (mut nodes, mut seen) = (vec![NamedOrBlankNode::from(oid)], HashSet::new());
    while let Some(node) = nodes.pop() {
        for quad in page.quads(Pattern::any().subject(node)) {
            match quad?.object {
                Term::Literal(it) if it.value().to_lowercase().contains(text) => return Ok(true),
                Term::BlankNode(part) if seen.insert(part.clone()) => nodes.push(part.into()),
                _ => {}
            }
        }
    }
    Ok(false)
}

/// Sorts as a spreadsheet does: whatever reads as a number first, then text without case.
enum Key {
    Number(f64),
    Text(String),
}

impl Key {
    /// The key of the first text that an object's cell shows, if it shows any.
    fn of(page: &Page<'_>, oid: &Oid, property: &NamedNode) -> Result<Option<Self>> {
        let pattern = Pattern::any().subject(oid).predicate(property.clone());
        Ok(match page.quads(pattern).next().transpose()?.map(|quad| quad.object) {
            None | Some(Term::Triple(_)) => None,
            Some(Term::Literal(literal)) => Some(Self::text(literal.value())),
            Some(Term::NamedNode(target)) => Some(Self::label(page, &target.into())?),
            Some(Term::BlankNode(_)) => {
                match page.summary(page.catalog.object(oid)?.get(property))?.shown.first() {
                    Some(Value::Link(Link { text, .. }) | Value::Text { text, .. }) => {
                        Some(Self::text(text))
                    }
                    _ => None,
                }
            }
        })
    }

    /// Not the page's own label, which would remember every one.
    fn label(page: &Page<'_>, oid: &Oid) -> Result<Self> {
        Ok(Self::text(&page.catalog.label(oid)?.unwrap_or_else(|| page.short(oid.as_str()))))
    }

    fn text(text: &str) -> Self {
        let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
        number.map_or_else(
            || Self::Text(text.chars().take(100).flat_map(char::to_lowercase).collect()),
            Self::Number,
        )
    }

    fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.total_cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Number(_), Self::Text(_)) => Ordering::Less,
            (Self::Text(_), Self::Number(_)) => Ordering::Greater,
        }
    }
}
