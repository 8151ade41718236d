//! Putting the schema and the rules of a class into the database, when it is first written.

use foldhash::HashSet;
use oxrdf::{GraphName, GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Triple};
use parking_lot::RwLock;

use super::{Session, address_of, declarations};
use crate::dataset::{Pattern, Source, StoredSource, Workspace};
use crate::error::Result;
use crate::model::description::Concept;
use crate::model::schema::{StoredSchema, widen};

/// The classes that need no declaring in one epoch.
#[derive(Default)]
struct Declared(RwLock<HashSet<(usize, bool)>>);

impl Session {
    /// Declares the rules of a class and, `with_schema`, makes the schema admit it.
    #[inline]
    pub(in crate::object) fn declare(
        &self,
        concept: &'static Concept,
        with_schema: bool,
    ) -> Result<()> {
        let key = (address_of(concept), with_schema);
        if self.ledger.borrow().verified.contains(&key) {
            return Ok(());
        }
        if declare(&mut self.workspace(), concept, with_schema)? {
            self.families.borrow_mut().clear();
        }
        let mut ledger = self.ledger.borrow_mut();
        ledger.verified.insert(key);
        if !ledger.declared.iter().any(|(it, level)| (address_of(it), *level) == key) {
            ledger.declared.push((concept, with_schema));
        }
        Ok(())
    }

    /// Like [`declare`](Self::declare), for an object that exists. Changing someone's data writes
    /// no schema, so the schema is only widened, and only if it may have to be.
    pub(super) fn declare_changed(
        &self,
        concept: &'static Concept,
        is_structural: bool,
    ) -> Result<()> {
        let is_verified = self.ledger.borrow().verified.contains(&(address_of(concept), true));
        let is_stored = || -> Result<bool> {
            let mut workspace = self.workspace();
            let address = crate::record::Address {
                subject: crate::Oid::new_unchecked(&concept.iri()),
                graph: None,
            };
            Ok(crate::dataset::place::Locate::locate(workspace.records()?, &address)?.is_some())
        };
        self.declare(concept, is_verified || (is_structural && is_stored()?))
    }
}

/// Tells whether anything had to be written.
pub(super) fn declare(
    workspace: &mut Workspace,
    concept: &'static Concept,
    with_schema: bool,
) -> Result<bool> {
    let key = (address_of(concept), with_schema);
    let known = workspace.records()?.epoch().memo(|| Ok(Declared::default()))?;
    if known.0.read().contains(&key) {
        return Ok(false);
    }
    let mut stored = Schema(StoredSource::new(workspace.schema_view()?));
    let widening =
        with_schema.then(|| widen(concept, &mut stored)).transpose()?.unwrap_or_default();
    let (mut remove, mut insert) = (Vec::new(), Vec::new());
    remove
        .extend(widening.remove.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph)));
    insert
        .extend(widening.insert.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph)));
    for rule in declarations(concept)? {
        rule.differences(&stored.0, &mut remove, &mut insert)?;
    }
    drop(stored);
    if remove.is_empty() && insert.is_empty() {
        known.0.write().insert(key);
        return Ok(false);
    }
    workspace.declare(&remove, &insert).map(|()| true)
}

struct Schema(StoredSource);

impl Schema {
    fn triples(&self, pattern: Pattern) -> impl Iterator<Item = Result<Triple>> {
        self.0.quads(&pattern.graph(GraphNameRef::DefaultGraph)).map(|quad| quad.map(Triple::from))
    }
}

impl StoredSchema for Schema {
    fn about(&mut self, subject: NamedNodeRef<'_>) -> Result<Vec<Triple>> {
        self.triples(Pattern::any().subject(subject)).collect()
    }

    fn subjects(
        &mut self,
        predicate: NamedNodeRef<'_>,
        object: NamedNodeRef<'_>,
    ) -> Result<Vec<NamedNode>> {
        let subjects =
            self.triples(Pattern::any().predicate(predicate).object(object)).filter_map(|triple| {
                match triple {
                    Ok(Triple { subject: NamedOrBlankNode::NamedNode(iri), .. }) => Some(Ok(iri)),
                    other => other.err().map(Err),
                }
            });
        subjects.collect()
    }
}
