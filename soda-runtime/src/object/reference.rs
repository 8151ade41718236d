//! References to objects, stored or not yet.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::str::FromStr;

use super::image::{Aside, Depth, Image};
use super::mapping::{Object, SodaClass, Value};
use super::read::ValueReader;
use super::template;
use super::transient::Shared;
use crate::error::{Error, Result};
use crate::model::Oid;
use crate::model::description::{Concept, Type};

/// A reference to an object of class `T` or of a subtype: an [`Oid`] with a type.
///
/// It is followed with [`PersistenceManager::get`](crate::PersistenceManager::get), which is when
/// the object loads. It belongs to no manager and works in any. It compares, sorts and hashes as
/// its OID does.
///
/// ```
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// struct Person { name: String, mentor: Option<Ref<Person>> }
///
/// let db = Database::in_memory()?;
/// let ada = Ref::new(Person { name: "Ada".into(), mentor: None });
/// let mut pm = db.manager()?;
/// pm.persist(Person { name: "Bo".into(), mentor: Some(ada.clone()) })?;
/// pm.commit()?; // stores Ada too, since Bo leads to her
///
/// assert_eq!(db.manager()?.get(&ada)?.name, "Ada");
/// # Ok::<(), soda_runtime::Error>(())
/// ```
pub struct Ref<T> {
    pub(super) handle: Handle,
    class: PhantomData<fn() -> T>,
}

/// A reference without its type.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Handle {
    pub(super) oid: Oid,
    pub(super) transient: Aside<Option<Shared>>,
}

impl<T: SodaClass> Ref<T> {
    /// Makes a transient object. It is stored when it is [made
    /// persistent](crate::PersistenceManager::make_persistent), or when a commit finds that a
    /// stored object leads to it.
    ///
    /// Its OID comes from the `oid` template of the class, or else is a new UUID.
    pub fn new(value: T) -> Self {
        Self::of_handle(Handle::new(Box::new(value)))
    }

    /// Makes a transient object with an OID of the caller's choice.
    pub fn with_oid(oid: Oid, value: T) -> Self {
        Self::of_handle(Handle::transient(oid, T::CONCEPT, false).filled(Box::new(value)))
    }

    /// Makes a transient object that refers to itself, directly or through others.
    ///
    /// Like any cycle of `Arc`s, one that is never stored is never freed. A class with an `oid`
    /// template does not compile here, since its OID is not known before its fields.
    pub fn new_cyclic(build: impl FnOnce(&Self) -> T) -> Self {
        const {
            assert!(
                template::of(T::CONCEPT).is_none(),
                "`Ref::new_cyclic` cannot be used with an `oid` template: refer to the object with `Ref::from_oid`"
            );
        }
        let this = Self::of_handle(Handle::transient(Oid::generate(), T::CONCEPT, false));
        let value = Box::new(build(&this));
        Self::of_handle(this.handle.filled(value))
    }

    /// The same object as one of a supertype. For any other type, this does not build.
    pub fn upcast<S: SodaClass>(&self) -> Ref<S> {
        const {
            assert!(
                T::CONCEPT.extends(S::CONCEPT),
                "`upcast` goes only to a type that this one `extends`: for any other, use `PersistenceManager::cast`"
            );
        }
        Ref::of_handle(self.handle.clone())
    }
}

impl<T> Ref<T> {
    /// Refers to an object that is stored already. Nothing is checked until the reference is
    /// followed or stored.
    pub fn from_oid(oid: Oid) -> Self {
        Self::of_handle(Handle { oid, transient: Aside(None) })
    }

    /// The identity of the object.
    pub fn oid(&self) -> &Oid {
        &self.handle.oid
    }

    pub(super) fn of_handle(handle: Handle) -> Self {
        Self { handle, class: PhantomData }
    }
}

impl Handle {
    fn new(object: Box<dyn Object>) -> Self {
        let oid = template::of(object.concept())
            .map(|_| object.image().and_then(|image| template::new_oid(&image)));
        let lacks_oid = matches!(oid, Some(Err(_)));
        let oid = oid.and_then(Result::ok).unwrap_or_else(Oid::generate);
        Self::transient(oid, object.concept(), lacks_oid).filled(object)
    }

    /// The handle of a transient object that is yet to be [filled](Self::filled).
    fn transient(oid: Oid, class: &'static Concept, lacks_oid: bool) -> Self {
        Self { oid, transient: Aside(Some(Shared::new(class, lacks_oid))) }
    }

    fn filled(self, object: Box<dyn Object>) -> Self {
        if let Some(transient) = &self.transient.0 {
            transient.fill(object);
        }
        self
    }

    /// Whether no commit has stored its object yet.
    pub(super) fn is_transient(&self) -> bool {
        self.transient.0.as_ref().is_some_and(|it| it.class().is_some())
    }
}

impl<T: SodaClass> Value for Ref<T> {
    const TYPE: Type = Type::Reference(concept_of::<T>);

    type OrNone = Option<Self>;

    #[inline]
    fn read(value: ValueReader<'_>) -> Result<Self> {
        value.link().map_or_else(|| value.handle(), Ok).map(Self::of_handle)
    }

    #[inline(always)]
    fn read_quickly(value: ValueReader<'_>) -> Option<Self> {
        value.link().map(Self::of_handle)
    }

    #[inline]
    fn image(&self, _: Depth) -> Result<Image<'_>> {
        Ok(Image::Ref(&self.handle, Aside(T::CONCEPT)))
    }
}

fn concept_of<T: SodaClass>() -> &'static Concept {
    T::CONCEPT
}

impl<T> Clone for Ref<T> {
    fn clone(&self) -> Self {
        Self::of_handle(self.handle.clone())
    }
}

impl<T> PartialEq for Ref<T> {
    fn eq(&self, other: &Self) -> bool {
        self.oid() == other.oid()
    }
}

impl<T> Eq for Ref<T> {}

impl<T> PartialOrd for Ref<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Ref<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.oid().cmp(other.oid())
    }
}

impl<T> Hash for Ref<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.oid().hash(state);
    }
}

impl<T> fmt::Debug for Ref<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Ref({:?})", self.oid())
    }
}

/// Shows the bare OID.
impl<T> fmt::Display for Ref<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.oid(), f)
    }
}

/// Reads what `Display` shows. As with [`Ref::from_oid`], only the form of the OID is checked.
impl<T> FromStr for Ref<T> {
    type Err = Error;

    fn from_str(oid: &str) -> Result<Self> {
        oid.parse().map(Self::from_oid)
    }
}

/// Lets a reference stand wherever an OID is asked for.
impl<T> AsRef<str> for Ref<T> {
    fn as_ref(&self) -> &str {
        self.oid().as_str()
    }
}

impl<T> From<&Ref<T>> for oxrdf::NamedOrBlankNode {
    fn from(reference: &Ref<T>) -> Self {
        reference.oid().into()
    }
}

impl<T> From<&Ref<T>> for oxrdf::Term {
    fn from(reference: &Ref<T>) -> Self {
        reference.oid().into()
    }
}
