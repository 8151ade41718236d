//! The front page: the classes with their counts, and a diagram of how they are related.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use soda_runtime::mining::{TypeDescription, TypeSummary};
use soda_runtime::oxrdf::NamedNode;
use soda_runtime::validation::Kind;
use soda_runtime::vocab::{rdfs, soda};
use soda_runtime::{Oid, Pattern};

use super::diagram::{Diagram, Relation, Shape};
use super::frame::Content;
use super::names::Link;
use super::page::Page;
use super::pager::{Pager, Total};
use super::rows::MANY;
use super::text::{local_name, shorten};
use super::value::links;
use crate::server::failure::Result;

const MAX_LISTED: usize = 2000;
const MAX_DRAWN: usize = 12;
const MAX_TILE_CHARS: usize = 24;
/// How many instances of a class are looked at for links that no schema declares.
const SAMPLE: usize = 10;
/// The vocabularies whose classes describe a schema, not the data.
const META: [&str; 4] = [
    "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "http://www.w3.org/2000/01/rdf-schema#",
    "http://www.w3.org/2002/07/owl#",
    soda::NAMESPACE,
];

/// A class with its prefixed name and the size of its extent.
type Tile = (Link, String, String);

#[derive(Template)]
#[template(path = "classes.html")]
struct Classes<'a> {
    page: &'a Page<'a>,
    diagram: Option<Diagram>,
    groups: Vec<(&'static str, Vec<Tile>)>,
    pager: Pager,
    everything: String,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let types = ranked_types(page)?;
    let (listed, pager) = page.paged(MAX_LISTED, types.iter().map(Ok))?;
    let group = |name, belongs: &dyn Fn(&TypeSummary) -> bool| {
        let listed = listed.iter().filter(|it| belongs(it));
        let row = |it: &&TypeSummary| {
            let name = shorten(&page.short(it.iri.as_str()), MAX_TILE_CHARS);
            (page.class_link(it.iri.as_str()), name, size(it))
        };
        (name, listed.map(row).collect::<Vec<_>>())
    };
    let groups = [
        group("Classes", &|it| !is_meta(it) && !is_part(it)),
        group("Tuples and collections", &is_part),
        group("Schema vocabulary", &|it| is_meta(it) && !is_part(it)),
    ];
    let drawn = worth_drawing(page, &types);
    let classes = Classes {
        page,
        diagram: (!drawn.is_empty()).then(|| draw(page, &drawn)).transpose()?,
        groups: groups.into_iter().filter(|(_, rows)| !rows.is_empty()).collect(),
        pager,
        everything: page.class_link(rdfs::RESOURCE.as_str()).href,
    };
    Content::new("Classes", &classes)
}

/// The types that matter most first: the data's own, classes before parts, the largest first.
pub(super) fn ranked_types(page: &Page<'_>) -> Result<Vec<TypeSummary>> {
    let mut types = page.catalog.types_up_to(MANY)?;
    types.retain(|it| it.kind != Some(Kind::Datatype));
    types.iter_mut().for_each(|it| it.kind = it.kind.or(page.hidden_kind(it.iri.as_ref())));
    types.sort_by_key(|it| (is_meta(it), is_part(it), Reverse(it.instances)));
    Ok(types)
}

/// The first types of the data. Of those without instances, as in an ontology, the ones with the
/// most subclasses show its outline.
fn worth_drawing<'a>(page: &Page<'_>, ranked: &'a [TypeSummary]) -> Vec<&'a TypeSummary> {
    let subclasses = |class: &TypeSummary| {
        let pattern = Pattern::any().predicate(rdfs::SUB_CLASS_OF).object(class.iri.clone());
        if class.instances == 0 { page.source.quads(&pattern).take(100).count() } else { 0 }
    };
    let mut types: Vec<_> =
        ranked.iter().filter(|it| !is_meta(it) && !is_container(it)).take(MAX_LISTED).collect();
    types.sort_by_cached_key(|it| (is_part(it), Reverse((it.instances, subclasses(it)))));
    types.truncate(MAX_DRAWN);
    types
}

/// How many instances a type has, as far as they were counted.
fn size(class: &TypeSummary) -> String {
    match (class.instances, class.is_exact) {
        (0, false) => String::new(),
        (count, is_exact) => Total { count: count as usize, is_exact }.to_string(),
    }
}

fn is_meta(class: &TypeSummary) -> bool {
    META.iter().any(|namespace| class.iri.as_str().starts_with(namespace))
}

fn is_part(class: &TypeSummary) -> bool {
    matches!(class.kind, Some(Kind::Tuple | Kind::Collection))
}

/// Whether it only holds other values: a collection, or the entry of a map, which SODA names.
fn is_container(class: &TypeSummary) -> bool {
    let is_entry = || local_name(class.iri.as_str()).starts_with("EntryOf");
    class.kind == Some(Kind::Collection) || class.kind == Some(Kind::Tuple) && is_entry()
}

/// The drawn types that the values of a range lead to, through collections and tuples without a box.
fn reached(page: &Page<'_>, range: &NamedNode, drawn: &[&TypeSummary]) -> Result<Vec<NamedNode>> {
    let (mut found, mut pending, mut seen) = (Vec::new(), vec![range.clone()], BTreeSet::new());
    while let Some(class) = pending.pop() {
        if drawn.iter().any(|it| it.iri == class) {
            found.push(class);
        } else if seen.insert(class.clone()) {
            let TypeDescription { kind, element, attributes, .. } =
                page.catalog.describe_type(&class)?;
            if matches!(kind, Some(Kind::Tuple | Kind::Collection)) {
                pending.extend(attributes.into_iter().flat_map(|it| it.ranges).chain(element));
            }
        }
    }
    Ok(found)
}

fn draw(page: &Page<'_>, classes: &[&TypeSummary]) -> Result<Diagram> {
    let index = |iri: &NamedNode| classes.iter().position(|class| class.iri == *iri);
    let mut relations = Vec::new();
    let mut properties = BTreeMap::<(usize, usize), BTreeSet<String>>::new();
    for (from, class) in classes.iter().enumerate() {
        let description = page.catalog.describe_type(&class.iri)?;
        let supertypes = description.supertypes.iter().filter_map(index).filter(|&to| to != from);
        relations.extend(supertypes.map(|to| Relation { from, to, names: Vec::new() }));

        let mut targets = Vec::new();
        for attribute in description.attributes.iter().filter(|it| it.domains.contains(&class.iri))
        {
            for range in &attribute.ranges {
                let name = local_name(attribute.iri.as_str());
                targets.extend(
                    reached(page, range, classes)?.into_iter().map(|to| (name.clone(), to)),
                );
            }
        }
        // No schema says what an `rdf:List` or a container holds.
        if !is_part(class) && class.instances > 0 {
            let mut sampled = sampled_targets(page, &class.iri, classes)?;
            sampled
                .retain(|(name, _)| class.kind.is_none() || targets.iter().all(|it| it.0 != *name));
            targets.extend(sampled);
        }
        for (name, to) in targets.into_iter().filter_map(|(name, to)| Some((name, index(&to)?))) {
            properties.entry((from, to)).or_default().insert(name);
        }
    }
    let links = properties.into_iter().map(|((from, to), names)| Relation {
        from,
        to,
        names: Vec::from_iter(names),
    });
    relations.extend(links);
    let shape = |class: &&TypeSummary| Shape {
        link: page.class_link(class.iri.as_str()),
        note: match size(class).as_str() {
            "" => String::new(),
            "1" => "1 instance".into(),
            size => format!("{size} instances"),
        },
        style: if is_part(class) { "part" } else { "" },
    };
    Ok(Diagram::of_schema(classes.iter().map(shape).collect(), relations))
}

/// The properties by which a few instances link to other objects, with the classes of those.
///
/// An object with several types counts only for the largest, or each link would be drawn often.
fn sampled_targets(
    page: &Page<'_>,
    class: &NamedNode,
    drawn: &[&TypeSummary],
) -> Result<Vec<(String, NamedNode)>> {
    let main_type = |oid: &Oid| -> Result<Option<NamedNode>> {
        let types = page.types_of(oid)?;
        Ok(drawn.iter().map(|it| &it.iri).find(|it| types.contains(it)).cloned())
    };
    let mut targets = Vec::new();
    for oid in page.catalog.extent(class, 0, SAMPLE)? {
        if main_type(&oid)?.as_ref() != Some(class) {
            continue;
        }
        let object = page.catalog.object(&oid)?;
        let mut links = links(&object);
        links.dedup_by_key(|(property, _)| *property);
        for (property, target) in links.into_iter().take(50) {
            let name = property.map_or_else(|| "members".into(), |it| local_name(it.as_str()));
            targets.extend(main_type(target)?.map(|class| (name, class)));
        }
    }
    Ok(targets)
}
