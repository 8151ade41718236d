//! Triple terms as values: the three values of their parts, one after another.

use oxrdf::vocab::rdf;
use oxrdf::{NamedNode, Triple};
use smallvec::SmallVec;

use super::{TRIPLE, Value, ValueBuf};
use crate::error::Result;
use crate::limits::MAX_TRIPLE_NESTING;
use crate::record::bytes::{Input, Put, malformed};
use crate::record::dictionary::{Dictionary, Origin};

impl Value<'_> {
    #[inline]
    pub(crate) fn is_triple(self) -> bool {
        self.0.starts_with(&[TRIPLE])
    }

    /// The triple term, if this is one.
    pub(crate) fn triple(self, dictionary: &Dictionary) -> Result<Option<Triple>> {
        self.is_triple().then(|| self.read_triple(MAX_TRIPLE_NESTING, dictionary)).transpose()
    }

    fn read_triple(self, levels: usize, dictionary: &Dictionary) -> Result<Triple> {
        let mut input = Input(Input(&self.0[1..]).sized()?);
        let mut node = || Value::read(&mut input)?.link(dictionary)?.ok_or_else(malformed);
        let (subject, predicate, object) = (node()?, node()?, Value::read(&mut input)?);
        let object: oxrdf::Term = match (object.scalar(dictionary)?, object.link(dictionary)?) {
            (Some(scalar), _) => scalar.to_literal().into(),
            (_, Some(node)) => node.into(),
            _ if object.is_triple() && levels > 1 => {
                object.read_triple(levels - 1, dictionary)?.into()
            }
            _ => return Err(malformed()),
        };
        Ok(Triple::new(&subject, NamedNode::new_unchecked(predicate.as_str()), object))
    }
}

impl ValueBuf {
    /// The triple term of two links and an object that is not a part, to be stored.
    pub(crate) fn triple(parts: &[Self; 3], dictionary: &Dictionary) -> Result<Self> {
        dictionary.intern_name(rdf::REIFIES.as_str(), Origin::Rdf)?;
        Ok(Self::sought_triple(parts))
    }

    /// The same, to be looked for.
    pub(crate) fn sought_triple(parts: &[Self; 3]) -> Self {
        let mut out = SmallVec::from_slice(&[TRIPLE]);
        out.put_varint(parts.iter().map(|it| it.0.len() as u64).sum());
        parts.iter().for_each(|it| out.put(&it.0));
        Self(out)
    }
}

impl Dictionary {
    /// Storing any triple term enters `rdf:reifies`, so that this takes no search.
    #[cfg(feature = "formats")]
    pub(crate) fn may_have_triple_terms(&self) -> bool {
        self.find_name(rdf::REIFIES.as_str()).is_some()
    }
}
