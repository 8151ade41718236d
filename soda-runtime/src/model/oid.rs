//! Object identifiers.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::str::FromStr;
use std::sync::Arc;

use arrayvec::ArrayString;
use oxrdf::{BlankNodeRef, NamedNode, NamedNodeRef, NamedOrBlankNode, NamedOrBlankNodeRef, Term};
use uuid::Uuid;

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
#[derive(Clone)]
pub struct Oid(Text);

/// Loading an object makes an OID for each of its references, so the usual ones, a generated one
/// among them, take no allocation.
#[derive(Clone)]
enum Text {
    Short(ArrayString<48>),
    Long(Arc<str>),
}

impl Oid {
    /// A new OID: `urn:uuid:` and a UUIDv7. Those of one process sort in order of creation.
    pub fn generate() -> Self {
        Self::new_unchecked(Uuid::now_v7().urn().encode_lower(&mut Uuid::encode_buffer()))
    }

    #[inline]
    pub(crate) fn new_unchecked(text: &str) -> Self {
        Self(ArrayString::from(text).map_or_else(|_| Text::Long(text.into()), Text::Short))
    }

    #[inline]
    pub(crate) fn join(start: &str, end: &str) -> Self {
        let mut short = ArrayString::new();
        match short.try_push_str(start).and_then(|()| short.try_push_str(end)) {
            Ok(()) => Self(Text::Short(short)),
            Err(_) => Self(Text::Long([start, end].concat().into())),
        }
    }

    /// The bare text.
    #[inline]
    pub fn as_str(&self) -> &str {
        match &self.0 {
            Text::Short(text) => text,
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

impl FromStr for Oid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let checked = match text.strip_prefix("_:") {
            Some(label) => BlankNodeRef::new(label).map(drop).map_err(|e| e.to_string()),
            None => NamedNodeRef::new(text).map(drop).map_err(|e| e.to_string()),
        };
        checked.map(|()| Self::new_unchecked(text)).map_err(|cause| {
            let text = excerpt(text);
            Error::new(ErrorKind::Syntax, format!("{text:?} is not an OID: {cause}"))
        })
    }
}

impl PartialEq for Oid {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for Oid {}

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
