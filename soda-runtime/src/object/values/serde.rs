//! Any serde type as a field, and serde for the types of this crate.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::text::text_of;
use super::{Atom, Bytes, LangString, Misfit, Uri, typed, unwritable};
use crate::error::Result;
use crate::model::Oid;
use crate::model::description::Type;
use crate::model::scalar::Scalar;
use crate::object::image::Image;
use crate::{Ref, SodaClass};

const JSON: &str = "http://www.w3.org/1999/02/22-rdf-syntax-ns#JSON";

/// A field that holds any serde type, as one literal of type `rdf:JSON`.
///
/// The value is opaque to the database: a [`Ref`] inside it is only text, which keeps no object
/// alive. Keys are written in order, so that a `HashMap` does not seem to change.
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
        let refuse = |cause| unwritable(format_args!("the value cannot be kept as JSON: {cause}"));
        let mut tree = serde_json::to_value(&self.0).map_err(refuse)?;
        tree.sort_all_objects();
        let text = tree.to_string();
        // NaN becomes `null`, and deep nesting is written but not read. Better to fail now.
        serde_json::from_str::<T>(&text).map_err(refuse)?;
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

macro_rules! as_text {
    ($($name:ty),*) => {$(
        /// As a string.
        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.as_str())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
            }
        }
    )*};
}
as_text!(Oid, Uri);

/// As its OID.
impl<T: SodaClass> Serialize for Ref<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.oid().serialize(serializer)
    }
}

impl<'de, T: SodaClass> Deserialize<'de> for Ref<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Oid::deserialize(deserializer).map(Self::from_oid)
    }
}

/// As a value object of JSON-LD: `{"@value": "Haus", "@language": "de"}`, and any `@direction`.
impl Serialize for LangString {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let direction = self.direction().map(|it| it.to_string());
        let mut entries = vec![("@value", self.text()), ("@language", self.language())];
        entries.extend(direction.as_deref().map(|it| ("@direction", it)));
        serializer.collect_map(entries)
    }
}

impl<'de> Deserialize<'de> for LangString {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut object = BTreeMap::<String, String>::deserialize(deserializer)?;
        let direction = object.remove("@direction").map(|it| format!("--{it}")).unwrap_or_default();
        let mut take = |key| object.remove(key).ok_or_else(|| D::Error::missing_field(key));
        Self::new(take("@value")?, take("@language")? + &direction).map_err(D::Error::custom)
    }
}

/// As base 64 in formats for people, and as a sequence of bytes in others.
impl Serialize for Bytes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.serialize_str(&STANDARD.encode(self))
        } else {
            self.0.serialize(serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Bytes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            STANDARD.decode(String::deserialize(deserializer)?).map(Self).map_err(D::Error::custom)
        } else {
            Vec::deserialize(deserializer).map(Self)
        }
    }
}
