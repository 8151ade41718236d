//! A commit checks only what it can affect. Here its verdict is compared with that of a check of
//! everything, for random shapes and changes. `SODA_SHAPE_CASES` asks for more.

use std::collections::BTreeSet;

use fastrand::Rng;
use soda_runtime::{ErrorKind, RdfFormat, Result};
use soda_tests::{sample, sampled_database};

use super::{PREFIXES, shapes};
use crate::EX;

struct Maker(Rng);

impl Maker {
    fn pick(&mut self, choices: &[&str]) -> String {
        self.0.choice(choices).unwrap().to_string()
    }

    fn property(&mut self) -> String {
        self.pick(&[":p", ":p", ":q", "soda:member"])
    }

    fn class(&mut self) -> String {
        self.pick(&[":A", ":B", ":C"])
    }

    fn node(&mut self) -> String {
        self.pick(&[":a", ":b", ":c", ":d"])
    }

    fn path(&mut self, depth: u8) -> String {
        match if depth == 0 { 0 } else { self.0.u8(..9) } {
            0..4 => self.property(),
            4 => format!("( {} {} )", self.path(depth - 1), self.path(depth - 1)),
            5 => format!(
                "[ sh:alternativePath ( {} {} ) ]",
                self.path(depth - 1),
                self.path(depth - 1)
            ),
            6 | 7 => format!("[ sh:inversePath {} ]", self.path(depth - 1)),
            _ => format!(
                "[ sh:{}Path {} ]",
                self.pick(&["zeroOrMore", "oneOrMore", "zeroOrOne"]),
                self.path(depth - 1)
            ),
        }
    }

    fn shape(&mut self, depth: u8) -> String {
        if self.0.u8(..8) == 0 {
            ":S".into()
        } else {
            format!("[ {} ]", self.constraint(depth, false))
        }
    }

    fn constraint(&mut self, depth: u8, has_path: bool) -> String {
        let below = depth.saturating_sub(1);
        match self.0.u8(if has_path { 0 } else { 4 }..if depth == 0 { 10 } else { 19 }) {
            0 | 1 => format!("sh:{}Count 1", self.pick(&["min", "max"])),
            2 => format!("sh:lessThan {}", self.property()),
            3 => format!(
                "sh:qualifiedValueShape {} ; sh:qualified{}Count 1",
                self.shape(below),
                self.pick(&["Min", "Max"])
            ),
            4 | 5 => format!("sh:class {}", self.class()),
            6 => format!("sh:{} {}", self.pick(&["equals", "disjoint"]), self.property()),
            7 => self.pick(&["sh:nodeKind sh:IRI", "sh:hasValue :a", "sh:in ( :a :b 1 )"]),
            8 => "sh:closed true ; sh:ignoredProperties ( rdf:type :p )".into(),
            9 => format!(
                "sh:sparql [ sh:prefixes : ; sh:select 'SELECT $this {{ {} }}' ]",
                self.pattern(2)
            ),
            10 => format!("sh:{} {}", self.pick(&["node", "not"]), self.shape(below)),
            11 | 12 => format!(
                "sh:{} ( {} {} )",
                self.pick(&["and", "or", "xone"]),
                self.shape(below),
                self.shape(below)
            ),
            13 => format!("sh:not {}", self.shape(below)),
            14 => format!(
                "sh:property [ sh:path :q ; sh:minCount 1 ; sh:severity sh:Warning ] ; {}",
                self.constraint(below, has_path)
            ),
            _ => format!(
                "sh:property [ sh:path {} ; {} ]",
                self.path(2),
                self.constraint(below, true)
            ),
        }
    }

    fn pattern(&mut self, depth: u8) -> String {
        let ends = ["$this", "$this", "?x", "?x", "?y", ":a"];
        let path = self.pick(&[":p", ":q", ":p/:q", ":p*", "^:q", "?any", "soda:member"]);
        let triple = format!("{} {path} {} .", self.pick(&ends), self.pick(&ends));
        match if depth == 0 { 0 } else { self.0.u8(..7) } {
            0 => triple,
            1 => format!("{triple} {}", self.pattern(depth - 1)),
            2 => format!("{triple} {{ {} }}", self.pattern(depth - 1)),
            3 => format!("{triple} OPTIONAL {{ {} }} FILTER(!BOUND(?y))", self.pattern(depth - 1)),
            4 => format!(
                "{triple} {{ {} }} UNION {{ {} }}",
                self.pattern(depth - 1),
                self.pattern(0)
            ),
            _ => format!("{triple} FILTER NOT EXISTS {{ {} }}", self.pattern(depth - 1)),
        }
    }

    fn target(&mut self) -> String {
        match self.0.u8(..6) {
            0 => format!("sh:targetNode {}", self.node()),
            1 | 2 => {
                format!("sh:target{}Of {}", self.pick(&["Subjects", "Objects"]), self.property())
            }
            _ => format!("sh:targetClass {}", self.class()),
        }
    }

    /// With its graph, as TriG and SPARQL both take it.
    fn statement(&mut self) -> String {
        let predicate = self.pick(&[":p", ":p", ":q", "soda:_1"]);
        let triple = match self.0.u8(..16) {
            0 => format!("{} rdfs:subClassOf {}", self.class(), self.class()),
            1..6 => format!("{} a {}", self.node(), self.class()),
            6 => format!("{} {predicate} {}", self.node(), self.0.u8(1..3)),
            _ => format!("{} {predicate} {}", self.node(), self.node()),
        };
        if self.0.u8(..8) == 0 { format!("GRAPH :g {{ {triple} }}") } else { triple + " ." }
    }
}

#[test]
fn a_commit_is_refused_exactly_if_its_result_has_a_violation() -> Result<()> {
    let cases = std::env::var("SODA_SHAPE_CASES").map_or(sample(60), |it| it.parse().unwrap());
    let (prologue, mut outcomes) = (format!("PREFIX : <{EX}> {PREFIXES}"), [0, 0]);
    for seed in 0..cases as u64 {
        let mut make = Maker(Rng::with_seed(seed));
        let turtle = format!(":S {} ; {} .", make.target(), make.constraint(3, false));
        let (db, mut stored) = (sampled_database(), Vec::<String>::new());
        // Some recur through negation, and some are broken by the empty database.
        let Some(shapes) = shapes(&turtle).ok().filter(|it| db.define_shapes(it).is_ok()) else {
            continue;
        };
        for _ in 0..30 {
            let gone =
                Vec::from_iter((0..make.0.u8(..3)).filter_map(|_| make.0.choice(&stored).cloned()));
            let new = Vec::from_iter((0..make.0.u8(..4)).map(|_| make.statement()));
            let update = format!(
                "DELETE DATA {{ {} }} ; INSERT DATA {{ {} }}",
                gone.join(" "),
                new.join(" ")
            );
            let mut pm = db.manager()?;
            pm.update(&format!("{prologue} {update}"))?;
            let report = shapes.validate(pm.source()?)?;
            let expected = BTreeSet::from_iter(
                report.violations().map(|it| it.to_string().replacen("Violation ", "", 1)),
            );

            let outcome = match gone.is_empty() && make.0.bool() {
                true => db
                    .import(RdfFormat::TriG, format!("{prologue} {}", new.join(" ")).as_bytes())
                    .map(drop),
                false => pm.commit(),
            };
            let case = format!("seed {seed}: {turtle}\non {stored:?}\n{update}");
            let problems = outcome.as_ref().err().map_or(&[][..], |it| it.problems());
            assert!(
                problems.iter().all(|it| it.kind() == ErrorKind::Integrity),
                "{case}\n{outcome:?}"
            );
            assert_eq!(outcome.is_ok(), expected.is_empty(), "{case}\n{outcome:?}");
            assert_eq!(
                BTreeSet::from_iter(problems.iter().map(|it| it.to_string())),
                expected,
                "{case}"
            );
            outcomes[usize::from(outcome.is_ok())] += 1;
            if outcome.is_ok() {
                stored.retain(|it| !gone.contains(it));
                stored.extend(new);
            }
        }
    }
    assert!(outcomes.iter().all(|count| *count > cases / 4), "{outcomes:?}");
    Ok(())
}
