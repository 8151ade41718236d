//! Dynamic objects in a transaction.

use foldhash::HashSet;

use super::put::Difference;
use super::{Catalog, DynamicObject};
use crate::database::Database;
use crate::error::Result;
use crate::object::PersistenceManager;

impl Database {
    /// The entry point to the types, extents and objects of all graphs, as they are now.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn catalog(&self) -> Result<Catalog> {
        Catalog::new(self.backing.source_with_views()?).labelled_as_in(self)
    }
}

impl PersistenceManager {
    /// The entry point to the types, extents and objects of this manager's graph, with the changes
    /// made so far.
    ///
    /// # Errors
    /// If a pending change cannot be written.
    pub fn catalog(&self) -> Result<Catalog> {
        Ok(Catalog::new(self.source()?).in_graph(self.graph()))
    }

    /// A copy of any object with its parts, for which no Rust type is needed.
    ///
    /// # Errors
    /// `NotFound`, if the graph says nothing about it.
    pub fn object(&self, oid: impl AsRef<str>) -> Result<DynamicObject> {
        self.catalog()?.object(oid)
    }

    /// Makes the object under an OID equal to this one, creating it if need be.
    ///
    /// Only the statements that differ are written, and parts that it no longer has are removed.
    /// Keys, inverses, views and the other rules of the database apply, as they do to an update. A
    /// member that has moved and a value that was [amended](DynamicObject::amend) stay in their
    /// triplesets.
    ///
    /// ```
    /// use soda_runtime::Database;
    /// use soda_runtime::mining::DynamicObject;
    /// use soda_runtime::oxrdf::Literal;
    /// use soda_runtime::vocab::rdfs;
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let mut note = DynamicObject::new("urn:my:note".parse()?);
    /// note.set(rdfs::LABEL, Literal::from("Buy milk"));
    /// pm.put_object(&note)?;
    /// assert_eq!(pm.object("urn:my:note")?, note);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Syntax`, for a malformed term; `Limit`; `ReadOnly`. Nothing is changed then.
    pub fn put_object(&mut self, object: &DynamicObject) -> Result<()> {
        let (_, old) = self.catalog()?.read(object.oid())?;
        // A part that was copied from another object must not stay the same node.
        let own: HashSet<_> = old.iter().map(|triple| triple.object.as_ref()).collect();
        let is_own = |part: oxrdf::NamedOrBlankNodeRef<'_>| own.contains(&part.into());
        let difference = Difference::between(&old, object.statements(&is_own)?, &is_own);
        let (backing, graph) = (self.session.backing.clone(), self.graph());
        self.edit_routed(|workspace| difference.store(workspace, &backing, &graph, object.oid()))
    }
}
