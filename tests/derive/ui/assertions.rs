// Mistakes that show only once types and constants are known.
use std::collections::BTreeSet;

use soda_runtime::{Ref, SodaClass};

const PREFIXED: &str = "foaf:";
type Tags = Option<Vec<String>>;

fn some() -> Option<u8> {
    Some(1)
}

#[derive(SodaClass)]
#[soda(ns = PREFIXED, tuple)]
struct Point {
    x: f64,
}

#[derive(SodaClass)]
struct Forms {
    #[soda(repeated)]
    a: Tags,
    #[soda(list)]
    b: u8,
    #[soda(default = some)]
    c: Option<u8>,
    #[soda(datatype = "xsd:int", key)]
    d: Point,
    #[soda(lang = "en", dependent)]
    e: u8,
    #[soda(min = 1)]
    f: String,
}

#[derive(SodaClass)]
#[soda(external)]
struct Foreign {
    ordered: Vec<String>,
    unordered: BTreeSet<String>,
}

#[derive(SodaClass)]
#[soda(collection)]
struct NoList {
    #[soda(members)]
    item: u8,
}

#[derive(SodaClass)]
#[soda(collection)]
struct Twice {
    #[soda(extends)]
    base: NoList,
    #[soda(members)]
    more: Vec<u8>,
}

#[derive(SodaClass)]
#[soda(oid = "urn:x:{c}", key(b, z))]
struct Heir {
    #[soda(extends)]
    forms: Forms,
    #[soda(extends)]
    point: Point,
    #[soda(inverse = nothing)]
    left: Ref<Forms>,
    #[soda(inverse = b)]
    right: Ref<Forms>,
}

#[derive(SodaClass)]
#[soda(rename = "Forms", disjoint_with = Point)]
struct Namesake {
    #[soda(extends)]
    forms: Forms,
}

#[derive(SodaClass)]
#[soda(union)]
enum Union {
    Text(String),
}

#[derive(SodaClass)]
struct Tree {
    #[soda(inverse = parent)]
    children: std::collections::BTreeMap<String, Ref<Tree>>,
    parent: Option<Ref<Tree>>,
}

const DCAT: &str = "http://www.w3.org/ns/dcat#";

#[derive(SodaClass)]
#[soda(ns = DCAT)]
struct Dataset {}

#[derive(SodaClass)]
#[soda(iri = "https://schema.org/PostalAddress", tuple)]
struct Address {}

#[derive(SodaClass)]
#[soda(ns = DCAT, redefine)]
struct Catalog {}

#[derive(SodaClass)]
struct Folder {
    #[soda(on_delete = unlink)]
    parent: Ref<Folder>,
    #[soda(on_delete = cascade)]
    name: String,
    #[soda(inverse = name)]
    folders: soda_runtime::Many<Folder>,
}

fn main() {}
