//! Random patterns give the solutions that the algebra defines, worked out bottom up.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use soda_tests::fuzz::size;

use super::support::{answer, database};

const VARIABLES: [&str; 4] = ["?a", "?b", "?c", "?g"];
const NODES: [&str; 3] = [":x", ":y", ":z"];
/// The default graph and the named ones.
const GRAPHS: [&str; 3] = ["", ":x", ":y"];

type Name = &'static str;
type Row = BTreeMap<Name, Name>;
type Pairs = BTreeSet<[Name; 2]>;

/// A group, and its solutions in each graph.
type Group = (String, [Vec<Row>; 3]);

/// A condition, and its truth for a row in a graph.
type Condition = (String, Box<dyn Fn(&Row, usize) -> Option<bool>>);

struct Generator {
    random: Rng,
    /// The statements of each graph.
    facts: [Vec<[Name; 3]>; 3],
}

fn merged(left: &Row, right: &Row) -> Option<Row> {
    let agrees = right.iter().all(|(name, term)| left.get(name).is_none_or(|it| it == term));
    agrees.then(|| left.iter().chain(right).map(|(name, term)| (*name, *term)).collect())
}

fn partners(row: &Row, others: &[Row]) -> Vec<Row> {
    others.iter().filter_map(|other| merged(row, other)).collect()
}

fn projected(row: &Row, variables: &[Name]) -> Row {
    row.clone().into_iter().filter(|it| variables.contains(&it.0)).collect()
}

fn composed(first: &Pairs, second: &Pairs) -> Pairs {
    let onward =
        |[a, b]: [Name; 2]| second.iter().filter(move |it| it[0] == b).map(move |it| [a, it[1]]);
    first.iter().copied().flat_map(onward).collect()
}

fn repeated(step: &Pairs) -> Pairs {
    NODES.iter().fold(step.clone(), |all, _| &all | &composed(&all, step))
}

impl Generator {
    fn pick(&mut self, choices: &[Name]) -> Name {
        choices[self.random.usize(..choices.len())]
    }

    fn triple(&mut self) -> Group {
        let terms = [&VARIABLES[..], &VARIABLES[..3], &NODES[..2]].concat();
        let ends = [self.pick(&terms), self.pick(&terms)];
        let paths = [":p+", ":q*", ":p?", "(:p/^:q)+", "(:q?/:p+)+", "(!:q)+"];
        let path =
            if self.random.u8(..5) == 0 { self.pick(&paths) } else { self.pick(&[":p", ":q"]) };
        let rows = self.facts.each_ref().map(|facts| {
            let pairs =
                |it| facts.iter().filter(move |fact| fact[1] == it).map(|it| [it[0], it[2]]);
            let [p, q] = [":p", ":q"].map(|it| Pairs::from_iter(pairs(it)));
            let constants = ends.into_iter().filter(|it| it.starts_with(':'));
            let nodes = p.union(&q).flatten().copied().chain(constants);
            let stay = Pairs::from_iter(nodes.map(|it| [it, it]));
            let pairs = match path {
                ":p" => p,
                ":q" => q,
                ":q*" => &stay | &repeated(&q),
                ":p?" => &stay | &p,
                "(:p/^:q)+" => repeated(&composed(&p, &q.iter().map(|[a, b]| [*b, *a]).collect())),
                "(:q?/:p+)+" => repeated(&composed(&(&stay | &q), &repeated(&p))),
                _ => repeated(&p),
            };
            let matches = |pair: [Name; 2]| {
                ends.into_iter().zip(pair).try_fold(Row::new(), |row, (wanted, term)| match wanted
                    .starts_with('?')
                {
                    true => merged(&row, &Row::from([(wanted, term)])),
                    false => (wanted == term).then_some(row),
                })
            };
            pairs.into_iter().filter_map(matches).collect()
        });
        (format!("{} {path} {} .", ends[0], ends[1]), rows)
    }

    fn condition(&mut self) -> Condition {
        let (one, other, node) = (self.pick(&VARIABLES), self.pick(&VARIABLES), self.pick(&NODES));
        match self.random.u8(..6) {
            0 => (format!("{one} = {node}"), Box::new(move |row, _| Some(*row.get(one)? == node))),
            1 => (
                format!("{one} != {other}"),
                Box::new(move |row, _| Some(row.get(one)? != row.get(other)?)),
            ),
            2 => (format!("!BOUND({one})"), Box::new(move |row, _| Some(!row.contains_key(one)))),
            3 => {
                let ((left, first), (right, second)) = (self.condition(), self.condition());
                let both = move |row: &Row, at| match [first(row, at), second(row, at)] {
                    truths if truths.contains(&Some(false)) => Some(false),
                    [first, second] => first.and(second),
                };
                (format!("{left} && {right}"), Box::new(both))
            }
            _ => {
                let ((text, rows), is_wanted) = (self.triple(), self.random.bool());
                let holds = move |row: &Row, at: usize| {
                    Some(partners(row, &rows[at]).is_empty() != is_wanted)
                };
                (
                    format!("{} EXISTS {{ {text} }}", if is_wanted { "" } else { "NOT" }),
                    Box::new(holds),
                )
            }
        }
    }

    fn subquery(&mut self, (text, rows): Group) -> Group {
        let (one, other) = (self.pick(&VARIABLES[..2]), self.pick(&VARIABLES[2..]));
        let kept = [one, other];
        let rows = rows.map(|all| Vec::from_iter(all.iter().map(|row| projected(row, &kept))));
        let distinct = |rows: Vec<Row>| Vec::from_iter(BTreeSet::from_iter(rows));
        let (select, rows) = match self.random.u8(..5) {
            0 => (format!("{one} {other} {{ {text} }} {}", self.pick(&["", "LIMIT 100000"])), rows),
            1 => (format!("DISTINCT {one} {other} {{ {text} }}"), rows.map(distinct)),
            2 | 3 => {
                let keyword = self.pick(&["", "DISTINCT"]);
                let page = |rows: Vec<Row>| {
                    let mut rows = if keyword.is_empty() { rows } else { distinct(rows) };
                    rows.sort_by_key(|row| kept.map(|it| row.get(it).copied()));
                    rows.into_iter().skip(1).take(3).collect()
                };
                let modifiers = format!("ORDER BY {one} {other} OFFSET 1 LIMIT 3");
                (format!("{keyword} {one} {other} {{ {text} }} {modifiers}"), rows.map(page))
            }
            _ => {
                let groups = |rows: Vec<Row>| {
                    let keys = Vec::from_iter(rows.iter().map(|row| projected(row, &[one])));
                    let count = |key: &Row| keys.iter().filter(|it| *it == key).count();
                    let counted = |mut key: Row| {
                        key.insert(other, if count(&key) > 1 { ":x" } else { ":y" });
                        key
                    };
                    distinct(keys.clone()).into_iter().map(counted).collect()
                };
                let select = format!("{one} (IF(COUNT(*) > 1, :x, :y) AS {other})");
                (format!("{select} {{ {text} }} GROUP BY {one}"), rows.map(groups))
            }
        };
        (format!("{{ SELECT {select} }}"), rows)
    }

    fn group(&mut self, depth: usize) -> Group {
        if depth == 0 || self.random.u8(..8) == 0 {
            return self.triple();
        }
        let ((text, left), (other, right)) = (self.group(depth - 1), self.group(depth - 1));
        let (variable, node) = (self.pick(&VARIABLES), self.pick(&NODES));
        let (condition, truth) = self.condition();
        let each = |step: &dyn Fn(&Row, usize) -> Vec<Row>| {
            [0, 1, 2].map(|at| left[at].iter().flat_map(|row| step(row, at)).collect())
        };
        let keep = |test: &dyn Fn(&Row, usize) -> bool| {
            each(&|row, at| Vec::from_iter(test(row, at).then(|| row.clone())))
        };
        let optional = |test: &dyn Fn(&Row, usize) -> bool| {
            each(&|row, at| {
                let mut found = partners(row, &right[at]);
                found.retain(|it| test(it, at));
                if found.is_empty() { vec![row.clone()] } else { found }
            })
        };
        let holds = |row: &Row, at| truth(row, at) == Some(true);
        let (rest, rows) = match self.random.u8(..15) {
            0..3 => (format!("{{ {other} }}"), each(&|row, at| partners(row, &right[at]))),
            3 => (format!("OPTIONAL {{ {{ {other} }} }}"), optional(&|_, _| true)),
            4 => (format!("OPTIONAL {{ {{ {other} }} FILTER({condition}) }}"), optional(&holds)),
            5 => (
                format!("UNION {{ {other} }}"),
                [0, 1, 2].map(|at| [&left[at][..], &right[at]].concat()),
            ),
            6 | 7 => {
                let removes = |row: &Row, it: &Row| {
                    it.keys().any(|name| row.contains_key(name)) && merged(row, it).is_some()
                };
                let rows = keep(&|row, at| !right[at].iter().any(|it| removes(row, it)));
                (format!("MINUS {{ {other} }}"), rows)
            }
            8 | 9 => (format!("FILTER({condition})"), keep(&holds)),
            10 => {
                let values = [Row::from([(variable, node)]), Row::new()];
                (
                    format!("VALUES {variable} {{ {node} UNDEF }}"),
                    each(&|row, _| partners(row, &values)),
                )
            }
            11 if !text.contains(variable) => {
                let source = self.pick(&VARIABLES);
                let bound = |row: &Row| Row::from_iter(row.get(source).map(|it| (variable, *it)));
                (
                    format!("BIND({source} AS {variable})"),
                    each(&|row, _| partners(row, &[bound(row)])),
                )
            }
            11..14 => return self.subquery((text, left)),
            _ => {
                let named = [1, 2].map(|at| partners(&Row::from([("?g", GRAPHS[at])]), &left[at]));
                return (format!("GRAPH ?g {{ {text} }}"), [(); 3].map(|()| named.concat()));
            }
        };
        (format!("{{ {text} }} {rest}"), rows)
    }
}

#[test]
fn random_patterns_agree_with_the_definition() {
    let mut random = Rng::with_seed(7);
    let all = NODES
        .iter()
        .flat_map(|s| NODES.iter().flat_map(move |o| [":p", ":q"].map(|p| [*s, p, *o])));
    let facts = GRAPHS.map(|_| Vec::from_iter(all.clone().filter(|_| random.u8(..3) == 0)));
    let graph = |(name, facts): (Name, &Vec<[Name; 3]>)| {
        format!("{name} {{ {} }}", String::from_iter(facts.iter().map(|it| it.join(" ") + " . ")))
    };
    let db = database(&String::from_iter(GRAPHS.into_iter().zip(&facts).map(graph)));

    let (mut generator, cases) =
        (Generator { random, facts }, soda_tests::sample(size("SODA_PATTERNS", 2000)));
    let mut answered = 0;
    for case in 0..cases {
        let (group, [rows, ..]) = generator.group(2 + case % 3);
        let line = |row: &Row| VARIABLES.map(|name| *row.get(name).unwrap_or(&"-")).join(" ");
        let mut expected: Vec<_> = rows.iter().map(line).collect();
        expected.sort();
        answered += usize::from(!expected.is_empty());
        assert_eq!(answer(&db, &format!("SELECT ?a ?b ?c ?g {{ {group} }}")), expected, "{group}");
    }
    assert!(answered > cases / 3, "{answered}");
}

#[test]
fn a_variable_stays_in_its_scope() {
    let db = database(":b :q :d . :d :p :e .");
    let query = "SELECT ?x ?w { ?x :q ?y OPTIONAL { ?y :p ?w MINUS { ?x :p ?w } } }";
    assert_eq!(answer(&db, query), [":b -"]);
    let query = "SELECT ?z { ?w :q ?y { SELECT ?z { ?z :p ?v FILTER(!BOUND(?y)) } }
        { SELECT ?w (COUNT(*) AS ?n) { ?w ?b ?c } GROUP BY ?w } { SELECT ?y { ?y ?b ?c } LIMIT 5 } }";
    assert_eq!(answer(&db, query), [":d"]);
}
