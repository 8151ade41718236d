//! The instances of a class as a table that can be paged, sorted and filtered.

use std::collections::BTreeSet;

use askama::Template;
use soda_runtime::mining::DynamicObject;
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::vocab::rdfs;

use super::columns::{Cell, MAX_CELL_CHARS, common_properties};
use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::Pager;
use super::rows::{Rows, Sort};
use super::text::local_name;
use super::value::is_typing;
use crate::server::failure::Result;
use crate::server::params::iri;

/// How many properties are shown until the reader chooses.
const USUAL_COLUMNS: usize = 7;
/// The value of `sort` for the first column.
const BY_NAME: &str = "label";

#[derive(Template)]
#[template(path = "extent.html")]
struct Extent<'a> {
    page: &'a Page<'a>,
    title: &'a str,
    /// The class's own page, unless the extent is that of every subject.
    definition: Option<Link>,
    relatives: [(&'static str, Vec<Link>); 2],
    filter: &'a str,
    /// Whether the filter has left out a part of a large class.
    is_partial: bool,
    /// The properties that can be columns: each with its name, and whether it is one.
    choices: Vec<(&'a NamedNode, String, bool)>,
    headings: Vec<Heading>,
    rows: Vec<(Link, Vec<Cell>)>,
    pager: Pager,
}

struct Heading {
    /// Sorts by this column, or the other way round if it is sorted already.
    link: Link,
    /// The value of `aria-sort`.
    order: &'static str,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let get = |name| page.params.get(name).map(Option::unwrap_or_default);
    let (class, filter) = (iri(page.params.required("iri")?)?, get("filter")?.trim());
    let (sorted, is_descending) = (get("sort")?, get("order")? == "desc");
    let sort = match sorted {
        "" => None,
        BY_NAME => Some(Sort { property: None, is_descending }),
        property => Some(Sort { property: Some(iri(property)?), is_descending }),
    };

    let common = common_properties(page, &class)?;
    let mut columns: Vec<_> = page.params.all("column").map(iri).collect::<Result<_>>()?;
    if columns.is_empty() {
        columns.extend(common.iter().take(USUAL_COLUMNS).cloned());
    }
    columns.extend(
        sort.as_ref().and_then(|it| it.property.clone()).filter(|it| !columns.contains(it)),
    );
    let rows = Rows::new(page, &class, &columns, filter)?;
    let (oids, pager) = rows.select(sort.as_ref())?;
    let objects = oids.iter().map(|oid| page.catalog.object(oid)).collect::<Result<Vec<_>, _>>()?;
    let row = |object: &DynamicObject| {
        let cells = columns.iter().map(|property| rows.cell(object.get(property)));
        Ok((
            page.object_link(object.oid())?.shortened(MAX_CELL_CHARS),
            cells.collect::<Result<_>>()?,
        ))
    };

    let description = page.catalog.describe_type(&class)?;
    let used = objects.iter().flat_map(DynamicObject::properties).map(|(property, _)| property);
    let others = used.chain(description.attributes.iter().map(|it| &it.iri));
    let offered =
        BTreeSet::from_iter(others.filter(|it| !is_typing(it)).chain(&common).chain(&columns));
    // Two vocabularies may have a property of the same name.
    let name = |property: &NamedNode| match local_name(property.as_str()) {
        local if offered.iter().any(|it| *it != property && local_name(it.as_str()) == local) => {
            page.short(property.as_str())
        }
        local => local,
    };
    let mut choices =
        Vec::from_iter(offered.iter().map(|&it| (it, name(it), columns.contains(it))));
    choices.sort_by_cached_key(|(_, name, _)| name.to_lowercase());

    let heading = |sort: &str, text: String| {
        let (order, next) = match (sorted == sort, is_descending) {
            (false, _) => ("none", ""),
            (true, false) => ("ascending", "desc"),
            (true, true) => ("descending", ""),
        };
        let (href, title) =
            (page.again(&[("sort", sort), ("order", next)]), format!("Sort by {sort}"));
        Heading { link: Link { href, text, title }, order }
    };
    let mut headings = vec![heading(BY_NAME, "Object".into())];
    headings.extend(columns.iter().map(|it| heading(it.as_str(), name(it))));
    let links = |classes: &[NamedNode]| {
        classes.iter().take(100).map(|it| page.class_link(it.as_str())).collect()
    };
    let definition = (class != rdfs::RESOURCE).then(|| page.term_link(class.as_str()));
    let title = definition.as_ref().map_or_else(|| "Every subject".into(), |it| it.text.clone());
    let extent = Extent {
        page,
        title: &title,
        definition,
        relatives: [
            ("A kind of", links(&description.supertypes)),
            ("Subclasses", links(&description.subtypes)),
        ],
        filter,
        is_partial: rows.is_partial(),
        choices,
        headings,
        rows: objects.iter().map(row).collect::<Result<_>>()?,
        pager,
    };
    Content::new(&title, &extent)
}
