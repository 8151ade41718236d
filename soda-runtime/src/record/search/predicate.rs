//! Where the values of a predicate are in a node.

use crate::model::vocab::Membership;
use crate::record::{Dictionary, Name};

/// A predicate in the terms of records.
pub(crate) struct Predicate {
    pub(crate) name: Name,
    /// For `soda:_n` and `rdf:_n`: the slot of all members, and the position there.
    pub(super) position: Option<(Name, u64)>,
    /// Whether it is `soda:member` and takes in every `soda:_n`.
    pub(super) is_any_member: bool,
}

impl Predicate {
    /// `None` if no record has it.
    pub(crate) fn find(iri: &str, dictionary: &Dictionary) -> Option<Self> {
        let position = Membership::parse(iri).map(|(family, at)| (Name::members(family), at));
        Some(Self { name: dictionary.find_name(iri)?, position, is_any_member: false })
    }

    /// The same as SPARQL means it, where `soda:member` stands for every `soda:_n` too.
    pub(crate) fn with_members(self) -> Self {
        Self { is_any_member: self.name == Name::SODA_MEMBER, ..self }
    }

    /// Whether its values may be in slots of other names, and so under those in an index.
    #[inline]
    pub(crate) fn is_scattered(&self) -> bool {
        self.is_any_member || self.position.is_some()
    }

    /// Whether a slot holds any of its values.
    #[inline(always)]
    pub(super) fn is_in(&self, slot: &Name) -> bool {
        *slot == self.name || self.is_scattered() && self.is_among_members(slot)
    }

    fn is_among_members(&self, slot: &Name) -> bool {
        self.position.as_ref().is_some_and(|(members, _)| slot == members)
            || self.is_any_member
                && (*slot == Name::SODA_MEMBERS
                    || matches!(slot.position(), Some((Membership::Soda, _))))
    }

    /// Whether the value at a position, from 1, of such a slot is one of them.
    #[inline]
    pub(super) fn takes(&self, slot: &Name, position: u64) -> bool {
        self.position.as_ref().is_none_or(|(members, at)| slot != members || *at == position)
    }
}
