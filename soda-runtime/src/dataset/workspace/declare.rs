//! Putting the schema and the rules of a class into the database, when it is first written.

use foldhash::HashSet;
use oxrdf::vocab::{rdf, rdfs};
use oxrdf::{
    GraphName, GraphNameRef, NamedNode, NamedNodeRef, NamedOrBlankNode, Quad, Term, Triple,
};
use parking_lot::RwLock;

use super::Workspace;
use super::releases::check_names;
use crate::dataset::StoredSource;
use crate::dataset::rules::{Amendment, declarations, end_holders, reachable};
use crate::error::{ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::schema::{StoredSchema, widen};
use crate::model::vocab::soda;
use crate::record::Address;
use crate::source::catalog::{Entry, terms};
use crate::source::{Pattern, Source};

/// A class that a transaction has written. Should another change the schema first, it is declared
/// again on top of that.
#[derive(Clone, Copy)]
pub(super) struct Declared {
    class: &'static Concept,
    with_schema: bool,
    /// Whether no statement was changed since, which might have undone the declaration.
    still_holds: bool,
}

/// The classes that need no declaring in one epoch.
#[derive(Default)]
struct UpToDate(RwLock<HashSet<(usize, bool)>>);

impl Workspace {
    /// Declares the rules of a class, and makes the schema admit it.
    #[inline]
    pub(crate) fn declare(&mut self, class: &'static Concept) -> Result<()> {
        self.declare_once(class, true)
    }

    /// Declares a class for an object that exists. Changing someone's data writes no schema, so the
    /// schema is only widened, and only if more changed than values for others of their kind.
    pub(crate) fn declare_changed(
        &mut self,
        class: &'static Concept,
        is_structural: bool,
    ) -> Result<()> {
        let with_schema = self.find_declared(class, true).is_some_and(|it| it.still_holds)
            || (is_structural && self.is_in_schema(class)?);
        self.declare_once(class, with_schema)
    }

    /// Declares the rules of a class, and leaves the schema alone unless they need it.
    pub(crate) fn declare_rules(&mut self, class: &'static Concept) -> Result<()> {
        self.declare_once(class, false)
    }

    #[inline]
    fn declare_once(&mut self, class: &'static Concept, with_schema: bool) -> Result<()> {
        self.records()?;
        if self.find_declared(class, with_schema).is_some_and(|it| it.still_holds) {
            return Ok(());
        }
        self.write_declaration(class, with_schema)?;
        match self.find_declared(class, with_schema) {
            Some(declared) => declared.still_holds = true,
            None => self.declared.push(Declared { class, with_schema, still_holds: true }),
        }
        Ok(())
    }

    #[inline]
    fn find_declared(
        &mut self,
        class: &'static Concept,
        with_schema: bool,
    ) -> Option<&mut Declared> {
        (self.declared.iter_mut())
            .find(|it| it.class.address() == class.address() && it.with_schema == with_schema)
    }

    /// Has each class checked again when it is next written, after a change to any statement.
    pub(super) fn recheck_declared(&mut self) {
        if !self.txn.is_declaring {
            self.declared.iter_mut().for_each(|it| it.still_holds = false);
        }
    }

    /// Declares the classes in use again, on a newer schema.
    pub(super) fn redeclare(&mut self) -> Result<()> {
        let declared = self.declared.clone();
        declared.iter().try_for_each(|it| self.write_declaration(it.class, it.with_schema))
    }

    fn write_declaration(&mut self, class: &'static Concept, with_schema: bool) -> Result<()> {
        let key = (class.address(), with_schema);
        let up_to_date = self.records()?.epoch().memo(|| Ok(UpToDate::default()))?;
        if up_to_date.0.read().contains(&key) {
            return Ok(());
        }
        let mut has_written =
            (with_schema || self.outgrows_a_range(class)?) && self.admit(class)?;
        // The rules will write the ends of relationships, in objects that no struct is written to.
        for holder in end_holders(class)? {
            if self.is_in_schema(holder)? {
                has_written |= self.admit(holder)?;
            }
        }
        let (catalog, stated) = (self.schema()?, declarations(class)?);
        check_names(&catalog, class)?;
        let mut amendment = Amendment::new(&catalog);
        for rule in amendment.declare(&stated)? {
            let (name, rule) = (class.name, rule.describe());
            tracing::warn!(target: "soda", "`{name}` states {rule}, which another release has superseded");
        }
        for rule in stated.iter().filter(|rule| rule.has(rdf::TYPE, terms::FIELD)) {
            // A struct that only changes someone's data has not declared its class.
            if !is_described(&catalog, rule.iri(terms::CLASS)?)? {
                amendment.leave_out(rule);
            }
        }
        let [remove, insert] = amendment.into_changes()?;
        drop(catalog);
        has_written |= self.change_provisionally(&remove, &insert)?;
        if !has_written {
            up_to_date.0.write().insert(key);
        }
        Ok(())
    }

    /// Widens the schema for a class, and tells whether it had to.
    fn admit(&mut self, class: &'static Concept) -> Result<bool> {
        let widening = widen(class, &mut Schema(self.schema()?))?;
        let [remove, insert] = [widening.remove, widening.insert].map(|triples| {
            Vec::from_iter(triples.into_iter().map(|it| it.in_graph(GraphName::DefaultGraph)))
        });
        self.change_provisionally(&remove, &insert)
    }

    /// Makes changes that are dropped, rather than conflict, if another transaction changes the
    /// schema first. It tells whether there were any.
    fn change_provisionally(&mut self, remove: &[Quad], insert: &[Quad]) -> Result<bool> {
        if remove.is_empty() && insert.is_empty() {
            return Ok(false);
        }
        self.records()?.is_declaring = true;
        let changed = self.replace(remove, insert).and_then(|()| self.records().map(|_| true));
        self.txn.is_declaring = false;
        changed
    }

    /// Whether a field takes objects that the stored schema does not, so that replacing a reference
    /// could break it.
    fn outgrows_a_range(&mut self, class: &'static Concept) -> Result<bool> {
        if !self.is_in_schema(class)? {
            return Ok(false);
        }
        let mut schema = Schema(self.schema()?);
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

    fn is_in_schema(&mut self, class: &Concept) -> Result<bool> {
        let (schema, iris) = (self.schema()?, class.iris());
        let own = if class.is_external { &iris[..1] } else { &iris };
        own.iter().try_fold(false, |any, iri| Ok(any || is_described(&schema, iri)?))
    }

    /// The classes that this transaction has written.
    pub(super) fn classes_in_use(&self) -> Vec<&'static Concept> {
        self.declared.iter().map(|it| it.class).collect()
    }

    /// The classes that this transaction has written, with all that they lead to.
    pub(super) fn concepts_in_use(&self) -> Vec<&'static Concept> {
        self.declared.iter().flat_map(|it| reachable(it.class)).collect()
    }
}

fn is_described(schema: &StoredSource, concept: &str) -> Result<bool> {
    let address = Address { subject: Oid::new_unchecked(concept), graph: None };
    let key = address.find_key(schema.reader.dictionary());
    Ok(key.map_or(Ok(None), |key| schema.reader.record(&key))?.is_some())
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

    fn renamed(&mut self) -> Result<Vec<Vec<NamedNode>>> {
        let names = |rule: &Entry| {
            Ok(rule.properties()?.into_iter().map(NamedNode::new_unchecked).collect())
        };
        Entry::of_kinds(&self.0, &[terms::ALIAS])?.iter().map(names).collect()
    }
}
