//! What generated code refers to. Nothing here is public API.

pub use std::boxed::Box;

pub use oxrdf::TermRef;

pub use crate::error::Result;
pub use crate::model::description::{
    Concept, Constraint, Described, Field, Form, Iri, Kind, Merge, OidPiece, OnDelete, Related,
    Type, is_iri,
};
pub use crate::model::equality::Norm;
pub use crate::model::vocab::is_well_known;
pub use crate::object::image::{Depth, Image, NodeImage};
pub use crate::object::many::Unstored;
pub use crate::object::mapping::{NotSync, Share, Sharing, SodaClass, Structure, Value};
pub use crate::object::query::compare::{Comparable, Ordered, same_image};
pub use crate::object::query::fields::{Chain, HasFields, Many, Referring, members_of};
pub use crate::object::query::related::backlinks;
pub use crate::object::query::{Filter, Maybe, Path, route::Route};
pub use crate::object::read::{FieldReader, NodeReader, ValueReader};
pub use crate::object::values::{Choice, Keying};

/// The assertions about a generic type, which can be evaluated only once its arguments are known.
pub trait Checked {
    const CHECKED: ();
}
