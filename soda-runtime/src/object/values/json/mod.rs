//! Any serde type as a field.

mod merge;
mod tree;

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(in crate::object) use self::merge::likeness_of_json;
use self::tree::Tree;
use super::text::text_of;
use super::{Atom, Misfit, typed, unwritable};
use crate::error::Result;
use crate::model::description::{Merge, Type};
use crate::model::equality::Norm;
use crate::model::scalar::Scalar;
use crate::model::vocab::JSON;
use crate::object::image::Image;

/// A field that holds any serde type, as one literal of type `rdf:JSON`.
///
/// The value is opaque to the database: a [`Ref`](crate::Ref) inside it is only text, which keeps
/// no object alive. A `HashMap` and a `HashSet` are written in order, so that they do not seem to
/// change. What would come back as something else is a `Mapping` error: infinity, NaN, and `Some` of
/// what JSON writes as `null`.
///
/// A change keeps the stored keys that `T` does not know, such as those of a newer release.
///
/// ```
/// use std::collections::HashMap;
/// use soda_runtime::{Database, Json, SodaClass};
///
/// #[derive(SodaClass)]
/// struct Job { settings: Json<HashMap<String, (u8, bool)>> }
///
/// let db = Database::in_memory()?;
/// let settings = HashMap::from([("retry".to_owned(), (3, true))]);
/// let job = db.transact(|pm| pm.persist(Job { settings: Json(settings.clone()) }))?;
/// assert_eq!(db.manager()?.get(&job)?.settings["retry"], (3, true));
/// # Ok::<(), soda_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Json<T>(pub T);

impl<T> Deref for Json<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Json<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> From<T> for Json<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

impl<T: Serialize + DeserializeOwned + Send + 'static> Atom for Json<T> {
    const TYPE: Type = Type::Literal(JSON);
    const NORM: Norm = Norm::Lexical;
    const MERGE: Option<Merge> = Some(merge::merge::<T>);
    const IS_USERS: bool = true;

    fn expected() -> Cow<'static, str> {
        format!("JSON for `{}`", std::any::type_name::<T>()).into()
    }

    fn from_literal(literal: Scalar<'_>) -> Result<Self, Misfit> {
        let text = match literal {
            Scalar::Typed { text, datatype } if datatype == JSON => text,
            other => text_of(other)?,
        };
        serde_json::from_str(&text).map(Self).map_err(Misfit::because)
    }

    fn to_image(&self) -> Result<Image<'_>> {
        let refuse = |cause: serde_json::Error| {
            unwritable(format_args!("the value cannot be kept as JSON: {cause}"))
        };
        let tree = Tree::of(&self.0).map_err(refuse)?;
        let text = tree.json.to_string();
        // Deep nesting is written but not read. Better to fail now.
        let read = serde_json::from_str::<T>(&text).map_err(refuse)?;
        if tree.false_nulls > 0 && Tree::of(&read).map_err(refuse)?.false_nulls != tree.false_nulls
        {
            let cause = "it holds infinity, NaN or `Some` of a `null`, which would not come back";
            return Err(refuse(serde::ser::Error::custom(cause)));
        }
        typed::<Self>(text)
    }
}

impl<T: Serialize> Serialize for Json<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Json<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self)
    }
}
