//! Getting from an OID to a struct.

use std::any::TypeId;
use std::sync::Arc;

use super::slots::Lens;
use super::{PersistenceManager, lost_lens};
use crate::dataset::place::Located;
use crate::error::{Error, ErrorKind, Result};
use crate::model::Oid;
use crate::model::description::Concept;
use crate::object::mapping::{Share, SodaClass};
use crate::object::nodes::Records;
use crate::object::read::{Read, cannot_load};
use crate::object::reference::Ref;
use crate::record::{Cached, Label};

impl PersistenceManager {
    /// The object with an OID.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # let db = Database::in_memory()?;
    /// #[derive(SodaClass)]
    /// #[soda(oid = "https://example.org/user/{login}")]
    /// struct User { login: String }
    ///
    /// db.transact(|pm| pm.persist(User { login: "ann".into() }))?;
    /// assert_eq!(db.manager()?.load::<User>("https://example.org/user/ann")?.login, "ann");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`get`](Self::get).
    #[inline]
    pub fn load<T: SodaClass>(&self, oid: impl AsRef<str>) -> Result<&T> {
        let oid = Oid::new_unchecked(oid.as_ref());
        self.catch_up_on(&oid, T::CONCEPT)?;
        self.lenses.get(&oid).map_or_else(|| self.load_anew(&oid), Ok)
    }

    /// The object that a reference leads to. It is loaded once, and without those that it refers to.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # let db = Database::in_memory()?;
    /// #[derive(SodaClass)]
    /// struct Person { name: String, mentor: Option<Ref<Person>> }
    /// # let ada = Ref::new(Person { name: "Ada".into(), mentor: None });
    /// # let bo = db.transact(|pm| pm.persist(Person { name: "Bo".into(), mentor: Some(ada.clone()) }))?;
    ///
    /// let pm = db.manager()?;
    /// let mentor = pm.get(&bo)?.mentor.as_ref().expect("a mentor");
    /// assert_eq!(pm.get(mentor)?.name, "Ada");
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`; `WrongType`, if the node has types but neither `T` nor a subtype; `Mapping`, if
    /// a value is missing, one too many, or does not fit its field.
    #[inline]
    pub fn get<T: SodaClass>(&self, object: &Ref<T>) -> Result<&T> {
        self.catch_up_on(object.oid(), T::CONCEPT)?;
        self.lenses.get(object.oid()).map_or_else(
            || {
                self.session.meet(&object.handle);
                self.load_anew(object.oid())
            },
            Ok,
        )
    }

    fn load_anew<T: SodaClass>(&self, oid: &Oid) -> Result<&T> {
        let lens = self.lenses.insert(self.fetch::<T>(oid, T::SHARE)?);
        lens.and_then(Lens::get).map(|(_, value)| value).ok_or_else(lost_lens)
    }

    /// Takes the structs that a query has found to be current, since they are likely to be asked for.
    pub(in crate::object) fn adopt<T: SodaClass>(&self, all: impl Iterator<Item = Arc<Cached>>) {
        self.lenses.adopt::<T>(all);
    }

    /// Whether an object is loaded, or could be just now from another manager's struct.
    pub(super) fn has_at_hand<T: SodaClass>(&self, oid: &Oid) -> bool {
        let shared = || {
            T::SHARE.filter(|_| self.is_caught_up() && !self.lenses.has_dirty())?;
            let cached = Records::cached(&self.session, oid, T::CONCEPT, TypeId::of::<T>());
            self.lenses.insert(Lens::Cached(cached.ok()??))
        };
        self.lenses.get::<T>(oid).is_some() || shared().is_some()
    }

    /// Loads an object as a struct that no other manager has, unless it is loaded so.
    pub(super) fn load_own<T: SodaClass>(&self, object: &Ref<T>) -> Result<()> {
        let oid = object.oid();
        self.catch_up_on(oid, T::CONCEPT)?;
        if !self.lenses.has_own::<T>(oid) {
            self.session.meet(&object.handle);
            self.session.hold(oid)?;
            self.lenses.insert(self.fetch::<T>(oid, None)?).ok_or_else(lost_lens)?;
        }
        Ok(())
    }

    /// Finds an object, and makes a lens of it. With `share`, that may be one for all managers.
    #[inline]
    fn fetch<T: SodaClass>(&self, oid: &Oid, share: Share<T>) -> Result<Lens> {
        if self.lenses.has_dirty() && self.lenses.changed(oid).is_some() {
            self.write_lens(oid)?;
            self.catch_up_on(oid, T::CONCEPT)?;
        }
        if share.is_some()
            && let Some(cached) =
                Records::cached(&self.session, oid, T::CONCEPT, TypeId::of::<T>())?
        {
            return Ok(Lens::Cached(cached));
        }
        let mut value = None;
        let label =
            self.read_anew(oid, T::CONCEPT, &mut |node| T::read(node).map(|it| value = Some(it)))?;
        let value = value.ok_or_else(lost_lens)?;
        let Some((share, label)) = share.zip(label) else {
            return Ok(Lens::own(oid.clone(), value));
        };
        let cached = share(label, value);
        self.session.workspace().unflushed().share(Arc::clone(&cached));
        Ok(Lens::Cached(cached))
    }

    /// Has an object read, and gives the label under which other managers may have the result.
    fn read_anew(
        &self,
        oid: &Oid,
        class: &'static Concept,
        read: Read<'_>,
    ) -> Result<Option<Label>> {
        match Records::load(&self.session, oid, class, read) {
            Ok(Some(label)) => Ok(label),
            Ok(None) => self.read_located(&self.require(oid)?, oid, class, read).map(|()| None),
            Err(error) => Err(cannot_load(error, class, oid)),
        }
    }

    #[inline]
    fn locate(&self, oid: &Oid) -> Result<Option<Located>> {
        match self.session.find(oid)? {
            // It may be a transient object that a change not yet written leads to.
            None if self.lenses.has_dirty() => self.settle().and_then(|()| self.session.find(oid)),
            located => Ok(located),
        }
    }

    #[inline]
    pub(super) fn require(&self, oid: &Oid) -> Result<Located> {
        self.locate(oid)?.ok_or_else(|| self.session.not_found(oid))
    }

    /// Reads an object without keeping it.
    pub(in crate::object) fn read<T: SodaClass>(&self, located: &Located, oid: &Oid) -> Result<T> {
        let mut value = None;
        self.read_located(located, oid, T::CONCEPT, &mut |node| {
            T::read(node).map(|read| value = Some(read))
        })?;
        value.ok_or_else(lost_lens)
    }

    fn read_located(
        &self,
        located: &Located,
        oid: &Oid,
        class: &'static Concept,
        read: Read<'_>,
    ) -> Result<()> {
        match self.session.read(located, class, |node| node.read_instance(read)) {
            Ok(true) => Ok(()),
            Ok(false) => Err(self.wrong_type(located, oid, class)),
            Err(error) => Err(cannot_load(error, class, oid)),
        }
    }

    #[cold]
    pub(super) fn wrong_type(&self, located: &Located, oid: &Oid, class: &Concept) -> Error {
        let message = format!(
            "{oid:?} is no `{}` (<{}>): its types are {:?}, and the stored schema makes none a subtype of that",
            class.name,
            class.iri(),
            self.session.types(located).unwrap_or_default()
        );
        Error::new(ErrorKind::WrongType, message).with_oid(oid)
    }

    /// A reference to the object with an OID, or `None` if there is none.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// let pm = db.manager()?;
    /// assert_eq!(pm.find::<Book>(book.to_string())?, Some(book));
    /// assert_eq!(pm.find::<Book>("urn:x:missing")?, None);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `WrongType`, if there is one and [`get`](Self::get) would not take it for a `T`.
    pub fn find<T: SodaClass>(&self, oid: impl AsRef<str>) -> Result<Option<Ref<T>>> {
        let oid = Oid::new_unchecked(oid.as_ref());
        self.catch_up_on(&oid, T::CONCEPT)?;
        let Some(located) = self.locate(&oid)? else {
            return Ok(None);
        };
        match self.session.is_a(&located, T::CONCEPT)? {
            Some(false) => Err(self.wrong_type(&located, &oid, T::CONCEPT)),
            _ => Ok(Some(self.reference(oid))),
        }
    }

    /// A reference to an object as a `U`, if it has that type or a subtype of it.
    ///
    /// # Errors
    /// `NotFound`.
    pub fn cast<U: SodaClass>(&self, oid: impl AsRef<str>) -> Result<Option<Ref<U>>> {
        let oid = Oid::new_unchecked(oid.as_ref());
        self.catch_up_on(&oid, U::CONCEPT)?;
        let is_instance = self.session.is_a(&self.require(&oid)?, U::CONCEPT)? == Some(true);
        Ok(is_instance.then(|| self.reference(oid)))
    }

    /// A reference that keeps its object, should that be transient.
    pub(crate) fn reference<T>(&self, oid: Oid) -> Ref<T> {
        Ref::of_handle(self.session.handle(oid))
    }
}
