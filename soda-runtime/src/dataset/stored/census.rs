//! The instances of each class, from the index of extents.

use oxrdf::{GraphName, NamedNode};

use super::StoredSource;
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{CATALOG, rdf, soda};
use crate::record::{Id, Space, digest};
use crate::source::{Census, Pattern, Source, graph_oid};

impl StoredSource {
    pub(super) fn try_census(
        &self,
        graph: Option<&GraphName>,
        limit: usize,
    ) -> Result<Option<Census>> {
        let id = |oid: &str| Id::find(oid, self.reader.dictionary());
        let graph_id = |name: &GraphName| {
            graph_oid(name.as_ref()).map_or(Some(Id::default_graph()), |oid| id(oid.as_str()))
        };
        let (wanted, catalog) = (graph.map(graph_id), id(CATALOG.as_str()));
        let is =
            |id: &Option<Id>, bytes: &[u8]| id.as_ref().is_some_and(|it| it.as_bytes() == bytes);
        let is_wanted = |it: &[u8]| wanted.as_ref().map_or(!is(&catalog, it), |id| is(id, it));

        let roots = self.reader.extents(Space::Extents, is_wanted, limit)?;
        let Some((roots, parts)) =
            roots.zip(self.reader.extents(Space::PartExtents, is_wanted, 1)?)
        else {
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
                for quad in self.quads(&pattern).take(limit) {
                    let node = Oid::from(quad?.subject);
                    let key =
                        id(node.as_str()).map_or(digest(node.as_str()), |it| digest(it.as_bytes()));
                    census.nodes.entry(class.clone()).or_default().push(key);
                }
            }
        }
        Ok(Some(census))
    }
}
