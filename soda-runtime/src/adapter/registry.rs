//! The stores that a program has configured.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use super::{Capability, Store};
use crate::error::{Error, ErrorKind, Result, excerpt};

/// Stores by name, so that the parts of a program need not know how each is made.
///
/// ```
/// use soda_runtime::Database;
/// use soda_runtime::adapter::{Capability, Inferring, Registry};
///
/// let (db, mut stores) = (Database::in_memory()?, Registry::new());
/// stores.register("plain", db.clone())?;
/// stores.register("rdfs", Inferring::new(db))?;
///
/// let (name, _) = stores.supporting(&[Capability::Inference]).next().expect("a store");
/// assert_eq!(name, "rdfs");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Registry(BTreeMap<String, Arc<dyn Store>>);

impl Registry {
    /// One without stores.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a store.
    ///
    /// # Errors
    /// `DuplicateKey`, if the name is in use.
    pub fn register(&mut self, name: impl Into<String>, store: impl Store) -> Result<()> {
        let name = name.into();
        if self.0.contains_key(&name) {
            let message = format!("there is a store {:?} already", excerpt(name));
            return Err(Error::new(ErrorKind::DuplicateKey, message));
        }
        self.0.insert(name, Arc::new(store));
        Ok(())
    }

    /// Removes a store, and gives it if there was one.
    pub fn remove(&mut self, name: &str) -> Option<Arc<dyn Store>> {
        self.0.remove(name)
    }

    /// The store of a name.
    ///
    /// # Errors
    /// `NotFound`.
    pub fn get(&self, name: &str) -> Result<Arc<dyn Store>> {
        self.0.get(name).cloned().ok_or_else(|| {
            Error::new(ErrorKind::NotFound, format!("there is no store {:?}", excerpt(name)))
        })
    }

    /// The stores that have all of some capabilities, by name.
    pub fn supporting(
        &self,
        capabilities: &[Capability],
    ) -> impl Iterator<Item = (&str, &Arc<dyn Store>)> {
        let stores = self.0.iter().map(|(name, store)| (name.as_str(), store));
        stores.filter(move |(_, store)| capabilities.iter().all(|it| store.supports(*it)))
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}
