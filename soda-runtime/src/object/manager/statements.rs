//! The manager's transaction as statements.

use std::sync::Arc;

use oxrdf::{GraphName, QuadRef};

use super::PersistenceManager;
use crate::dataset::{Workspace, check_quad};
use crate::error::Result;
use crate::source::{Pattern, QuadChange, Quads, Source, graph_name};

impl PersistenceManager {
    /// The graph whose objects this manages.
    pub fn graph(&self) -> GraphName {
        graph_name(self.session.graph.as_ref())
    }

    /// All graphs as they are now, with this transaction's changes so far. Later ones do not show
    /// in it, and cost a copy of the earlier while it is kept.
    ///
    /// # Errors
    /// If a pending change cannot be written.
    pub fn source(&self) -> Result<Arc<dyn Source>> {
        self.settle()?;
        self.session.nodes.source(&self.session)
    }

    /// The statements that match a pattern, with this transaction's changes.
    ///
    /// ```
    /// use soda_runtime::oxrdf::{GraphName, NamedNode, Quad};
    /// use soda_runtime::{Database, Pattern};
    ///
    /// let iri = NamedNode::new("https://example.org/a")?;
    /// let quad = Quad::new(iri.clone(), iri.clone(), iri.clone(), GraphName::DefaultGraph);
    /// let mut pm = Database::in_memory()?.manager()?;
    /// assert!(pm.insert(&quad)?);
    /// assert_eq!(pm.quads(&Pattern::any().subject(iri))?.count(), 1);
    /// assert!(pm.remove(&quad)?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a pending change cannot be written.
    pub fn quads(&self, pattern: &Pattern) -> Result<Quads> {
        Ok(self.source()?.quads(pattern))
    }

    /// Adds a statement to any graph, and tells whether it is new. Objects show the change, and the
    /// rules of the catalog apply to it. A blank node's label names the same node in every call.
    ///
    /// # Errors
    /// `Syntax`, for a malformed term; `Limit`; `ReadOnly`.
    pub fn insert<'a>(&mut self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        let quad = quad.into();
        check_quad(quad)?;
        self.change(quad, false)
    }

    /// Removes a statement from any graph, and tells whether it was there.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn remove<'a>(&mut self, quad: impl Into<QuadRef<'a>>) -> Result<bool> {
        self.change(quad.into(), true)
    }

    fn change(&mut self, quad: QuadRef<'_>, is_removal: bool) -> Result<bool> {
        self.session.backing.check_routable()?;
        self.reset_lenses()?;
        let apply = |workspace: &mut Workspace, quad: QuadRef<'_>| {
            if is_removal { workspace.remove(quad) } else { workspace.insert(quad) }
        };
        let workspace = &mut *self.session.writing();
        let Some(views) = self.session.backing.views(workspace)? else {
            return apply(workspace, quad);
        };
        let routed = views.route(QuadChange::spelled(quad.into(), is_removal))?;
        drop(views);
        workspace.atomically(|workspace| {
            routed.iter().try_fold(false, |any, it| Ok(apply(workspace, it.as_ref())? | any))
        })
    }

    /// Changes stored statements, all or none.
    pub(crate) fn edit<T>(&mut self, edit: impl FnOnce(&mut Workspace) -> Result<T>) -> Result<T> {
        self.session.backing.check_writable()?;
        self.edit_routed(edit)
    }

    /// Like [`edit`](Self::edit), for a change that sends its statements through the views.
    pub(crate) fn edit_routed<T>(
        &mut self,
        edit: impl FnOnce(&mut Workspace) -> Result<T>,
    ) -> Result<T> {
        self.session.backing.check_routable()?;
        self.reset_lenses()?;
        self.session.sweep()?;
        self.session.writing().atomically(edit)
    }
}
