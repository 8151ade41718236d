//! Roles, and handles that are confined to triplesets.

use std::sync::Arc;

use oxrdf::NamedOrBlankNode;

use super::Database;
use crate::dataset::StoredSource;
use crate::dataset::annotations::tripleset_names;
use crate::error::{Error, ErrorKind, Result};
use crate::source::{Role, Scope, Source, Step};

impl Database {
    /// A read-only handle that shows what a role may see, and nothing else, on every read path.
    ///
    /// Each snapshot reads the role anew, so changing or dropping it takes effect at once.
    ///
    /// ```
    /// use soda_runtime::oxrdf::NamedNode;
    /// use soda_runtime::statements::Role;
    /// use soda_runtime::{Database, Pattern, RdfFormat};
    ///
    /// let db = Database::in_memory()?;
    /// let trig = "<urn:x:acme> <urn:x:phone> '555 0100' . #!{<urn:x:contacts>}
    ///             <urn:x:acme> <urn:x:profit> 400000 .";
    /// db.import(RdfFormat::TriG, trig.as_bytes())?;
    /// db.define_role(&Role::new("assistant", [NamedNode::new("urn:x:contacts")?]))?;
    ///
    /// assert_eq!(db.as_role("assistant")?.source()?.quads(&Pattern::any()).count(), 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`, if this handle sees no role of that name.
    pub fn as_role(&self, name: &str) -> Result<Self> {
        let confined =
            Self { backing: self.backing.through(Step::Within(Scope::Role(name.to_owned()))) };
        confined.source().map(|_| confined)
    }

    /// A read-only handle that shows only the statements that are in at least one of some
    /// triplesets, as a [role](Self::as_role) with those would.
    #[must_use]
    pub fn restricted_to(
        &self,
        triplesets: impl IntoIterator<Item = impl Into<NamedOrBlankNode>>,
    ) -> Self {
        let scope = Scope::Triplesets(triplesets.into_iter().map(Into::into).collect());
        Self { backing: self.backing.through(Step::Within(scope)) }
    }

    /// Whether this handle shows only a part of the database: some triplesets, or an external ontology.
    ///
    /// # Errors
    /// `NotFound`, if its role has been dropped; or if the storage fails.
    pub fn is_confined(&self) -> Result<bool> {
        self.backing.layer.as_ref().map_or(Ok(false), |layer| layer.confines(self.unconfined()?))
    }

    /// The records, whatever this handle may see of them.
    pub(crate) fn unconfined(&self) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(StoredSource::new(self.backing.store.reader()?)))
    }

    /// Stores a role in the catalog, in place of any other of its name.
    ///
    /// # Errors
    /// `Invalid`, if its name is empty; `Syntax`, if that of a tripleset is malformed; `ReadOnly`.
    pub fn define_role(&self, role: &Role) -> Result<()> {
        if role.name().is_empty() {
            return Err(Error::new(ErrorKind::Invalid, "cannot define a role without a name"));
        }
        tripleset_names(role.triplesets().into_iter().flatten().cloned())?;
        self.transact(|pm| pm.edit(|it| it.put_entry(&role.entry()).map(drop)))
    }

    /// Removes a role. Its triplesets stay, and handles in that role can read no more.
    ///
    /// # Errors
    /// `NotFound`, `ReadOnly`.
    pub fn drop_role(&self, name: &str) -> Result<()> {
        self.transact(|pm| {
            Role::read(&*pm.source()?, name)?;
            pm.edit(|it| it.put_entry(&Role::absence(name)).map(drop))
        })
    }

    /// The roles, by name.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn roles(&self) -> Result<Vec<Role>> {
        Role::all(&*self.source()?)
    }
}
