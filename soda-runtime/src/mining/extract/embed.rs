//! Decides which nodes are objects, and embeds the others where they are used (X1 to X10, X15).

use std::collections::BTreeSet;
use std::mem;

use foldhash::HashMap;
use oxrdf::NamedNode;
use uuid::Builder;

use super::drafts::{self, Content, Drafts};
use super::forest::{Forest, Loose, Node};
use crate::mining::canonical::{digest, fresh_blank, replace_mentions};
use crate::mining::vocabulary::{Vocabulary, is_neutral, is_standard};
use crate::model::graph::{Components, Graph, Id, Kind};

/// A shared blank node of this many statements, with all below it, is copied however often.
const ALWAYS_COPIED: u64 = 32;
/// A larger one is copied only if the further copies add no more statements than this.
const MAX_COPIED: u64 = 2_000;
/// How deep blank nodes are embedded. X7 may double this, which is still within `MAX_NESTING`.
const MAX_DEPTH: usize = 100;

pub(super) fn embed(forest: &mut Forest, graph: &Graph, vocabulary: &Vocabulary) {
    let drafts = drafts::read(&forest.terms, graph);
    let mut links = vec![0_u64; forest.terms.len()];
    let values = drafts.contents.values().flat_map(Content::all);
    values.for_each(|(_, value)| links[value.index()] += 1);
    let mentioned: HashMap<_, _> = forest.terms.mentioned().collect();
    let promotions = promotions(forest, &drafts, &links, &mentioned.values().copied().collect());
    let digest = if promotions.is_empty() { 0 } else { digest(&forest.terms, graph) };
    let mut names = HashMap::default();
    for (&(blank, why), number) in promotions.iter().zip(0_u128..) {
        let uuid = Builder::from_custom_bytes((u128::from(digest) << 64 | number).to_be_bytes())
            .into_uuid();
        let name = forest.terms.intern(NamedNode::new_unchecked(uuid.urn().to_string()));
        names.insert(blank, name);
        forest.report.promoted.push(forest.note(name, format!("was a blank node {why}")));
    }

    // An IRI that is only linked to is an object too, though one without properties.
    let mut is_object = vec![false; forest.terms.len()];
    for (&subject, content) in &drafts.contents {
        is_object[subject.index()] = true;
        content.all().for_each(|(_, value)| is_object[value.index()] = true);
    }
    let objects: Vec<Id> = (forest.terms.ids())
        .filter(|&id| {
            forest.terms[id].is_named_node() && is_object[id.index()] || names.contains_key(&id)
        })
        .collect();

    for id in forest.terms.ids() {
        if forest.terms[id].is_triple() {
            let name = |blank: &_| forest.terms[names[&mentioned[blank]]].clone();
            let named = replace_mentions(forest.terms[id].clone(), &name);
            names.insert(id, forest.terms.intern(named));
        }
    }

    let mut embedder =
        Embedder { forest, vocabulary, drafts, links, names, members: None, schema: Vec::new() };
    objects.into_iter().for_each(|object| embedder.object(object));
    for node in embedder.schema {
        forest.loosen(node, Loose::Schema);
    }
    forest.loosen_ill_typed();
}

/// The blank nodes that have to become objects, with the reason for each.
fn promotions(
    forest: &Forest,
    drafts: &Drafts,
    links: &[u64],
    mentioned: &BTreeSet<Id>,
) -> Vec<(Id, &'static str)> {
    let is_blank = |id: &Id| forest.terms[*id].is_blank_node();
    let held = |node| drafts.contents.get(&node).into_iter().flat_map(Content::all).map(|it| it.1);

    let only_mentioned = mentioned.iter().filter(|it| !drafts.contents.contains_key(*it));
    let blanks = drafts.contents.keys().chain(only_mentioned).copied().filter(is_blank);
    let components = Components::new(blanks, |node| held(node).filter(is_blank));
    // The statements and the levels that each embedded node brings along.
    let mut sizes = vec![(0_u64, 0_usize); forest.terms.len()];
    let mut promoted = Vec::new();
    for &node in &components.order {
        let (size, depth) = held(node).fold((0_u64, 1), |(size, depth), value| {
            let (below, levels) = sizes[value.index()];
            (size.saturating_add(below + 1), depth.max(levels + 1))
        });
        let copied = size.saturating_mul(links[node.index()].saturating_sub(1));
        promoted.push((
            node,
            match links[node.index()] {
                _ if components.is_cyclic(node) => "on a cycle",
                _ if mentioned.contains(&node) => "that a triple term mentions",
                0 => "that nothing leads to",
                _ if size > ALWAYS_COPIED && copied > MAX_COPIED => {
                    "that is shared and too large to copy"
                }
                _ if depth > MAX_DEPTH => "with too many levels below it",
                _ => {
                    sizes[node.index()] = (size, depth);
                    continue;
                }
            },
        ));
    }
    promoted.sort_unstable();
    promoted
}

struct Embedder<'a> {
    forest: &'a mut Forest,
    vocabulary: &'a Vocabulary,
    drafts: Drafts,
    /// How many statements lead to each term of the source. It is 0 once its copying is noted.
    links: Vec<u64>,
    /// The IRIs of promoted blank nodes, and the triple terms with those in them.
    names: HashMap<Id, Id>,
    /// The property under which an object holds its members (X9).
    members: Option<Id>,
    /// The nodes that belong to the schema.
    schema: Vec<Id>,
}

impl Embedder<'_> {
    fn object(&mut self, source: Id) {
        let id = self.names.get(&source).copied().unwrap_or(source);
        let content = self.drafts.contents.get_mut(&source).map(mem::take).unwrap_or_default();
        self.add(source, id, Node::new(Kind::Class, content, None));
        if !self.forest[id].content.members.is_empty() {
            let property = *self.members.get_or_insert_with(|| self.forest.mint("members"));
            let own = &mut self.forest[id].content;
            let (members, is_list) = (mem::take(&mut own.members), mem::take(&mut own.is_list));
            let content = Content { edges: Vec::new(), members, is_list };
            let collection = self.forest.collect(id, property, content);
            // The newest term has the highest number, so the edges stay sorted.
            self.forest[id].content.edges.push((property, collection));
        }
    }

    /// What stands for a value in one place: a blank node is a copy of its own there (X4, X5).
    fn embed(&mut self, owner: Id, property: Id, value: Id) -> Id {
        let is_empty_list = value == Id::NIL && !matches!(property, Id::REST | Id::TYPE);
        if let Some(&name) = self.names.get(&value) {
            return name;
        } else if !is_empty_list && !self.forest.terms[value].is_blank_node() {
            return value;
        }
        let content = match is_empty_list {
            true => Content { is_list: true, ..Content::default() },
            false => self.drafts.contents.get(&value).cloned().unwrap_or_default(),
        };
        let is_collection = content.is_list
            || !content.members.is_empty()
            || content.values(Id::TYPE).any(|class| matches!(class, Id::SEQ | Id::BAG | Id::ALT));
        let kind = if is_collection { Kind::Collection } else { Kind::Tuple };
        let id = fresh_blank(&mut self.forest.terms);
        self.add(
            if is_empty_list { id } else { value },
            id,
            Node::new(kind, content, Some((owner, property))),
        );
        let links = mem::take(&mut self.links[value.index()]);
        if links > 1 && !is_empty_list {
            let remark = format!("was shared by {links} statements, and each now has its own");
            self.forest.report.copied.push(self.forest.note(id, remark));
        }
        id
    }

    fn add(&mut self, source: Id, id: Id, mut node: Node) {
        let terms = &self.forest.terms;
        let can_be_concept = |class: &Id| {
            self.vocabulary.classes.contains(class)
                && terms.iri(*class).is_some_and(|it| !is_neutral(it))
        };
        node.stated = node.content.values(Id::TYPE).filter(can_be_concept).collect();
        if self.vocabulary.contains(source) || terms.iri(source).is_some_and(is_standard) {
            self.schema.push(id);
        }
        let mut content = mem::take(&mut node.content);
        self.forest.nodes.insert(id, node);
        for (property, value) in content.edges.iter_mut().chain(&mut content.members) {
            *value = self.embed(id, *property, *value);
        }
        self.forest[id].content = content;
        if self.drafts.broken_lists.contains(&source) {
            let note = self
                .forest
                .note(id, "starts a list that is not well-formed, so it is no collection");
            self.forest.report.remarks.push(note);
        }
    }
}
