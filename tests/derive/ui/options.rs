// Options that are unknown, misplaced, misshapen or repeated. All are reported at once.
use soda_runtime::SodaClass;

#[derive(SodaClass)]
#[soda(tupel, frobnicate, skip, key, rename = "A", rename = "B")]
struct Misspelt {
    #[soda(abstract)]
    a: u8,
    #[soda(index = true, default(0))]
    b: u8,
    #[soda]
    c: u8,
    #[soda("name")]
    d: u8,
    #[soda(rename = name, inverse = a::b, default = 7)]
    e: u8,
}

#[derive(SodaClass)]
#[soda(tuple, collection, rename = "A", iri = "urn:x:a")]
struct Contradictions {
    #[soda(list, seq, datatype = "xsd:token", lang = "en")]
    a: Vec<String>,
    #[soda(ns = "urn:x:", iri = "urn:x:b")]
    b: u8,
    #[soda(skip, index)]
    c: u8,
    #[soda(extends, rename = "d")]
    d: Misspelt,
}

// A type with mistakes still has its impls, so that none of these uses is an error too.
#[derive(SodaClass)]
struct User {
    embedded: Option<Box<Misspelt>>,
    #[soda(inverse = a)]
    linked: soda_runtime::Ref<Misspelt>,
}

fn main() {
    soda_runtime::Schema::of::<Misspelt>();
    Misspelt::fields().a();
}
