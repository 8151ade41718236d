//! The rules of the catalog: keys, indexes, inverses, dependents and constraints.
//!
//! They are enforced on records, below objects and SPARQL, so every writer obeys them.

mod constraint;
mod dependent;
mod inverse;
mod key;
mod statement;

use std::sync::Arc;

use foldhash::HashMap;
use oxrdf::vocab::rdf;
use parking_lot::RwLock;

pub(super) use self::constraint::Constraint;
pub(super) use self::dependent::Dependency;
pub(super) use self::inverse::{End, Relationships};
pub(super) use self::key::{Key, KeyCheck};
pub(crate) use self::statement::{Statement, terms};
use super::StoredSource;
use super::hierarchy::{Family, family};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Dictionary, Epoch, Index, Name, Node, Origin, Reader, Values};

/// The rules as they apply in one graph, whose schema decides what the subtypes of a class are.
#[derive(Default, PartialEq)]
pub(crate) struct Rules {
    pub(super) keys: Vec<Key>,
    indexes: Vec<Index>,
    pub(super) dependencies: Vec<Dependency>,
    /// Each with the index of the other end of its relationship.
    pub(super) ends: Vec<(End, usize)>,
    pub(super) constraints: Vec<Constraint>,
}

#[derive(Default)]
struct Known(RwLock<HashMap<Option<Oid>, Arc<Rules>>>);

/// The nodes and the property that a rule is about.
#[derive(Clone, PartialEq)]
pub(super) struct Scope {
    pub(super) family: Family,
    pub(super) property: Name,
}

impl Scope {
    /// The values that a node has for the property. `soda:member` stands for all its members.
    pub(super) fn values<'a>(&self, node: &Node<'a>) -> Values<'a> {
        let members =
            || node.properties().find(|(name, _)| name.is_membership()).map(|(_, values)| values);
        if self.property == Name::SODA_MEMBER {
            members().unwrap_or_default()
        } else {
            node.get(&self.property)
        }
    }

    pub(super) fn covers(&self, node: &Node<'_>, dictionary: &Dictionary) -> Result<bool> {
        Ok(node.types(dictionary)?.iter().any(|ty| self.family.contains(ty)))
    }
}

impl Rules {
    /// The rules for a graph, if they have been read in this epoch.
    pub(crate) fn known(epoch: &Epoch, graph: Option<&Oid>) -> Result<Option<Arc<Self>>> {
        Ok(epoch.memo(|| Ok(Known::default()))?.0.read().get(&graph.cloned()).cloned())
    }

    pub(crate) fn of(reader: &Reader, graph: Option<&Oid>) -> Result<Arc<Self>> {
        if let Some(rules) = Self::known(&reader.epoch, graph)? {
            return Ok(rules);
        }
        let rules = Arc::new(Self::read(reader, &graph.cloned())?);
        reader
            .epoch
            .memo(|| Ok(Known::default()))?
            .0
            .write()
            .insert(graph.cloned(), Arc::clone(&rules));
        Ok(rules)
    }

    fn read(reader: &Reader, graph: &Option<Oid>) -> Result<Self> {
        let statements =
            reader.epoch.memo(|| Statement::all(&StoredSource::new(reader.clone())))?;
        let (mut rules, dictionary, mut ends) = (Self::default(), reader.dictionary(), Vec::new());
        for rule in statements.iter() {
            let is = |kind| rule.has(rdf::TYPE, kind);
            let scope = || -> Result<Scope> {
                let property = dictionary.intern_name(&rule.properties()?[0], Origin::Struct)?;
                Ok(Scope { family: family(reader, rule.iri(terms::CLASS)?, graph)?, property })
            };
            if is(terms::KEY) {
                rules.keys.push(Key {
                    scope: scope()?,
                    index: Index::new(&rule.properties()?, dictionary)?,
                });
            } else if is(terms::INDEX) {
                rules.indexes.push(Index::new(&rule.properties()?, dictionary)?);
            } else if is(terms::DEPENDENCY) {
                rules.dependencies.push(Dependency(scope()?));
            } else if is(terms::CONSTRAINT) {
                rules.constraints.push(Constraint::read(rule, scope()?, dictionary)?);
            } else if is(terms::END) {
                ends.push((rule, End::read(rule, scope()?, dictionary)?));
            }
        }
        for (rule, end) in &ends {
            let (class, property) =
                (rule.iri(terms::INVERSE_CLASS)?, rule.iri(terms::INVERSE_PROPERTY)?);
            let is_other = |(_, other): &(_, End)| {
                other.scope.family[0].as_str() == class
                    && dictionary.text(&other.scope.property).is_ok_and(|it| it == property)
            };
            let other = ends
                .iter()
                .position(is_other)
                .ok_or_else(|| rule.malformed("its other end is not stated"))?;
            rules.ends.push((end.clone(), other));
        }
        Ok(rules)
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Whether a property is one end of a relationship.
    pub(crate) fn is_end(&self, property: &Name) -> bool {
        self.ends.iter().any(|(end, _)| end.scope.property == *property)
    }

    /// The indexes that must be filled.
    pub(crate) fn indexes(&self) -> Vec<Index> {
        self.keys.iter().map(|key| &key.index).chain(&self.indexes).cloned().collect()
    }

    /// Whether there is a rule that the data would have to be checked against, were it new.
    pub(super) fn demands_more_than(&self, other: &Self) -> bool {
        self.keys.iter().any(|key| !other.keys.contains(key))
            || self.constraints.iter().any(|constraint| !other.constraints.contains(constraint))
            || self.ends.iter().any(|(end, _)| !other.ends.iter().any(|(it, _)| it == end))
    }
}
