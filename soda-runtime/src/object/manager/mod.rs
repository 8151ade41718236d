//! The persistence manager: one transaction, and the objects that it has loaded.

mod annotations;
mod exposure;
mod lenses;
mod lifetime;
mod load;
mod navigate;
mod overwrite;
mod pending;
mod savepoint;
mod settle;
mod slots;
mod statements;

use std::fmt;
use std::sync::Arc;

use self::exposure::Exposure;
use self::lenses::Lenses;
pub use self::navigate::Referrers;
use self::savepoint::Saved;
pub use self::savepoint::Savepoint;
use self::slots::Lens;
use super::mapping::{Object, SodaClass};
use super::reference::Ref;
use super::session::{Backlog, PerClass, Session};
use super::{template, transient};
use crate::dataset::Backing;
use crate::dataset::place::Located;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::record::Transaction;

/// One transaction: it reads one snapshot, sees its own changes, and rolls back unless it is
/// [committed](Self::commit).
///
/// There is no `save`. Change an object through [`get_mut`](Self::get_mut), and the commit writes
/// the fields that differ, with every new object that they lead to.
///
/// ```
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// struct Account { balance: i64 }
///
/// let db = Database::in_memory()?;
/// let mut pm = db.manager()?;
/// let account = pm.persist(Account { balance: 10 })?;
/// pm.get_mut(&account)?.balance += 5;
/// pm.commit()?;
///
/// assert_eq!(db.manager()?.get(&account)?.balance, 15);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct PersistenceManager {
    pub(crate) session: Box<Session>,
    lenses: Lenses,
    exposures: PerClass<Exposure>,
    savepoints: Vec<Saved>,
    /// Whether what becomes of its changes has been decided.
    is_ended: bool,
}

impl PersistenceManager {
    #[inline]
    pub(crate) fn begin(backing: &Arc<Backing>, graph: Option<Oid>) -> Result<Self> {
        Session::begin(backing, graph).map(Self::on)
    }

    pub(super) fn on(session: Box<Session>) -> Self {
        let (lenses, exposures, savepoints, is_ended) = Default::default();
        Self { session, lenses, exposures, savepoints, is_ended }
    }

    /// Stores a new object, with all transient ones that it leads to. It stays until it is deleted.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # let db = Database::in_memory()?;
    /// #[derive(SodaClass)]
    /// struct Book { title: String, year: i32 }
    ///
    /// let mut pm = db.manager()?;
    /// let book: Ref<Book> = pm.persist(Book { title: "R.U.R.".into(), year: 1920 })?;
    /// pm.commit()?;
    /// assert_eq!(db.manager()?.get(&book)?.year, 1920);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Mapping`, if the class is abstract or a value cannot be written. An OID or a key in use is
    /// reported by the commit.
    pub fn persist<T: SodaClass>(&mut self, value: T) -> Result<Ref<T>> {
        self.persist_object(&value).map(Ref::from_oid)
    }

    fn persist_object(&mut self, object: &dyn Object) -> Result<Oid> {
        self.session.backing.check_routable()?;
        let unfit =
            |it: Error| it.context(format_args!("cannot store `{}`", object.concept().name));
        let image = object.image().map_err(unfit)?;
        let oid = template::new_oid(&image).map_err(unfit)?;
        self.session.nodes.create(&self.session, &oid, &image, &|| self.write_exposed())?;
        Ok(oid)
    }

    /// Stores a transient object as [`persist`](Self::persist) would. One that is stored already,
    /// but only because another leads to it, from now on stays until it is deleted.
    ///
    /// # Errors
    /// As for `persist`, and `NotFound` if the reference is to no object.
    pub fn make_persistent<T: SodaClass>(&mut self, object: &Ref<T>) -> Result<()> {
        let located = self.reach(object)?;
        self.session.writing().pin(&located)
    }

    /// Stores the object of a reference if it is transient, and gives its node.
    fn reach<T: SodaClass>(&mut self, object: &Ref<T>) -> Result<Located> {
        self.session.backing.check_writable()?;
        self.catch_up_on(object.oid(), T::CONCEPT)?;
        transient::store_targets(&self.session, vec![(object.handle.clone(), T::CONCEPT)])?;
        self.session.require(object.oid())
    }

    /// The object that a reference leads to, to change. The commit writes the fields that then differ.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let mut pm = db.manager()?;
    /// pm.get_mut(&book)?.year = 1921;
    /// pm.commit()?;
    /// assert_eq!(db.manager()?.get(&book)?.year, 1921);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`get`](Self::get), and `ReadOnly`.
    pub fn get_mut<T: SodaClass>(&mut self, object: &Ref<T>) -> Result<&mut T> {
        let oid = object.oid();
        // A run of changes to one object is written once.
        if let Some(exposure) = self.lenses.just_lent::<T>(oid) {
            return self.lenses.lend(oid, exposure).ok_or_else(lost_lens);
        }
        self.session.backing.check_routable()?;
        self.load_own(object)?;
        self.lend(oid, self.exposure(T::CONCEPT)?)
    }

    fn lend<T: SodaClass>(&mut self, oid: &Oid, exposure: Exposure) -> Result<&mut T> {
        if self.session.transients.get_mut().is_unreached(oid) {
            self.lenses.lent_unreached.get_mut().insert(oid.clone());
        }
        self.lenses.lend(oid, exposure).ok_or_else(lost_lens)
    }

    fn exposure(&self, class: &'static Concept) -> Result<Exposure> {
        // Or else a second holder of a part, written later, would put back what the part was.
        if self.session.has_shared_parts.get() {
            return Ok(Exposure::All);
        }
        self.exposures.get_or(&self.session, class, || Exposure::of(&self.session, class))
    }

    /// Changes one object while reading others. Through the manager that `change` is given, the
    /// object itself reads as it was before.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// # let mut pm = db.manager()?;
    /// let reprint = pm.persist(Book { title: String::new(), year: 1966 })?;
    /// pm.modify(&reprint, |reprint, pm| {
    ///     reprint.title = pm.get(&book)?.title.clone();
    ///     Ok(())
    /// })?;
    /// assert_eq!(pm.get(&reprint)?.title, "R.U.R.");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`get_mut`](Self::get_mut), and that of `change`. What it changed before it failed stays.
    pub fn modify<T: SodaClass, R>(
        &mut self,
        object: &Ref<T>,
        change: impl FnOnce(&mut T, &Self) -> Result<R>,
    ) -> Result<R> {
        let oid = object.oid();
        self.session.backing.check_routable()?;
        if self.exposure(T::CONCEPT)? == Exposure::None {
            self.catch_up_on(oid, T::CONCEPT)?;
            self.write_lens(oid)?;
        } else {
            // Were `change` to have a lens written that links to this object, it would be outdated.
            self.write_dirty()?;
        }
        self.load_own(object)?;
        let mut value = self.lenses.take::<T>(oid).ok_or_else(lost_lens)?;
        let result = change(&mut value, self);
        self.lenses.forget(oid);
        self.lenses.insert(Lens::own(oid.clone(), value));
        // It is too late to note what its references were.
        let is_exposed = self.exposure(T::CONCEPT)? != Exposure::None;
        self.lend::<T>(oid, if is_exposed { Exposure::All } else { Exposure::None })?;
        result
    }

    /// Deletes an object with its tuples, collections and dependents.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// db.transact(|pm| pm.delete(&book))?;
    /// assert!(db.manager()?.find::<Book>(&book)?.is_none());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`. The commit fails with `Integrity` if a stored object still refers to it, other
    /// than by a field with `on_delete` or at the other end of an `inverse`.
    pub fn delete<T: SodaClass>(&mut self, object: &Ref<T>) -> Result<()> {
        let oid = object.oid();
        self.session.backing.check_writable()?;
        // A run of deletions rewrites the other ends once, not a parent for each of its children.
        let is_in_run = self.session.backlog.get() == Backlog::OnlyDeletions
            && !self.lenses.has_dirty()
            && !self.session.workspace().has_dependents_to_delete();
        if !is_in_run {
            // Dependents are those that it and they hold at this moment.
            self.write_lenses()?;
        }
        self.session.meet(&object.handle);
        self.session.hold(oid)?;
        let located = self.session.require(oid)?;
        if self.session.is_a(&located, T::CONCEPT)? == Some(false) {
            return Err(self.wrong_type(&located, oid, T::CONCEPT));
        }
        self.session.workspace().declare_deleter(T::CONCEPT)?;
        self.lenses.forget(oid);
        self.session.nodes.delete(&self.session, oid)
    }

    /// Makes an object count as written: it gets a new version, and of this transaction and another
    /// that writes or locks it, the second to commit gets `Conflict`. It never waits.
    ///
    /// That rules out write skew under [`Isolation::Snapshot`](crate::Isolation::Snapshot).
    ///
    /// # Errors
    /// `NotFound`, `ReadOnly`.
    pub fn lock<T: SodaClass>(&self, object: &Ref<T>) -> Result<()> {
        self.session.backing.check_writable()?;
        self.catch_up()?;
        self.session.meet(&object.handle);
        let Located { key, address, .. } = self.session.require(object.oid())?;
        self.session.workspace().records()?.lock(&key, &address)
    }

    /// Frees the loaded objects. Changes to them stay, to be committed.
    ///
    /// A change that cannot be written keeps its object loaded, for the commit to report.
    pub fn clear(&mut self) {
        if self.settle().is_ok() {
            self.lenses = Lenses::default();
            _ = self.session.workspace().records().map(Transaction::forget_fetched);
        }
    }

    /// Makes the changes durable, all or none.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let (mut first, mut second) = (db.manager()?, db.manager()?);
    /// first.get_mut(&book)?.year += 1;
    /// second.get_mut(&book)?.year += 1;
    /// first.commit()?;
    /// assert_eq!(second.commit().unwrap_err().kind(), soda_runtime::ErrorKind::Conflict);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Conflict`, if another transaction has changed what this one read or wrote; `DuplicateKey`;
    /// `Integrity`, for a dangling reference or a broken rule; `Mapping`; `Io`. The error lists
    /// every broken rule in its [`problems`](Error::problems).
    pub fn commit(mut self) -> Result<()> {
        self.is_ended = true;
        self.settle()?;
        self.session.commit()
    }

    /// Discards the changes. Dropping the manager does too, but then says so through `tracing`.
    pub fn rollback(mut self) {
        self.is_ended = true;
    }

    /// Keeps it from warning when it is dropped, where changes are not meant to be committed.
    pub(crate) fn quiet(mut self) -> Self {
        self.is_ended = true;
        self
    }
}

impl Drop for PersistenceManager {
    fn drop(&mut self) {
        // Telling a change from a mere borrow takes a comparison, so first see if anyone listens.
        if !self.is_ended
            && tracing::enabled!(target: "soda", tracing::Level::WARN)
            && !std::thread::panicking()
            && (self.write_lenses().is_err() || self.session.workspace().has_changes())
        {
            tracing::warn!(
                target: "soda",
                "a manager was dropped with changes, which are lost: end it with `commit` or `rollback`"
            );
        }
    }
}

/// A lens is asked for by the type that it was just put in with, so only their number can fail.
#[cold]
fn lost_lens() -> Error {
    Error::new(ErrorKind::Limit, "the manager has loaded 2^32 objects: `clear` it now and then")
}

impl fmt::Debug for PersistenceManager {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PersistenceManager")
            .field("graph", &self.session.graph)
            .finish_non_exhaustive()
    }
}
