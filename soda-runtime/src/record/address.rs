//! Where a record is, in words, and the labels of the blank nodes inside it.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD as BASE64;

use super::body::ROOT;
use super::dictionary::Dictionary;
use super::id::Id;
use super::space::RecordKey;
use crate::error::Result;
use crate::limits::check_term;
use crate::model::Oid;
use crate::model::vocab::CATALOG;

/// A subject in a graph; `None` is the default graph.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address {
    pub(crate) subject: Oid,
    pub(crate) graph: Option<Oid>,
}

impl Address {
    /// Another subject in the same graph.
    pub(crate) fn sibling(&self, subject: Oid) -> Self {
        Self { subject, graph: self.graph.clone() }
    }

    #[inline]
    pub(crate) fn is_in_catalog(&self) -> bool {
        self.graph.as_ref().is_some_and(|graph| graph.as_str() == CATALOG.as_str())
    }

    /// The key, unless nothing that is stored can have it.
    pub(crate) fn find_key(&self, dictionary: &Dictionary) -> Option<RecordKey> {
        RecordKey::find(&self.subject, self.graph.as_ref(), dictionary)
    }

    pub(crate) fn intern_key(&self, dictionary: &Dictionary) -> Result<RecordKey> {
        check_term(self.subject.as_str())?;
        if self.graph.is_none()
            && let Some(key) = self.find_key(dictionary)
        {
            return Ok(key);
        }
        let graph = intern_graph(self.graph.as_ref(), dictionary)?;
        Ok(RecordKey::new(&Id::intern(self.subject.as_str(), dictionary)?, &graph))
    }

    /// The OID of the root or of a part of this record.
    ///
    /// A part's label spells out the record that it was born in and its number there, so it can be
    /// found without an index, and stays the same if the part moves to a record of its own.
    pub(crate) fn node(&self, number: u32) -> Oid {
        if number == ROOT {
            return self.subject.clone();
        }
        // The `g` keeps two dots apart for the default graph; some parsers refuse them together.
        let mut label = ["_:p", itoa::Buffer::new().format(number), ".g"].concat();
        BASE64.encode_string(self.graph.as_ref().map_or("", Oid::as_str), &mut label);
        match self.subject.as_str().strip_prefix("_:") {
            // Not encoded again, or labels would grow exponentially with each move.
            Some(blank) => label.extend([".b", blank]),
            None => {
                label.push_str(".i");
                BASE64.encode_string(self.subject.as_str(), &mut label);
            }
        }
        Oid::new_unchecked(&label)
    }

    /// The record that a blank node was born in and its number there, if it has a part's label.
    pub(crate) fn of_part(oid: &str) -> Option<(Self, u32)> {
        let decode = |text| String::from_utf8(BASE64.decode(text).ok()?).ok();
        let (number, rest) = oid.strip_prefix("_:p")?.split_once('.')?;
        let (graph, subject) = rest.strip_prefix('g')?.split_once('.')?;
        let number = number.parse().ok().filter(|_| !number.starts_with(['0', '+']))?;
        let graph = if graph.is_empty() { None } else { Some(Oid::new_unchecked(&decode(graph)?)) };
        let subject = match subject.split_at_checked(1)? {
            ("b", blank) => ["_:", blank].concat(),
            ("i", iri) => decode(iri).filter(|iri| !iri.starts_with("_:"))?,
            _ => return None,
        };
        Some((Self { subject: Oid::new_unchecked(&subject), graph }, number))
    }
}

/// The id of a graph, unless nothing that is stored can be in it.
pub(crate) fn find_graph(graph: Option<&Oid>, dictionary: &Dictionary) -> Option<Id> {
    graph.map_or(Some(Id::default_graph()), |graph| Id::find(graph.as_str(), dictionary))
}

pub(crate) fn intern_graph(graph: Option<&Oid>, dictionary: &Dictionary) -> Result<Id> {
    let Some(graph) = graph else { return Ok(Id::default_graph()) };
    check_term(graph.as_str())?;
    Id::intern(graph.as_str(), dictionary)
}
