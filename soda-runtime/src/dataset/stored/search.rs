//! A pattern in the terms of records.

use std::iter;

use oxrdf::{NamedNode, NamedOrBlankNodeRef, Quad, Term};

use super::Candidates;
use crate::dataset::place::term;
use crate::engine::KeyRange;
use crate::error::Result;
use crate::model::Oid;
use crate::record::search::{Match, Predicate, Row, Subjects, Wanted};
use crate::record::{
    Address, Body, Dictionary, Id, ROOT, Reader, RecordCursor, RecordKey, Records, Space, ValueBuf,
    find_graph,
};
use crate::source::{Pattern, Quads, graph_name, graph_oid};

/// A position that is `None` matches anything.
pub(super) struct Search {
    subject: Option<(Id, Birth)>,
    predicate: Option<Predicate>,
    object: Option<(ValueBuf, Birth)>,
    graph: Option<Id>,
}

/// The record that a node was born in and its number there, if it is or was a part. It is still
/// there, unless it has moved to a record of its own.
type Birth = Option<(RecordKey, u32)>;

/// Takes the matches in a record.
pub(super) type Emit<'a> = &'a mut dyn FnMut(Match<'_>) -> Result<()>;

impl Search {
    /// `None` if the pattern has a term that nothing stored has.
    pub(super) fn new(pattern: &Pattern, dictionary: &Dictionary) -> Option<Self> {
        fn known<T, U>(term: &Option<T>, find: impl FnOnce(&T) -> Option<U>) -> Option<Option<U>> {
            term.as_ref().map_or(Some(None), |term| find(term).map(Some))
        }
        let birth = |oid: &Oid| {
            let (record, number) = Address::of_part(oid.as_str())?;
            Some((record.find_key(dictionary)?, number))
        };
        let subject = |oid: Oid| Some((Id::find(oid.as_str(), dictionary)?, birth(&oid)));
        let link = |oid: Oid| Some((ValueBuf::find_link(oid.as_str(), dictionary)?, birth(&oid)));
        Some(Self {
            subject: known(&pattern.subject, |it| subject(it.as_ref().into()))?,
            predicate: known(&pattern.predicate, |it| Predicate::find(it.as_str(), dictionary))?,
            object: known(&pattern.object, |it| match it {
                Term::NamedNode(iri) => link(iri.as_ref().into()),
                Term::BlankNode(blank) => link(NamedOrBlankNodeRef::from(blank).into()),
                _ => Some((ValueBuf::find_term(it.as_ref(), dictionary)?, None)),
            })?,
            graph: known(&pattern.graph, |it| {
                find_graph(graph_oid(it.as_ref()).as_ref(), dictionary)
            })?,
        })
    }

    fn wanted(&self) -> Wanted<'_> {
        let object = self.object.as_ref().map(|(value, _)| value.as_value());
        Wanted { predicate: self.predicate.as_ref(), object, interval: None }
    }

    pub(super) fn candidates(&self, reader: &Reader) -> Result<Candidates> {
        let Some((subject, birth)) = &self.subject else {
            let birth = self.object.as_ref().and_then(|(_, birth)| Some(&birth.as_ref()?.0));
            return Candidates::of(&self.wanted(), birth, self.graph.as_ref(), reader);
        };
        let mut keys = Vec::from_iter(birth.iter().map(|(key, _)| key.clone()));
        if let Some(graph) = &self.graph {
            keys.push(RecordKey::new(subject, graph));
        } else {
            let in_any_graph = KeyRange::prefix(&Space::Records.join(&[subject.as_bytes()]));
            let mut records = RecordCursor::new(reader, in_any_graph)?;
            while records.advance()? {
                keys.push(records.key()?);
            }
        }
        Ok(Candidates::Chain(keys, Vec::new()))
    }

    /// The matches among some nodes of one record, which `search` goes through.
    pub(super) fn in_record(
        &self,
        key: &RecordKey,
        subjects: Subjects,
        search: impl Fn(&Wanted<'_>, Subjects, Emit<'_>) -> Result<()>,
    ) -> Result<Vec<Row>> {
        let part = |birth: &Birth| birth.as_ref().filter(|it| it.0 == *key).map(|it| it.1);
        let subjects = match &self.subject {
            _ if self.graph.as_ref().is_some_and(|it| it.as_bytes() != key.graph()) => None,
            None => Some(subjects),
            Some((subject, _)) if subject.as_bytes() == key.subject() => Some(Subjects::One(ROOT)),
            Some((_, birth)) => part(birth).map(Subjects::One),
        };
        let (Some(subjects), mut rows) = (subjects, Vec::new()) else { return Ok(Vec::new()) };
        let mut emit = |found: Match<'_>| {
            rows.push(found.into());
            Ok(())
        };
        search(&self.wanted(), subjects, &mut emit)?;
        if let Some(part) = self.object.as_ref().and_then(|it| part(&it.1)).map(ValueBuf::part) {
            search(
                &Wanted { object: Some(part.as_value()), ..self.wanted() },
                subjects,
                &mut emit,
            )?;
        }
        Ok(rows)
    }
}

/// Spells out some statements of a record, as they are asked for.
pub(super) fn quads(
    rows: Vec<Row>,
    key: &RecordKey,
    body: &[u8],
    dictionary: &Dictionary,
) -> Result<Quads> {
    if rows.is_empty() {
        return Ok(Box::new(iter::empty()));
    }
    let (address, dictionary) = (Body::parse(body, dictionary)?.address(key)?, dictionary.clone());
    Ok(Box::new(rows.into_iter().map(move |row| {
        let predicate = match row.slot.membership() {
            Some(family) => family.property(row.position),
            None => NamedNode::new_unchecked(dictionary.text(&row.slot)?),
        };
        let object = term(row.object.as_value(), &address, &dictionary)?;
        Ok(Quad::new(
            address.node(row.subject),
            predicate,
            object,
            graph_name(address.graph.as_ref()),
        ))
    })))
}
