//! Triplesets and reifications in the manager's transaction.

use indexmap::IndexSet;
use oxrdf::{NamedOrBlankNode, Quad, QuadRef};

use super::PersistenceManager;
use crate::dataset::annotations::tripleset_names;
use crate::dataset::{Workspace, annotations};
use crate::error::{Error, ErrorKind, Result, excerpt};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::model::vocab::CATALOG;
use crate::object::mapping::SodaClass;
use crate::object::reference::Ref;
use crate::source::{Pattern, Reification, Source};

impl PersistenceManager {
    /// Puts the statements that match now into some triplesets, and counts those that were missing
    /// from one. It creates no statement, and does nothing for later ones.
    ///
    /// ```
    /// use soda_runtime::Pattern;
    /// use soda_runtime::oxrdf::NamedNode;
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Note { text: String }
    ///
    /// let db = Database::in_memory()?;
    /// let public = NamedNode::new("urn:x:public")?;
    /// let mut pm = db.manager()?;
    /// let shown = pm.persist(Note { text: "hello".into() })?;
    /// pm.persist(Note { text: "secret".into() })?;
    /// pm.assign(&Pattern::any().subject(&shown), [public.clone()])?;
    /// pm.commit()?;
    ///
    /// assert_eq!(db.restricted_to([public]).manager()?.extent::<Note>()?, [shown]);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Syntax`, for a malformed name; `ReadOnly`.
    pub fn assign(
        &mut self,
        pattern: &Pattern,
        triplesets: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
    ) -> Result<u64> {
        let names = tripleset_names(triplesets)?;
        self.annotate(|workspace| {
            let quads = matches(workspace, pattern)?;
            reserve(workspace, &names)?;
            let txn = workspace.annotations()?;
            count(&quads, |quad| annotations::assign(txn, quad, &names))
        })
    }

    /// Takes the statements that match out of some triplesets, and counts those that were in one.
    /// The statements stay, and so do their other triplesets.
    ///
    /// # Errors
    /// As for [`assign`](Self::assign).
    pub fn unassign(
        &mut self,
        pattern: &Pattern,
        triplesets: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
    ) -> Result<u64> {
        let names = tripleset_names(triplesets)?;
        self.annotate(|workspace| {
            let source = workspace.stored_source()?;
            let members = names.iter().flat_map(|name| source.quads_in(pattern, name.as_node()));
            let quads: Vec<Quad> = members.collect::<Result<_>>()?;
            drop(source);
            let txn = workspace.annotations()?;
            count(&quads, |quad| {
                annotations::change_triplesets(txn, quad, |own| {
                    own.retain(|it| !names.contains(it))
                })
            })
        })
    }

    /// Removes the statements that match, with their triplesets and reifications, and counts them.
    /// Those of the catalog go only if the pattern names its graph.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn remove_matching(&mut self, pattern: &Pattern) -> Result<u64> {
        self.edit(|workspace| {
            let mut quads = matches(workspace, pattern)?;
            quads.retain(|it| pattern.graph.is_some() || it.graph_name.as_ref() != CATALOG.into());
            count(&quads, |quad| workspace.remove(quad))
        })
    }

    /// Puts every statement that this transaction adds from now on into some triplesets, whether
    /// it comes from an object, from SPARQL or from a rule. With no names, that ends.
    ///
    /// # Errors
    /// As for [`assign`](Self::assign).
    pub fn tag_writes(
        &mut self,
        triplesets: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
    ) -> Result<()> {
        let names = tripleset_names(triplesets)?;
        self.annotate(|workspace| {
            reserve(workspace, &names)?;
            workspace.annotations().map(|txn| txn.journal.tags = names)
        })
    }

    /// Records that someone asserts a stored statement. That takes one link instead of RDF's four
    /// triples, and goes when the statement does. A statement can have any number of reifications.
    ///
    /// ```
    /// use soda_runtime::oxrdf::{GraphName, NamedNode, Quad};
    /// use soda_runtime::{Database, Pattern};
    ///
    /// let [ann, knows, bob] = ["ann", "knows", "bob"].map(|it| NamedNode::new(format!("urn:x:{it}")));
    /// let quad = Quad::new(ann?, knows?, bob?, GraphName::DefaultGraph);
    /// let mut pm = Database::in_memory()?.manager()?;
    /// pm.insert(&quad)?;
    /// let reification = pm.reify(&quad, NamedNode::new("urn:x:gossip")?)?;
    /// assert_eq!(pm.source()?.reifications(&Pattern::any()).next().transpose()?, Some(reification));
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`, if there is no such statement; `Syntax`, for a malformed asserter; `ReadOnly`.
    pub fn reify<'a>(
        &mut self,
        statement: impl Into<QuadRef<'a>>,
        asserter: impl Into<NamedOrBlankNode>,
    ) -> Result<Reification> {
        let (statement, node) = (statement.into(), annotations::new_reification_node().into());
        let reification =
            Reification { node, asserter: asserter.into(), statement: statement.into_owned() };
        crate::dataset::check_quad(reification.link().as_ref())?;
        self.annotate(|workspace| {
            if matches(workspace, &statement.into())?.is_empty() {
                let message = format!("cannot reify: there is no statement {}", excerpt(statement));
                return Err(Error::new(ErrorKind::NotFound, message));
            }
            reserve(workspace, &[reification.asserter.as_ref().into()])?;
            annotations::set_reification(workspace.annotations()?, &reification, true)
        })?;
        Ok(reification)
    }

    /// The reifiers, in this manager's graph, of the triples that match a pattern, as far as they
    /// are of a class. One without any type is, if it has the fields that the class requires.
    ///
    /// ```
    /// use soda_runtime::oxrdf::Triple;
    /// use soda_runtime::prelude::*;
    /// use soda_runtime::{Pattern, RdfFormat};
    ///
    /// #[derive(SodaClass)]
    /// #[soda(ns = "urn:x:")]
    /// struct Acquaintance {
    ///     #[soda(iri = "rdf:reifies")]
    ///     statement: Triple,
    ///     since: i32,
    /// }
    ///
    /// let db = Database::in_memory()?;
    /// db.import(RdfFormat::Turtle, "PREFIX : <urn:x:> :a :knows :b {| :since 2020 |} .".as_bytes())?;
    /// let pm = db.manager()?;
    /// let all = pm.reifiers::<Acquaintance>(&Pattern::any())?;
    /// assert_eq!(pm.get(&all[0])?.since, 2020);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails, or a pending change cannot be written.
    pub fn reifiers<T: SodaClass>(&self, pattern: &Pattern) -> Result<Vec<Ref<T>>> {
        let oids = self.reifiers_of(pattern, T::CONCEPT)?;
        Ok(oids.into_iter().map(|oid| self.reference(oid)).collect())
    }

    fn reifiers_of(&self, pattern: &Pattern, class: &'static Concept) -> Result<IndexSet<Oid>> {
        let (source, mut found) = (self.source()?, IndexSet::new());
        for reification in source.reifications(&pattern.clone().graph(self.graph())) {
            let oid = Oid::from(reification?.node);
            let Some(located) = self.session.find(&oid)? else { continue };
            let is_one = self.session.read(&located, class, |node| {
                Ok(node.is_instance()?.unwrap_or_else(|| node.has_required_fields()))
            })?;
            found.extend(is_one.then_some(oid));
        }
        Ok(found)
    }

    /// Removes a reification, and tells whether it was there. Its statement stays, and so does what
    /// else is said about its node.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn unreify(&mut self, reification: &Reification) -> Result<bool> {
        if reification.is_reifier() {
            return self.remove(&reification.link());
        }
        self.annotate(|workspace| {
            if matches(workspace, &reification.statement.as_ref().into())?.is_empty() {
                return Ok(false);
            }
            annotations::set_reification(workspace.annotations()?, reification, false)
        })
    }

    /// Changes annotations, all or none. No object can tell, so those that are loaded stay.
    fn annotate<T>(&mut self, change: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        self.session.backing.check_writable()?;
        self.settle()?;
        self.session.workspace().atomically(change)
    }
}

fn matches(workspace: &mut Workspace, pattern: &Pattern) -> Result<Vec<Quad>> {
    workspace.stored_source()?.quads(pattern).collect()
}

/// Keeps labels that a side table is about to name from being given to other nodes.
fn reserve(workspace: &mut Workspace, nodes: &[Oid]) -> Result<()> {
    nodes.iter().try_for_each(|node| workspace.move_out(node))
}

fn count(quads: &[Quad], mut change: impl FnMut(QuadRef<'_>) -> Result<bool>) -> Result<u64> {
    quads.iter().map(|quad| change(quad.as_ref()).map(u64::from)).sum()
}
