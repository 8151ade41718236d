//! Encoding values.

use oxrdf::{TermRef, Triple};
use smallvec::SmallVec;

use super::{
    DOUBLE, FALSE, FLOAT, INTEGER, LINK, NIL, PART, SEQ, SHORT_STRING, STRING, TAGGED, TRUE, TYPED,
    Value,
};
use crate::error::Result;
use crate::limits::{check_nesting, check_term};
use crate::model::scalar::Scalar;
use crate::record::bytes::Put;
use crate::record::dictionary::{Dictionary, Origin};
use crate::record::id::{self, Form};
use crate::record::name::Name;
use crate::record::space::RecordKey;

/// One encoded value, owned.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct ValueBuf(pub(super) SmallVec<[u8; 24]>);

impl ValueBuf {
    /// Any object that is not a part.
    pub(crate) fn term(term: TermRef<'_>, dictionary: &Dictionary) -> Result<Self> {
        match term {
            TermRef::NamedNode(iri) => Self::link(iri.as_str(), dictionary),
            TermRef::BlankNode(blank) => Self::link(&["_:", blank.as_str()].concat(), dictionary),
            TermRef::Literal(literal) => Self::scalar(&literal.into(), dictionary),
            TermRef::Triple(Triple { subject, predicate, object }) => {
                check_nesting(term)?;
                let part = |it| Self::term(it, dictionary);
                Self::triple(
                    &[part(subject.into())?, part(predicate.into())?, part(object.into())?],
                    dictionary,
                )
            }
        }
    }

    /// Like [`term`](Self::term), unless nothing that is stored can hold it.
    pub(crate) fn find_term(term: TermRef<'_>, dictionary: &Dictionary) -> Option<Self> {
        match term {
            TermRef::NamedNode(iri) => Self::find_link(iri.as_str(), dictionary),
            TermRef::BlankNode(blank) => {
                Self::find_link(&["_:", blank.as_str()].concat(), dictionary)
            }
            TermRef::Literal(literal) => Self::find_scalar(&literal.into(), dictionary),
            TermRef::Triple(Triple { subject, predicate, object }) => {
                check_nesting(term).ok()?;
                let part = |it| Self::find_term(it, dictionary);
                Some(Self::sought_triple(&[
                    part(subject.into())?,
                    part(predicate.into())?,
                    part(object.into())?,
                ]))
            }
        }
    }

    pub(crate) fn scalar(scalar: &Scalar<'_>, dictionary: &Dictionary) -> Result<Self> {
        let mut out = SmallVec::new();
        put_scalar(scalar, dictionary, &mut out).map(|()| Self(out))
    }

    /// Like [`scalar`](Self::scalar), unless nothing that is stored can hold it.
    pub(crate) fn find_scalar(scalar: &Scalar<'_>, dictionary: &Dictionary) -> Option<Self> {
        let datatype = match scalar {
            Scalar::Typed { datatype, .. } => Some(dictionary.find_name(datatype)?),
            _ => None,
        };
        let mut out = SmallVec::new();
        encode(scalar, datatype, &mut out);
        Some(Self(out))
    }

    /// A link to an IRI, or to a blank node that is not a part of the same record.
    pub(crate) fn link(oid: &str, dictionary: &Dictionary) -> Result<Self> {
        let mut out = SmallVec::new();
        put_link(oid, dictionary, &mut out).map(|()| Self(out))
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
    #[inline]
    pub(crate) fn part(number: u32) -> Self {
        let mut out = SmallVec::new();
        out.put_byte(PART);
        out.put_varint(number.into());
        Self(out)
    }

    #[inline]
    pub(crate) fn as_value(&self) -> Value<'_> {
        Value(&self.0)
    }
}

#[inline]
pub(in crate::record) fn put_scalar(
    scalar: &Scalar<'_>,
    dictionary: &Dictionary,
    out: &mut impl Put,
) -> Result<()> {
    let datatype = match scalar {
        Scalar::String(text) | Scalar::Tagged { text, .. } => check_term(text).map(|()| None)?,
        Scalar::Typed { text, datatype } => {
            check_term(text).and(check_term(datatype))?;
            Some(dictionary.intern_name(datatype, Origin::Rdf)?)
        }
        _ => None,
    };
    encode(scalar, datatype, out);
    Ok(())
}

#[inline]
fn encode(scalar: &Scalar<'_>, datatype: Option<Name>, out: &mut impl Put) {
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
            datatype.inspect(|datatype| datatype.encode(out));
            out.put_sized(text.as_bytes());
        }
    }
}

#[inline]
pub(in crate::record) fn put_link(
    oid: &str,
    dictionary: &Dictionary,
    out: &mut impl Put,
) -> Result<()> {
    check_term(oid)?;
    out.put_byte(LINK);
    id::intern_into(oid, Form::Link, dictionary, out)
}
