//! What a query through a view reads, which no public interface tells.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxrdf::NamedOrBlankNode;

use super::Compiler;
use crate::source::Views;
use crate::sparql::Options;
use crate::{Database, Pattern, Quads, RdfFormat, Result, Source, sparql};

/// Counts the statements that are read from a source.
struct Counting(Arc<dyn Source>, Arc<AtomicUsize>);

impl Source for Counting {
    fn quads(&self, pattern: &Pattern) -> Quads {
        let count = Arc::clone(&self.1);
        Box::new(self.0.quads(pattern).inspect(move |_| _ = count.fetch_add(1, Ordering::Relaxed)))
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.0.graphs()
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.0.estimate(pattern)
    }
}

/// The planner once took a view for a single row, and so started at its whole extent.
#[test]
fn a_selective_query_does_not_compute_the_extent_of_its_view() -> Result<()> {
    const STUDENTS: usize = 1000;
    const IN_A_COURSE: usize = 5;
    let (db, mut turtle) = (Database::in_memory()?, String::from("PREFIX : <urn:x:>"));
    for n in 0..STUDENTS {
        let course = n / IN_A_COURSE;
        _ = write!(turtle, ":s{n} a :Student ; :advisor :a ; :takes :c{course} .");
        _ = write!(turtle, ":t{course} :teaches :c{course} .");
    }
    db.import(RdfFormat::Turtle, turtle.as_bytes())?;
    db.define_views(
        "CREATE CLASS VIEW :Advisee ON :Student USE SELECT ?instance { ?instance :advisor ?a } ;
         CREATE PROPERTY VIEW :taughtBy
           USE SELECT ?domain ?range { ?domain :takes ?c . ?range :teaches ?c } ;",
    )?;
    for pattern in ["?s :takes :c0 ; a :Advisee", "?s a :Advisee ; :takes :c0", "?s :taughtBy :t0"]
    {
        let reads = Arc::default();
        let counting = Arc::new(Counting(db.source()?, Arc::clone(&reads)));
        let views = Compiler.over(db.source()?, counting)?.expect("views");
        let query = format!("PREFIX : <urn:x:> SELECT ?s {{ {pattern} }}");
        let rows = sparql::query(views, &query, &Options::new())?.into_solutions()?;
        assert_eq!(rows.collect::<Result<Vec<_>>>()?.len(), IN_A_COURSE);
        let reads = reads.load(Ordering::Relaxed);
        assert!((IN_A_COURSE..STUDENTS / 10).contains(&reads), "{pattern}: {reads} reads");
    }
    Ok(())
}
