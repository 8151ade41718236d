// IRIs, local names, language tags and OID templates.
use soda_runtime::SodaClass;

#[derive(SodaClass)]
#[soda(ns = "example", sub_class_of = "foaf:Person")]
struct Iris {
    #[soda(iri = "https://example.org/two words")]
    a: u8,
    #[soda(rename = "foaf:name")]
    b: u8,
    #[soda(rename = "two words", alias = "")]
    c: u8,
    #[soda(lang = "English (UK)")]
    d: String,
    #[soda(datatype = "rdf:langString")]
    e: String,
}

#[derive(SodaClass)]
#[soda(ns = "http://localhost:80")]
struct NoSeparator;

#[derive(SodaClass)]
#[soda(ns = "http://www.fit.vutbr.cz/~guttner/soda#")]
struct Reserved;

#[derive(SodaClass)]
struct Twins {
    name: String,
    #[soda(rename = "name")]
    title: String,
}

#[derive(SodaClass)]
#[soda(oid = "https://example.org/{login")]
struct Unclosed;

#[derive(SodaClass)]
#[soda(oid = "https://example.org/{?login}")]
struct Operator;

#[derive(SodaClass)]
#[soda(oid = "https://example.org/one")]
struct Constant;

#[derive(SodaClass)]
#[soda(oid = "users/{login}")]
struct Relative;

#[derive(SodaClass)]
#[soda(oid = "rdf:{login}")]
struct Prefixed;

#[derive(SodaClass)]
#[soda(oid = "https://example.org/{name}", key(login, login), index(mail))]
struct Unknown {
    login: String,
}

fn main() {}
