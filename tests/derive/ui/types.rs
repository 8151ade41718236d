// Field types that have no mapping.
use soda_runtime::{Ref, Schema, SodaClass};

#[derive(SodaClass)]
struct Author {
    name: String,
}

#[derive(SodaClass)]
#[soda(tuple)]
struct Address {
    city: String,
}

#[derive(SodaClass)]
struct ByValue {
    author: Author,
}

#[derive(SodaClass)]
struct ToTuple {
    address: Ref<Address>,
}

#[derive(SodaClass)]
struct NoDefault {
    #[soda(skip)]
    author: Author,
    #[soda(inverse = name)]
    friend: String,
}

fn main() {
    Schema::of::<String>();
}
