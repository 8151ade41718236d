//! A value as JSON that is the same for equal values, with a count of what JSON cannot say.

use std::any::type_name;
use std::cell::Cell;

use serde::ser::{self, Error, Serialize, Serializer};
use serde_json::Value;

pub(super) struct Tree {
    pub(super) json: Value,
    /// How many of its `null`s stand for a number or for `Some`.
    pub(super) false_nulls: usize,
}

impl Tree {
    pub(super) fn of(value: impl Serialize) -> serde_json::Result<Self> {
        let false_nulls = Cell::new(0);
        let json = Watched(value, &false_nulls).to_json()?;
        Ok(Self { json, false_nulls: false_nulls.get() })
    }
}

/// A value or a serializer, with the count of false nulls.
struct Watched<'a, T>(T, &'a Cell<usize>);

impl<T: Serialize> Watched<'_, T> {
    fn to_json<E: Error>(&self) -> Result<Value, E> {
        let mut json = serde_json::to_value(self).map_err(E::custom)?;
        json.sort_all_objects();
        Ok(json)
    }
}

impl<T: Serialize> Serialize for Watched<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(Watched(serializer, self.1))
    }
}

/// Methods that pass on what they are given, and watch the value or the serializer in it.
macro_rules! pass {
    ($($method:ident($($name:ident: $ty:ty),*) $(-> $compound:ident)? $(with $value:ident)?;)*) => {
        $(pass!(@ $method($($name: $ty),*) $(-> $compound)? $(with $value)?);)*
    };
    (@ $method:ident($($name:ident: $ty:ty),*)) => {
        fn $method(self, $($name: $ty),*) -> Result<S::Ok, S::Error> {
            self.0.$method($($name),*)
        }
    };
    (@ $method:ident($($name:ident: $ty:ty),*) -> $compound:ident) => {
        type $compound = Watched<'a, S::$compound>;

        fn $method(self, $($name: $ty),*) -> Result<Self::$compound, S::Error> {
            Ok(Watched(self.0.$method($($name),*)?, self.1))
        }
    };
    (@ $method:ident($($name:ident: $ty:ty),*) with $value:ident) => {
        fn $method<T: Serialize + ?Sized>(self, $($name: $ty,)* $value: &T) -> Result<S::Ok, S::Error> {
            self.0.$method($($name,)* &Watched($value, self.1))
        }
    };
}

type Name = &'static str;

impl<'a, S: Serializer> Serializer for Watched<'a, S> {
    type Ok = S::Ok;
    type Error = S::Error;

    fn serialize_f32(self, number: f32) -> Result<S::Ok, S::Error> {
        self.1.update(|count| count + usize::from(!number.is_finite()));
        self.0.serialize_f32(number)
    }

    fn serialize_f64(self, number: f64) -> Result<S::Ok, S::Error> {
        self.1.update(|count| count + usize::from(!number.is_finite()));
        self.0.serialize_f64(number)
    }

    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        let json = Watched(value, self.1).to_json()?;
        self.1.update(|count| count + usize::from(json.is_null()));
        self.0.serialize_some(&json)
    }

    /// Serde has no sets, so only the name of the type tells that the order means nothing.
    fn collect_seq<I: IntoIterator<Item: Serialize>>(self, all: I) -> Result<S::Ok, S::Error> {
        let members = all.into_iter().map(|member| Watched(member, self.1));
        if !type_name::<I>().split('<').next().is_some_and(|it| it.ends_with("HashSet")) {
            return self.0.collect_seq(members);
        }
        let mut members = members.map(|it| it.to_json()).collect::<Result<Vec<_>, _>>()?;
        members.sort_by_cached_key(Value::to_string);
        self.0.collect_seq(members)
    }

    pass! {
        serialize_bool(it: bool);
        serialize_i8(it: i8); serialize_i16(it: i16); serialize_i32(it: i32);
        serialize_i64(it: i64); serialize_i128(it: i128);
        serialize_u8(it: u8); serialize_u16(it: u16); serialize_u32(it: u32);
        serialize_u64(it: u64); serialize_u128(it: u128);
        serialize_char(it: char); serialize_str(it: &str); serialize_bytes(it: &[u8]);
        serialize_none(); serialize_unit(); serialize_unit_struct(name: Name);
        serialize_unit_variant(name: Name, at: u32, variant: Name);
        serialize_newtype_struct(name: Name) with value;
        serialize_newtype_variant(name: Name, at: u32, variant: Name) with value;
        serialize_seq(len: Option<usize>) -> SerializeSeq;
        serialize_map(len: Option<usize>) -> SerializeMap;
        serialize_tuple(len: usize) -> SerializeTuple;
        serialize_tuple_struct(name: Name, len: usize) -> SerializeTupleStruct;
        serialize_tuple_variant(name: Name, at: u32, variant: Name, len: usize) -> SerializeTupleVariant;
        serialize_struct(name: Name, len: usize) -> SerializeStruct;
        serialize_struct_variant(name: Name, at: u32, variant: Name, len: usize) -> SerializeStructVariant;
    }
}

macro_rules! compounds {
    ($($compound:ident: $($method:ident($($key:ident)?)),*;)*) => {$(
        impl<S: ser::$compound> ser::$compound for Watched<'_, S> {
            type Ok = S::Ok;
            type Error = S::Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self, $($key: Name,)? value: &T) -> Result<(), S::Error> {
                self.0.$method($($key,)? &Watched(value, self.1))
            })*

            fn end(self) -> Result<S::Ok, S::Error> {
                self.0.end()
            }
        }
    )*};
}
compounds! {
    SerializeSeq: serialize_element();
    SerializeMap: serialize_key(), serialize_value();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeStruct: serialize_field(key);
    SerializeStructVariant: serialize_field(key);
}
