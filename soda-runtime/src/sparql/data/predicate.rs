//! Where the values of a predicate are in a node.

use crate::model::vocab::Membership;
use crate::record::{Dictionary, Name};

/// A predicate in the terms of records.
pub(super) struct Predicate {
    pub(super) name: Name,
    /// For `soda:_n` and `rdf:_n`: the slot of all members, and the position there.
    position: Option<(Name, u64)>,
}

impl Predicate {
    /// `None` if no record has it.
    pub(super) fn find(iri: &str, dictionary: &Dictionary) -> Option<Self> {
        let position = Membership::parse(iri).map(|(family, at)| (Name::members(family), at));
        Some(Self { name: dictionary.find_name(iri)?, position })
    }

    /// Whether this is `soda:member`, which takes in every `soda:_n`.
    #[inline]
    pub(super) fn is_any_member(&self) -> bool {
        self.name == Name::SODA_MEMBER
    }

    /// Whether its values may be in slots of other names, and so under those in an index.
    #[inline]
    pub(super) fn is_scattered(&self) -> bool {
        self.is_any_member() || self.position.is_some()
    }

    /// Whether a slot holds any of its values.
    #[inline(always)]
    pub(super) fn is_in(&self, slot: &Name) -> bool {
        *slot == self.name || self.is_scattered() && self.is_among_members(slot)
    }

    fn is_among_members(&self, slot: &Name) -> bool {
        self.position.as_ref().is_some_and(|(members, _)| slot == members)
            || self.is_any_member()
                && (*slot == Name::SODA_MEMBERS
                    || matches!(slot.position(), Some((Membership::Soda, _))))
    }

    /// Whether the value at a position, from 1, of such a slot is one of them.
    #[inline]
    pub(super) fn takes(&self, slot: &Name, position: u64) -> bool {
        self.position.as_ref().is_none_or(|(members, at)| slot != members || *at == position)
    }
}
