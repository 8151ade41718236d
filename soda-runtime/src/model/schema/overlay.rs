//! The stored schema, read on demand, with changes on top.

use indexmap::{IndexMap, IndexSet};
use oxrdf::{NamedNode, NamedNodeRef, Term, Triple};

use crate::error::Result;
use crate::model::literal::built_in_datatypes;
use crate::model::try_reachable;
use crate::model::vocab::{rdf, soda};

pub(super) const KINDS: [NamedNodeRef<'static>; 4] =
    [soda::CLASS, soda::TUPLE, soda::COLLECTION, soda::DATATYPE];

/// The graph that holds schema triples.
pub(crate) trait StoredSchema {
    /// The triples with this subject.
    fn about(&mut self, subject: NamedNodeRef<'_>) -> Result<Vec<Triple>>;

    /// The IRIs that have this value for this predicate.
    fn subjects(
        &mut self,
        predicate: NamedNodeRef<'_>,
        object: NamedNodeRef<'_>,
    ) -> Result<Vec<NamedNode>>;

    /// For each field that was renamed, the properties that are kept in step.
    fn renamed(&mut self) -> Result<Vec<Vec<NamedNode>>> {
        Ok(Vec::new())
    }
}

/// A change to the stored schema. No triple is in both lists.
#[derive(Debug, Default)]
pub(crate) struct Widening {
    pub(crate) insert: Vec<Triple>,
    pub(crate) remove: Vec<Triple>,
}

type Pairs = IndexSet<(NamedNode, Term)>;

struct Subject {
    stored: Pairs,
    current: Pairs,
}

pub(super) struct Overlay<'a> {
    stored: &'a mut dyn StoredSchema,
    subjects: IndexMap<NamedNode, Subject>,
}

pub(super) fn is_built_in(datatype: NamedNodeRef<'_>) -> bool {
    built_in_datatypes().any(|it| it == datatype)
}

impl<'a> Overlay<'a> {
    pub(super) fn new(stored: &'a mut dyn StoredSchema) -> Self {
        Self { stored, subjects: IndexMap::new() }
    }

    fn pairs(&mut self, subject: &NamedNode) -> Result<&mut Pairs> {
        if !self.subjects.contains_key(subject) {
            let triples = self.stored.about(subject.as_ref())?;
            let stored: Pairs = triples.into_iter().map(|it| (it.predicate, it.object)).collect();
            self.subjects.insert(subject.clone(), Subject { current: stored.clone(), stored });
        }
        Ok(&mut self.subjects[subject].current)
    }

    pub(super) fn add(
        &mut self,
        subject: &NamedNode,
        predicate: NamedNodeRef<'_>,
        object: impl Into<Term>,
    ) -> Result<()> {
        self.pairs(subject)?.insert((predicate.into(), object.into()));
        Ok(())
    }

    pub(super) fn remove(
        &mut self,
        subject: &NamedNode,
        predicate: NamedNodeRef<'_>,
        object: impl Into<Term>,
    ) -> Result<()> {
        self.pairs(subject)?.shift_remove(&(predicate.into_owned(), object.into()));
        Ok(())
    }

    pub(super) fn has(&mut self, subject: &NamedNode, predicate: NamedNodeRef<'_>) -> Result<bool> {
        Ok(self.pairs(subject)?.iter().any(|(it, _)| *it == predicate))
    }

    pub(super) fn is_a(&mut self, subject: &NamedNode, class: NamedNodeRef<'_>) -> Result<bool> {
        Ok(self.pairs(subject)?.contains(&(rdf::TYPE.into_owned(), Term::from(class))))
    }

    /// The IRIs among the values of a predicate.
    pub(super) fn objects(
        &mut self,
        subject: &NamedNode,
        predicate: NamedNodeRef<'_>,
    ) -> Result<Vec<NamedNode>> {
        let iris = self.pairs(subject)?.iter().filter_map(|pair| match pair {
            (it, Term::NamedNode(iri)) if *it == predicate => Some(iri.clone()),
            _ => None,
        });
        Ok(iris.collect())
    }

    /// The concepts among the values of a predicate.
    pub(super) fn concepts(
        &mut self,
        subject: &NamedNode,
        predicate: NamedNodeRef<'_>,
    ) -> Result<Vec<NamedNode>> {
        let mut concepts = Vec::new();
        for object in self.objects(subject, predicate)? {
            if self.is_concept(&object)? {
                concepts.push(object);
            }
        }
        Ok(concepts)
    }

    pub(super) fn subjects(
        &mut self,
        predicate: NamedNodeRef<'_>,
        object: &NamedNode,
    ) -> Result<Vec<NamedNode>> {
        for subject in self.stored.subjects(predicate, object.as_ref())? {
            self.pairs(&subject)?;
        }
        let pair = (predicate.into_owned(), Term::from(object.clone()));
        let found = self.subjects.iter().filter(|(_, subject)| subject.current.contains(&pair));
        Ok(found.map(|(iri, _)| iri.clone()).collect())
    }

    /// A concept with all its supertypes.
    pub(super) fn lineage(&mut self, concept: &NamedNode) -> Result<IndexSet<NamedNode>> {
        try_reachable([concept.clone()], |it| self.objects(it, soda::SUB_TYPE_OF))
    }

    /// The kind that a concept states, or else that of its nearest supertype that does.
    pub(super) fn kind(&mut self, concept: &NamedNode) -> Result<Option<NamedNodeRef<'static>>> {
        if is_built_in(concept.as_ref()) {
            return Ok(Some(soda::DATATYPE));
        }
        for ancestor in self.lineage(concept)? {
            for kind in KINDS {
                if self.is_a(&ancestor, kind)? {
                    return Ok(Some(kind));
                }
            }
        }
        Ok(None)
    }

    pub(super) fn is_concept(&mut self, iri: &NamedNode) -> Result<bool> {
        Ok(self.kind(iri)?.is_some() || self.is_a(iri, soda::CONCEPT)?)
    }

    pub(super) fn into_widening(self) -> Widening {
        let mut widening = Widening::default();
        for (iri, Subject { stored, current }) in &self.subjects {
            let triple = |(predicate, object): &(NamedNode, Term)| {
                Triple::new(iri.clone(), predicate.clone(), object.clone())
            };
            widening.insert.extend(current.difference(stored).map(triple));
            widening.remove.extend(stored.difference(current).map(triple));
        }
        widening
    }
}
