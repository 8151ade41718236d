//! The objects of statements as bytes.
//!
//! In one database a term has one encoding, so values are compared and hashed without decoding.

mod triple;
mod write;

use std::borrow::Cow;

use smallvec::SmallVec;

pub(crate) use self::write::ValueBuf;
pub(super) use self::write::{put_link, put_scalar};
use super::bytes::{Input, Put, little_endian, malformed, utf8};
use super::dictionary::Dictionary;
use super::id::{self, Id};
use super::name::Name;
use crate::error::Result;
use crate::model::Oid;
use crate::model::scalar::Scalar;

/// The first byte of a value.
const FALSE: u8 = 0;
const TRUE: u8 = 1;
const FLOAT: u8 = 2;
const DOUBLE: u8 = 3;
const LINK: u8 = 4;
const PART: u8 = 5;
const STRING: u8 = 6;
const TAGGED: u8 = 7;
const TYPED: u8 = 8;
const TRIPLE: u8 = 9;
/// Plus the number of bytes that follow, up to 8.
const INTEGER: u8 = 0x10;
const LONGEST_INTEGER: u8 = INTEGER + 8;
/// Plus the number of bytes that follow, up to 127.
const SHORT_STRING: u8 = 0x80;

/// The length of each value whose first byte tells it, and 0 for the others.
static LENGTHS: [u8; 256] = {
    let (mut lengths, mut at) = ([0; 256], 0);
    while at < lengths.len() {
        lengths[at] = match at as u8 {
            tag @ SHORT_STRING.. => 1 + (tag - SHORT_STRING),
            tag @ INTEGER..=LONGEST_INTEGER => 1 + (tag - INTEGER),
            FALSE | TRUE => 1,
            FLOAT => 5,
            DOUBLE => 9,
            _ => 0,
        };
        at += 1;
    }
    lengths
};

/// Links into the fourth built-in namespace, which is `rdf:`.
const SEQ: &[u8] = b"\x04\x04Seq\0";
const NIL: &[u8] = b"\x04\x04nil\0";

/// One encoded value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Value<'a>(&'a [u8]);

/// Encoded values, one after another.
#[derive(Clone, Copy, Default)]
pub(crate) struct Values<'a> {
    pub(super) count: u32,
    pub(super) bytes: &'a [u8],
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(super) fn read(input: &mut Input<'a>) -> Result<Self> {
        let value = Self::first(input.0).ok_or_else(malformed)?;
        input.0 = &input.0[value.0.len()..];
        Ok(value)
    }

    /// The value that some bytes start with, unless they are malformed.
    #[inline(always)]
    pub(super) fn first(bytes: &'a [u8]) -> Option<Self> {
        bytes.get(..Self::len_at(bytes, 0)?).map(Self)
    }

    /// What follows so many values.
    #[inline(always)]
    pub(super) fn skip(bytes: &'a [u8], count: usize) -> Option<&'a [u8]> {
        let mut at = 0;
        for _ in 0..count {
            at += Self::len_at(bytes, at)?;
        }
        bytes.get(at..)
    }

    /// The length of the value that starts at some place. It may reach past the end.
    #[inline(always)]
    fn len_at(bytes: &'a [u8], at: usize) -> Option<usize> {
        let tag = *bytes.get(at)?;
        if let len @ 1.. = LENGTHS[usize::from(tag)] {
            return Some(len.into());
        }
        Some(match bytes[at..].first_chunk().copied().unwrap_or_default() {
            [LINK, 1..0x80, id::UUID] => 19,
            [LINK, 1..0x80, len @ ..=id::LONGEST_NUMBER] => usize::from(len) + 3,
            [STRING, low @ 0x80..=u8::MAX, high @ ..0x80] => {
                3 + usize::from(low - 0x80) + (usize::from(high) << 7)
            }
            [PART, ..0x80, _] => 2,
            _ => Self::first_of_any_kind(&bytes[at..])?.0.len(),
        })
    }

    #[inline(never)]
    fn first_of_any_kind(bytes: &'a [u8]) -> Option<Self> {
        let skip = |input: &mut Input<'a>| match input.byte()? {
            LINK => id::skip(input),
            PART => input.varint().map(drop),
            STRING | TRIPLE => input.sized().map(drop),
            TAGGED => input.sized().and(input.sized()).map(drop),
            TYPED => Name::decode(input).and(input.sized()).map(drop),
            _ => Err(malformed()),
        };
        Input(bytes).span(skip).map(Self).ok()
    }

    #[inline]
    pub(crate) fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    /// The value whose [`as_bytes`](Self::as_bytes) gave these.
    #[inline]
    pub(crate) fn from_bytes(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    pub(crate) fn to_buf(self) -> ValueBuf {
        ValueBuf(SmallVec::from_slice(self.0))
    }

    /// The literal, if this is one.
    #[inline]
    pub(crate) fn scalar(self, dictionary: &'a Dictionary) -> Result<Option<Scalar<'a>>> {
        let mut input = Input(self.0);
        Ok(Some(match input.byte()? {
            SHORT_STRING.. => Scalar::String(utf8(input.0)?.into()),
            INTEGER..=LONGEST_INTEGER => Scalar::Integer(integer(input.0)),
            FALSE => Scalar::Boolean(false),
            TRUE => Scalar::Boolean(true),
            FLOAT => Scalar::Float(u32::from_le_bytes(input.array()?)),
            DOUBLE => Scalar::Double(u64::from_le_bytes(input.array()?)),
            STRING => Scalar::String(input.text()?.into()),
            TAGGED => Scalar::Tagged { language: input.text()?.into(), text: input.text()?.into() },
            TYPED => {
                let datatype = match input.u32()? {
                    0 => input.text()?,
                    id => dictionary.listed_text(id)?,
                };
                Scalar::Typed { datatype: Cow::Borrowed(datatype), text: input.text()?.into() }
            }
            _ => return Ok(None),
        }))
    }

    /// The number, if this is an `xsd:integer` in binary.
    #[inline]
    pub(crate) fn integer(self) -> Option<i64> {
        if let [INTEGER..=LONGEST_INTEGER, bytes @ ..] = self.0 {
            Some(integer(bytes))
        } else {
            None
        }
    }

    /// The text, if this is a short `xsd:string`.
    #[inline]
    pub(crate) fn short_text(self) -> Option<&'a str> {
        if let [SHORT_STRING..=u8::MAX, text @ ..] = self.0 {
            str::from_utf8(text).ok()
        } else {
            None
        }
    }

    /// The language tag with its direction, if this is tagged text.
    pub(crate) fn language(self) -> Option<&'a str> {
        Input(self.0.strip_prefix(&[TAGGED])?).text().ok()
    }

    /// The number of the part that this links to.
    #[inline]
    pub(crate) fn part(self) -> Option<u32> {
        Input(self.0.strip_prefix(&[PART])?).u32().ok()
    }

    #[inline]
    pub(crate) fn is_link(self) -> bool {
        self.0.starts_with(&[LINK])
    }

    #[inline]
    pub(crate) fn is_literal(self) -> bool {
        !matches!(self.0, [LINK | PART | TRIPLE, ..])
    }

    /// The OID that this links to, if it is a link.
    #[inline]
    pub(crate) fn link(self, dictionary: &Dictionary) -> Result<Option<Oid>> {
        self.0.strip_prefix(&[LINK]).map(|link| id::decode(link, dictionary)).transpose()
    }

    /// Like [`link`](Self::link), and `None` also if the link is malformed.
    #[inline(always)]
    pub(crate) fn oid(self, dictionary: &Dictionary) -> Option<Oid> {
        id::decode(self.0.strip_prefix(&[LINK])?, dictionary).ok()
    }

    /// What `read` makes of the text of the OID that this links to.
    #[inline]
    pub(crate) fn with_link<T>(
        self,
        dictionary: &Dictionary,
        read: impl FnOnce(&str) -> T,
    ) -> Result<Option<T>> {
        Ok(self.link(dictionary)?.map(|oid| read(oid.as_str())))
    }

    /// Like [`with_link`](Self::with_link), but lends the text in two pieces.
    #[inline]
    pub(crate) fn with_link_pieces<T>(
        self,
        dictionary: &Dictionary,
        read: impl FnOnce(&str, &str) -> T,
    ) -> Result<Option<T>> {
        self.0.strip_prefix(&[LINK]).map(|link| id::with_pieces(link, dictionary, read)).transpose()
    }

    /// The id of what this links to, if it is a link.
    #[inline]
    pub(crate) fn target(self) -> Result<Option<Id>> {
        self.0.strip_prefix(&[LINK]).map(Id::of_link).transpose()
    }

    /// Whether this links to a node, if it is a link and the bytes alone can tell.
    #[inline]
    pub(crate) fn links_to(self, target: &Id) -> Option<bool> {
        let link = self.0.strip_prefix(&[LINK])?;
        (!id::is_hashed(target.as_bytes())).then(|| link == target.as_bytes())
    }

    /// Writes the id of what this links to, which must be a link.
    #[inline]
    pub(super) fn put_target(self, out: &mut impl Put) -> Result<()> {
        id::put_key_form(self.0.strip_prefix(&[LINK]).ok_or_else(malformed)?, out)
    }

    /// Whether this links to `rdf:nil`.
    pub(crate) fn is_nil(self) -> bool {
        self.0 == NIL
    }
}

#[inline]
fn integer(bytes: &[u8]) -> i64 {
    let zigzag = little_endian(bytes);
    (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)
}

impl<'a> Values<'a> {
    /// Those that pass a test, copied to a buffer.
    pub(crate) fn filtered<'b>(
        self,
        buffer: &'b mut Vec<u8>,
        keep: impl Fn(Value<'_>) -> bool,
    ) -> Result<Values<'b>> {
        let mut count = 0;
        for value in self {
            let value = value?;
            if keep(value) {
                buffer.put(value.0);
                count += 1;
            }
        }
        Ok(Values { count, bytes: buffer })
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.count as usize
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// The value, if there is exactly one.
    #[inline]
    pub(crate) fn single(&self) -> Option<Value<'a>> {
        (self.count == 1).then_some(Value(self.bytes))
    }
}

impl<'a> From<Value<'a>> for Values<'a> {
    #[inline]
    fn from(value: Value<'a>) -> Self {
        Self { count: 1, bytes: value.0 }
    }
}

impl<'a> Iterator for Values<'a> {
    type Item = Result<Value<'a>>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.count = self.count.checked_sub(1)?;
        let mut input = Input(self.bytes);
        let value = Value::read(&mut input);
        self.bytes = input.0;
        Some(value)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len(), Some(self.len()))
    }
}
