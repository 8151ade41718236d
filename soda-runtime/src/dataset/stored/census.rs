//! The instances of each class, from the index of extents.

use oxrdf::{GraphName, NamedNode};

use super::StoredSource;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{CATALOG, rdf, soda};
use crate::record::{Id, Reader, Space, digest};
use crate::source::{Census, Pattern, Shortcut, Source, graph_oid};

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

fn of_records(reader: &Reader, graph: Option<&GraphName>, limit: usize) -> Result<Option<Census>> {
    let id = |oid: &str| Id::find(oid, reader.dictionary());
    let graph_id = |name: &GraphName| {
        graph_oid(name.as_ref()).map_or(Some(Id::default_graph()), |oid| id(oid.as_str()))
    };
    let (wanted, catalog) = (graph.map(graph_id), id(CATALOG.as_str()));
    let is = |id: &Option<Id>, bytes: &[u8]| id.as_ref().is_some_and(|it| it.as_bytes() == bytes);
    let is_wanted = |it: &[u8]| wanted.as_ref().map_or(!is(&catalog, it), |id| is(id, it));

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
