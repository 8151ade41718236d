//! The instances of a class, where the records and their indexes tell all about them.

use std::cell::OnceCell;
use std::sync::Arc;

use super::layout::Layout;
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::nodes::{embedded_instances, part_owners};
use crate::object::session::Session;
use crate::record::{Body, Key, LazyNode, Owners, Reader, RecordKey, find_graph};

pub(super) struct Extent<'m> {
    pub(super) session: &'m Session,
    pub(super) reader: Reader,
    pub(super) layout: Arc<Layout>,
    unnoted: OnceCell<Box<Reader>>,
}

impl<'m> Extent<'m> {
    pub(super) fn of(session: &'m Session, class: &'static Concept) -> Result<Option<Self>> {
        if !session.nodes.are_records(session, class)? {
            return Ok(None);
        }
        let reader = session.workspace().records()?.reader()?;
        let Some(graph) = find_graph(session.graph.as_ref(), reader.dictionary()) else {
            return Ok(None);
        };
        let layout = Layout::of(session, &reader, class, graph)?;
        Ok(Some(Self { session, reader, layout, unnoted: OnceCell::new() }))
    }

    /// For the ways that are tried and not taken.
    pub(super) fn unnoted(&self) -> &Reader {
        self.unnoted.get_or_init(|| self.reader.unnoted().into())
    }

    #[inline]
    pub(super) fn has(&self, node: &LazyNode<'_>) -> Result<bool> {
        node.test_types(self.reader.dictionary(), |types| self.has_one_of(types))
    }

    fn has_one_of(&self, types: &[Oid]) -> bool {
        types.iter().any(|ty| self.layout.family.contains(ty))
    }

    /// The instances that are blank nodes inside a record, to which an index leads as well.
    #[inline]
    pub(super) fn inside(&self, key: &RecordKey, body: &Body<'_>) -> Result<Vec<Oid>> {
        let mut oids = Vec::new();
        if body.may_have_instances_inside()? {
            let address = body.address(key)?;
            for part in body.nodes().skip(1) {
                let (number, node) = part?;
                if self.has_one_of(&node.types(body.dictionary)?) {
                    oids.push(address.node(number));
                }
            }
        }
        Ok(oids)
    }

    /// Those inside any record.
    pub(super) fn embedded(&self) -> Result<Vec<Oid>> {
        embedded_instances(&self.reader, &self.layout.family, &self.layout.graph)
    }

    /// How the keys of its index start, if there is one that has all instances.
    pub(super) fn only_prefix(&self, reader: &Reader) -> Result<Option<Key>> {
        let Layout { family, graph, .. } = &*self.layout;
        let mut prefixes = reader.extents_of(family, graph);
        let only = prefixes.next().filter(|_| prefixes.next().is_none());
        let has_embedded = !part_owners(reader, family, graph, 1)?.is_empty();
        Ok(only.filter(|_| !has_embedded))
    }

    /// Whether it has more than so many records.
    pub(super) fn exceeds(&self, count: usize) -> Result<bool> {
        Owners::exceed(&self.reader, &self.layout.family, &self.layout.graph, count)
    }
}
