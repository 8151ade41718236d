//! The transient objects that a manager has met, and what has become of each.

use foldhash::HashMap;

use super::{Shared, Transient};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::image::{Image, NodeImage};
use crate::object::reference::Handle;

#[derive(Default)]
pub(in crate::object) struct Register {
    entries: HashMap<Oid, Entry>,
    /// Their classes, by IRI.
    classes: HashMap<Oid, &'static Concept>,
    /// Those that may have lost a link. For the first `swept`, reachability has been worked out
    /// since; they are kept for as long as there is a mark to go back to.
    suspects: Vec<Oid>,
    swept: usize,
    /// How many of those that are stored or deleted have an end of a relationship.
    related_stored: usize,
    /// What each change since the oldest mark has replaced, while there is one.
    undo: Vec<(Oid, Option<Entry>)>,
    marks: usize,
}

#[derive(Clone)]
pub(super) struct Entry {
    pub(super) shared: Shared,
    pub(super) class: &'static Concept,
    pub(super) state: State,
    /// How many commits had stored or changed the object when it was met.
    pub(super) revision: u32,
    /// Whether the manager's copy may differ from the value.
    pub(super) is_changed: bool,
}

#[derive(Clone, PartialEq)]
pub(super) enum State {
    /// There is no copy yet.
    Uncopied,
    /// No stored object leads to it, so the copy is kept here.
    Unreached(Vec<u8>),
    /// The copy is in the transaction.
    Stored,
    Deleted,
}

/// A state that a register can go back to. It must be given to `undo` or to `keep`.
#[must_use]
pub(in crate::object) struct Mark {
    changes: usize,
    suspects: usize,
    swept: usize,
}

impl Entry {
    fn is_unstored(&self) -> bool {
        matches!(self.state, State::Uncopied | State::Unreached(_))
    }

    fn is_related_stored(&self) -> bool {
        self.shared.is_related && !self.is_unstored()
    }
}

impl Register {
    #[inline]
    pub(super) fn get(&self, oid: &str) -> Option<&Entry> {
        self.entries.get(oid)
    }

    #[inline]
    pub(in crate::object) fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// The value of an object that was met, for a reference to it to keep.
    #[inline]
    pub(in crate::object) fn value(&self, oid: &Oid) -> Option<Shared> {
        self.get(oid.as_str()).map(|entry| entry.shared.clone())
    }

    pub(in crate::object) fn class(&self, iri: &Oid) -> Option<&'static Concept> {
        self.classes.get(iri).copied()
    }

    pub(super) fn note_class(&mut self, class: &'static Concept) {
        self.classes.insert(Oid::new_unchecked(&class.iri()), class);
    }

    #[inline]
    pub(in crate::object) fn is_unreached(&self, oid: &Oid) -> bool {
        self.get(oid.as_str()).is_some_and(|entry| matches!(entry.state, State::Unreached(_)))
    }

    /// The OID of an object that was met, if it is stored in the transaction.
    pub(super) fn stored(&self, oid: &str) -> Option<&Oid> {
        self.entries
            .get_key_value(oid)
            .filter(|(_, entry)| entry.state == State::Stored)
            .map(|(oid, _)| oid)
    }

    /// Whether an object that was met is yet to be stored in the transaction.
    pub(super) fn is_unstored(&self, oid: &str) -> bool {
        self.get(oid).is_some_and(Entry::is_unstored)
    }

    /// The references of an object to transient ones that are not stored, met or not.
    pub(in crate::object) fn unstored_targets(
        &self,
        image: &NodeImage<'_>,
    ) -> Vec<(Handle, &'static Concept)> {
        let mut unstored = Vec::new();
        let mut note = |link: &Image<'_>| {
            let Image::Ref(handle, class) = link else { return };
            let Some(shared) = &handle.transient.0 else { return };
            let met = self.get(handle.oid.as_str()).filter(|entry| entry.shared == *shared);
            if met.map_or_else(|| handle.is_transient(), Entry::is_unstored) {
                unstored.push(((*handle).clone(), class.0));
            }
        };
        image.fields.iter().for_each(|field| field.for_each_link(&mut note));
        unstored
    }

    /// Whether an object with an end of a relationship may be unstored, met or not.
    #[inline]
    pub(in crate::object) fn may_have_related_unstored(&self) -> bool {
        Transient::count_related() > self.related_stored
    }

    pub(in crate::object) fn note_deleted(&mut self, oid: &Oid) {
        self.set(oid, State::Deleted);
    }

    pub(super) fn set(&mut self, oid: &Oid, state: State) {
        if let Some(old) = self.get(oid.as_str()) {
            // Only the first copy is known to be as the value is.
            let is_changed = old.is_changed || old.state != State::Uncopied;
            self.change(oid, Entry { shared: old.shared.clone(), state, is_changed, ..*old });
        }
    }

    /// Learns that some objects may have lost a link.
    pub(in crate::object) fn note_unlinked(&mut self, mut targets: Vec<Oid>) {
        targets.retain(|target| self.stored(target.as_str()).is_some());
        self.suspects.append(&mut targets);
    }

    pub(super) fn has_suspects(&self) -> bool {
        self.suspects.len() > self.swept
    }

    /// The stored objects that may have lost a link since the last call.
    pub(super) fn take_suspects(&mut self) -> Vec<Oid> {
        let suspects = self.suspects[self.swept..].to_vec();
        if self.marks == 0 {
            self.suspects.clear();
        }
        self.swept = self.suspects.len();
        suspects
    }

    /// Notes the object of a reference if it is transient, and tells whether its OID is its own.
    pub(in crate::object) fn register(&mut self, handle: &Handle) -> bool {
        let Some(shared) = &handle.transient.0 else { return true };
        let known = self.entries.get(&handle.oid);
        if known.is_some_and(|entry| entry.shared == *shared) {
            return true;
        }
        let Some(class) = shared.class() else { return true };
        if known.is_some_and(|entry| entry.state != State::Deleted) {
            return false;
        }
        let (shared, revision) = (shared.clone(), shared.commits.lock().made);
        let entry = Entry { shared, class, state: State::Uncopied, revision, is_changed: false };
        self.change(&handle.oid, entry);
        true
    }

    fn change(&mut self, oid: &Oid, entry: Entry) {
        let old = self.replace(oid.clone(), Some(entry));
        if self.marks > 0 {
            self.undo.push((oid.clone(), old));
        }
    }

    fn replace(&mut self, oid: Oid, entry: Option<Entry>) -> Option<Entry> {
        self.related_stored += usize::from(entry.as_ref().is_some_and(Entry::is_related_stored));
        let old = match entry {
            Some(entry) => self.entries.insert(oid, entry),
            None => self.entries.remove(&oid),
        };
        self.related_stored -= usize::from(old.as_ref().is_some_and(Entry::is_related_stored));
        old
    }

    pub(in crate::object) fn mark(&mut self) -> Mark {
        self.marks += 1;
        Mark { changes: self.undo.len(), suspects: self.suspects.len(), swept: self.swept }
    }

    /// Keeps the changes since a mark.
    pub(in crate::object) fn keep(&mut self, _: Mark) {
        self.marks -= 1;
        if self.marks == 0 {
            self.undo.clear();
        }
    }

    /// Takes back the changes since a mark.
    pub(in crate::object) fn undo(&mut self, mark: Mark) {
        for (oid, old) in self.undo.split_off(mark.changes).into_iter().rev() {
            self.replace(oid, old);
        }
        self.suspects.truncate(mark.suspects);
        self.swept = mark.swept;
        self.keep(mark);
    }

    /// What a later step of the same bulk write has to know: the objects that were stored, and that
    /// it may still meet.
    pub(in crate::object) fn carried_over(self) -> Self {
        let mut carried = Self::default();
        for (oid, entry) in self.entries {
            if entry.state == State::Stored && entry.shared.has_other_holders() {
                carried.replace(oid, Some(entry));
            }
        }
        carried
    }

    /// The objects that a commit stores, and those unreached whose values it may change.
    pub(super) fn affected(&self) -> impl Iterator<Item = (&Oid, &Entry)> {
        self.entries.iter().filter(|(_, entry)| match entry.state {
            State::Stored => true,
            State::Unreached(_) => entry.is_changed,
            State::Uncopied | State::Deleted => false,
        })
    }

    /// Lets the references of the objects that were stored forget their values.
    pub(in crate::object) fn committed(&self) {
        for entry in self.entries.values().filter(|entry| entry.state == State::Stored) {
            drop(entry.shared.take());
        }
    }
}
