//! Writing an object through views.
//!
//! The struct is written as usual, but onto records that were put together from statements. The
//! statements by which those then differ are handed to the views, and their answer is stored.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use oxrdf::{BlankNode, NamedNode, NamedOrBlankNode, NamedOrBlankNodeRef, Quad};

use super::statements::generated;
use super::{Class, Subject};
use crate::dataset::place::{Locate, Located, parts_of, statements_of};
use crate::dataset::{Changes, Filled, flatten};
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::read::Surroundings;
use crate::object::session::Session;
use crate::object::transient::{self, Shared};
use crate::object::write::{Binding, Effects, Target};
use crate::record::{Address, Dictionary, RecordKey};
use crate::source::relabel::HasBlankNodes;
use crate::source::{Mask, Source};

/// New parts get numbers from here on, so that their labels are not those of stored ones.
const FIRST_NEW_PART: u32 = 1 << 30;

/// A session in which each node is a record of its own, for a write to one object.
pub(super) struct Flat<'a> {
    session: &'a Session,
    source: Arc<dyn Source>,
    subject: Subject<'a>,
}

impl<'a> Flat<'a> {
    pub(super) fn new(session: &'a Session, subject: Subject<'a>) -> Result<Self> {
        Ok(Self { session, source: session.nodes.source(session)?, subject })
    }

    pub(super) fn object(&self) -> Result<Located> {
        let located = self.locate(&self.session.address(self.subject.oid.clone()))?;
        located.ok_or_else(|| self.session.not_found(self.subject.oid))
    }

    /// Stores what the views make of a write, all or nothing.
    pub(super) fn route(self, effects: Effects) -> Result<()> {
        let changes = self.changes(&effects)?;
        let Self { session, source, subject: Subject { oid, class, .. } } = self;
        // It holds the state before the change, which the workspace would have to preserve.
        drop(source);
        session.nodes.declare(session, class)?;
        if session.backing.layer.is_none() {
            transient::store_targets(session, effects.references)?;
        } else if effects.references.iter().any(|(target, _)| target.is_transient()) {
            return Err(not_by_reachability());
        }
        let stored = |part: &Oid| Mask::remove(NamedOrBlankNode::from(part)).into();
        let orphans = effects.orphans.iter().map(stored).collect();
        session.writing().atomically(|workspace| {
            changes.apply(workspace)?;
            workspace.remove_orphans(&session.address(oid.clone()), orphans)
        })
    }

    /// The statements by which some records differ from what they were.
    fn changes(&self, effects: &Effects) -> Result<Changes> {
        let (class, object) = (
            [NamedNode::new_unchecked(self.subject.class.iri())],
            NamedOrBlankNode::from(self.subject.oid),
        );
        let views = self.session.backing.views(&mut self.session.workspace())?;
        let mut changes = Changes::through(views);
        for (_, address, body) in &effects.records {
            let (dictionary, old) = (self.dictionary(), self.locate(address)?.map(|it| it.body));
            let [old, new] =
                [&old, body].map(|it| statements_of(address, it.as_deref(), dictionary));
            let (old, new) = (old?, new?);
            let parts =
                body.as_ref().map_or(Ok(Vec::new()), |it| parts_of(address, it, dictionary))?;
            let labels = parts.into_iter().map(|part| (part, BlankNode::default())).collect();
            let only_in = |these: &[Quad], others: &[Quad]| -> Vec<Filled<'_>> {
                let others: HashSet<_> = others.iter().collect();
                let through = |quad: &Quad| if quad.subject == object { &class[..] } else { &[] };
                let only_here = these.iter().filter(|it| !others.contains(it));
                only_here.map(|it| relabel(it.clone(), &labels, through(it))).collect()
            };
            changes.add_solution(only_in(&old, &new), only_in(&new, &old))?;
        }
        Ok(changes)
    }
}

/// A statement with new labels for the parts that a write has made.
fn relabel<'a>(
    mut quad: Quad,
    labels: &HashMap<Oid, BlankNode>,
    through: &'a [NamedNode],
) -> Filled<'a> {
    let (mut has_new_node, mut has_stored_blank_node) = (false, false);
    for blank in quad.subject.blank_nodes().chain(quad.object.blank_nodes()) {
        match labels.get(&Oid::from(NamedOrBlankNodeRef::from(&*blank))) {
            Some(new) => (*blank, has_new_node) = (new.clone(), true),
            None => has_stored_blank_node = true,
        }
    }
    Filled { quad, is_spelled: true, through, has_new_node, has_stored_blank_node }
}

pub(super) fn not_by_reachability() -> Error {
    let message = "an object is not stored through a view by reachability: persist it first";
    Error::new(ErrorKind::Unsupported, message)
}

impl Locate for Flat<'_> {
    fn locate(&self, node: &Address) -> Result<Option<Located>> {
        let session = self.session;
        match flatten(&*self.source, node, self.dictionary())? {
            Some(located) if self.subject.is_instance && node.subject == *self.subject.oid => {
                Ok(session.nodes.extended(session, &located, self.subject.class)?.or(Some(located)))
            }
            None => generated(session, node),
            located => Ok(located),
        }
    }
}

impl Surroundings for Flat<'_> {
    fn transient(&self, oid: &Oid) -> Option<Shared> {
        self.session.transient(oid)
    }

    fn is_instance(&self, types: &[Oid], class: Class) -> Result<bool> {
        self.session.is_instance(types, class)
    }
}

impl Target for Flat<'_> {
    fn dictionary(&self) -> &Dictionary {
        &self.session.dictionary
    }

    fn binding(&self, class: Class) -> Result<Arc<Binding>> {
        self.session.binding(class)
    }

    fn first_free_part(&self, _: &RecordKey) -> Result<u32> {
        Ok(FIRST_NEW_PART)
    }
}
