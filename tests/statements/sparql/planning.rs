//! Plans give the answers that SPARQL defines, and read little.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use oxrdf::NamedOrBlankNode;
use soda_runtime::sparql::{self, Options};
use soda_runtime::{MemorySource, Pattern, Quads, Result, Source};

use super::support::{EX, answer, database, lines, quads};

const VARIABLES: [&str; 4] = ["?a", "?b", "?c", "?g"];
const NODES: [&str; 3] = [":x", ":y", ":z"];

type Row = BTreeMap<&'static str, &'static str>;

/// A statement, in the default graph if the last name is empty.
type Fact = [&'static str; 4];

/// Makes a random group together with its solutions in each graph, worked out bottom up.
struct Generator<'a> {
    random: Rng,
    facts: &'a [Fact],
}

/// The default graph and the named ones.
const GRAPHS: [&str; 3] = ["", ":x", ":y"];

type Group = (String, [Vec<Row>; 3]);

fn merged(left: &Row, right: &Row) -> Option<Row> {
    let agrees = right.iter().all(|(name, term)| left.get(name).is_none_or(|it| it == term));
    agrees.then(|| left.iter().chain(right).map(|(name, term)| (*name, *term)).collect())
}

fn partners(row: &Row, others: &[Row]) -> Vec<Row> {
    others.iter().filter_map(|other| merged(row, other)).collect()
}

impl Generator<'_> {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    fn triple(&mut self) -> Group {
        let terms = [&VARIABLES[..], &VARIABLES[..3], &NODES[..2]].concat();
        let pattern = [self.pick(&terms), self.pick(&[":p", ":q"]), self.pick(&terms)];
        let matches = |fact: &Fact| {
            pattern.iter().zip(fact).try_fold(Row::new(), |row, (wanted, term)| {
                match wanted.starts_with('?') {
                    true => merged(&row, &Row::from([(*wanted, *term)])),
                    false => (wanted == term).then_some(row),
                }
            })
        };
        let rows = GRAPHS.map(|graph| {
            self.facts.iter().filter(|it| it[3] == graph).filter_map(matches).collect()
        });
        (format!("{} .", pattern.join(" ")), rows)
    }

    fn group(&mut self, depth: usize) -> Group {
        if depth == 0 || self.random.u8(..6) == 0 {
            return self.triple();
        }
        let ((text, left), (other, right)) = (self.group(depth - 1), self.group(depth - 1));
        let (variable, node) = (self.pick(&VARIABLES), self.pick(&NODES));
        let each = |step: &dyn Fn(&Row, &[Row]) -> Vec<Row>| {
            [0, 1, 2].map(|at| left[at].iter().flat_map(|row| step(row, &right[at])).collect())
        };
        let keep = |test: &dyn Fn(&Row, &[Row]) -> bool| {
            each(&|row, right| Vec::from_iter(test(row, right).then(|| row.clone())))
        };
        match self.random.u8(..11) {
            0 | 1 => (format!("{{ {text} }} {{ {other} }}"), each(&partners)),
            2 | 3 => {
                let rows = each(&|row, right| {
                    Some(partners(row, right))
                        .filter(|it| !it.is_empty())
                        .unwrap_or(vec![row.clone()])
                });
                (format!("{{ {text} }} OPTIONAL {{ {{ {other} }} }}"), rows)
            }
            4 => {
                let rows = [0, 1, 2].map(|at| [&left[at][..], &right[at][..]].concat());
                (format!("{{ {text} }} UNION {{ {other} }}"), rows)
            }
            5 => {
                let removes = |row: &Row, it: &Row| {
                    it.keys().any(|name| row.contains_key(name)) && merged(row, it).is_some()
                };
                (
                    format!("{{ {text} }} MINUS {{ {other} }}"),
                    keep(&|row, right| !right.iter().any(|it| removes(row, it))),
                )
            }
            6 => (
                format!("{{ {text} }} FILTER({variable} = {node})"),
                keep(&|row, _| row.get(variable) == Some(&node)),
            ),
            7 => (
                format!("{{ {text} }} FILTER(!BOUND({variable}))"),
                keep(&|row, _| !row.contains_key(variable)),
            ),
            8 => {
                let rows =
                    each(&|row, _| partners(row, &[Row::from([(variable, node)]), Row::new()]));
                (format!("{{ {text} }} VALUES {variable} {{ {node} UNDEF }}"), rows)
            }
            9 => {
                let rows = each(&|row, _| {
                    vec![row.clone().into_iter().filter(|it| it.0 == variable).collect()]
                });
                let limit = self.pick(&["", "LIMIT 100000"]);
                (format!("{{ SELECT {variable} {{ {text} }} {limit} }}"), rows)
            }
            _ => {
                let named =
                    [1, 2].map(|at| partners(&Row::from([("?g", GRAPHS[at])]), &left[at])).concat();
                (format!("GRAPH ?g {{ {text} }}"), [named.clone(), named.clone(), named])
            }
        }
    }
}

#[test]
fn random_patterns_agree_with_the_definition() {
    let mut random = Rng::with_seed(7);
    let all = NODES
        .iter()
        .flat_map(|s| NODES.iter().flat_map(move |o| [":p", ":q"].map(|p| [*s, p, *o])));
    let all = all.flat_map(|[s, p, o]| GRAPHS.map(|graph| [s, p, o, graph]));
    let facts: Vec<Fact> = all.filter(|_| random.u8(..3) == 0).collect();
    let db = database(
        &facts.iter().map(|[s, p, o, g]| format!("{g} {{ {s} {p} {o} }}")).collect::<String>(),
    );
    let mut generator = Generator { random, facts: &facts };
    let mut answered = 0;
    for _ in 0..soda_tests::sample(1500) {
        let (group, [rows, ..]) = generator.group(3);
        let line = |row: &Row| VARIABLES.map(|name| *row.get(name).unwrap_or(&"-")).join(" ");
        let mut expected: Vec<_> = rows.iter().map(line).collect();
        expected.sort();
        answered += usize::from(!expected.is_empty());
        assert_eq!(answer(&db, &format!("SELECT ?a ?b ?c ?g {{ {group} }}")), expected, "{group}");
    }
    assert!(answered > soda_tests::sample(500));
}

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
