//! The traits that the derive implements.

use std::any::{Any, TypeId};
use std::marker::PhantomData;
use std::sync::Arc;

use super::image::{Depth, Image, NodeImage};
use super::query::Path;
use super::query::fields::{Chain, HasFields};
use super::query::route::Route;
use super::read::{FieldReader, NodeReader, ValueReader};
use crate::error::Result;
use crate::model::description::{Concept, Constraint, Described, Merge, Type};
use crate::model::equality::Norm;
use crate::record::{Cached, Decoded, Label};

/// A type whose instances are objects: they have an OID, and a [`Ref`](crate::Ref) can name them.
///
/// Implement it with `#[derive(SodaClass)]`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a SODA class",
    label = "only a class has objects with an OID",
    note = "derive `SodaClass` on it, without `tuple` or `collection`; hold those by value instead"
)]
pub trait SodaClass: Structure {
    #[doc(hidden)]
    const SHARE: Share<Self> = None;

    /// The start of the paths of a [query](crate::query): it has a method for each own or
    /// inherited field. Generic code asks for it with the bound [`HasFields`].
    fn fields() -> Self::Fields
    where
        Self: HasFields,
    {
        Self::at(Route::default(), ())
    }
}

/// How to make an object one that managers can share, if its type is `Sync`.
pub type Share<T> = Option<fn(Label, T) -> Arc<Cached>>;

/// Its `SHARE` is the inherent one where that applies, and else that of [`NotSync`]. So the derive
/// learns whether a type is `Sync` without demanding it.
pub struct Sharing<T>(PhantomData<T>);

impl<T: Structure + Sync> Decoded for T {
    fn as_type(&self, ty: TypeId) -> Option<&dyn Any> {
        self.state(ty)
    }
}

impl<T: Structure + Sync> Sharing<T> {
    pub const SHARE: Share<T> = Some(|label, value| Arc::new(Cached { label, value }));
}

pub trait NotSync<T> {
    const SHARE: Share<T> = None;
}

impl<T> NotSync<T> for Sharing<T> {}

/// A struct that maps a node: a class, a tuple or a collection.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a struct that derives `SodaClass`",
    note = "add `#[derive(SodaClass)]` to it"
)]
pub trait Structure: Sized + Send + 'static {
    #[doc(hidden)]
    const CONCEPT: &'static Concept;

    /// Reads the fields, in the order of `Concept::all_fields`.
    #[doc(hidden)]
    fn read(node: &mut NodeReader<'_>) -> Result<Self>;

    /// Shows the fields, in the same order.
    #[doc(hidden)]
    fn capture<'a>(&'a self, node: &mut NodeImage<'a>) -> Result<()>;

    /// Itself or the state of a supertype, whichever has a type.
    #[doc(hidden)]
    #[inline]
    fn state(&self, ty: TypeId) -> Option<&dyn Any> {
        if ty == TypeId::of::<Self>() { Some(self) } else { self.inherited(ty) }
    }

    #[doc(hidden)]
    fn inherited(&self, _: TypeId) -> Option<&dyn Any> {
        None
    }
}

#[diagnostic::do_not_recommend]
impl<T: Structure> Described for T {
    const DESCRIPTION: &'static Concept = T::CONCEPT;
}

/// Whatever a field can hold. Use it as a bound in generic code.
///
/// To add a type, derive `SodaClass` on it or implement [`Datatype`](crate::Datatype).
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in a field",
    label = "not a SODA value",
    note = "hold a class through a `Ref`, or inherit from it with `#[soda(extends)]`; hold a tuple by value; give a `Many` its `inverse`",
    note = "derive `SodaClass` with `#[soda(tuple)]` for an embedded type, implement `Datatype` for a literal, or leave the field out with `#[soda(skip)]`"
)]
pub trait Value: Sized + Send + 'static {
    #[doc(hidden)]
    const TYPE: Type;

    /// That of its literals or links, in whichever containers.
    #[doc(hidden)]
    const NORM: Norm = Norm::Value;

    /// What they must keep to for this type to read them, beyond their datatype.
    #[doc(hidden)]
    const IMPLIED: &'static [Constraint] = &[];

    /// How a change to one of them keeps what this type does not read.
    #[doc(hidden)]
    const MERGE: Option<Merge> = None;

    /// What [`select`](crate::query::Query::select) gives where there may be no value: an `Option`
    /// of this type, unless it is one.
    type OrNone: From<Self> + Default;

    /// Reads it from one term.
    #[doc(hidden)]
    fn read(value: ValueReader<'_>) -> Result<Self>;

    #[doc(hidden)]
    fn image(&self, depth: Depth) -> Result<Image<'_>>;

    /// Reads it from all the values that a property has.
    #[doc(hidden)]
    #[inline]
    fn read_field(values: FieldReader<'_>) -> Result<Self> {
        Self::read(values.one()?)
    }

    /// A short way to what `read_field` gives for the one value of a field without options, where
    /// that is a literal or a link as this type writes it. `None` leaves it to `read_field`.
    #[doc(hidden)]
    #[inline]
    fn read_quickly(_: ValueReader<'_>) -> Option<Self> {
        None
    }

    // The rest is for generated code, which asks everything of a field's type through this trait.

    #[doc(hidden)]
    #[inline]
    fn read_next(node: &mut NodeReader<'_>) -> Result<Self> {
        node.field()
    }

    #[doc(hidden)]
    #[inline]
    fn read_next_or(node: &mut NodeReader<'_>, default: impl FnOnce() -> Self) -> Result<Self> {
        node.field_or(default)
    }

    #[doc(hidden)]
    #[inline]
    fn show_next<'a>(&'a self, node: &mut NodeImage<'a>) -> Result<()> {
        node.field(self)
    }

    #[doc(hidden)]
    fn into_term(self) -> Option<oxrdf::Term> {
        self.image(Depth::default()).ok()?.term()
    }

    #[doc(hidden)]
    fn path<R, P, T: Structure, Next>(
        fields: &Chain<R, P, T, Next>,
        position: usize,
        default: Option<fn() -> Self>,
        get: fn(&T) -> &Self,
    ) -> Path<R, Self, P> {
        fields.stored(position, default, get)
    }
}

/// An object of any class.
pub(crate) trait Object: Any + Send {
    fn concept(&self) -> &'static Concept;

    fn image(&self) -> Result<NodeImage<'_>>;

    /// The image of just the fields that hold nothing but references.
    fn references(&self) -> Result<NodeImage<'_>>;

    /// Reads another of the same class.
    fn read_another(&self, node: &mut NodeReader<'_>) -> Result<Box<dyn Object>>;
}

impl<T: Structure> Object for T {
    fn concept(&self) -> &'static Concept {
        T::CONCEPT
    }

    fn image(&self) -> Result<NodeImage<'_>> {
        let mut image = NodeImage::new(T::CONCEPT, Depth::default());
        self.capture(&mut image).map(|()| image)
    }

    fn references(&self) -> Result<NodeImage<'_>> {
        let mut image = NodeImage::of_references(T::CONCEPT);
        self.capture(&mut image).map(|()| image)
    }

    fn read_another(&self, node: &mut NodeReader<'_>) -> Result<Box<dyn Object>> {
        Ok(Box::new(T::read(node)?))
    }
}
