//! Predicates, types and datatypes as small numbers.

use std::sync::Arc;

use oxrdf::vocab::{rdf, rdfs};

use super::bytes::{Input, Put};
use super::id::digest;
use crate::error::Result;
use crate::model::vocab::{Membership, soda};

/// The IRI of a predicate, a type or a datatype. In one database each has exactly one `Name`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Name {
    /// Its place in the dictionary, from 1.
    Listed(u32),
    /// It did not fit in the dictionary.
    Inline(Arc<str>),
}

impl Name {
    pub(crate) const RDF_TYPE: Self = Self::Listed(1);
    pub(crate) const SODA_TYPE: Self = Self::Listed(2);
    pub(crate) const FIRST: Self = Self::Listed(3);
    pub(crate) const REST: Self = Self::Listed(4);
    /// Stands for `soda:_1`, `soda:_2`, … without gaps: its values are the members, in order.
    pub(crate) const SODA_MEMBERS: Self = Self::Listed(5);
    /// Likewise for `rdf:_1`, `rdf:_2`, …
    pub(crate) const RDF_MEMBERS: Self = Self::Listed(6);
    pub(crate) const SODA_MEMBER: Self = Self::Listed(7);
    pub(crate) const RDFS_MEMBER: Self = Self::Listed(8);

    /// The names above, which every dictionary starts with. A space makes a text no IRI.
    pub(super) const BUILT_IN: [&str; 8] = [
        rdf::TYPE.as_str(),
        soda::TYPE.as_str(),
        rdf::FIRST.as_str(),
        rdf::REST.as_str(),
        "soda members",
        "rdf members",
        soda::MEMBER.as_str(),
        rdfs::MEMBER.as_str(),
    ];

    pub(crate) fn members(family: Membership) -> Self {
        match family {
            Membership::Soda => Self::SODA_MEMBERS,
            Membership::Rdf => Self::RDF_MEMBERS,
        }
    }

    /// One of 63 bits, by which sets of names can often be told not to have it.
    pub(crate) fn bit(&self) -> u64 {
        match self {
            Self::Listed(id) => 1 << (id % 63),
            Self::Inline(_) => 1,
        }
    }

    /// The family of properties that this stands for, if it stands for members.
    pub(crate) fn membership(&self) -> Option<Membership> {
        [Membership::Soda, Membership::Rdf].into_iter().find(|&it| *self == Self::members(it))
    }

    /// The family and the position, if this is one membership property on its own.
    pub(crate) fn position(&self) -> Option<(Membership, u64)> {
        match self {
            Self::Inline(text) => Membership::parse(text),
            Self::Listed(_) => None,
        }
    }

    /// Whether this links a collection to members, in whichever way.
    #[inline]
    pub(crate) fn is_membership(&self) -> bool {
        const LISTED: &[Name] =
            &[Name::SODA_MEMBERS, Name::RDF_MEMBERS, Name::SODA_MEMBER, Name::RDFS_MEMBER];
        LISTED.contains(self) || self.position().is_some()
    }

    /// Whether this is `rdf:type` or `soda:type`.
    #[inline]
    pub(crate) fn is_typing(&self) -> bool {
        *self == Self::RDF_TYPE || *self == Self::SODA_TYPE
    }

    #[inline]
    pub(super) fn encode(&self, out: &mut impl Put) {
        match self {
            Self::Listed(id) => out.put_varint((*id).into()),
            Self::Inline(text) => {
                out.put_byte(0);
                out.put_sized(text.as_bytes());
            }
        }
    }

    pub(super) fn decode(input: &mut Input<'_>) -> Result<Self> {
        Ok(match input.u32()? {
            0 => Self::Inline(input.text()?.into()),
            id => Self::Listed(id),
        })
    }

    /// The form for keys, whose length is bounded.
    #[inline]
    pub(super) fn encode_key(&self, out: &mut impl Put) {
        match self {
            Self::Listed(_) => self.encode(out),
            Self::Inline(text) => {
                out.put_byte(0);
                out.put(&digest(&**text));
            }
        }
    }

    pub(super) fn skip_key(input: &mut Input<'_>) -> Result<()> {
        if input.varint()? == 0 {
            input.array::<16>()?;
        }
        Ok(())
    }
}
