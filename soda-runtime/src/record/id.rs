//! IRIs and blank nodes as bytes: a namespace number and a packed local name.

use sha2::{Digest, Sha256};
use smallvec::SmallVec;
use uuid::Uuid;

use super::bytes::{Input, Put, leading, malformed, utf8};
use super::dictionary::{Dictionary, Lookup, NO_NAMESPACE};
use super::read_log::Miss;
use crate::error::Result;
use crate::model::{Oid, UUID_NAMESPACE};

/// The byte after the namespace. Up to 8 it is the length of a number; a printable one starts a
/// text that a zero ends.
pub(super) const LONGEST_NUMBER: u8 = 8;
pub(super) const UUID: u8 = 9;
const HEX: u8 = 10;
const EMPTY: u8 = 11;
/// In a key: a hash of the whole text.
const HASHED: u8 = 12;
/// In a record: the whole text, which a key hashes.
const LONG: u8 = 13;
const TEXT: u8 = b' ';

/// The number of the namespace of generated OIDs, which is built in.
const GENERATED: u8 = 2;
pub(super) const GENERATED_BYTES: usize = 18;

const MAX_LOCAL_BYTES: usize = 160;

/// A subject, a graph or the target of a link, as it stands in keys.
///
/// No id is a prefix of another, and those of one namespace sort as their numbers, UUIDs or texts.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id(SmallVec<[u8; 24]>);

/// `SmallVec` would clone it byte by byte.
impl Clone for Id {
    #[inline]
    fn clone(&self) -> Self {
        Self::from_bytes(&self.0)
    }
}

impl Id {
    #[inline]
    pub(crate) fn default_graph() -> Self {
        Self::from_bytes(DEFAULT_GRAPH)
    }

    #[inline]
    pub(crate) fn from_bytes(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }

    /// The id of an OID, unless nothing that is stored names it.
    #[inline]
    pub(crate) fn find(oid: &str, dictionary: &Dictionary) -> Option<Self> {
        let mut id = SmallVec::new();
        find_into(oid, Form::Key, dictionary, &mut id).then_some(Self(id))
    }

    pub(crate) fn intern(oid: &str, dictionary: &Dictionary) -> Result<Self> {
        let mut id = SmallVec::new();
        intern_into(oid, Form::Key, dictionary, &mut id).map(|()| Self(id))
    }

    /// The id of a link as a record holds it.
    #[inline]
    pub(super) fn of_link(link: &[u8]) -> Result<Self> {
        let mut id = SmallVec::new();
        put_key_form(link, &mut id).map(|()| Self(id))
    }

    #[inline]
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

pub(super) const DEFAULT_GRAPH: &[u8] = &[0];

/// Whether bytes are for a key, which must be short, or for a record, which must be complete.
#[derive(Clone, Copy)]
pub(super) enum Form {
    Key,
    Link,
}

/// Writes a link, as a record holds it, in the form for a key.
#[inline]
pub(super) fn put_key_form(link: &[u8], out: &mut impl Put) -> Result<()> {
    let mut input = Input(link);
    input.varint()?;
    match input.byte()? {
        LONG => encode_long(input.text()?, Form::Key, out),
        _ => out.put(link),
    }
    Ok(())
}

/// Encodes an OID, and tells whether that could be done without a new namespace.
#[inline]
pub(super) fn find_into(
    oid: &str,
    form: Form,
    dictionary: &Dictionary,
    out: &mut impl Put,
) -> bool {
    if put_generated(oid, out) {
        return true;
    }
    let (namespace, local) = split(oid);
    match dictionary.find_namespace(namespace) {
        Lookup::Listed(id) => encode(oid, id, local, form, out),
        Lookup::Inline => encode(oid, NO_NAMESPACE, oid, form, out),
        Lookup::Unused => {
            dictionary.note_miss(Miss::Node, oid);
            return false;
        }
    }
    true
}

#[inline]
pub(super) fn intern_into(
    oid: &str,
    form: Form,
    dictionary: &Dictionary,
    out: &mut impl Put,
) -> Result<()> {
    if put_generated(oid, out) {
        return Ok(());
    }
    let (namespace, local) = split(oid);
    match dictionary.intern_namespace(namespace)? {
        Some(id) => encode(oid, id, local, form, out),
        None => encode(oid, NO_NAMESPACE, oid, form, out),
    }
    Ok(())
}

/// The short way to encode a generated OID. It tells whether this is one.
#[inline]
fn put_generated(oid: &str, out: &mut impl Put) -> bool {
    let local = oid.strip_prefix(UUID_NAMESPACE).filter(|local| local.len() == 36);
    let Some(uuid) = local.and_then(parse_uuid) else { return false };
    let mut id = [GENERATED; GENERATED_BYTES];
    id[1] = UUID;
    id[2..].copy_from_slice(uuid.as_bytes());
    out.put(&id);
    true
}

/// A separator at the very end does not count, or `…/ann/` would be a namespace of its own.
#[inline]
pub(crate) fn split(oid: &str) -> (&str, &str) {
    let searched = &oid.as_bytes()[..oid.len().saturating_sub(1)];
    oid.split_at(memchr::memrchr3(b'/', b'#', b':', searched).map_or(0, |at| at + 1))
}

#[inline]
fn encode(oid: &str, namespace: u32, local: &str, form: Form, out: &mut impl Put) {
    let mut start = |kind| {
        out.put_varint(namespace.into());
        out.put_byte(kind);
    };
    if let Some(number) = parse_number(local) {
        let len = 8 - number.leading_zeros() as usize / 8;
        start(len as u8);
        out.put(&number.to_be_bytes()[8 - len..]);
    } else if let Some(uuid) = parse_uuid(local) {
        start(if local.len() == 32 { HEX } else { UUID });
        out.put(uuid.as_bytes());
    } else if local.is_empty() {
        start(EMPTY);
    } else if local.len() > MAX_LOCAL_BYTES || local.bytes().any(|byte| byte < TEXT) {
        encode_long(oid, form, out);
    } else {
        out.put_varint(namespace.into());
        out.put(local.as_bytes());
        out.put_byte(0);
    }
}

#[cold]
fn encode_long(oid: &str, form: Form, out: &mut impl Put) {
    out.put_varint(NO_NAMESPACE.into());
    match form {
        Form::Key => {
            out.put_byte(HASHED);
            out.put(&digest(oid));
        }
        Form::Link => {
            out.put_byte(LONG);
            out.put_sized(oid.as_bytes());
        }
    }
}

#[inline]
fn parse_number(local: &str) -> Option<u64> {
    match local.as_bytes() {
        [b'0'] | [b'1'..=b'9', ..] if local.len() <= 20 => local.parse().ok(),
        _ => None,
    }
}

/// A UUID in lower case, with its hyphens or without.
#[inline]
fn parse_uuid(local: &str) -> Option<Uuid> {
    let is_lower = || !local.bytes().fold(false, |upper, byte| upper | byte.is_ascii_uppercase());
    (matches!(local.len(), 32 | 36) && is_lower()).then(|| Uuid::try_parse(local).ok())?
}

/// A hash that can stand for a text in a key.
pub(crate) fn digest(text: impl AsRef<[u8]>) -> [u8; 16] {
    let hash = Sha256::digest(text);
    std::array::from_fn(|at| hash[at])
}

/// Passes over an id or a link.
#[inline(always)]
pub(super) fn skip(input: &mut Input<'_>) -> Result<()> {
    if input.varint()? == 0 {
        return Ok(());
    }
    let len = match input.byte()? {
        len @ ..=LONGEST_NUMBER => len.into(),
        UUID | HEX | HASHED => 16,
        EMPTY => 0,
        LONG => return input.sized().map(drop),
        TEXT.. => memchr::memchr(0, input.0).ok_or_else(malformed)? + 1,
        _ => return Err(malformed()),
    };
    input.bytes(len).map(drop)
}

/// Whether an id is a hash, which only the record that it leads to can spell out.
pub(super) fn is_hashed(id: &[u8]) -> bool {
    id.starts_with(&[NO_NAMESPACE as u8, HASHED])
}

/// The OID of a link, or of an id that is no hash.
#[inline(always)]
pub(super) fn decode(bytes: &[u8], dictionary: &Dictionary) -> Result<Oid> {
    if let [namespace @ ..0x80, len @ ..=LONGEST_NUMBER, ref digits @ ..] = *bytes
        && digits.len() == usize::from(len)
    {
        return Ok(dictionary.namespace(namespace.into())?.with_number(number(digits)));
    }
    match bytes.strip_prefix(&[GENERATED, UUID]).and_then(|uuid| uuid.try_into().ok()) {
        Some(uuid) => Ok(Oid::of_uuid(uuid)),
        None => decode_any(bytes, dictionary),
    }
}

/// The [hash](Oid::quick_hash) of the OID that an id spells out, or 0.
#[inline(always)]
pub(super) fn oid_hash(id: &[u8], dictionary: &Dictionary) -> u64 {
    match id.strip_prefix(&[GENERATED, UUID]).and_then(|uuid| uuid.try_into().ok()) {
        Some(uuid) => Oid::of_uuid(uuid).quick_hash(),
        None if is_hashed(id) => 0,
        None => decode(id, dictionary).map_or(0, |oid| oid.quick_hash()),
    }
}

#[inline]
fn number(bytes: &[u8]) -> u64 {
    leading(bytes).unbounded_shr(64 - 8 * bytes.len() as u32)
}

fn decode_any(bytes: &[u8], dictionary: &Dictionary) -> Result<Oid> {
    let mut input = Input(bytes);
    let namespace = dictionary.namespace(input.u32()?)?;
    let (join, local) = (|local: &str| namespace.with_text(local), input.0);
    Ok(match input.byte()? {
        len @ ..=LONGEST_NUMBER => namespace.with_number(number(input.bytes(len.into())?)),
        UUID => join(
            Uuid::from_bytes(input.array()?).hyphenated().encode_lower(&mut Uuid::encode_buffer()),
        ),
        HEX => {
            join(Uuid::from_bytes(input.array()?).simple().encode_lower(&mut Uuid::encode_buffer()))
        }
        EMPTY => join(""),
        LONG => Oid::new_unchecked(input.text()?),
        TEXT.. => join(utf8(local.strip_suffix(&[0]).ok_or_else(malformed)?)?),
        _ => return Err(malformed()),
    })
}

/// Like [`decode`], but lends the text in two pieces, so that a long one is not copied.
#[inline]
pub(super) fn with_pieces<T>(
    bytes: &[u8],
    dictionary: &Dictionary,
    read: impl FnOnce(&str, &str) -> T,
) -> Result<T> {
    let mut input = Input(bytes);
    match (input.u32()?, input.0) {
        (namespace, [local @ .., 0]) if matches!(local, [TEXT..=u8::MAX, ..]) => {
            Ok(read(dictionary.namespace(namespace)?.as_str(), utf8(local)?))
        }
        _ => decode(bytes, dictionary).map(|oid| read(oid.as_str(), "")),
    }
}
