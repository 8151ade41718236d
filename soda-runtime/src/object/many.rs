//! The end of a relationship that is not stored.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use super::mapping::SodaClass;

/// The objects that refer to this one by the field that `inverse` names.
///
/// Nothing is stored for it, and the struct holds nothing: they are found in an index when
/// [`related`](crate::PersistenceManager::related) or a path asks. So however many there are, it
/// costs nothing to load their parent or to add one, and two transactions that each add one do not
/// conflict. Change the relationship at its other end.
///
/// ```
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass, Default)]
/// struct Project { #[soda(inverse = project)] issues: Many<Issue> }
///
/// #[derive(SodaClass)]
/// struct Issue { project: Ref<Project>, points: u32 }
///
/// let mut pm = Database::in_memory()?.manager()?;
/// let project = pm.persist(Project::default())?;
/// let issue = pm.persist(Issue { project: project.clone(), points: 8 })?;
///
/// let issues = Project::fields().issues();
/// assert_eq!(pm.query::<Project>().filter(issues.points().gt(5u32)).count()?, 1);
/// assert_eq!(pm.related(&project, issues).refs()?, [issue]);
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct Many<T>(PhantomData<fn() -> T>);

/// Gives generated code the class of a [`Many`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not SODA's `Many` of a class",
    note = "a field with `inverse` whose type is called `Many` is taken for `soda_runtime::Many`"
)]
pub trait Unstored: Default {
    /// The class of the objects.
    type Class: SodaClass;
}

impl<T: SodaClass> Unstored for Many<T> {
    type Class = T;
}

impl<T> Many<T> {
    /// The value for a new struct. It is the only one.
    pub const fn new() -> Self {
        Self(PhantomData)
    }
}

impl<T> Default for Many<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Clone for Many<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Many<T> {}

/// All are equal, so that a struct that has one compares by what it stores.
impl<T> PartialEq for Many<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Eq for Many<T> {}

impl<T> Hash for Many<T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl<T> fmt::Debug for Many<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Many")
    }
}
