//! The types of a dataset, with the sizes of their extents.

use std::collections::BTreeMap;

use foldhash::HashMap;
use oxrdf::{NamedNode, Quad, Term};

use super::{Catalog, SUBTYPING, TYPING, TypeSummary};
use crate::dataset::{Census, Pattern};
use crate::error::Result;
use crate::model::Oid;
use crate::model::validation::Kind;
use crate::model::vocab::rdfs;
use crate::record::digest;

impl Catalog {
    /// The classes that are declared or have instances, by IRI. In a database they are counted in
    /// an index, without reading the objects.
    ///
    /// # Errors
    /// If the source fails.
    pub fn classes(&self) -> Result<Vec<TypeSummary>> {
        let census = self.source.census(self.graph.as_ref()).unwrap_or_else(|| self.read_census());
        let mut types = self.summarise(census?)?;
        types.retain(|it| it.kind.is_none_or(|kind| kind == Kind::Class));
        Ok(types)
    }

    /// The classes and the types of the other kinds, by IRI. Counting parts reads every object.
    ///
    /// # Errors
    /// If the source fails.
    pub fn types(&self) -> Result<Vec<TypeSummary>> {
        self.summarise(self.read_census()?)
    }

    fn read_census(&self) -> Result<Census> {
        let mut census = Census::new();
        for quad in self.each(&TYPING, Pattern::any()) {
            if let Quad { subject, object: Term::NamedNode(class), .. } = quad? {
                census.entry(class).or_default().push(digest(Oid::from(subject).as_str()));
            }
        }
        Ok(census)
    }

    fn summarise(&self, census: Census) -> Result<Vec<TypeSummary>> {
        let classes: Vec<&NamedNode> = census.keys().collect();
        let mut typings: Vec<([u8; 16], usize)> = (census.values().enumerate())
            .flat_map(|(class, nodes)| nodes.iter().map(move |&node| (node, class)))
            .collect();
        typings.sort_unstable();
        let mut groups: HashMap<Vec<usize>, u64> = HashMap::default();
        for of_one_node in typings.chunk_by(|a, b| a.0 == b.0) {
            *groups.entry(of_one_node.iter().map(|it| it.1).collect()).or_default() += 1;
        }

        let mut counts: BTreeMap<NamedNode, u64> = BTreeMap::new();
        for declaration in Kind::ALL.map(Kind::iri).into_iter().chain([rdfs::CLASS]) {
            let declared = self.subjects(&TYPING, &declaration.into())?;
            counts.extend(declared.into_iter().map(|class| (class, 0)));
        }
        for (types, size) in groups {
            let types = types.into_iter().map(|class| classes[class].clone());
            for class in self.closure(types, |it| self.objects(it, &SUBTYPING))? {
                *counts.entry(class).or_default() += size;
            }
        }
        let summary = |(iri, instances): (NamedNode, u64)| {
            Ok(TypeSummary { kind: self.kind(&iri)?, iri, instances })
        };
        counts.into_iter().map(summary).collect()
    }
}
