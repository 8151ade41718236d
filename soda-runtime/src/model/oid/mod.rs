//! Object identifiers.

mod short;

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::str::FromStr;
use std::sync::Arc;

use oxrdf::{BlankNodeRef, NamedNode, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term};
use uuid::Uuid;

use self::short::Short;
use super::Seeded;
use crate::error::{Error, ErrorKind, Result, excerpt};

pub(crate) const UUID_NAMESPACE: &str = "urn:uuid:";

/// The identity of an object: an absolute IRI or, in imported data, `_:` and a blank node label.
///
/// It is cheap to clone, and compares and displays as its bare text.
///
/// ```
/// use soda_runtime::Oid;
///
/// let oid: Oid = "https://example.org/people/ann".parse()?;
/// assert_eq!(oid.to_string(), "https://example.org/people/ann");
/// assert!("no scheme".parse::<Oid>().is_err());
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Oid(Text);

/// Loading an object makes an OID for each of its references, so the usual ones, a generated one
/// among them, take no allocation. A text that can be short is.
#[derive(Clone, PartialEq, Eq)]
enum Text {
    Short(Short),
    Long(Arc<str>),
}

impl Oid {
    /// A new OID: `urn:uuid:` and a UUIDv7. Those of one process sort in order of creation.
    pub fn generate() -> Self {
        Self::of_uuid(Uuid::now_v7().into_bytes())
    }

    #[inline]
    pub(crate) fn new_unchecked(text: &str) -> Self {
        Self(Short::EMPTY.with_text(text).map_or_else(|| Text::Long(text.into()), Text::Short))
    }

    pub(crate) fn join(start: &str, end: &str) -> Self {
        let short = Short::EMPTY.with_text(start).and_then(|start| start.with_text(end));
        Self(short.map_or_else(|| Text::Long([start, end].concat().into()), Text::Short))
    }

    /// This text, and more.
    #[inline]
    pub(crate) fn with_text(&self, more: &str) -> Self {
        match &self.0 {
            Text::Short(start) if let Some(all) = start.with_text(more) => Self(Text::Short(all)),
            _ => Self::join(self.as_str(), more),
        }
    }

    /// This text, and the digits of a number.
    #[inline(always)]
    pub(crate) fn with_number(&self, number: u64) -> Self {
        match &self.0 {
            Text::Short(start) if let Some(all) = start.with_number(number) => {
                Self(Text::Short(all))
            }
            _ => self.with_any_number(number),
        }
    }

    #[inline(never)]
    fn with_any_number(&self, number: u64) -> Self {
        self.with_text(itoa::Buffer::new().format(number))
    }

    /// The OID that is generated from a UUID.
    #[inline]
    pub(crate) fn of_uuid(uuid: [u8; 16]) -> Self {
        Self(Text::Short(Short::of_uuid(uuid)))
    }

    /// A hash that is quicker than that of the text, and differs from one process to the next.
    #[inline]
    pub(crate) fn quick_hash(&self) -> u64 {
        let mut hasher = Seeded.build_hasher();
        match &self.0 {
            Text::Short(text) => text.words().into_iter().for_each(|word| hasher.write_u64(word)),
            Text::Long(text) => return Seeded.hash_one(text),
        }
        hasher.finish()
    }

    /// The bare text.
    #[inline]
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Text::Short(text) => text.as_str(),
            Text::Long(text) => text,
        }
    }

    /// Whether this names a blank node, whose label means nothing outside its database.
    pub fn is_blank(&self) -> bool {
        self.as_str().starts_with("_:")
    }

    /// The RDF node that this names.
    pub fn as_node(&self) -> NamedOrBlankNodeRef<'_> {
        node_of(self.as_str())
    }
}

/// The node that the text of an OID names.
pub(crate) fn node_of(oid: &str) -> NamedOrBlankNodeRef<'_> {
    match oid.strip_prefix("_:") {
        Some(label) => BlankNodeRef::new_unchecked(label).into(),
        None => NamedNodeRef::new_unchecked(oid).into(),
    }
}

/// Whether a text is an IRI of the usual kind, which is told ten times as fast as by a parser.
pub(crate) fn is_plain_iri(text: &str) -> bool {
    let rest = ["http://", "https://", "urn:"].iter().find_map(|scheme| text.strip_prefix(scheme));
    let is_plain =
        |byte: u8| byte.is_ascii_alphanumeric() | matches!(byte, b'-'..=b'/' | b'_' | b'~');
    // A colon after two slashes may start a port.
    let has_colons = text.starts_with("urn:") && !text.starts_with("urn://");
    rest.is_some_and(|rest| {
        rest.bytes().fold(true, |all, byte| all & (is_plain(byte) | (has_colons & (byte == b':'))))
    })
}

impl FromStr for Oid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let checked = match text.strip_prefix("_:") {
            Some(label) => BlankNodeRef::new(label).map(drop).map_err(|e| e.to_string()),
            None if is_plain_iri(text) => Ok(()),
            None => NamedNodeRef::new(text).map(drop).map_err(|e| e.to_string()),
        };
        checked.map(|()| Self::new_unchecked(text)).map_err(|cause| {
            let text = excerpt(text);
            Error::new(ErrorKind::Syntax, format!("{text:?} is not an OID: {cause}"))
        })
    }
}

impl PartialOrd for Oid {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Oid {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.as_str().cmp(other.as_str())
    }
}

impl Hash for Oid {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}

impl AsRef<str> for Oid {
    #[inline]
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl Borrow<str> for Oid {
    #[inline]
    fn borrow(&self) -> &str {
        self.as_str()
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// Shows the OID as N-Triples would.
impl fmt::Debug for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.as_node(), f)
    }
}

impl From<NamedOrBlankNodeRef<'_>> for Oid {
    fn from(node: NamedOrBlankNodeRef<'_>) -> Self {
        match node {
            NamedOrBlankNodeRef::NamedNode(iri) => iri.into(),
            NamedOrBlankNodeRef::BlankNode(blank) => Self::join("_:", blank.as_str()),
        }
    }
}

impl From<NamedOrBlankNode> for Oid {
    fn from(node: NamedOrBlankNode) -> Self {
        node.as_ref().into()
    }
}

impl From<NamedNodeRef<'_>> for Oid {
    fn from(iri: NamedNodeRef<'_>) -> Self {
        Self::new_unchecked(iri.as_str())
    }
}

impl From<NamedNode> for Oid {
    fn from(iri: NamedNode) -> Self {
        iri.as_ref().into()
    }
}

impl From<&Oid> for NamedOrBlankNode {
    fn from(oid: &Oid) -> Self {
        oid.as_node().into_owned()
    }
}

impl From<Oid> for NamedOrBlankNode {
    fn from(oid: Oid) -> Self {
        Self::from(&oid)
    }
}

impl From<&Oid> for Term {
    fn from(oid: &Oid) -> Self {
        oid.as_node().into()
    }
}

impl From<Oid> for Term {
    fn from(oid: Oid) -> Self {
        Self::from(&oid)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_iri_is_an_iri() {
        let (mut rng, mut plain) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let mut text =
                ["http://", "https://", "urn:", "urn://", "http:"][rng.usize(..5)].to_owned();
            text.extend(
                (0..rng.usize(..8))
                    .filter_map(|_| rng.choice(b"a1-./_~::// #%@"))
                    .map(|&it| char::from(it)),
            );
            plain += usize::from(is_plain_iri(&text));
            assert!(!is_plain_iri(&text) || NamedNodeRef::new(&text).is_ok(), "{text}");
        }
        assert!(plain > 1000);
    }
}
