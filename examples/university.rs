//! Views on a small university, and the part of it that the personnel office may see.

use std::io;

use soda_runtime::sparql::Options;
use soda_runtime::view::Definition;
use soda_runtime::{Database, RdfFormat, Result};

const DATA: &str = include_str!("../tests/fixtures/examples/university-views.ttl");
const VIEWS: &str = include_str!("university.views");
const X: &str = "http://example.org/university#";

const PARENTS: &str = "SELECT ?it { $view rdfs:subClassOf|rdfs:subPropertyOf ?it }";
const EXTENT: &str = "SELECT ?it ?value { { ?it a $view } UNION { ?it $view ?value } }";

fn main() -> Result<()> {
    let db = Database::in_memory()?;
    db.import(RdfFormat::Turtle, DATA.as_bytes())?;
    // The external ontology takes its data from this graph.
    db.update("COPY DEFAULT TO x:AIFBNet")?;

    for definition in db.define_views(VIEWS)? {
        if let Definition::View(view) = definition {
            let options = Options::new().bind("view", view.name());
            println!("{}", view.name().as_str().replace(X, ""));
            println!("  under: {}", ask(&db, PARENTS, &options)?);
            println!("  holds: {}", ask(&db, EXTENT, &options)?);
        }
    }

    db.update("INSERT DATA { x:Sam a x:WorkingStudents }")?;
    let idle = ask(&db, "SELECT ?it { ?it a x:Unemployed-Students }", &Options::new())?;
    println!("\nOnce Sam has a job, Unemployed-Students holds: {idle}");

    println!("\nThe snapshot of HumanResources:\n");
    db.confined_to(format!("{X}HumanResources"))?.export(RdfFormat::Turtle, io::stdout())
}

/// The rows of a query on one line, sorted and with short names.
fn ask(db: &Database, query: &str, options: &Options) -> Result<String> {
    let mut rows = Vec::new();
    for row in db.sparql_with(query, options)?.into_solutions()? {
        let cells: Vec<_> = row?.iter().map(|(_, term)| term.to_string()).collect();
        rows.push(cells.join(" ").replace(X, "").replace(['<', '>'], ""));
    }
    rows.sort();
    Ok(rows.join(", "))
}
