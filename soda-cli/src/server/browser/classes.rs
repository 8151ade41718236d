//! The front page: the classes with their counts, and a diagram of how they are related.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use askama::Template;
use soda_runtime::mining::TypeSummary;
use soda_runtime::oxrdf::{NamedNode, Term};
use soda_runtime::validation::Kind;
use soda_runtime::vocab::{rdf, rdfs, soda};
use soda_runtime::{Oid, Pattern};

use super::diagram::{Diagram, Relation, Shape};
use super::page::{Content, Link, Page, local_name};
use super::value::links;
use crate::server::failure::Result;

const MAX_LISTED: usize = 2000;
const MAX_DRAWN: usize = 12;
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
type Tile = (Link, String, u64);

#[derive(Template)]
#[template(path = "classes.html")]
struct Classes {
    diagram: Option<Diagram>,
    groups: Vec<(&'static str, Vec<Tile>)>,
    unlisted: usize,
    everything: String,
}

pub(super) fn render(page: &Page<'_>) -> Result<Content> {
    let types = ranked_types(page)?;
    let group = |name, belongs: &dyn Fn(&TypeSummary) -> bool| {
        let listed = types.iter().take(MAX_LISTED).filter(|it| belongs(it));
        let row = |it: &TypeSummary| {
            (page.class_link(it.iri.as_str()), page.short(it.iri.as_str()), it.instances)
        };
        (name, listed.map(row).collect::<Vec<_>>())
    };
    let groups = [
        group("Classes", &|it| !is_meta(it) && !is_part(it)),
        group("Tuples and collections", &is_part),
        group("Schema vocabulary", &|it| is_meta(it) && !is_part(it)),
    ];
    let drawn: Vec<_> = types.iter().filter(|it| !is_meta(it)).take(MAX_DRAWN).collect();
    let classes = Classes {
        diagram: (!drawn.is_empty()).then(|| draw(page, &drawn)).transpose()?,
        groups: groups.into_iter().filter(|(_, rows)| !rows.is_empty()).collect(),
        unlisted: types.len().saturating_sub(MAX_LISTED),
        everything: page.class_link(rdfs::RESOURCE.as_str()).href,
    };
    Content::new("Classes", &classes)
}

/// The types that matter most first: the data's own, classes before parts, the largest first.
pub(super) fn ranked_types(page: &Page<'_>) -> Result<Vec<TypeSummary>> {
    let mut types = page.catalog.types()?;
    types.retain(|it| it.kind != Some(Kind::Datatype));
    types.sort_by_key(|it| (is_meta(it), is_part(it), Reverse(it.instances)));
    Ok(types)
}

fn is_meta(class: &TypeSummary) -> bool {
    META.iter().any(|namespace| class.iri.as_str().starts_with(namespace))
}

fn is_part(class: &TypeSummary) -> bool {
    matches!(class.kind, Some(Kind::Tuple | Kind::Collection))
}

fn draw(page: &Page<'_>, classes: &[&TypeSummary]) -> Result<Diagram> {
    let index = |iri: &NamedNode| classes.iter().position(|class| class.iri == *iri);
    let mut relations = Vec::new();
    let mut properties = BTreeMap::<(usize, usize), BTreeSet<String>>::new();
    for (from, class) in classes.iter().enumerate() {
        let description = page.catalog.describe_type(&class.iri)?;
        let supertypes = description.supertypes.iter().filter_map(index).filter(|&to| to != from);
        relations.extend(supertypes.map(|to| Relation { from, to, names: Vec::new() }));

        let own = description.attributes.iter().filter(|it| it.domains.contains(&class.iri));
        let declared = own.flat_map(|it| {
            it.ranges.iter().map(|range| (local_name(it.iri.as_str()), range.clone()))
        });
        let mut targets: Vec<_> =
            declared.chain(description.element.map(|it| ("members".into(), it))).collect();
        // A SODA schema declares everything.
        if class.kind.is_none() {
            targets.extend(sampled_targets(page, &class.iri, classes)?);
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
        note: format!(
            "{} instance{}",
            class.instances,
            if class.instances == 1 { "" } else { "s" }
        ),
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
        let types = types_of(page, oid)?;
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

pub(super) fn types_of(page: &Page<'_>, oid: &Oid) -> Result<Vec<NamedNode>> {
    let mut types = Vec::new();
    for quad in page.quads(Pattern::any().subject(oid).predicate(rdf::TYPE)) {
        if let Term::NamedNode(class) = quad?.object {
            types.push(class);
        }
    }
    Ok(types)
}
