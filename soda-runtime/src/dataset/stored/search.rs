//! A pattern in the terms of records.

use oxrdf::Term;

use super::rows::{Matches, Row};
use crate::error::Result;
use crate::model::Oid;
use crate::model::vocab::Membership;
use crate::record::{
    Address, Body, Dictionary, Id, Name, ROOT, Reader, RecordKey, SortKey, Value, ValueBuf,
    find_graph,
};
use crate::source::{Pattern, graph_oid};

/// A position that is `None` matches anything.
pub(super) struct Search {
    pub(super) subject: Option<NodeSearch>,
    pub(super) predicate: Option<Predicate>,
    pub(super) object: Option<Object>,
    pub(super) graph: Option<Id>,
}

/// The two places where a node may be.
pub(super) struct NodeSearch {
    pub(super) id: Id,
    /// The record that it was born in and its number there, if it is or was a part.
    pub(super) birth: Option<(RecordKey, u32)>,
}

pub(super) struct Predicate {
    pub(super) name: Name,
    /// For a membership property: the slot that may hold it instead, and the position there.
    pub(super) member: Option<(Name, u64)>,
}

pub(super) struct Object {
    pub(super) value: ValueBuf,
    pub(super) kind: ObjectKind,
}

pub(super) enum ObjectKind {
    Literal(SortKey),
    Node(Oid, NodeSearch),
}

impl Search {
    /// `None` if the pattern has a term that nothing stored has.
    pub(super) fn new(pattern: &Pattern, dictionary: &Dictionary) -> Option<Self> {
        fn known<T, U>(term: &Option<T>, find: impl FnOnce(&T) -> Option<U>) -> Option<Option<U>> {
            term.as_ref().map_or(Some(None), |term| find(term).map(Some))
        }
        Some(Self {
            subject: known(&pattern.subject, |it| {
                NodeSearch::new(&it.as_ref().into(), dictionary)
            })?,
            predicate: known(&pattern.predicate, |it| {
                let member =
                    Membership::parse(it.as_str()).map(|(family, at)| (Name::members(family), at));
                Some(Predicate { name: dictionary.find_name(it.as_str())?, member })
            })?,
            object: known(&pattern.object, |it| Object::new(it, dictionary))?,
            graph: known(&pattern.graph, |it| {
                find_graph(graph_oid(it.as_ref()).as_ref(), dictionary)
            })?,
        })
    }

    /// Whether it asks about one term, so that a query may put many like it to one record.
    pub(super) fn is_selective(&self) -> bool {
        self.subject.is_some() || self.object.is_some()
    }

    /// The node of a record that the subject is: `Some(None)` for any, `None` for none.
    pub(super) fn subject_in(&self, key: &RecordKey) -> Option<Option<u32>> {
        if self.graph.as_ref().is_some_and(|graph| graph.as_bytes() != key.graph()) {
            return None;
        }
        match &self.subject {
            None => Some(None),
            Some(subject) if subject.id.as_bytes() == key.subject() => Some(Some(ROOT)),
            Some(subject) => subject.part_in(key).map(Some),
        }
    }

    /// The value that the object is in a record where it is a part.
    pub(super) fn object_part_in(&self, key: &RecordKey) -> Option<ValueBuf> {
        match &self.object.as_ref()?.kind {
            ObjectKind::Node(_, node) => node.part_in(key).map(ValueBuf::part),
            ObjectKind::Literal(_) => None,
        }
    }

    fn has_slot(&self, name: &Name) -> bool {
        self.predicate.as_ref().is_none_or(|it| {
            it.name == *name || it.member.as_ref().is_some_and(|(slot, _)| slot == name)
        })
    }

    /// Whether the predicate and the object match the value at a position of a slot.
    pub(super) fn accepts(
        &self,
        name: &Name,
        position: u32,
        value: Value<'_>,
        part: Option<&ValueBuf>,
    ) -> bool {
        let is_predicate = |it: &Predicate| {
            it.name == *name
                || it
                    .member
                    .as_ref()
                    .is_some_and(|(slot, at)| slot == name && *at == u64::from(position))
        };
        let is_object = |it: &Object| {
            it.value.as_value() == value || part.is_some_and(|it| it.as_value() == value)
        };
        self.predicate.as_ref().is_none_or(is_predicate)
            && self.object.as_ref().is_none_or(is_object)
    }

    /// Goes through one record.
    pub(super) fn in_body(
        &self,
        bytes: &[u8],
        key: &RecordKey,
        reader: &Reader,
    ) -> Result<Matches> {
        let body = Body::parse(bytes, reader.dictionary())?;
        let Some(subject) = self.subject_in(key) else { return Ok(Matches::default()) };
        let (part, mut rows) = (self.object_part_in(key), Vec::new());
        let mut search = |number, node: crate::record::Node<'_>| -> Result<()> {
            for (name, values) in node.properties().filter(|(name, _)| self.has_slot(name)) {
                for (value, position) in values.zip(1..) {
                    let value = value?;
                    if self.accepts(name, position, value, part.as_ref()) {
                        rows.push(Row {
                            number,
                            name: name.clone(),
                            position,
                            value: value.to_buf(),
                        });
                    }
                }
            }
            Ok(())
        };
        match subject {
            Some(number) => body.find(number)?.map_or(Ok(()), |node| search(number, node))?,
            None => body
                .nodes()
                .try_for_each(|node| node.and_then(|(number, node)| search(number, node)))?,
        }
        Ok(if rows.is_empty() {
            Matches::default()
        } else {
            Matches::new(body.address(key)?, rows)
        })
    }
}

impl NodeSearch {
    fn new(oid: &Oid, dictionary: &Dictionary) -> Option<Self> {
        let birth = Address::of_part(oid.as_str())
            .and_then(|(birth, number)| Some((birth.find_key(dictionary)?, number)));
        Some(Self { id: Id::find(oid.as_str(), dictionary)?, birth })
    }

    fn part_in(&self, key: &RecordKey) -> Option<u32> {
        self.birth.as_ref().filter(|(birth, _)| birth == key).map(|(_, number)| *number)
    }
}

impl Object {
    fn new(term: &Term, dictionary: &Dictionary) -> Option<Self> {
        let oid: Oid = match term {
            Term::NamedNode(iri) => iri.as_ref().into(),
            Term::BlankNode(blank) => oxrdf::NamedOrBlankNodeRef::from(blank).into(),
            Term::Literal(literal) => {
                let scalar = literal.as_ref().into();
                let kind = ObjectKind::Literal(SortKey::of(&scalar));
                return Some(Self { value: ValueBuf::find_scalar(&scalar, dictionary)?, kind });
            }
        };
        let (value, node) =
            (ValueBuf::find_link(oid.as_str(), dictionary)?, NodeSearch::new(&oid, dictionary)?);
        Some(Self { value, kind: ObjectKind::Node(oid, node) })
    }
}
