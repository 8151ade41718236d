//! The instances of each class, from the index of extents.

use foldhash::HashSet;
use oxrdf::{GraphName, NamedNode};

use super::StoredSource;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{CATALOG, rdf, soda};
use crate::record::{Id, Key, Owners, Reader, Space, digest};
use crate::source::{Census, Pattern, Shortcut, Source, graph_oid, records_for};

/// The instances of each class in one graph, or in all but the catalog, if an index has them. A list
/// may end once it has `limit` entries.
pub(crate) fn census(
    source: &dyn Source,
    graph: Option<&GraphName>,
    limit: usize,
) -> Result<Option<Census>> {
    match source.shortcut() {
        Some(Shortcut::Records(reader, _)) => of_records(reader, graph, limit),
        Some(Shortcut::Views(views)) => views.census(graph, limit),
        Some(Shortcut::Watched(source, watch)) => watch.enter(|| census(source, graph, limit)),
        None => Ok(None),
    }
}

/// How many nodes state one of some types, counted up to `limit`, if the index of extents can tell.
pub(crate) fn extent_size(
    source: &dyn Source,
    types: &[NamedNode],
    graph: Option<&GraphName>,
    limit: usize,
) -> Result<Option<usize>> {
    let Some(reader) = records_for(source, types)? else { return Ok(None) };
    let (dictionary, is_wanted) = (reader.dictionary(), graph_test(&reader, graph));
    let mut nodes = HashSet::default();
    for ty in types {
        if dictionary.is_part_type(ty.as_str()) {
            return Ok(None);
        }
        let Some(name) = dictionary.find_type(ty.as_str()) else { continue };
        if reader.count(KeyRange::prefix(&Space::PartExtents.named(&name, None)), 1)? > 0 {
            return Ok(None);
        }
        let mut keys = Owners::with_prefix(&reader, &Space::Extents.named(&name, None))?;
        while nodes.len() < limit
            && let Some(key) = keys.next().transpose()?
        {
            nodes.extend(is_wanted(key.graph()).then(|| Key::from_slice(key.subject())));
        }
    }
    Ok(Some(nodes.len()))
}

/// Tells by the bytes of its id whether a graph is the given one, or else any but the catalog.
fn graph_test(reader: &Reader, graph: Option<&GraphName>) -> impl Fn(&[u8]) -> bool + use<> {
    let id = |oid: &str| Id::find(oid, reader.dictionary());
    let graph_id = |name: &GraphName| {
        graph_oid(name.as_ref()).map_or(Some(Id::default_graph()), |oid| id(oid.as_str()))
    };
    let (wanted, catalog) = (graph.map(graph_id), id(CATALOG.as_str()));
    let is = |id: &Option<Id>, bytes: &[u8]| id.as_ref().is_some_and(|it| it.as_bytes() == bytes);
    move |it| wanted.as_ref().map_or(!is(&catalog, it), |id| is(id, it))
}

fn of_records(reader: &Reader, graph: Option<&GraphName>, limit: usize) -> Result<Option<Census>> {
    let id = |oid: &str| Id::find(oid, reader.dictionary());
    let is_wanted = &graph_test(reader, graph);
    let roots = reader.extents(Space::Extents, is_wanted, limit)?;
    let Some((roots, parts)) = roots.zip(reader.extents(Space::PartExtents, is_wanted, 1)?) else {
        return Ok(None);
    };
    let is_iri = |class: &str| !class.starts_with("_:");
    let roots = roots.into_iter().filter(|(class, _)| is_iri(class));
    let nodes = roots.map(|(it, nodes)| (NamedNode::new_unchecked(it), nodes)).collect();
    let mut census = Census { nodes, incomplete: Vec::new() };

    // For an embedded node the index has only the record, which may hold several.
    for class in parts.into_keys().filter(|it| is_iri(it)).map(NamedNode::new_unchecked) {
        for typing in [rdf::TYPE, soda::TYPE] {
            let mut pattern = Pattern::any().predicate(typing).object(class.clone());
            pattern.graph = graph.cloned();
            for quad in StoredSource::new(reader.clone()).quads(&pattern).take(limit) {
                let node = Oid::from(quad?.subject);
                let key =
                    id(node.as_str()).map_or(digest(node.as_str()), |it| digest(it.as_bytes()));
                census.nodes.entry(class.clone()).or_default().push(key);
            }
        }
    }
    Ok(Some(census))
}
