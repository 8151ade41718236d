//! Stores a school as objects, exports it as plain RDF(S), and queries the export with no
//! reasoning. The data and the queries are those of Shan et al. (2023): see `docs/plain-rdf.md`.

use std::io;

use soda_runtime::plain::{self, Naming};
use soda_runtime::prelude::*;
use soda_runtime::sparql::{self, Options, ResultsFormat};
use soda_runtime::syntax::Serializer;
use soda_runtime::{Result, Source};

const OODB: &str = "http://oodb#";

#[derive(SodaClass)]
#[soda(ns = OODB)]
struct Person {
    name: String,
    age: i64,
}

#[derive(SodaClass)]
#[soda(ns = OODB)]
struct Teacher {
    #[soda(extends)]
    person: Person,
    #[soda(rename = "ID")]
    id: i64,
    phone: String,
    address: String,
}

// Both kinds of teacher declare `title`, so the export gives it the domain `Teacher` (P14).
#[derive(SodaClass)]
#[soda(ns = OODB)]
struct Professor {
    #[soda(extends)]
    teacher: Teacher,
    title: String,
}

#[derive(SodaClass)]
#[soda(ns = OODB)]
struct Assistant {
    #[soda(extends)]
    teacher: Teacher,
    title: String,
}

#[derive(SodaClass)]
#[soda(ns = OODB)]
struct Course {
    #[soda(rename = "CourseName")]
    name: String,
    taught_by: Ref<Professor>,
}

/// Each query with what it shows.
pub const QUERIES: [(&str, &str); 3] = [
    (
        "Inheritance: the teachers, each with its most specific class",
        "SELECT ?uri ?type ?ID ?age ?name ?phone ?title ?address WHERE {
           ?uri a oodb:Teacher, ?type ; oodb:ID ?ID ; oodb:age ?age ; oodb:name ?name ;
                oodb:phone ?phone ; oodb:address ?address .
           OPTIONAL { ?uri oodb:title ?title }
           FILTER NOT EXISTS { ?uri a ?sub . ?sub rdfs:subClassOf ?type }
         } ORDER BY ?uri",
    ),
    (
        "Aggregation: the courses",
        "SELECT ?uri ?type ?CourseName ?taughtBy WHERE {
           ?uri a oodb:Course, ?type ; oodb:CourseName ?CourseName ; oodb:taughtBy ?taughtBy
         } ORDER BY ?uri",
    ),
    (
        "Following a link: who teaches Math",
        "SELECT ?uri ?type ?ID ?age ?name ?phone ?title ?address WHERE {
           [] oodb:CourseName 'Math' ; oodb:taughtBy ?uri .
           ?uri a ?type ; oodb:ID ?ID ; oodb:age ?age ; oodb:name ?name ; oodb:phone ?phone ;
                oodb:title ?title ; oodb:address ?address .
           FILTER NOT EXISTS { ?uri a ?sub . ?sub rdfs:subClassOf ?type }
         }",
    ),
];

fn main() -> Result<()> {
    let school = export()?;
    Serializer::new(RdfFormat::Turtle).write_source(&school, io::stdout())?;
    for (title, query) in QUERIES {
        println!("\n# {title}\n{}", answer(school.clone(), query)?);
    }
    Ok(())
}

/// Fills a database, and exports it with the objects numbered in order of creation.
///
/// # Errors
/// If the database fails.
pub fn export() -> Result<impl Source + Clone> {
    let person = |name: &str, age| Person { name: name.into(), age };
    let teacher = |id, name, age, phone: &str, address: &str| Teacher {
        person: person(name, age),
        id,
        phone: phone.into(),
        address: address.into(),
    };
    let professor = |teacher| Professor { teacher, title: "professor".into() };

    let db = Database::in_memory()?;
    let mut pm = db.manager()?;
    let michael = pm.persist(professor(teacher(6023, "Michael", 35, "256889", "New York")))?;
    let mike = pm.persist(professor(teacher(6024, "Mike", 35, "2567890", "New York")))?;
    let jack = teacher(6013, "Jack", 30, "123456", "New York");
    pm.persist(Assistant { teacher: jack, title: "computer science".into() })?;
    pm.persist(teacher(1109, "Wang", 30, "156789", "London"))?;
    // The paper does not show who has the next two numbers.
    pm.persist(person("Ada", 21))?;
    pm.persist(person("Ben", 22))?;
    pm.persist(Course { name: "Math".into(), taught_by: michael })?;
    pm.persist(Course { name: "English".into(), taught_by: mike })?;
    pm.commit()?;

    plain::export(&db.source()?, &Naming::numbered_from(160).namespace("http://nuaa#"))
}

/// The result of a query as CSV.
///
/// # Errors
/// If the query is malformed.
pub fn answer(school: impl Source, query: &str) -> Result<String> {
    let query = format!(
        "PREFIX oodb: <{OODB}> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#> {query}"
    );
    let mut csv = Vec::new();
    sparql::query(school, &query, &Options::new())?.write(ResultsFormat::Csv, &mut csv)?;
    Ok(String::from_utf8_lossy(&csv).replace("\r\n", "\n"))
}
