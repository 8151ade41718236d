//! The types of a dataset, with the sizes of their extents.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};
use oxrdf::{NamedNode, NamedNodeRef, Quad, Term};

use super::{Catalog, SUBTYPING, TYPING, TypeSummary, iris};
use crate::dataset::stored::{census, extent_size};
use crate::error::Result;
use crate::model::Oid;
use crate::model::graph::Kind;
use crate::model::vocab::{owl, rdfs};
use crate::record::digest;
use crate::source::{Census, Pattern};

impl Catalog {
    /// The classes that are declared or have instances, by IRI. In a database they are counted in
    /// an index, without reading the objects.
    ///
    /// # Errors
    /// If the source fails.
    pub fn classes(&self) -> Result<Vec<TypeSummary>> {
        let mut types = match census(&*self.source, self.graph.as_ref(), usize::MAX)? {
            Some(census) if census.incomplete.is_empty() => self.summarise(&census, usize::MAX)?,
            _ => self.types()?,
        };
        types.retain(|it| it.kind.is_none_or(|kind| kind == Kind::Class));
        Ok(types)
    }

    /// The classes and the types of the other kinds, by IRI. Counting parts reads every object.
    ///
    /// # Errors
    /// If the source fails.
    pub fn types(&self) -> Result<Vec<TypeSummary>> {
        self.summarise(&self.read_census()?, usize::MAX)
    }

    /// Like [`types`](Self::types), in a time that does not grow with a database. In one of many
    /// more than `limit` statements, each class is counted only that far, and parts and the members
    /// of views not at all: see [`TypeSummary::is_exact`]. Past so many types, those without
    /// instances may be left out. Through a role, an external ontology or an adapter, it reads
    /// every object still.
    ///
    /// # Errors
    /// If the source fails.
    pub fn types_up_to(&self, limit: usize) -> Result<Vec<TypeSummary>> {
        const STATEMENTS_PER_OBJECT: usize = 8;
        let Some(census) = census(&*self.source, self.graph.as_ref(), limit)? else {
            return self.types();
        };
        let full = census.nodes.iter().filter(|(_, nodes)| nodes.len() >= limit);
        let mut cut: Vec<_> = full.map(|(class, _)| class.clone()).collect();
        let few = limit.saturating_mul(STATEMENTS_PER_OBJECT);
        if cut.is_empty() && self.quads(Pattern::any()).nth(few).is_none() {
            return self.types();
        }
        cut.extend_from_slice(&census.incomplete);
        let cut = HashSet::from_iter(self.closure(cut, |it| self.objects(it, &SUBTYPING))?);
        let mut types = self.summarise(&census, limit)?;
        for TypeSummary { iri, kind, is_exact, .. } in &mut types {
            *is_exact = !cut.contains(iri) && !matches!(kind, Some(Kind::Tuple | Kind::Collection));
        }
        Ok(types)
    }

    /// How many [`instances`](Self::instances) a type has, counting no further than `limit`. In a
    /// database, stored objects are counted in an index.
    ///
    /// # Errors
    /// If the source fails.
    pub fn count<'a>(&self, class: impl Into<NamedNodeRef<'a>>, limit: usize) -> Result<usize> {
        let class = class.into();
        if class != rdfs::RESOURCE
            && let Some(count) =
                extent_size(&*self.source, &self.family(class)?, self.graph.as_ref(), limit)?
        {
            return Ok(count);
        }
        self.instances(class)?.take(limit).try_fold(0, |count, oid| oid.map(|_| count + 1))
    }

    fn read_census(&self) -> Result<Census> {
        let mut census = Census::default();
        for quad in self.each(&TYPING, Pattern::any()) {
            if let Quad { subject, object: Term::NamedNode(class), .. } = quad? {
                census.nodes.entry(class).or_default().push(digest(Oid::from(subject).as_str()));
            }
        }
        Ok(census)
    }

    /// The types in a census, and up to `max_declared` of each kind that are only declared.
    fn summarise(&self, census: &Census, max_declared: usize) -> Result<Vec<TypeSummary>> {
        let classes: Vec<&NamedNode> = census.nodes.keys().collect();
        let mut typings: Vec<([u8; 16], usize)> = (census.nodes.values().enumerate())
            .flat_map(|(class, nodes)| nodes.iter().map(move |&node| (node, class)))
            .collect();
        typings.sort_unstable();
        let mut groups: HashMap<Vec<usize>, u64> = HashMap::default();
        for of_one_node in typings.chunk_by(|a, b| a.0 == b.0) {
            *groups.entry(of_one_node.iter().map(|it| it.1).collect()).or_default() += 1;
        }

        let mut counts: BTreeMap<NamedNode, u64> = BTreeMap::new();
        for declaration in Kind::ALL.map(Kind::iri).into_iter().chain([rdfs::CLASS, owl::CLASS]) {
            let everywhere = self.everywhere();
            let typings = everywhere.each(&TYPING, Pattern::any().object(declaration));
            let declared = iris(typings.take(max_declared).map(|quad| Ok(quad?.subject.into())))?;
            counts.extend(declared.into_iter().map(|class| (class, 0)));
        }
        for (types, size) in groups {
            let types = types.into_iter().map(|class| classes[class].clone());
            for class in self.closure(types, |it| self.objects(it, &SUBTYPING))? {
                *counts.entry(class).or_default() += size;
            }
        }
        let summary = |(iri, instances): (NamedNode, u64)| {
            Ok(TypeSummary { kind: self.kind(&iri)?, iri, instances, is_exact: true })
        };
        counts.into_iter().map(summary).collect()
    }
}
