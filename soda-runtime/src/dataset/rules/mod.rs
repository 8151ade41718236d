//! The rules of the catalog: fields, keys, indexes, inverses, deletions and constraints.
//!
//! They are enforced on records, below objects and SPARQL, so every writer obeys them.

mod amendment;
mod completion;
mod constraint;
mod dependent;
mod inverse;
mod key;
mod links;
mod of_concept;
mod on_delete;
mod retired;
mod structure;

use std::sync::Arc;

use oxrdf::NamedNodeRef;
use oxrdf::vocab::rdf;

pub(super) use self::amendment::Amendment;
use self::completion::Completion;
pub(super) use self::completion::Written;
pub(super) use self::constraint::Constraint;
pub(super) use self::dependent::{Dependency, Spared};
pub(super) use self::inverse::{End, Relationships};
pub(crate) use self::key::duplicate_keys;
pub(super) use self::key::{Key, KeyCheck};
pub(crate) use self::of_concept::{
    declarations, end_holders, is_related, own_concepts, reachable, text_index,
};
pub(super) use self::on_delete::{OnDelete, Reactions};
pub(crate) use self::retired::retirements;
pub(super) use self::retired::{Retired, binds};
pub(super) use self::structure::Structures;
pub(crate) use self::structure::is_read_as_text;
use super::StoredSource;
use super::hierarchy::{Family, family, family_of_all};
use crate::error::Result;
use crate::model::Oid;
use crate::record::{Dictionary, Index, Name, Node, Origin, Reader, Values};
use crate::source::catalog::{Entry, terms};

/// The kinds of rule that an attribute of a struct states about its class.
pub(super) const STATED: &[NamedNodeRef<'_>] = &[
    terms::KEY,
    terms::DEPENDENCY,
    terms::ON_DELETE,
    terms::CONSTRAINT,
    terms::END,
    terms::ALIAS,
    terms::DEFAULT,
    terms::LABEL,
];

/// The rules as they apply in one graph, whose schema decides what the subtypes of a class are.
#[derive(Default, PartialEq)]
pub(crate) struct Rules {
    pub(super) keys: Vec<Key>,
    indexes: Vec<Index>,
    pub(super) dependencies: Vec<Dependency>,
    pub(super) on_delete: Vec<OnDelete>,
    pub(super) ends: Vec<End>,
    pub(super) constraints: Vec<Constraint>,
    completions: Vec<Completion>,
    /// Whether there is any [`Retired`], which binds only some structs.
    pub(super) has_retired: bool,
}

/// The nodes and the property that a rule is about.
#[derive(Clone, PartialEq)]
pub(super) struct Scope {
    pub(super) family: Family,
    pub(super) property: Name,
}

impl Scope {
    fn read(rule: &Entry, reader: &Reader, graph: &Option<Oid>) -> Result<Self> {
        let property = reader.dictionary().intern_name(&rule.properties()?[0], Origin::Struct)?;
        let iris = [rule.iri(terms::CLASS)?].into_iter().chain(rule.iris(terms::CLASS_ALIAS));
        let iris = Vec::from_iter(iris.map(str::to_owned));
        Ok(Self { family: family_of_all(&iris, |iri| family(reader, iri, graph))?, property })
    }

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

    /// Whether another is about the same class and property, whatever the subtypes are there.
    fn is_like(&self, other: &Self) -> bool {
        self.property == other.property && self.family[0] == other.family[0]
    }

    /// The types that it is about, and the one like it among some others is not.
    fn types_beyond<'a>(&self, mut others: impl Iterator<Item = &'a Self>) -> Vec<Oid> {
        let known = others.find(|other| self.is_like(other)).map_or(&[][..], |it| &it.family);
        self.family.iter().filter(|ty| !known.contains(ty)).cloned().collect()
    }

    pub(super) fn covers(&self, node: &Node<'_>, dictionary: &Dictionary) -> Result<bool> {
        Ok(node.types(dictionary)?.iter().any(|ty| self.family.contains(ty)))
    }
}

impl Rules {
    pub(crate) fn of(reader: &Reader, graph: Option<&Oid>) -> Result<Arc<Self>> {
        let graph = graph.cloned();
        reader.epoch.memo_by(&graph, || Self::read(&reader.unnoted(), &graph).map(Arc::new))
    }

    fn read(reader: &Reader, graph: &Option<Oid>) -> Result<Self> {
        let kinds = [STATED, &[terms::INDEX, terms::TEXT_INDEX, terms::RETIRED]].concat();
        let entries =
            reader.epoch.memo(|| Entry::of_kinds(&StoredSource::new(reader.clone()), &kinds))?;
        Self::of_entries(&entries, reader, graph)
    }

    pub(super) fn of_entries(
        entries: &[Entry],
        reader: &Reader,
        graph: &Option<Oid>,
    ) -> Result<Self> {
        let (mut rules, dictionary, mut ends) = (Self::default(), reader.dictionary(), Vec::new());
        for rule in entries {
            let is = |kind| rule.has(rdf::TYPE, kind);
            let scope = || Scope::read(rule, reader, graph);
            if is(terms::KEY) {
                rules.keys.push(Key::read(rule, scope()?, dictionary)?);
            } else if is(terms::INDEX) {
                rules.indexes.push(Index::new(&rule.properties()?, dictionary)?);
                rules.indexes.extend(key::read_norms(rule, dictionary)?.1);
            } else if is(terms::TEXT_INDEX) {
                rules.indexes.extend(Index::of_words(&rule.properties()?[0], dictionary)?);
            } else if is(terms::DEPENDENCY) {
                rules.dependencies.push(Dependency(scope()?));
            } else if is(terms::ON_DELETE) {
                rules.on_delete.push(OnDelete::read(rule, scope()?, dictionary)?);
            } else if is(terms::CONSTRAINT) {
                rules.constraints.push(Constraint::read(rule, scope()?, dictionary)?);
            } else if is(terms::END) {
                ends.push((rule, scope()?));
            } else if is(terms::ALIAS) || is(terms::DEFAULT) {
                rules.completions.push(Completion::read(rule, scope()?, dictionary)?);
            }
            rules.has_retired |= is(terms::RETIRED);
        }
        rules.ends = End::read_all(&ends, dictionary)?;
        Ok(rules)
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn has_completions(&self) -> bool {
        !self.completions.is_empty()
    }

    pub(super) fn has_defaults(&self) -> bool {
        self.completions.iter().any(|rule| rule.default.is_some())
    }

    pub(crate) fn has_ends(&self) -> bool {
        !self.ends.is_empty()
    }

    /// Whether a property is one end of a relationship.
    pub(crate) fn is_end(&self, property: &Name) -> bool {
        self.ends.iter().any(|end| end.links.scope.property == *property)
    }

    /// Whether it is one for the instances of a class.
    pub(crate) fn is_end_of(&self, property: &Name, class: &Oid) -> bool {
        self.ends.iter().any(|end| {
            end.links.scope.property == *property && end.links.scope.family.contains(class)
        })
    }

    /// The indexes that must be filled.
    pub(crate) fn indexes(&self) -> Vec<Index> {
        self.keys.iter().flat_map(Key::indexes).chain(&self.indexes).cloned().collect()
    }

    /// Whether there is a constraint that other rules lack.
    pub(super) fn has_constraints_beyond(&self, other: &Self) -> bool {
        self.constraints.iter().any(|constraint| !other.constraints.contains(constraint))
    }

    /// The types that a key is about, and the one like it among these rules is not.
    fn types_beyond_key(&self, key: &Key) -> Vec<Oid> {
        key.scope.types_beyond(self.keys.iter().filter(|it| it.is_like(key)).map(|it| &it.scope))
    }

    /// The types that a key, a default or a relationship is about, and among other rules is not.
    pub(super) fn types_beyond(&self, other: &Self) -> Vec<Oid> {
        let mut types =
            Vec::from_iter(self.keys.iter().flat_map(|key| other.types_beyond_key(key)));
        for end in &self.ends {
            let known = other.ends.iter().filter(|it| {
                it.has_form_of(end)
                    && other.ends[it.other].links.scope.is_like(&self.ends[end.other].links.scope)
            });
            types.extend(end.links.scope.types_beyond(known.map(|it| &it.links.scope)));
        }
        for rule in self.completions.iter().filter(|it| it.default.is_some()) {
            let known = other.completions.iter().filter(|it| it.default.is_some());
            types.extend(rule.scope.types_beyond(known.map(|it| &it.scope)));
        }
        types.sort_unstable();
        types.dedup();
        types
    }
}
