//! Terms as small numbers, so that whole graphs can be worked on in memory.

use std::ops::Index;

use foldhash::fast::RandomState;
use indexmap::IndexSet;
use oxrdf::{NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple};

use crate::error::excerpt;
use crate::model::vocab::{Membership, owl, rdf, rdfs, schema, soda, xsd};

/// The number of a term in its [`Terms`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Id(u32);

/// Gives terms the same number in every table, so that code can match on them.
macro_rules! well_known {
    ($($name:ident = $iri:expr,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Position { $($name,)* }

        impl Id {
            $(pub(crate) const $name: Self = Self(Position::$name as u32);)*
        }

        const WELL_KNOWN: &[NamedNodeRef<'static>] = &[$($iri,)*];
    };
}

well_known! {
    TYPE = rdf::TYPE,
    PROPERTY = rdf::PROPERTY,
    FIRST = rdf::FIRST,
    REST = rdf::REST,
    NIL = rdf::NIL,
    LIST = rdf::LIST,
    SEQ = rdf::SEQ,
    BAG = rdf::BAG,
    ALT = rdf::ALT,
    RDFS_CLASS = rdfs::CLASS,
    RDFS_DATATYPE = rdfs::DATATYPE,
    RDFS_MEMBER = rdfs::MEMBER,
    MEMBERSHIP_PROPERTY = rdfs::CONTAINER_MEMBERSHIP_PROPERTY,
    RESOURCE = rdfs::RESOURCE,
    LITERAL = rdfs::LITERAL,
    SUB_CLASS_OF = rdfs::SUB_CLASS_OF,
    SUB_PROPERTY_OF = rdfs::SUB_PROPERTY_OF,
    DOMAIN = rdfs::DOMAIN,
    RANGE = rdfs::RANGE,
    DOMAIN_INCLUDES = schema::DOMAIN_INCLUDES,
    RANGE_INCLUDES = schema::RANGE_INCLUDES,
    FUNCTIONAL = owl::FUNCTIONAL_PROPERTY,
    DECIMAL = xsd::DECIMAL,
    INTEGER = xsd::INTEGER,
    MEMBER = soda::MEMBER,
    // The `soda:Meta` terms come last, from `META` to `COLLECTION_OF`.
    META = soda::META,
    CONCEPT = soda::CONCEPT,
    CLASS = soda::CLASS,
    TUPLE = soda::TUPLE,
    COLLECTION = soda::COLLECTION,
    DATATYPE = soda::DATATYPE,
    THING = soda::THING,
    ATTRIBUTE = soda::ATTRIBUTE,
    MEMBER_ATTRIBUTE = soda::MEMBER_ATTRIBUTE,
    SODA_TYPE = soda::TYPE,
    SUB_TYPE_OF = soda::SUB_TYPE_OF,
    COLLECTION_OF = soda::COLLECTION_OF,
}

impl Id {
    /// The place of the term in a table with an entry for each.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// Whether this is one of the terms that are `a soda:Meta` by axiom.
    pub(crate) fn is_meta(self) -> bool {
        (Self::META..=Self::COLLECTION_OF).contains(&self)
    }

    fn at(index: usize) -> Self {
        // Memory runs out long before: this many terms take hundreds of gigabytes.
        Self(u32::try_from(index).expect("fewer than 2^32 terms"))
    }
}

/// A table of terms, numbered in order of arrival.
#[derive(Clone, Debug)]
pub(crate) struct Terms(IndexSet<Term, RandomState>);

impl Default for Terms {
    fn default() -> Self {
        Self(WELL_KNOWN.iter().map(|&iri| iri.into()).collect())
    }
}

impl Terms {
    /// The number of a term, which is added if it is new.
    pub(crate) fn intern(&mut self, term: impl Into<Term>) -> Id {
        Id::at(self.0.insert_full(term.into()).0)
    }

    pub(crate) fn intern_triple(&mut self, triple: Triple) -> [Id; 3] {
        [self.intern(triple.subject), self.intern(triple.predicate), self.intern(triple.object)]
    }

    pub(crate) fn find(&self, term: impl Into<Term>) -> Option<Id> {
        self.0.get_index_of(&term.into()).map(Id::at)
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.len()).map(Id::at)
    }

    /// The blank nodes that triple terms mention and that have numbers, some more than once.
    #[cfg(feature = "mining")]
    pub(crate) fn mentioned(&self) -> impl Iterator<Item = (oxrdf::BlankNode, Id)> {
        let all = self.0.iter().flat_map(|it| crate::model::triple_term::mentions(it.as_ref()));
        all.filter_map(|blank| Some((blank.into_owned(), self.find(blank)?)))
    }

    pub(crate) fn into_terms(self) -> Vec<Term> {
        self.0.into_iter().collect()
    }

    pub(crate) fn iri(&self, id: Id) -> Option<&str> {
        match &self[id] {
            Term::NamedNode(iri) => Some(iri.as_str()),
            _ => None,
        }
    }

    pub(crate) fn named_node(&self, id: Id) -> Option<NamedNode> {
        self.iri(id).map(NamedNode::new_unchecked)
    }

    pub(crate) fn node(&self, id: Id) -> Option<NamedOrBlankNode> {
        self[id].clone().try_into().ok()
    }

    /// The triple of three numbers, unless they cannot stand in those places.
    pub(crate) fn triple(&self, [subject, predicate, object]: [Id; 3]) -> Option<Triple> {
        Some(Triple::new(self.node(subject)?, self.named_node(predicate)?, self[object].clone()))
    }

    /// The family and the position of a property such as `soda:_1` or `rdf:_2`.
    pub(crate) fn membership(&self, id: Id) -> Option<(Membership, u64)> {
        Membership::parse(self.iri(id)?)
    }

    /// Whether this is `soda:member` or a `soda:_n`.
    pub(crate) fn is_member_property(&self, id: Id) -> bool {
        id == Id::MEMBER || matches!(self.membership(id), Some((Membership::Soda, _)))
    }

    /// A term for a message: on one line, and cut short if it is long.
    pub(crate) fn show(&self, id: Id) -> String {
        excerpt(&self[id])
    }
}

impl Index<Id> for Terms {
    type Output = Term;

    fn index(&self, id: Id) -> &Term {
        &self.0[id.index()]
    }
}

/// Splits an IRI into its namespace and its local name, which may be empty.
pub(crate) fn split_iri(iri: &str) -> (&str, &str) {
    let path = iri.find("://").map_or(0, |scheme| scheme + "://".len());
    let separator = iri[path..].rfind(['#', '/']).or_else(|| iri.rfind(':').filter(|_| path == 0));
    iri.split_at(separator.map_or(iri.len(), |at| path + at + 1))
}
