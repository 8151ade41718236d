//! A link for which published data may have text.

use crate::error::Result;
use crate::model::description::Type;
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::object::image::{Depth, Image};
use crate::object::mapping::Value;
use crate::object::read::ValueReader;

/// A link, or text in its place, as schema.org allows everywhere: an event's `location` may be a
/// `Place` or just `"Town hall"`. `L` is a [`Ref`](crate::Ref) or a `union` of them.
///
/// ```
/// use soda_runtime::OrText;
/// use soda_runtime::prelude::*;
///
/// #[derive(SodaClass)]
/// #[soda(external, ns = "https://schema.org/")]
/// struct Event { location: OrText<Ref<Place>> }
///
/// #[derive(SodaClass)]
/// #[soda(external, ns = "https://schema.org/")]
/// struct Place { name: String }
///
/// let db = Database::in_memory()?;
/// db.update("INSERT DATA { <urn:x:fair> a schema:Event ; schema:location 'Town hall' }")?;
/// let pm = db.manager()?;
/// assert_eq!(pm.load::<Event>("urn:x:fair")?.location, OrText::Text("Town hall".into()));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum OrText<L> {
    /// An IRI or a blank node.
    Link(L),
    /// The text of any literal.
    Text(String),
}

impl<L: Value> Value for OrText<L> {
    const TYPE: Type = Type::AnyTerm;
    const NORM: Norm = Norm::Name;

    type OrNone = Option<Self>;

    fn read(value: ValueReader<'_>) -> Result<Self> {
        match value.scalar() {
            Some(literal) => Ok(Self::Text(literal.text().into_owned())),
            None => L::read(value).map(Self::Link),
        }
    }

    fn image(&self, depth: Depth) -> Result<Image<'_>> {
        match self {
            Self::Link(link) => link.image(depth),
            Self::Text(text) => Ok(Image::Scalar(Scalar::String(text.into()))),
        }
    }
}
