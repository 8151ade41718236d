//! Ways to objects besides their OIDs: extents, referrers and named roots.

use super::PersistenceManager;
use crate::dataset::roots;
use crate::error::Result;
use crate::model::Oid;
use crate::object::mapping::SodaClass;
use crate::object::nodes::Referring;
use crate::object::reference::Ref;
use crate::source::catalog::Entry;

impl PersistenceManager {
    /// All objects of a class and its subtypes. Those with generated OIDs come in order of creation.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let mut pm = Database::in_memory()?.manager()?;
    /// # for (title, year) in [("Krakatit", 1924), ("R.U.R.", 1920), ("Hordubal", 1933)] {
    /// #     pm.persist(Book { title: title.into(), year })?;
    /// # }
    /// for book in pm.extent::<Book>()? {
    ///     assert!(pm.get(&book)?.year < 1940);
    /// }
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails, or a pending change cannot be written.
    pub fn extent<T: SodaClass>(&self) -> Result<Vec<Ref<T>>> {
        self.settle()?;
        let oids = self.session.nodes.extent(&self.session, T::CONCEPT)?;
        Ok(oids.into_iter().map(|oid| self.reference(oid)).collect())
    }

    /// The objects of class `U` that refer to an object, by any field and each once.
    ///
    /// They are streamed from an index, so a to-many end of any size need not be stored at all.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Team { name: String }
    /// #[derive(SodaClass)]
    /// struct Player { team: Ref<Team> }
    ///
    /// let mut pm = Database::in_memory()?.manager()?;
    /// let team = pm.persist(Team { name: "Owls".into() })?;
    /// let player = pm.persist(Player { team: team.clone() })?;
    /// let players: Vec<Ref<Player>> = pm.referrers(&team)?.collect::<Result<_, _>>()?;
    /// assert_eq!(players, [player]);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails, or a pending change cannot be written.
    pub fn referrers<U: SodaClass>(&self, target: impl AsRef<str>) -> Result<Referrers<'_, U>> {
        self.settle()?;
        let search =
            Referring::new(&self.session, Oid::new_unchecked(target.as_ref()), U::CONCEPT)?;
        Ok(Referrers { manager: self, search: Some(search), class: std::marker::PhantomData })
    }

    /// Gives an object a name to be found by, in place of any other that has it. The object stays
    /// for as long as it is named, and cannot be deleted until then.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # #[derive(SodaClass)] struct Book { title: String, year: i32 }
    /// # let db = Database::in_memory()?;
    /// # let book = db.transact(|pm| pm.persist(Book { title: "R.U.R.".into(), year: 1920 }))?;
    /// db.transact(|pm| pm.set_root("book of the month", &book))?;
    /// assert_eq!(db.manager()?.root::<Book>("book of the month")?, Some(book));
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `NotFound`, `ReadOnly`.
    pub fn set_root<T: SodaClass>(&mut self, name: &str, object: &Ref<T>) -> Result<()> {
        self.reach(object)?;
        let root = roots::entry(name, &self.session.address(object.oid().clone()));
        self.session.writing().put_entry(&root).map(drop)
    }

    /// The object with a name.
    ///
    /// # Errors
    /// `WrongType`, if it is no `T`.
    pub fn root<T: SodaClass>(&self, name: &str) -> Result<Option<Ref<T>>> {
        self.catch_up()?;
        let catalog = self.session.nodes.catalog(&self.session)?;
        let root = Entry::read(&*catalog, roots::subject(name, self.session.graph.as_ref()))?;
        drop(catalog);
        roots::object(&root).map_or(Ok(None), |object| self.find(object.subject))
    }

    /// Removes a name, and tells whether it was in use. Its object is not deleted.
    ///
    /// # Errors
    /// `ReadOnly`.
    pub fn remove_root(&mut self, name: &str) -> Result<bool> {
        self.session.backing.check_writable()?;
        let root = roots::subject(name, self.session.graph.as_ref());
        self.session.writing().put_entry(&Entry::empty(root))
    }
}

/// The objects that refer to another: see [`PersistenceManager::referrers`].
pub struct Referrers<'a, U> {
    manager: &'a PersistenceManager,
    search: Option<Referring>,
    class: std::marker::PhantomData<fn() -> U>,
}

impl<U: SodaClass> Iterator for Referrers<'_, U> {
    type Item = Result<Ref<U>>;

    fn next(&mut self) -> Option<Self::Item> {
        let manager = self.manager;
        let is_loaded = |oid: &Oid| manager.has_at_hand::<U>(oid);
        let next = self.search.as_mut()?.next(&manager.session, &is_loaded).transpose();
        self.search.take_if(|_| !matches!(next, Some(Ok(_))));
        Some(next?.map(|oid| manager.reference(oid)))
    }
}

impl<U> std::fmt::Debug for Referrers<'_, U> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Referrers").finish_non_exhaustive()
    }
}
