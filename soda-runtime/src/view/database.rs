//! Defining and using views.

use std::sync::Arc;

use oxrdf::NamedNode;

use super::{Definition, defined, language};
use crate::database::Database;
use crate::error::{Error, Result, excerpt};
use crate::source::{Source, Step};

impl Database {
    /// Adds the views and external ontologies of a script, all or none, and returns them.
    ///
    /// ```
    /// let db = soda_runtime::Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:rex> a <urn:Dog> }")?;
    /// db.define_views("CREATE CLASS VIEW <urn:Pet> ON <urn:Cat> UNION <urn:Dog> ;")?;
    /// assert!(db.sparql("ASK { <urn:rex> a <urn:Pet> }")?.into_boolean()?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Syntax`, with a position; or one that names a definition and the rule that it breaks:
    /// `DuplicateKey` for a name in use, `Integrity` for a misfit with the schema, else `Invalid`.
    pub fn define_views(&self, script: &str) -> Result<Vec<Definition>> {
        let definitions = language::parse(script, &*self.source()?)?;
        self.define(&definitions).map(|()| definitions)
    }

    /// Adds a [`View`](super::View) or an [`ExternalOntology`](super::ExternalOntology).
    ///
    /// # Errors
    /// As for [`define_views`](Self::define_views).
    pub fn define_view(&self, definition: impl Into<Definition>) -> Result<()> {
        self.define(&[definition.into()])
    }

    fn define(&self, definitions: &[Definition]) -> Result<()> {
        self.backing.check_writable()?;
        self.transact(|pm| pm.edit(|workspace| defined::define(workspace, definitions.to_vec())))
    }

    /// The views and external ontologies whose definitions this handle sees, by name.
    ///
    /// # Errors
    /// If the storage fails, or this handle is [confined](Self::confined_to).
    pub fn views(&self) -> Result<Vec<Definition>> {
        self.backing.check_unconfined()?;
        defined::definitions(&*self.source()?)
    }

    /// Removes a view or an external ontology.
    ///
    /// # Errors
    /// `NotFound`; `Integrity`, if another definition needs it.
    pub fn drop_view(&self, name: impl AsRef<str>) -> Result<()> {
        self.backing.check_writable()?;
        let name = iri(name.as_ref())?;
        self.transact(|pm| pm.edit(|workspace| defined::undefine(workspace, &name)))
    }

    /// A handle on which nothing shows but an external ontology. Its export is the snapshot.
    ///
    /// # Errors
    /// `NotFound`; `Integrity`, if the ontology is inconsistent; `ReadOnly`, if this handle is
    /// confined already.
    pub fn confined_to(&self, ontology: impl AsRef<str>) -> Result<Self> {
        self.backing.check_unconfined()?;
        let backing = self.backing.through(Step::Ontology(iri(ontology.as_ref())?));
        backing.source().map(|_| Self { backing })
    }

    /// Like [`source`](Self::source), with what views add. This is what queries see.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn source_with_views(&self) -> Result<Arc<dyn Source>> {
        self.backing.source_with_views()
    }
}

/// An IRI, bare or in angle brackets.
fn iri(text: &str) -> Result<NamedNode> {
    let bare = text.strip_prefix('<').and_then(|it| it.strip_suffix('>')).unwrap_or(text);
    NamedNode::new(bare).map_err(|cause| Error::from(cause).context(format!("{:?}", excerpt(text))))
}
