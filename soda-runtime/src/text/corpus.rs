//! What a search looks in: the texts that the nodes of a source have for some properties.
//!
//! A text is any literal, or one in a container or a list that the property leads to. An index sees
//! the same in the bytes of a record.

use std::sync::Arc;

use foldhash::HashSet;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, NamedNode, NamedNodeRef, Quad, Term};

use crate::dataset::place::Locate;
use crate::engine::bytes::{Input, Put, malformed, utf8};
use crate::engine::{KeyRange, Snapshot};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::{CATALOG, Membership, soda};
use crate::record::{
    Address, Body, Id, Key, Owners, ROOT, Reader, RecordKey, Transaction, find_graph, split_id,
};
use crate::source::{Pattern, Shortcut, Source, graph_name, graph_oid, records_of};

pub(super) struct Corpus {
    source: Arc<dyn Source>,
    /// `None` stands for all of them.
    properties: Vec<Option<NamedNode>>,
    /// `None` stands for all but the catalog.
    graph: Option<GraphName>,
    /// The records, if the source is just those and one of the properties has a word index.
    pub(super) records: Option<Reader>,
}

/// The part of a word index that is about one graph.
pub(super) struct Section {
    /// Its place among the properties.
    pub(super) property: usize,
    pub(super) start: Key,
    pub(super) graph: Key,
}

impl Corpus {
    pub(super) fn new(
        source: Arc<dyn Source>,
        mut properties: Vec<Option<NamedNode>>,
        graph: Option<GraphName>,
    ) -> Self {
        properties.sort_unstable();
        properties.dedup();
        let records = match source.shortcut() {
            Some(Shortcut::Watched(inner, _)) => records_of(inner),
            _ => records_of(&*source),
        };
        let mut this = Self { records: records.cloned(), source, properties, graph };
        if (0..this.properties.len()).all(|property| this.index(property).is_none()) {
            this.records = None;
        }
        this
    }

    /// How the keys of the word index of a property start, if it has one.
    fn index(&self, property: usize) -> Option<Key> {
        let (records, property) = (self.records.as_ref()?, self.properties[property].as_ref()?);
        records.epoch.indexes.words_of(property.as_str(), None)
    }

    pub(super) fn sections(&self) -> Result<Vec<Section>> {
        let (Some(records), mut sections) = (&self.records, Vec::new()) else {
            return Ok(Vec::new());
        };
        for property in 0..self.properties.len() {
            let Some(index) = self.index(property) else { continue };
            for graph in self.graphs(records, &index)? {
                let start = index.iter().chain(graph.as_bytes()).copied().collect();
                sections.push(Section { property, start, graph: graph.as_bytes().into() });
            }
        }
        Ok(sections)
    }

    /// The graphs to search in an index.
    fn graphs(&self, records: &Reader, index: &[u8]) -> Result<Vec<Id>> {
        if let Some(graph) = &self.graph {
            let graph = find_graph(graph_oid(graph.as_ref()).as_ref(), records.dictionary());
            return Ok(Vec::from_iter(graph));
        }
        let catalog = Id::find(CATALOG.as_str(), records.dictionary());
        let (mut unread, mut graphs) = (KeyRange::prefix(index), Vec::new());
        while let Some((key, _)) = records.scan(unread.clone())?.next()? {
            let graph = split_id(&key[index.len()..])?.0;
            let end = KeyRange::prefix(&key[..index.len() + graph.len()]).end;
            unread = unread.from(&end.ok_or_else(malformed)?);
            graphs.extend(Some(Id::from_bytes(graph)).filter(|it| Some(it) != catalog.as_ref()));
        }
        Ok(graphs)
    }

    /// The properties that have no word index.
    pub(super) fn unindexed(&self) -> impl Iterator<Item = usize> {
        (0..self.properties.len()).filter(|property| self.index(*property).is_none())
    }

    /// Shows `visit` the texts of one node or of all for a property, each with its statement.
    pub(super) fn each_text(
        &self,
        property: usize,
        node: Option<&Address>,
        mut visit: impl FnMut(&Quad, &str),
    ) -> Result<()> {
        let predicate = self.properties[property].clone();
        let graph = node.map(|it| graph_name(it.graph.as_ref())).or_else(|| self.graph.clone());
        let subject = node.map(|it| (&it.subject).into());
        let pattern = Pattern { subject, predicate, object: None, graph };
        for quad in self.source.quads(&pattern) {
            let (quad, is_any) = (quad?, pattern.predicate.is_none());
            // The members of a blank container count for the node that holds it.
            let is_cell = || is_member(quad.predicate.as_ref()) || quad.predicate == rdf::REST;
            if (pattern.graph.is_none() && quad.graph_name == CATALOG.into())
                || (is_any && quad.subject.is_blank_node() && is_cell())
            {
                continue;
            }
            match &quad.object {
                Term::Literal(text) => visit(&quad, text.value()),
                // To follow every link of every property would read each node many times.
                Term::NamedNode(_) if is_any => {}
                _ => self.each_member(&quad, |text| visit(&quad, text))?,
            }
        }
        Ok(())
    }

    /// Shows `visit` the literals in the container or the list that a statement leads to.
    fn each_member(&self, link: &Quad, mut visit: impl FnMut(&str)) -> Result<()> {
        let (mut holders, mut seen) = (vec![link.object.clone()], HashSet::default());
        while let Some(holder) = holders.pop() {
            let is_new = holder != rdf::NIL.into() && seen.insert(holder.clone());
            let (true, subject @ Some(_)) = (is_new, holder.try_into().ok()) else { continue };
            let graph = Some(link.graph_name.clone());
            for quad in self.source.quads(&Pattern { subject, graph, ..Pattern::any() }) {
                let Quad { predicate, object, .. } = quad?;
                match object {
                    Term::Literal(text) if is_member(predicate.as_ref()) => visit(text.value()),
                    rest if predicate == rdf::REST => holders.push(rest),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// The texts of a node, for each property that has any.
    pub(super) fn documents(&self, node: &Address) -> Result<Vec<(NamedNode, Vec<String>)>> {
        let mut documents = Vec::<(NamedNode, Vec<String>)>::new();
        for property in 0..self.properties.len() {
            self.each_text(property, Some(node), |quad, text| {
                match documents.iter_mut().rfind(|(property, _)| *property == quad.predicate) {
                    Some((_, texts)) => texts.push(text.to_owned()),
                    None => documents.push((quad.predicate.clone(), vec![text.to_owned()])),
                }
            })?;
        }
        Ok(documents)
    }

    /// What stands for a node while it is ranked. With an index, that is its graph and then the
    /// node as postings have it.
    pub(super) fn key(&self, node: &Address) -> Result<Key> {
        let mut key = Key::new();
        let Some(records) = &self.records else {
            key.put_sized(node.graph.as_ref().map_or("", Oid::as_str).as_bytes());
            key.put(node.subject.as_str().as_bytes());
            return Ok(key);
        };
        let located = Transaction::new(records.clone()).locate(node)?.ok_or_else(malformed)?;
        key.put(located.key.graph());
        key.put(located.key.subject());
        if located.number != ROOT {
            key.put_varint(located.number.into());
        }
        Ok(key)
    }

    /// The node that a [`key`](Self::key) stands for.
    pub(super) fn node(&self, key: &[u8]) -> Result<Address> {
        let Some(records) = &self.records else {
            let mut input = Input(key);
            let graph = Some(input.text()?).filter(|it| !it.is_empty()).map(Oid::new_unchecked);
            return Ok(Address { subject: Oid::new_unchecked(utf8(input.0)?), graph });
        };
        let (graph, node) = split_id(key)?;
        let (subject, part) = split_id(node)?;
        let key = RecordKey::new(&Id::from_bytes(subject), &Id::from_bytes(graph));
        let record = match key.spelt_address(records.dictionary()) {
            Some(address) => address?,
            None => {
                let stored = records.record(&key)?.ok_or_else(Owners::missing)?;
                Body::parse(&stored.body, records.dictionary())?.address(&key)?
            }
        };
        Ok(match part {
            [] => record,
            number => record.sibling(record.node(Input(number).u32()?)),
        })
    }
}

fn is_member(predicate: NamedNodeRef<'_>) -> bool {
    [rdf::FIRST, rdfs::MEMBER, soda::MEMBER].contains(&predicate)
        || Membership::parse(predicate.as_str()).is_some()
}
