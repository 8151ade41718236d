//! Deciding which blank nodes of a document go inside the records of their owners.
//!
//! A document comes in batches. A node that one batch shows to have a single owner is embedded,
//! and its place is remembered; should a later batch share it, it is released again.

use foldhash::HashMap;
use oxrdf::{BlankNode, GraphName, NamedOrBlankNode, NamedOrBlankNodeRef, Quad, Term};
use siphasher::sip128::SipHasher13;
use uuid::Uuid;

use crate::dataset::editor::{Editor, Handle};
use crate::error::Result;
use crate::limits::check_term;
use crate::model::Oid;
use crate::model::triple_term::mentions;
use crate::record::{Address, Name, Origin, ROOT, Transaction, ValueBuf};
use crate::source::graph_oid;
use crate::source::relabel::HasBlankNodes;

/// Past so many blank nodes, which take up to 250 MB to remember, the rest of a document's get
/// records of their own. That is slower to read, and otherwise the same.
const MAX_REMEMBERED: usize = 1_700_000;

/// The identity of a blank node of the document, in halves that need no wide alignment.
type Label = [u64; 2];

pub(crate) struct Embedder {
    /// Makes the document's labels new ones.
    salt: SipHasher13,
    /// The blank nodes of earlier batches: which of `owners` has each and as which part, if any.
    placed: HashMap<Label, Option<(u32, u32)>>,
    owners: Vec<Address>,
}

/// What one batch shows of a blank node that no earlier one had.
struct Sighting<'q> {
    /// The statement that leads to it, while it may be embedded there.
    edge: Option<&'q Quad>,
    graph: &'q GraphName,
    is_shared: bool,
    is_being_placed: bool,
    place: Option<Handle>,
}

impl Embedder {
    pub(crate) fn new() -> Self {
        let salt = SipHasher13::new_with_key(Uuid::now_v7().as_bytes());
        Self { salt, placed: HashMap::default(), owners: Vec::new() }
    }

    pub(crate) fn insert(
        &mut self,
        editor: &mut Editor,
        txn: &mut Transaction,
        quads: &mut [Quad],
    ) -> Result<()> {
        // Releasing moves parts, so all of it comes before the first handle is taken.
        for quad in quads.iter_mut() {
            for shared in self.relabel(quad) {
                editor.move_out(txn, &shared)?;
            }
        }
        let mut batch = Batch { sightings: self.sightings(quads), editor, txn, last: None };
        batch.prefetch(quads)?;
        quads.iter().try_for_each(|quad| batch.insert(quad))?;
        for (label, sighting) in batch.sightings {
            let part = sighting.place.filter(|place| place.number != ROOT).map(|place| {
                let owner = batch.editor.address(place);
                if self.owners.last() != Some(owner) {
                    self.owners.push(owner.clone());
                }
                (self.owners.len() as u32 - 1, place.number)
            });
            self.placed.insert(label, part);
        }
        Ok(())
    }

    /// The stored name of a node of the document that names a tripleset. It is never embedded.
    pub(crate) fn name(
        &mut self,
        editor: &mut Editor,
        txn: &mut Transaction,
        node: NamedOrBlankNode,
    ) -> Result<Oid> {
        let NamedOrBlankNode::BlankNode(mut blank) = node else { return Ok(node.into()) };
        self.salt(&mut blank);
        label(&blank).map(|label| self.placed.entry(label).or_default());
        let part = self.as_part(&mut blank).map(|(part, _)| part);
        part.map_or(Ok(()), |part| editor.move_out(txn, &part))?;
        Ok(NamedOrBlankNode::from(blank).into())
    }

    /// Gives a blank node of an inserted statement the label of the part that it has become, if it
    /// has, and tells which part of which record that is.
    pub(crate) fn as_part(&self, blank: &mut BlankNode) -> Option<(Oid, &Address)> {
        let (owner, number) = (*self.placed.get(&label(blank)?)?)?;
        let owner = &self.owners[owner as usize];
        let part = owner.node(number);
        *blank = BlankNode::new_unchecked(&part.as_str()["_:".len()..]);
        Some((part, owner))
    }

    fn salt(&self, blank: &mut BlankNode) {
        // The top bits make the label 32 hexadecimal digits, which are stored as 16 bytes.
        *blank = BlankNode::new_from_unique_id(
            self.salt.hash(blank.as_str().as_bytes()).as_u128() | 0b11 << 126,
        );
    }

    /// Gives blank nodes their stored labels, and names the embedded ones that the quad shares.
    fn relabel(&self, quad: &mut Quad) -> Vec<Oid> {
        let relabel = |blank: &mut BlankNode| {
            self.salt(blank);
            self.as_part(blank)
        };
        let graph = match &mut quad.graph_name {
            GraphName::BlankNode(blank) => relabel(blank),
            _ => None,
        };

        let subject = match &mut quad.subject {
            NamedOrBlankNode::BlankNode(blank) => relabel(blank)
                .filter(|(_, owner)| owner.graph != graph_oid(quad.graph_name.as_ref())),
            NamedOrBlankNode::NamedNode(_) => None,
        };
        let objects = quad.object.blank_nodes().filter_map(relabel);
        subject.into_iter().chain(objects).chain(graph).map(|(part, _)| part).collect()
    }

    fn sightings<'q>(&self, quads: &'q [Quad]) -> HashMap<Label, Sighting<'q>> {
        let mut sightings = HashMap::default();
        if self.placed.len() >= MAX_REMEMBERED {
            return sightings;
        }
        for quad in quads {
            let graph = match &quad.graph_name {
                GraphName::BlankNode(blank) => label(blank),
                _ => None,
            };
            let uses = [
                (subject_label(quad), false, false),
                (object_label(quad), true, false),
                (graph, false, true),
            ];
            let mentioned =
                mentions(quad.object.as_ref()).map(|it| (it.unique_id().map(halves), false, true));
            for (label, is_object, needs_label) in uses.into_iter().chain(mentioned) {
                let Some(label) = label.filter(|label| !self.placed.contains_key(label)) else {
                    continue;
                };
                let graph = &quad.graph_name;
                let unseen = Sighting {
                    edge: None,
                    graph,
                    is_shared: false,
                    is_being_placed: false,
                    place: None,
                };
                let sighting = sightings.entry(label).or_insert(unseen);
                sighting.is_shared |= needs_label
                    || sighting.graph != graph
                    || (is_object && sighting.edge.is_some());
                sighting.edge = if is_object { Some(quad) } else { sighting.edge }
                    .filter(|_| !sighting.is_shared);
            }
        }
        sightings
    }
}

struct Batch<'a, 'q> {
    sightings: HashMap<Label, Sighting<'q>>,
    editor: &'a mut Editor,
    txn: &'a mut Transaction,
    /// Statements mostly come in runs with one subject.
    last: Option<(&'q Quad, Handle)>,
}

impl<'q> Batch<'_, 'q> {
    /// Reads the records that the batch adds to, all at once.
    fn prefetch(&mut self, quads: &[Quad]) -> Result<()> {
        let runs = quads.chunk_by(has_same_subject).map(|run| &run[0]);
        let stored = runs
            .filter(|quad| self.sighting(subject_label(quad)).is_none_or(|it| it.edge.is_none()));
        let keys = stored
            .map(|quad| address(quad.subject.as_ref(), quad).intern_key(self.txn.dictionary()));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        self.txn.prefetch(&keys)
    }

    fn insert(&mut self, quad: &'q Quad) -> Result<()> {
        if let Some(object) = object_label(quad).filter(|&it| self.sighting(Some(it)).is_some()) {
            self.place(object)?;
            if self.sightings[&object].edge.is_some() {
                return Ok(());
            }
        }
        let (subject, name) = (self.subject(quad)?, self.name(quad)?);
        self.editor.add(
            subject,
            name,
            ValueBuf::term(quad.object.as_ref(), self.txn.dictionary())?,
        );
        Ok(())
    }

    fn subject(&mut self, quad: &'q Quad) -> Result<Handle> {
        if let Some((_, handle)) = self.last.filter(|(last, _)| has_same_subject(last, quad)) {
            return Ok(handle);
        }
        let label = subject_label(quad);
        label.map_or(Ok(()), |label| self.place(label))?;
        let handle = match self.sighting(label).and_then(|sighting| sighting.place) {
            Some(part) => part,
            None => self.editor.node(self.txn, &address(quad.subject.as_ref(), quad))?,
        };
        self.editor.pin(handle);
        self.last = Some((quad, handle));
        Ok(handle)
    }

    /// Embeds a blank node if it can be, and first those above it.
    fn place(&mut self, label: Label) -> Result<()> {
        let (mut chain, mut next) = (Vec::new(), Some(label));
        while let Some((label, sighting)) =
            next.and_then(|label| Some((label, self.sightings.get_mut(&label)?)))
        {
            let Some(edge) = sighting.edge.filter(|_| sighting.place.is_none()) else { break };
            if std::mem::replace(&mut sighting.is_being_placed, true) {
                // A cycle: this one gets a record, and the others will go inside it.
                sighting.edge = None;
                let below = chain.iter().position(|(it, _)| *it == label).unwrap_or(0);
                for (above, _) in chain.split_off(below) {
                    self.sightings.entry(above).and_modify(|it| it.is_being_placed = false);
                }
                break;
            }
            chain.push((label, edge));
            next = subject_label(edge);
        }
        for (label, edge) in chain.into_iter().rev() {
            let (parent, name) = (self.subject(edge)?, self.name(edge)?);
            let part = self.editor.add_part(parent, name)?;
            self.sightings.entry(label).and_modify(|sighting| sighting.place = Some(part));
        }
        Ok(())
    }

    fn sighting(&self, label: Option<Label>) -> Option<&Sighting<'q>> {
        self.sightings.get(&label?)
    }

    fn name(&self, quad: &Quad) -> Result<Name> {
        check_term(quad.predicate.as_str())?;
        self.txn.dictionary().intern_name(quad.predicate.as_str(), Origin::Rdf)
    }
}

fn has_same_subject(a: &Quad, b: &Quad) -> bool {
    a.subject == b.subject && a.graph_name == b.graph_name
}

fn address(subject: NamedOrBlankNodeRef<'_>, quad: &Quad) -> Address {
    Address { subject: subject.into(), graph: graph_oid(quad.graph_name.as_ref()) }
}

fn label(blank: &BlankNode) -> Option<Label> {
    blank.as_ref().unique_id().map(halves)
}

fn halves(id: u128) -> Label {
    [(id >> 64) as u64, id as u64]
}

fn subject_label(quad: &Quad) -> Option<Label> {
    match &quad.subject {
        NamedOrBlankNode::BlankNode(blank) => label(blank),
        NamedOrBlankNode::NamedNode(_) => None,
    }
}

fn object_label(quad: &Quad) -> Option<Label> {
    match &quad.object {
        Term::BlankNode(blank) => label(blank),
        _ => None,
    }
}
