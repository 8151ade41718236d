//! Serde for the types of this crate.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Bytes, LangString, Uri};
use crate::model::Oid;
use crate::{Ref, SodaClass};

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
