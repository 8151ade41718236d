//! Roles, as the catalog states them.

use oxrdf::vocab::rdf;
use oxrdf::{Literal, NamedOrBlankNode, Term};

use super::catalog::{Entry, terms};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::vocab::CATALOG;
use crate::record::{Address, digest};
use crate::source::Source;

/// A name for a right to read: everything, or the statements in some triplesets.
///
/// See [`Database::as_role`](crate::Database::as_role).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Role {
    name: String,
    triplesets: Option<Vec<NamedOrBlankNode>>,
}

impl Role {
    /// A role that sees the statements that are in at least one of some triplesets.
    pub fn new(
        name: impl Into<String>,
        triplesets: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
    ) -> Self {
        let mut names: Vec<Oid> = triplesets.into_iter().map(|it| it.into().into()).collect();
        names.sort_unstable();
        names.dedup();
        Self { name: name.into(), triplesets: Some(names.iter().map(Into::into).collect()) }
    }

    /// A role that sees everything.
    pub fn unrestricted(name: impl Into<String>) -> Self {
        Self { name: name.into(), triplesets: None }
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The triplesets that it sees, or `None` if it is unrestricted.
    pub fn triplesets(&self) -> Option<&[NamedOrBlankNode]> {
        self.triplesets.as_deref()
    }

    /// The role of a name.
    pub(crate) fn read(source: &dyn Source, name: &str) -> Result<Self> {
        Self::of(&Entry::read(source, subject(name))?).ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("there is no role {:?}", excerpt(name)))
        })
    }

    /// All roles, by name.
    pub(crate) fn all(source: &dyn Source) -> Result<Vec<Self>> {
        let mut roles: Vec<_> =
            Entry::of_kinds(source, &[terms::ROLE])?.iter().filter_map(Self::of).collect();
        roles.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(roles)
    }

    fn of(entry: &Entry) -> Option<Self> {
        let name = entry.objects(terms::NAME).find_map(|name| match name {
            Term::Literal(name) if subject(name.value()) == entry.subject => Some(name.value()),
            _ => None,
        });
        let name = name.filter(|_| entry.has(rdf::TYPE, terms::ROLE))?;
        if entry.objects(terms::UNRESTRICTED).eq([&Literal::from(true).into()]) {
            return Some(Self::unrestricted(name));
        }
        let triplesets = entry.objects(terms::TRIPLESET).cloned();
        Some(Self::new(name, triplesets.filter_map(|it| NamedOrBlankNode::try_from(it).ok())))
    }

    pub(crate) fn entry(&self) -> Entry {
        let mut entry = Self::absence(&self.name);
        entry.add(rdf::TYPE, terms::ROLE);
        entry.add(terms::NAME, Literal::from(self.name()));
        match &self.triplesets {
            Some(names) => names.iter().for_each(|it| entry.add(terms::TRIPLESET, it.clone())),
            None => entry.add(terms::UNRESTRICTED, Literal::from(true)),
        }
        entry
    }

    /// Where the role of a name is stored.
    pub(crate) fn address(name: &str) -> Address {
        Address { subject: subject(name), graph: Some(CATALOG.into()) }
    }

    /// What the catalog says when there is no role of a name.
    pub(crate) fn absence(name: &str) -> Entry {
        Entry::empty(subject(name))
    }
}

fn subject(name: &str) -> Oid {
    Oid::new_unchecked(&format!("urn:soda:role:{:032x}", u128::from_be_bytes(digest(name))))
}
