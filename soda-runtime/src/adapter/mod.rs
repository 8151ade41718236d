//! One interface for all stores of statements, and adapters that implement it.
//!
//! A *data adapter* presents something else as statements, as `Sqlite` does with the feature
//! `sqlite`. A *functional adapter* stacks on other stores, as [`Multiplexer`] and [`Inferring`] do.
//! [`Database::over`] gives any of them objects, queries, roles, views and export.
//!
//! ```
//! use soda_runtime::Database;
//! use soda_runtime::adapter::Multiplexer;
//!
//! let (people, cities) = (Database::in_memory()?, Database::in_memory()?);
//! people.update("INSERT DATA { <urn:x:ann> <urn:x:home> <urn:x:brno> }")?;
//! cities.update("INSERT DATA { <urn:x:brno> rdfs:label 'Brno' }")?;
//!
//! let both = Database::over(Multiplexer::new().with(people).with(cities))?;
//! assert!(both.sparql("ASK { ?who <urn:x:home>/rdfs:label 'Brno' }")?.into_boolean()?);
//! # Ok::<(), soda_runtime::Error>(())
//! ```

mod multiplexer;
mod registry;
#[cfg(feature = "sqlite")]
mod sqlite;

use std::sync::Arc;

use oxrdf::{NamedOrBlankNode, Quad};

pub use self::multiplexer::Multiplexer;
pub use self::registry::Registry;
#[cfg(feature = "sqlite")]
pub use self::sqlite::Sqlite;
use crate::database::Database;
use crate::error::{Error, ErrorKind, Result};
use crate::source::{MemorySource, Pattern, Source, Step};
use crate::sparql::Entailed;

/// Something that holds statements: read through snapshots, and changed in transactions.
///
/// A read-only adapter needs only [`snapshot`](Self::snapshot).
pub trait Store: Send + Sync + 'static {
    /// The present state, which later changes do not show in.
    ///
    /// # Errors
    /// If the store cannot be read.
    fn snapshot(&self) -> Result<Arc<dyn Source>>;

    /// Makes some changes in order, all or none, and tells how many statements each one changed.
    ///
    /// # Errors
    /// `ReadOnly`, unless the store [supports](Self::supports) writing.
    fn apply(&self, _edits: &[Edit]) -> Result<Vec<u64>> {
        Err(read_only("this store only reads"))
    }

    /// Whether it has a capability.
    fn supports(&self, _capability: Capability) -> bool {
        false
    }
}

/// One change to a [`Store`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Edit {
    /// Adds a statement, unless it is there.
    Add(Quad),
    /// Removes the statements that match.
    Remove(Pattern),
    /// Puts the statements that match into some triplesets.
    Assign(Pattern, Vec<NamedOrBlankNode>),
    /// Takes the statements that match out of some triplesets.
    Unassign(Pattern, Vec<NamedOrBlankNode>),
}

/// Something that not every [`Store`] can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Capability {
    /// It takes [edits](Store::apply).
    Write,
    /// Its statements can be in triplesets.
    Triplesets,
    /// It shows statements that follow from others.
    Inference,
}

fn read_only(cause: &str) -> Error {
    Error::new(ErrorKind::ReadOnly, cause).context("cannot write")
}

impl Database {
    /// A read-only handle on any store. Each manager and each query reads a new snapshot of it.
    ///
    /// # Errors
    /// If the store cannot be read.
    pub fn over(store: impl Store) -> Result<Self> {
        store.snapshot()?;
        let foreign = Step::Foreign(Arc::new(move || store.snapshot()));
        Ok(Self { backing: Self::in_memory()?.backing.through(foreign) })
    }
}

impl Store for Database {
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        self.source()
    }

    fn apply(&self, edits: &[Edit]) -> Result<Vec<u64>> {
        self.backing.check_writable()?;
        self.transact(|pm| {
            let apply = |edit: &Edit| match edit {
                Edit::Add(quad) => pm.insert(quad).map(u64::from),
                Edit::Remove(pattern) => pm.remove_matching(pattern),
                Edit::Assign(pattern, names) => pm.assign(pattern, names.iter().cloned()),
                Edit::Unassign(pattern, names) => pm.unassign(pattern, names.iter().cloned()),
            };
            edits.iter().map(apply).collect()
        })
    }

    fn supports(&self, capability: Capability) -> bool {
        match capability {
            Capability::Write => self.backing.check_writable().is_ok(),
            Capability::Triplesets => true,
            Capability::Inference => false,
        }
    }
}

impl Store for MemorySource {
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(self.clone()))
    }
}

impl<S: Store + ?Sized> Store for Arc<S> {
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        S::snapshot(self)
    }

    fn apply(&self, edits: &[Edit]) -> Result<Vec<u64>> {
        S::apply(self, edits)
    }

    fn supports(&self, capability: Capability) -> bool {
        S::supports(self, capability)
    }
}

/// A store that shows another with its RDFS entailments, and passes edits on to it.
///
/// It shows no triplesets or reifications, so confine the store beneath it, not the one above.
#[derive(Clone, Debug)]
pub struct Inferring<S>(S);

impl<S: Store> Inferring<S> {
    /// Stacks inference on a store.
    pub fn new(store: S) -> Self {
        Self(store)
    }
}

impl<S: Store> Store for Inferring<S> {
    fn snapshot(&self) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(Entailed::new(self.0.snapshot()?)))
    }

    fn apply(&self, edits: &[Edit]) -> Result<Vec<u64>> {
        self.0.apply(edits)
    }

    fn supports(&self, capability: Capability) -> bool {
        match capability {
            Capability::Write => self.0.supports(capability),
            Capability::Triplesets => false,
            Capability::Inference => true,
        }
    }
}
