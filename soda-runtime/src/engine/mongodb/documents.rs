//! The documents of the collection. The start of an `_id` tells their kinds apart.
//!
//! Keys are written in hexadecimal, since MongoDB sorts binary values by length first.

use mongodb::bson::spec::BinarySubtype;
use mongodb::bson::{Binary, Bson, Document, doc};

use crate::engine::KeyRange;
use crate::error::{Error, Result};

/// Sorts after every hexadecimal digit.
const PAST_DIGITS: char = 'g';

/// A kind of document that is named by a key.
#[derive(Clone, Copy)]
pub(super) struct Kind(&'static str);

pub(super) const ENTRY: Kind = Kind("");
/// A write of a bulk write. Without a value, it is a delete.
pub(super) const STAGED: Kind = Kind("s");
pub(super) const LOCK: Kind = Kind("l");
pub(super) const PASS: Kind = Kind("p");
pub(super) const BEACON: Kind = Kind("n");

impl Kind {
    pub(super) fn id(self, key: &[u8]) -> String {
        let digits = key.iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
        self.0.chars().chain(digits.filter_map(|it| char::from_digit(it.into(), 16))).collect()
    }

    pub(super) fn document(self, key: &[u8], value: Option<&[u8]>) -> Document {
        let mut document = doc! { "_id": self.id(key) };
        if let Some(value) = value {
            document.insert("v", Binary { subtype: BinarySubtype::Generic, bytes: value.into() });
        }
        document
    }

    /// The key in an id of this kind.
    pub(super) fn key(self, id: &str) -> Result<Vec<u8>> {
        let key = id.strip_prefix(self.0).and_then(|digits| {
            let byte = |at| u8::from_str_radix(digits.get(at..at + 2)?, 16).ok();
            (0..digits.len()).step_by(2).map(byte).collect()
        });
        key.ok_or_else(foreign)
    }

    /// The key and the value of a document of this kind.
    pub(super) fn parse(self, document: &Document) -> Result<(Vec<u8>, Option<Vec<u8>>)> {
        Ok((self.key(id_of(document)?)?, value_of(document)?.map(<[u8]>::to_vec)))
    }

    /// The filter for the keys in some ranges.
    pub(super) fn within(self, ranges: &[KeyRange]) -> Document {
        let bounds = ranges.iter().map(|KeyRange { start, end }| {
            let last = || format!("{}{PAST_DIGITS}", self.0);
            let end = end.as_ref().map_or_else(last, |end| self.id(end));
            doc! { "_id": { "$gte": self.id(start), "$lt": end } }
        });
        doc! { "$or": bounds.collect::<Vec<_>>() }
    }

    pub(super) fn all(self) -> Document {
        self.within(&[KeyRange::prefix(&[])])
    }
}

pub(super) fn any_of(ids: impl IntoIterator<Item: AsRef<str>>) -> Document {
    let ids = ids.into_iter().map(|id| Bson::from(id.as_ref()));
    doc! { "_id": { "$in": Vec::from_iter(ids) } }
}

pub(super) fn id_of(document: &Document) -> Result<&str> {
    document.get_str("_id").map_err(|_| foreign())
}

pub(super) fn value_of(document: &Document) -> Result<Option<&[u8]>> {
    match document.get("v") {
        Some(Bson::Binary(value)) => Ok(Some(&value.bytes)),
        Some(_) => Err(foreign()),
        None => Ok(None),
    }
}

pub(super) fn foreign() -> Error {
    Error::corrupt("the collection has a document that SODA did not write")
}
