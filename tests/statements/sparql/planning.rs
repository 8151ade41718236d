//! Plans read little.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use oxrdf::NamedOrBlankNode;
use soda_runtime::sparql::{self, Options};
use soda_runtime::{MemorySource, Pattern, Quads, Result, Source};

use super::support::{EX, lines, quads};

/// Counts what is read from a store that has no index of literals.
struct Counting(MemorySource, AtomicUsize);

impl Counting {
    fn indexed(pattern: &Pattern) -> Pattern {
        let mut indexed = pattern.clone();
        indexed.predicate = None;
        indexed.object.take_if(|object| object.is_literal());
        indexed
    }
}

impl Source for Counting {
    fn quads(&self, pattern: &Pattern) -> Quads {
        self.1.fetch_add(self.0.quads(&Self::indexed(pattern)).count(), Ordering::Relaxed);
        self.0.quads(pattern)
    }

    fn graphs(&self) -> Result<Vec<NamedOrBlankNode>> {
        self.0.graphs()
    }

    fn estimate(&self, pattern: &Pattern) -> u64 {
        self.0.estimate(&Self::indexed(pattern))
    }
}

#[test]
fn joins_start_from_the_rare_end_and_never_scan_for_each_row() {
    let people = (0..300).map(|at| {
        format!(":p{at} a :Person ; :name 'n{at}' ; :alias 'n{}' ; :in :c{} .", at + 1, at % 100)
    });
    let data: MemorySource = quads(&people.collect::<String>()).into_iter().collect();
    for (pattern, rows, most_reads) in [
        ("?p a :Person ; :name ?n ; :in :c7", 3, 40),
        ("?p :name ?n FILTER(?p = :p5)", 1, 10),
        ("?p :name ?n . ?q :alias ?n", 299, 4_000),
        ("?p :in :c7 OPTIONAL { ?p :name ?n } MINUS { ?p :alias 'n8' }", 2, 40),
    ] {
        let source = Arc::new(Counting(data.clone(), AtomicUsize::new(0)));
        let query = format!("PREFIX : <{EX}> SELECT * {{ {pattern} }}");
        let found = lines(sparql::query(Arc::clone(&source), &query, &Options::new())).unwrap();
        let reads = source.1.load(Ordering::Relaxed);
        assert!(
            found.len() == rows && reads <= most_reads,
            "{pattern}: {found:?} in {reads} reads"
        );
    }
}
