// Types that cannot be stored, and options that do not suit the kind of type.
use soda_runtime::{Ref, SodaClass};

#[derive(SodaClass)]
struct Borrows<'a> {
    name: &'a str,
}

#[derive(SodaClass)]
union Bits {
    byte: u8,
}

#[derive(SodaClass)]
enum Never {}

#[derive(SodaClass)]
#[soda(union)]
struct Unnamed(u8, u8);

#[derive(SodaClass)]
#[soda(abstract)]
struct Newtype(#[soda(min = 1)] u8);

#[derive(SodaClass)]
#[soda(tuple, oid = "urn:x:{id}")]
struct Embedded {
    #[soda(key, label)]
    id: u8,
    #[soda(inverse = parts, label)]
    owner: Ref<Unnamed>,
    #[soda(members)]
    items: Vec<u8>,
}

#[derive(SodaClass)]
#[soda(collection, external)]
struct NoMembers {}

#[derive(SodaClass)]
#[soda(collection)]
struct TwoLists {
    #[soda(members, list, rename = "first")]
    a: Vec<u8>,
    #[soda(members)]
    b: Vec<u8>,
}

#[derive(SodaClass)]
#[soda(external, sub_class_of = "owl:Thing")]
struct Foreign {
    #[soda(sub_property_of = "rdfs:label")]
    name: String,
}

#[derive(SodaClass)]
#[soda(abstract)]
enum Names {
    #[soda(ns = "urn:x:")]
    A,
    #[soda(rename = "A")]
    B,
}

#[derive(SodaClass)]
#[soda(collection)]
enum Data {
    #[soda(other)]
    A(#[soda(extends)] Embedded),
    #[soda(rename = "Data_A")]
    B,
}

#[derive(SodaClass)]
#[soda(union, rename = "Any")]
enum Union {
    Empty,
    #[soda(rename = "First")]
    A(#[soda(dependent)] Ref<Unnamed>),
    B(Ref<Unnamed>),
}

fn main() {}
