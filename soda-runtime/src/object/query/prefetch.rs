//! Reading along a path in batches, so that a walk takes a round trip for each step.

use std::borrow::Borrow;

use indexmap::IndexSet;

use super::filter::Condition;
use super::matcher::Matcher;
use super::path::Path;
use super::route::{Route, Scope};
use super::scan::Scan;
use crate::error::Result;
use crate::model::Oid;
use crate::object::PersistenceManager;
use crate::object::image::Depth;
use crate::object::mapping::{SodaClass, Value};
use crate::object::reference::Ref;
use crate::object::session::Session;

#[derive(Clone)]
pub(super) struct Prefetch {
    route: Route,
    /// Adds the targets of the references in the value at the end.
    last_targets: fn(Scope<'_, '_>, &mut IndexSet<Oid>) -> Result<()>,
}

impl PersistenceManager {
    /// Reads `objects`, and all that `path` leads to from them, with one batched read for each
    /// reference on the path. Getting those objects then needs no further trip to a server.
    /// On a file there is no trip to save, and it does nothing.
    ///
    /// ```
    /// use soda_runtime::prelude::*;
    ///
    /// #[derive(SodaClass)]
    /// struct Planet { name: String }
    /// #[derive(SodaClass)]
    /// struct Person { home: Ref<Planet> }
    /// #[derive(SodaClass)]
    /// struct Film { cast: Vec<Ref<Person>> }
    ///
    /// let db = Database::in_memory()?;
    /// let cast = vec![Ref::new(Person { home: Ref::new(Planet { name: "Mars".into() }) })];
    /// let film = db.transact(|pm| pm.persist(Film { cast: cast.clone() }))?;
    ///
    /// let pm = db.manager()?;
    /// pm.prefetch([&film], Film::fields().cast().home())?;
    /// for person in &pm.get(&film)?.cast {
    ///     assert_eq!(pm.get(&pm.get(person)?.home)?.name, "Mars");
    /// }
    /// # Ok::<(), soda_runtime::Error>(())
    /// ```
    ///
    /// # Errors
    /// `Mapping`, if it reads a field on the path that does not fit its type.
    pub fn prefetch<T: SodaClass, V: Value>(
        &self,
        objects: impl IntoIterator<Item: Borrow<Ref<T>>>,
        path: Path<T, V, impl Sized>,
    ) -> Result<()> {
        self.settle()?;
        Prefetch::new(path).run(&self.session, objects)
    }
}

impl Prefetch {
    pub(super) fn new<T, V: Value>(path: Path<T, V, impl Sized>) -> Self {
        let last_targets = |scope: Scope<'_, '_>, oids: &mut IndexSet<Oid>| {
            let image = scope.value::<V>().image(Depth::default())?;
            image.for_each_link(&mut |link| oids.extend(link.target().map(Oid::new_unchecked)));
            Ok(())
        };
        Self { route: path.route, last_targets }
    }

    pub(super) fn run<T>(
        &self,
        session: &Session,
        objects: impl IntoIterator<Item: Borrow<Ref<T>>>,
    ) -> Result<()> {
        if !session.is_remote() {
            return Ok(());
        }
        let mut level: Vec<_> = objects.into_iter().map(|it| it.borrow().oid().clone()).collect();
        for (leg, target) in self.route.legs() {
            session.read_ahead(&level)?;
            let (mut scan, mut next) =
                (Scan::of_oids(Matcher::new(session, Condition::ALWAYS), level), IndexSet::new());
            let mut note = |end: Scope<'_, '_>| {
                match target {
                    Some(target) => next.extend([target(end).clone()]),
                    None => (self.last_targets)(end, &mut next)?,
                }
                Ok(false)
            };
            while scan.next(|object| leg.walk(object, &mut note))?.is_some() {}
            level = next.into_iter().collect();
        }
        session.read_ahead(&level)
    }
}
