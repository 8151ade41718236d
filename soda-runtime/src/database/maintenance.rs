//! Work on a whole database: collecting garbage, and following a changed struct.

use super::Database;
use crate::dataset::garbage;
use crate::error::Result;
use crate::object::evolution::{self, AppliedStep, Migration, Migrations, SchemaCheck};
use crate::object::mapping::SodaClass;

impl Database {
    /// Removes the objects that were stored only because another led to them, and that nothing
    /// leads to any more. Gives their number.
    ///
    /// What `persist`, `make_persistent` or an import stored stays until it is deleted, and a root
    /// stays while it is named. Other writers wait while this runs.
    ///
    /// ```
    /// # use soda_runtime::prelude::*;
    /// # let db = Database::in_memory()?;
    /// #[derive(SodaClass)]
    /// struct Node { next: Option<Ref<Node>> }
    ///
    /// let head = db.transact(|pm| pm.persist(Node { next: Some(Ref::new(Node { next: None })) }))?;
    /// db.transact(|pm| pm.get_mut(&head).map(|head| head.next = None))?;
    /// assert_eq!(db.collect_garbage()?, 1);
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails, in which case nothing is removed.
    pub fn collect_garbage(&self) -> Result<u64> {
        let count = garbage::collect(self.backing.begin_bulk()?)?;
        if count > 0 {
            self.backing.feed.announce_unlisted();
        }
        Ok(count)
    }

    /// Tries a struct and its rules on every stored instance of its class, and writes nothing.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// #[soda(rename = "Person")]
    /// struct OldPerson { name: String }
    /// #[derive(SodaClass)]
    /// struct Person { first: String, last: String }
    ///
    /// let db = Database::in_memory()?;
    /// db.transact(|pm| pm.persist(OldPerson { name: "Ada Lovelace".into() }))?;
    /// assert_eq!(db.check_schema::<Person>()?.unreadable, 1);
    ///
    /// db.migrate(|old: OldPerson| {
    ///     let (first, last) = old.name.split_once(' ').unwrap_or((&old.name, ""));
    ///     Ok(Person { first: first.into(), last: last.into() })
    /// })?;
    /// assert!(db.check_schema::<Person>()?.is_compatible());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the storage fails.
    pub fn check_schema<T: SodaClass>(&self) -> Result<SchemaCheck> {
        evolution::check::<T>(&self.backing)
    }

    /// Rewrites the instances of `Old`, in all graphs, as `New`s, and gives their number.
    ///
    /// Objects keep their OIDs and the triples that `Old` does not map. The schema and the rules of
    /// `Old` give way to those of `New`, which may be narrower. If `New` has another IRI and does
    /// not extend `Old`, the subtypes of `Old` become those of `New`.
    ///
    /// It is safe to run again: it leaves alone the objects that have the shape of `New`, and
    /// converts those that an old program has written since. If both structs have the same shape, it
    /// updates every instance each time. [`apply`](Self::apply) runs a step once in any case.
    ///
    /// It is all or nothing, its memory does not grow with the extent, and other writers wait
    /// meanwhile, so a write to this database from `convert` is an error. See
    /// [`check_schema`](Self::check_schema) for an example.
    ///
    /// # Errors
    /// That of `convert`; `Mapping`, if an instance is neither an `Old` nor a `New`; `ReadOnly`, if
    /// either maps a view; those of a commit.
    pub fn migrate<Old: SodaClass, New: SodaClass>(
        &self,
        convert: impl FnMut(Old) -> Result<New>,
    ) -> Result<u64> {
        let mut migration = Migration::begin(&self.backing)?;
        let count = migration.map(convert)?;
        migration.finish().map(|()| count)
    }

    /// Makes the stored rules of a class, its supertypes and its tuples exactly those of its struct.
    ///
    /// A write only adds rules and replaces them. This also removes those that the struct does not
    /// state, and brings back those of its own that another release has superseded. Indexes stay.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// #[soda(rename = "User")]
    /// struct OldUser { #[soda(key)] name: String }
    /// #[derive(SodaClass)]
    /// struct User { name: String }
    ///
    /// let db = Database::in_memory()?;
    /// db.transact(|pm| pm.persist(OldUser { name: "Ann".into() }))?;
    /// let namesake = || db.transact(|pm| pm.persist(User { name: "Ann".into() }));
    /// assert!(namesake().is_err());
    /// db.declare::<User>()?;
    /// assert!(namesake().is_ok());
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `DuplicateKey` or `Integrity`, if stored objects break one of the rules; `ReadOnly`, if the
    /// struct maps a view. Nothing has changed then.
    pub fn declare<T: SodaClass>(&self) -> Result<()> {
        self.transact(|pm| evolution::declare(pm, T::CONCEPT))
    }

    /// Runs the steps that have not run on this database, in order, and gives their number. See
    /// [`Migrations`] for an example.
    ///
    /// Each step commits together with the record that it has run. So it runs once, also if several
    /// processes start together: the others wait for it. Steps that the database has and `migrations`
    /// lacks are no error, since an older release may still be in use.
    ///
    /// # Errors
    /// That of a step, or of its commit: it has changed nothing then, and the steps before it stay.
    /// `Invalid`, if two steps have one name.
    pub fn apply(&self, migrations: &Migrations) -> Result<usize> {
        migrations.apply(&self.backing)
    }

    /// The steps that have run on this database, in that order.
    ///
    /// # Errors
    /// If the storage fails.
    pub fn migrations(&self) -> Result<Vec<AppliedStep>> {
        evolution::applied(&*self.backing.source()?)
    }
}
