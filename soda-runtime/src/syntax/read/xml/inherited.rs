//! What RDF 1.2 lets an element hand down to those inside it.

use oxrdf::BaseDirection;

use super::literal::Namespaces;
use crate::error::Result;
use crate::limits::{MAX_TRIPLE_NESTING, nested_too_deep};
use crate::model::language;
use crate::syntax::names::{ITS_NAMESPACE, RDF_NAMESPACE};

/// That of each open element, the innermost last.
#[derive(Default)]
pub(super) struct Inherited(Vec<Level>);

#[derive(Clone, Copy, Default)]
struct Level {
    direction: Option<BaseDirection>,
    allows_triples: bool,
    triples: usize,
}

impl Inherited {
    /// Enters an element, and tells whether it is a triple term that the version does not allow.
    ///
    /// oxrdfxml 0.2.5 gives a text only the direction of its own element, so each gets the one in
    /// force as an attribute.
    pub(super) fn enter(
        &mut self,
        attributes: &mut Vec<(String, String)>,
        namespaces: &Namespaces,
    ) -> Result<bool> {
        let mut level = self.0.last().copied().unwrap_or_default();
        let (mut has_direction, mut is_triple) = (false, false);
        for (key, value) in &*attributes {
            let (prefix, local) = key.split_once(':').unwrap_or(("", key));
            let is_in = |namespace| namespaces.get(prefix) == Some(namespace);
            match local {
                "dir" if is_in(ITS_NAMESPACE) => {
                    (has_direction, level.direction) = (true, language::direction(value))
                }
                "version" if is_in(RDF_NAMESPACE) => level.allows_triples = value == "1.2",
                "parseType" => is_triple = value == "Triple",
                _ => {}
            }
        }
        if let Some(direction) = level.direction.filter(|_| !has_direction) {
            attributes.extend([
                ("xmlns:its.implied".into(), ITS_NAMESPACE.into()),
                ("its.implied:dir".into(), direction.to_string()),
            ]);
        }
        level.triples += usize::from(is_triple);
        if level.triples > MAX_TRIPLE_NESTING {
            return Err(nested_too_deep());
        }
        Ok(!self.0.push_mut(level).allows_triples && is_triple)
    }

    pub(super) fn leave(&mut self) {
        self.0.pop();
    }
}
