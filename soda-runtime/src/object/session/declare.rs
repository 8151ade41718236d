//! Putting the schema and the rules of a class into the database, when it is first written.

use foldhash::HashSet;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{GraphName, GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Term, Triple};
use parking_lot::RwLock;

use super::rules::{declarations, end_holders};
use super::{Session, address_of};
use crate::dataset::{StoredSource, Workspace};
use crate::error::{ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::schema::{StoredSchema, widen};
use crate::model::vocab::soda;
use crate::record::Address;
use crate::source::{Pattern, Source};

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
        let with_schema =
            is_verified || (is_structural && is_in_schema(&mut self.workspace(), concept)?);
        self.declare(concept, with_schema)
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
    let is_to_admit = with_schema || outgrows_a_range(workspace, concept)?;
    let mut has_written = is_to_admit && admit(workspace, concept)?;
    // The rules will write the ends of relationships, in objects that no struct is written to.
    for holder in end_holders(concept)? {
        if is_in_schema(workspace, holder)? {
            has_written |= admit(workspace, holder)?;
        }
    }
    let (catalog, mut remove, mut insert) =
        (StoredSource::new(workspace.schema_view()?), Vec::new(), Vec::new());
    for rule in declarations(concept)? {
        rule.differences(&catalog, &mut remove, &mut insert)?;
    }
    drop(catalog);
    has_written |= workspace.declare(&remove, &insert)?;
    if !has_written {
        known.0.write().insert(key);
    }
    Ok(has_written)
}

/// Widens the schema for a class, and tells whether it had to.
fn admit(workspace: &mut Workspace, class: &'static Concept) -> Result<bool> {
    let widening = widen(class, &mut Schema(StoredSource::new(workspace.schema_view()?)))?;
    let [remove, insert] = [widening.remove, widening.insert].map(|triples| {
        Vec::from_iter(triples.into_iter().map(|triple| triple.in_graph(GraphName::DefaultGraph)))
    });
    workspace.declare(&remove, &insert)
}

/// Whether a field takes objects that the stored schema does not, so that replacing a reference
/// could break it.
fn outgrows_a_range(workspace: &mut Workspace, class: &'static Concept) -> Result<bool> {
    if !is_in_schema(workspace, class)? {
        return Ok(false);
    }
    let mut schema = Schema(StoredSource::new(workspace.schema_view()?));
    let outgrown = match widen(class, &mut schema) {
        Err(error) if error.kind() == ErrorKind::Mapping => return Ok(false),
        widening => widening?.remove,
    };
    for Triple { predicate, object, .. } in outgrown {
        if let Term::NamedNode(range) = object
            && (predicate == rdfs::RANGE || predicate == soda::COLLECTION_OF)
            && schema.subjects(rdf::TYPE, soda::CLASS)?.contains(&range)
        {
            return Ok(true);
        }
    }
    Ok(false)
}

fn is_in_schema(workspace: &mut Workspace, class: &Concept) -> Result<bool> {
    let address = Address { subject: Oid::new_unchecked(&class.iri()), graph: None };
    let schema = workspace.records()?.schema_view()?;
    let key = address.find_key(schema.dictionary());
    Ok(key.map_or(Ok(None), |key| schema.record(&key))?.is_some())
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
