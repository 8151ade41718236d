//! The objects of statements as bytes.
//!
//! In one database a term has one encoding, so values are compared and hashed without decoding.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::bytes::{Input, Put, malformed, utf8};
use super::dictionary::{Dictionary, Origin};
use super::id::{self, Form, Id};
use super::name::Name;
use super::space::RecordKey;
use crate::error::Result;
use crate::limits::check_term;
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
/// Plus the number of bytes that follow, up to 8.
const INTEGER: u8 = 0x10;
const LONGEST_INTEGER: u8 = INTEGER + 8;
/// Plus the number of bytes that follow, up to 127.
const SHORT_STRING: u8 = 0x80;

/// Links into the fourth built-in namespace, which is `rdf:`.
const SEQ: &[u8] = b"\x04\x04Seq\0";
const NIL: &[u8] = b"\x04\x04nil\0";

/// One encoded value, owned.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ValueBuf(SmallVec<[u8; 24]>);

/// One encoded value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Value<'a>(&'a [u8]);

/// Encoded values, one after another.
#[derive(Clone, Copy, Default)]
pub(crate) struct Values<'a> {
    pub(super) count: u32,
    pub(super) bytes: &'a [u8],
}

impl ValueBuf {
    pub(crate) fn scalar(scalar: &Scalar<'_>, dictionary: &Dictionary) -> Result<Self> {
        let datatype = match scalar {
            Scalar::String(text) | Scalar::Tagged { text, .. } => {
                check_term(text).map(|()| None)?
            }
            Scalar::Typed { text, datatype } => {
                check_term(text).and(check_term(datatype))?;
                Some(dictionary.intern_name(datatype, Origin::Rdf)?)
            }
            _ => None,
        };
        Ok(Self::encode(scalar, datatype))
    }

    /// Like [`scalar`](Self::scalar), unless nothing that is stored can hold it.
    pub(crate) fn find_scalar(scalar: &Scalar<'_>, dictionary: &Dictionary) -> Option<Self> {
        let datatype = match scalar {
            Scalar::Typed { datatype, .. } => Some(dictionary.find_name(datatype)?),
            _ => None,
        };
        Some(Self::encode(scalar, datatype))
    }

    fn encode(scalar: &Scalar<'_>, datatype: Option<Name>) -> Self {
        let mut out = SmallVec::new();
        let mut put = |tag, bytes: &[u8]| {
            out.put_byte(tag);
            out.put(bytes);
        };
        match scalar {
            Scalar::Boolean(value) => put(if *value { TRUE } else { FALSE }, &[]),
            Scalar::Float(bits) => put(FLOAT, &bits.to_le_bytes()),
            Scalar::Double(bits) => put(DOUBLE, &bits.to_le_bytes()),
            Scalar::Integer(value) => {
                let zigzag = (value << 1 ^ value >> 63) as u64;
                let len = 8 - zigzag.leading_zeros() as usize / 8;
                put(INTEGER + len as u8, &zigzag.to_le_bytes()[..len]);
            }
            Scalar::String(text) if text.len() < 0x80 => {
                put(SHORT_STRING + text.len() as u8, text.as_bytes())
            }
            Scalar::String(text) => {
                out.put_byte(STRING);
                out.put_sized(text.as_bytes());
            }
            Scalar::Tagged { text, language } => {
                out.put_byte(TAGGED);
                out.put_sized(language.to_ascii_lowercase().as_bytes());
                out.put_sized(text.as_bytes());
            }
            Scalar::Typed { text, .. } => {
                out.put_byte(TYPED);
                datatype.inspect(|datatype| datatype.encode(&mut out));
                out.put_sized(text.as_bytes());
            }
        }
        Self(out)
    }

    /// A link to an IRI, or to a blank node that is not a part of the same record.
    pub(crate) fn link(oid: &str, dictionary: &Dictionary) -> Result<Self> {
        check_term(oid)?;
        let mut out = SmallVec::from_slice(&[LINK]);
        id::intern_into(oid, Form::Link, dictionary, &mut out).map(|()| Self(out))
    }

    /// Like [`link`](Self::link), unless nothing that is stored can hold it.
    pub(crate) fn find_link(oid: &str, dictionary: &Dictionary) -> Option<Self> {
        let mut out = SmallVec::from_slice(&[LINK]);
        id::find_into(oid, Form::Link, dictionary, &mut out).then_some(Self(out))
    }

    pub(crate) fn seq() -> Self {
        Value(SEQ).to_buf()
    }

    /// A link to the subject of a record, unless its key holds only a hash of that.
    #[inline]
    pub(crate) fn link_to_subject(key: &RecordKey) -> Option<Self> {
        let mut out = SmallVec::from_slice(&[LINK]);
        out.put(key.subject());
        (!id::is_hashed(key.subject())).then_some(Self(out))
    }

    pub(crate) fn nil() -> Self {
        Value(NIL).to_buf()
    }

    /// A link to a part of the same record.
    pub(crate) fn part(number: u32) -> Self {
        let mut out = SmallVec::from_slice(&[PART]);
        out.put_varint(number.into());
        Self(out)
    }

    #[inline]
    pub(crate) fn as_value(&self) -> Value<'_> {
        Value(&self.0)
    }
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub(super) fn read(input: &mut Input<'a>) -> Result<Self> {
        let len = match *input.0 {
            [tag @ SHORT_STRING..=u8::MAX, ..] => tag - SHORT_STRING + 1,
            [tag @ INTEGER..=LONGEST_INTEGER, ..] => tag - INTEGER + 1,
            [PART, ..0x80, ..] => 2,
            _ => return Self::read_any(input),
        };
        input.bytes(len.into()).map(Self)
    }

    fn read_any(input: &mut Input<'a>) -> Result<Self> {
        let skip = |input: &mut Input<'a>| {
            let len = match input.byte()? {
                tag @ SHORT_STRING.. => tag - SHORT_STRING,
                tag @ INTEGER..=LONGEST_INTEGER => tag - INTEGER,
                FALSE | TRUE => 0,
                FLOAT => 4,
                DOUBLE => 8,
                LINK => return id::skip(input),
                PART => return input.varint().map(drop),
                STRING => return input.sized().map(drop),
                TAGGED => return input.sized().and(input.sized()).map(drop),
                TYPED => return Name::decode(input).and(input.sized()).map(drop),
                _ => return Err(malformed()),
            };
            input.bytes(len.into()).map(drop)
        };
        input.span(skip).map(Self)
    }

    #[inline]
    pub(crate) fn as_bytes(self) -> &'a [u8] {
        self.0
    }

    pub(crate) fn to_buf(self) -> ValueBuf {
        ValueBuf(SmallVec::from_slice(self.0))
    }

    /// The literal, unless this is a link or a part.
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

    /// The language tag, if this is tagged text.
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
        !matches!(self.0, [LINK | PART, ..])
    }

    /// The OID that this links to, unless it is a literal or a part.
    #[inline]
    pub(crate) fn link(self, dictionary: &Dictionary) -> Result<Option<Oid>> {
        self.0.strip_prefix(&[LINK]).map(|link| id::decode(link, dictionary)).transpose()
    }

    /// Like [`link`](Self::link), but lends the text.
    #[inline]
    pub(crate) fn with_link<T>(
        self,
        dictionary: &Dictionary,
        read: impl FnOnce(&str) -> T,
    ) -> Result<Option<T>> {
        self.0.strip_prefix(&[LINK]).map(|link| id::with_text(link, dictionary, read)).transpose()
    }

    /// The id of what this links to, unless it is a literal or a part.
    #[inline]
    pub(crate) fn target(self) -> Result<Option<Id>> {
        self.0.strip_prefix(&[LINK]).map(Id::of_link).transpose()
    }

    /// Whether this links to `rdf:nil`.
    pub(crate) fn is_nil(self) -> bool {
        self.0 == NIL
    }
}

#[inline]
fn integer(bytes: &[u8]) -> i64 {
    let zigzag = bytes.iter().rfold(0, |n, &byte| n << 8 | u64::from(byte));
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

    #[inline]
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
