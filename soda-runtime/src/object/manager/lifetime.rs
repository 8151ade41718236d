//! What becomes of an object over time: its versions, its roles and its copies.

use super::PersistenceManager;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::object::mapping::{Object, SodaClass};
use crate::object::recast;
use crate::object::reference::Ref;
use crate::object::write::cannot_store;
use crate::record::RecordKey;

impl PersistenceManager {
    /// A number that changes with each commit that changes or locks an object, and never comes
    /// back. For an object that this transaction has changed or created, it is the one that the
    /// commit gives it; for a transient object that nothing leads to, 0.
    ///
    /// Send it along with a form or as an ETag, and [check](Self::expect_version) it on return.
    ///
    /// # Errors
    /// `NotFound`.
    pub fn version<T: SodaClass>(&self, object: &Ref<T>) -> Result<u64> {
        self.settle()?;
        let key = self.record_key(object)?;
        self.session.workspace().unflushed().version_of(&key)
    }

    fn record_key<T: SodaClass>(&self, object: &Ref<T>) -> Result<RecordKey> {
        self.session.meet(&object.handle);
        Ok(self.require(object.oid())?.key)
    }

    /// Makes sure that nobody has changed an object since it had a [`version`](Self::version), or
    /// does before this transaction commits. The check itself changes no version.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let shown = db.manager()?.version(&book)?;
    /// let save = |year| db.transact(|pm| {
    ///     pm.expect_version(&book, shown)?;
    ///     pm.get_mut(&book).map(|book| book.year = year)
    /// });
    /// save(1921)?;
    /// assert_eq!(save(1922).unwrap_err().kind(), soda_runtime::ErrorKind::Conflict);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Conflict`, which [`transact`](crate::Database::transact) passes on rather than retries;
    /// `NotFound`.
    pub fn expect_version<T: SodaClass>(&self, object: &Ref<T>, version: u64) -> Result<()> {
        self.catch_up()?;
        let (oid, key) = (object.oid(), self.record_key(object)?);
        let mut workspace = self.session.workspace();
        let txn = workspace.records()?;
        let current = txn.base().record(&key)?.map_or(0, |record| record.version);
        if current != version && txn.version_of(&key)? != version {
            let message = format!("{oid:?} has changed: it is at version {current}, not {version}");
            return Err(Error::new(ErrorKind::Conflict, message).with_oid(oid));
        }
        txn.depend_on(key.as_bytes());
        Ok(())
    }

    /// Makes an object a `U` besides what it is. What it inherits from types that it has already
    /// stays as it is, whatever `role` holds for that.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass, Clone)]
    /// struct Person { name: String }
    /// #[derive(SodaClass)]
    /// struct Student { #[soda(extends)] person: Person, year: u8 }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let ann = pm.persist(Person { name: "Ann".into() })?;
    /// let person = pm.get(&ann)?.clone();
    /// let student = pm.add_role(&ann, Student { person, year: 1 })?;
    /// assert_eq!(student.oid(), ann.oid());
    ///
    /// pm.remove_role(&student)?;
    /// assert!(pm.cast::<Student>(&ann)?.is_none());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`; `Integrity`, if it is a `U` already or has a type that is `disjoint_with` it,
    /// or if it has another value under the property of one of the new fields.
    pub fn add_role<U: SodaClass>(&mut self, oid: impl AsRef<str>, role: U) -> Result<Ref<U>> {
        let oid = Oid::new_unchecked(oid.as_ref());
        self.prepare_recast(&oid)?;
        recast::add_class(&self.session, &oid, &role)
            .map_err(|error| cannot_store(error, U::CONCEPT, &oid))?;
        Ok(self.reference(oid))
    }

    /// Makes an object a `U` no more, and removes the fields that only that gave it. It keeps its
    /// OID and its other types, the supertypes of `U` among them. The commit fails with
    /// `Integrity` if a stored reference still expects a `U` there.
    ///
    /// # Errors
    /// As for [`get`](Self::get); `Integrity`, if it would be left without a type, or is a `U` only
    /// through a subtype.
    pub fn remove_role<U: SodaClass>(&mut self, role: &Ref<U>) -> Result<()> {
        let oid = role.oid();
        self.prepare_recast(oid)?;
        let role: U = self.read(&self.session.require(oid)?, oid)?;
        recast::remove_class(&self.session, oid, &role.image()?)
    }

    /// Like [`delete`](Self::delete), for any object: it takes no Rust type.
    ///
    /// ```
    /// let db = soda_runtime::Database::in_memory()?;
    /// db.update("INSERT DATA { <urn:my:ann> <urn:my:home> [ <urn:my:city> 'Brno' ] }")?;
    /// db.transact(|pm| pm.delete_object("urn:my:ann"))?;
    /// assert!(!db.sparql("ASK { ?s ?p ?o }")?.into_boolean()?);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `delete`.
    pub fn delete_object(&mut self, oid: impl AsRef<str>) -> Result<()> {
        let oid = Oid::new_unchecked(oid.as_ref());
        self.prepare_recast(&oid)?;
        self.session.require(&oid)?;
        self.session.nodes.delete(&self.session, &oid)
    }

    fn prepare_recast(&mut self, oid: &Oid) -> Result<()> {
        self.session.backing.check_writable()?;
        self.settle()?;
        self.lenses.forget(oid);
        Ok(())
    }

    /// Stores a deep copy of an object under a generated OID, to stay until it is deleted.
    ///
    /// Its tuples, collections, dependents and unmapped triples are copied too; other references
    /// are shared. It gets no partner that can have only one, since that would be taken from the
    /// original. Change its keys before the commit.
    ///
    /// # Errors
    /// `NotFound`, for an object that is not stored.
    pub fn copy<T: SodaClass>(&mut self, object: &Ref<T>) -> Result<Ref<T>> {
        self.prepare_recast(object.oid())?;
        let (mut workspace, original) =
            (self.session.writing(), self.session.address(object.oid().clone()));
        workspace.declare_rules(T::CONCEPT)?;
        let copy = workspace.atomically(|workspace| workspace.copy(&original))?;
        drop(workspace);
        copy.map(Ref::from_oid).ok_or_else(|| self.session.not_found(object.oid()))
    }
}
