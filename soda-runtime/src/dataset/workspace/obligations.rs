//! What a transaction has done that only its commit can judge, since later writes may put it right.

use indexmap::{IndexMap, IndexSet};

use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::Seeded;
use crate::model::description::Concept;
use crate::record::{Address, RecordKey};

/// Until the commit, each of these only grows.
#[derive(Default)]
pub(crate) struct Obligations {
    /// The graph of the OIDs below. They come from one manager.
    pub(crate) graph: Option<Oid>,
    /// The targets of new references, each with a class that it must have.
    pub(crate) expected: IndexMap<(Oid, usize), &'static Concept, Seeded>,
    /// The objects that have lost a class, which no reference may expect of them any more.
    pub(crate) lost_classes: Vec<(Oid, &'static Concept)>,
    /// The first new object whose OID was in use.
    duplicate: Option<Oid>,
    /// Deleted objects, to which no link may be left, with the types that they had.
    pub(super) deleted: IndexMap<Address, Vec<Oid>, Seeded>,
    /// Nobody may have added to these meanwhile.
    pub(super) dropped_graphs: Vec<Oid>,
    /// The records that were changed statement by statement, which their structs must still read.
    pub(super) edited: IndexSet<RecordKey, Seeded>,
    /// Restored objects, each with another that it refers to again, and that must exist.
    pub(super) restored_links: Vec<[Address; 2]>,
}

/// How far the obligations went at some time.
pub(super) struct Mark {
    expected: usize,
    lost_classes: usize,
    had_duplicate: bool,
    deleted: usize,
    dropped_graphs: usize,
    edited: usize,
    restored_links: usize,
}

impl Obligations {
    pub(crate) fn expect(&mut self, target: Oid, class: &'static Concept) {
        self.expected.insert((target, class.address()), class);
    }

    pub(crate) fn note_duplicate(&mut self, oid: &Oid) {
        self.duplicate.get_or_insert_with(|| oid.clone());
    }

    pub(crate) fn check_oids(&self) -> Result<()> {
        let Some(oid) = &self.duplicate else { return Ok(()) };
        let message = format!("cannot commit: a new object has the OID {oid:?}, which is in use");
        Err(Error::new(ErrorKind::DuplicateKey, message).with_oid(oid).with_key(oid.to_string()))
    }

    /// The types that an object has lost, or had when it was deleted.
    pub(crate) fn former_types(&self, oid: &Oid) -> Vec<Oid> {
        let deleted = self.deleted.get(&self.address(oid)).into_iter().flatten().cloned();
        let lost = self.lost_classes.iter().filter(|(loser, _)| loser == oid);
        deleted.chain(lost.map(|(_, class)| Oid::new_unchecked(&class.iri()))).collect()
    }

    pub(super) fn address(&self, oid: &Oid) -> Address {
        Address { subject: oid.clone(), graph: self.graph.clone() }
    }

    /// Whether an object has lost a class or a subtype of it, so that all links to it are checked.
    pub(super) fn has_lost(&self, oid: &Oid, class: &Concept) -> bool {
        !class.is_external
            && self.lost_classes.iter().any(|(it, lost)| it == oid && lost.extends(class))
    }

    pub(super) fn mark(&self) -> Mark {
        Mark {
            expected: self.expected.len(),
            lost_classes: self.lost_classes.len(),
            had_duplicate: self.duplicate.is_some(),
            deleted: self.deleted.len(),
            dropped_graphs: self.dropped_graphs.len(),
            edited: self.edited.len(),
            restored_links: self.restored_links.len(),
        }
    }

    pub(super) fn roll_back(&mut self, mark: Mark) {
        self.expected.truncate(mark.expected);
        self.lost_classes.truncate(mark.lost_classes);
        self.duplicate.take_if(|_| !mark.had_duplicate);
        self.deleted.truncate(mark.deleted);
        self.dropped_graphs.truncate(mark.dropped_graphs);
        self.edited.truncate(mark.edited);
        self.restored_links.truncate(mark.restored_links);
    }
}
