//! Reads each subject as its properties and its members, with an `rdf:List` as one node (X8).

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashSet};
use indexmap::IndexMap;

use crate::model::graph::{Graph, Id, Terms, values};

/// A predicate and its object.
pub(super) type Edge = (Id, Id);

/// What a node holds.
#[derive(Clone, Debug, Default)]
pub(super) struct Content {
    /// Sorted by predicate.
    pub(super) edges: Vec<Edge>,
    /// In order, each with the predicate that it had, in case the node stays loose.
    pub(super) members: Vec<Edge>,
    pub(super) is_list: bool,
}

impl Content {
    pub(super) fn values(&self, property: Id) -> impl ExactSizeIterator<Item = Id> + Clone {
        let rest = &self.edges[self.edges.partition_point(|edge| edge.0 < property)..];
        rest[..rest.partition_point(|edge| edge.0 == property)].iter().map(|edge| edge.1)
    }

    /// Each property with its edges.
    pub(super) fn properties(&self) -> impl Iterator<Item = (Id, &[Edge])> {
        self.edges.chunk_by(|a, b| a.0 == b.0).map(|edges| (edges[0].0, edges))
    }

    /// The properties that make up its structure.
    pub(super) fn property_set(&self) -> Vec<Id> {
        self.properties().map(|(property, _)| property).filter(|&it| it != Id::TYPE).collect()
    }

    /// The edges, then the members.
    pub(super) fn all(&self) -> impl Iterator<Item = Edge> + Clone {
        self.edges.iter().chain(&self.members).copied()
    }
}

/// What each subject of the source holds, before it is known which are objects and which parts.
pub(super) struct Drafts {
    pub(super) contents: IndexMap<Id, Content, RandomState>,
    /// The nodes at which a list that is not well-formed starts.
    pub(super) broken_lists: HashSet<Id>,
}

pub(super) fn read(terms: &Terms, graph: &Graph) -> Drafts {
    let lists = Lists::new(terms, graph);
    let mut positions: HashMap<Id, Option<u64>> = HashMap::default();
    let mut position = |property| {
        *positions.entry(property).or_insert_with(|| match property {
            Id::RDFS_MEMBER => Some(u64::MAX),
            _ => terms.membership(property).map(|(_, position)| position),
        })
    };
    let mut drafts = Drafts { contents: IndexMap::default(), broken_lists: HashSet::default() };
    let mut inner_cells = Vec::new();
    for (subject, about) in graph.subjects() {
        let (mut members, edges): (Vec<Edge>, Vec<Edge>) =
            about.iter().map(|&[_, p, o]| (p, o)).partition(|edge| position(edge.0).is_some());
        members.sort_by_cached_key(|edge| position(edge.0));
        drop_entailed(&mut members);
        let mut content = Content { edges, members, is_list: false };

        let is_cell_edge = |edge: &Edge| matches!(edge.0, Id::FIRST | Id::REST);
        if content.edges.iter().any(is_cell_edge) && !lists.is_inner(subject) {
            match lists.walk(subject).filter(|_| content.members.is_empty()) {
                Some(cells) => {
                    content.edges.retain(|edge| !is_cell_edge(edge));
                    content.members =
                        cells.iter().map(|&(_, member)| (Id::FIRST, member)).collect();
                    content.is_list = true;
                    inner_cells.extend(cells[1..].iter().map(|&(cell, _)| cell));
                }
                None => _ = drafts.broken_lists.insert(subject),
            }
        }
        drafts.contents.insert(subject, content);
    }
    let inner_cells: HashSet<Id> = inner_cells.into_iter().collect();
    drafts.contents.retain(|node, _| !inner_cells.contains(node));
    drafts
}

/// Drops each `rdfs:member` that only repeats a member with a position.
fn drop_entailed(members: &mut Vec<Edge>) {
    if members.iter().any(|edge| edge.0 == Id::RDFS_MEMBER) {
        let placed: HashSet<Id> =
            members.iter().filter(|edge| edge.0 != Id::RDFS_MEMBER).map(|edge| edge.1).collect();
        members.retain(|edge| edge.0 != Id::RDFS_MEMBER || !placed.contains(&edge.1));
    }
}

struct Lists<'a> {
    graph: &'a Graph,
    /// For each blank `rdf:rest`, how many edges lead to it.
    links: HashMap<Id, usize>,
}

impl<'a> Lists<'a> {
    fn new(terms: &Terms, graph: &'a Graph) -> Self {
        let rests = graph.pairs(Id::REST).filter(|&(_, rest)| terms[rest].is_blank_node());
        let mut links: HashMap<Id, usize> = rests.map(|(_, rest)| (rest, 0)).collect();
        for [_, _, object] in graph.triples() {
            links.entry(*object).and_modify(|count| *count += 1);
        }
        Self { graph, links }
    }

    /// Whether a node does nothing but continue one list.
    fn is_inner(&self, node: Id) -> bool {
        let is_plain = |&[_, property, value]: &[Id; 3]| match property {
            Id::TYPE => matches!(value, Id::LIST | Id::RESOURCE),
            _ => matches!(property, Id::FIRST | Id::REST),
        };
        self.links.get(&node) == Some(&1) && self.graph.about(node).iter().all(is_plain)
    }

    /// The cells with their members, if the list is well-formed. The head is not inner, and each
    /// inner cell has one link to it, so the walk cannot go round.
    fn walk(&self, head: Id) -> Option<Vec<(Id, Id)>> {
        let mut cells = Vec::new();
        let mut cell = head;
        loop {
            let only = |property| {
                let mut values = values(self.graph.about(cell), property);
                values.next().filter(|_| values.next().is_none())
            };
            let (first, rest) = (only(Id::FIRST)?, only(Id::REST)?);
            cells.push((cell, first));
            if rest == Id::NIL {
                return Some(cells);
            }
            cell = self.is_inner(rest).then_some(rest)?;
        }
    }
}
