//! The statements of a property in the order of `ORDER BY`, as far as its index has that order.

use std::rc::Rc;

use oxrdf::vocab::xsd;
use oxrdf::{NamedNode, NamedNodeRef, Term, Variable};
use oxsdatatypes::Double;
use spargebra::algebra::{Expression, Function};

use super::narrowing::comparison;
use super::records::{Records, graph_id};
use super::{Data, Search, Statement, Value};
use crate::engine::{Direction, KeyRange, Snapshot};
use crate::error::Result;
use crate::model::scalar::Scalar;
use crate::record::search::Interval;
use crate::record::search::Predicate;
use crate::record::{Grain, Key, Ordering, Runs, SortKey, value_prefix};

/// An index has their literals among the texts, and `ORDER BY` does not.
const TIMES: [NamedNodeRef<'static>; 4] =
    [xsd::TIME, xsd::DURATION, xsd::DAY_TIME_DURATION, xsd::YEAR_MONTH_DURATION];
/// The texts of those start like one in these spans.
const TIME_TEXTS: [[&str; 2]; 3] = [["", "2"], ["P0", "P9"], ["PT", "PT"]];

/// The part of an index that has the values which a query can use.
pub(in crate::sparql) struct Stretch {
    records: Rc<Records>,
    predicate: Value,
    graph: Option<Value>,
    prefix: Key,
    range: KeyRange,
    direction: Direction,
    /// Whether the query takes nothing but literals.
    is_bounded: bool,
}

/// A pass over a stretch.
pub(in crate::sparql) struct Walk<'a> {
    stretch: &'a Stretch,
    runs: Runs<'a>,
    /// How many statements it has looked at.
    pub(in crate::sparql) spent: usize,
}

/// What follows the statements that a walk has given.
#[derive(PartialEq)]
pub(in crate::sparql) enum Ahead {
    More,
    Nothing,
    /// Only a sort can tell.
    Unknown,
}

impl Data {
    /// Where the values of a predicate are that may pass some conditions on a variable, if the
    /// predicate is indexed. A graph that is `None` is the default one.
    pub(in crate::sparql) fn stretch(
        &self,
        predicate: &NamedNode,
        graph: Option<Term>,
        (variable, conditions): (&Variable, &[Expression]),
        direction: Direction,
    ) -> Option<Stretch> {
        let (records, name) = (self.access.records.clone()?, graph.map(|it| self.encode(it)));
        let (graph, reader) = (self.only(Some(name.as_ref()))?, &records.reader);
        let found = Predicate::find(predicate.as_str(), reader.dictionary())?.with_members();
        if found.is_scattered() || found.name.is_typing() || !reader.is_indexed(&found.name) {
            return None;
        }
        let prefix = value_prefix(&found.name, &graph_id(Some(graph)).ok()??, &[]);
        let spans = Vec::from_iter(conditions.iter().filter_map(|it| span(variable, it)));
        let is_bounded = !spans.is_empty();
        let ranges = spans.into_iter().map(|it| between(&prefix, it));
        let range = ranges.fold(between(&prefix, literals()), |all, it| overlap(&all, &it));
        let (predicate, graph) = (self.encode(predicate.clone().into()), graph.cloned());
        Some(Stretch { records, predicate, graph, prefix, range, direction, is_bounded })
    }
}

impl Stretch {
    /// How many entries the whole index has, counting no further than `limit`.
    pub(in crate::sparql) fn count(&self, limit: u64) -> Result<u64> {
        self.records.reader.count(KeyRange::prefix(&self.prefix), limit)
    }

    /// `None` if the property may have a value that belongs elsewhere than its entry.
    pub(in crate::sparql) fn walk(&self) -> Result<Option<Walk<'_>>> {
        let (reader, prefix) = (&self.records.reader, &self.prefix);
        let has_times = TIMES.iter().any(|it| reader.dictionary().find_name(it.as_str()).is_some());
        let times = TIME_TEXTS.iter().filter(|_| has_times).map(|it| it.map(SortKey::text_prefix));
        let booleans = ["false", "true"].map(|it| [it; 2].map(SortKey::text));
        let texts = times.chain(booleans).map(|it| overlap(&between(prefix, it), &self.range));
        let mut misplaced = Vec::from_iter(texts);
        if !self.is_bounded {
            // Nodes come before all literals, and triple terms after them.
            if self.direction == Direction::Rising && !reader.dictionary().marks_collections() {
                return Ok(None);
            }
            let all = KeyRange::prefix(prefix);
            misplaced.extend(match self.direction {
                Direction::Rising => Some(all.beyond(&self.range.start, Direction::Falling)),
                Direction::Falling => self.range.end.as_ref().map(|end| all.from(end)),
            });
        }
        misplaced.retain(|it| it.contains(&it.start));
        let (fixed, grains) = (prefix.len(), [Grain::Finer].into_iter().collect());
        let ordering =
            Ordering { fixed, arity: 1, grains, is_whole: false, direction: self.direction };
        let is_in_order = misplaced.is_empty() || reader.page(&misplaced, 1)?.is_empty();
        let runs = Runs::new(reader, ordering, self.range.clone());
        Ok(is_in_order.then_some(Walk { stretch: self, runs, spent: 0 }))
    }
}

impl Walk<'_> {
    /// Visits about so many more statements. They are in no order, but belong before all later ones.
    pub(in crate::sparql) fn take(
        &mut self,
        count: usize,
        data: &Data,
        visit: &mut dyn FnMut(Statement),
    ) -> Result<Ahead> {
        let Stretch { records, predicate, graph, is_bounded, .. } = self.stretch;
        let Some(entries) = self.runs.take(count)? else { return Ok(Ahead::Unknown) };
        if entries.all().is_empty() {
            return Ok(if *is_bounded { Ahead::Nothing } else { Ahead::Unknown });
        }
        let (predicate, graph) = (Some(predicate), Some(graph.as_ref()));
        let search = Search { subject: None, predicate, object: None, graph, narrowing: None };
        for entry in entries.all() {
            let (owner, values) = (entries.owner(entry), entries.values(entry));
            data.watch.poll()?;
            for statement in records.under(owner, search)? {
                self.spent += 1;
                let literal = data.access.codec.scalar(&statement.object)?;
                if literal.is_some_and(|it| *SortKey::of(&it).as_bytes() == *values) {
                    visit(statement);
                }
            }
        }
        Ok(Ahead::More)
    }
}

/// The first key, and what the last starts with.
type Span = [SortKey; 2];

fn literals() -> Span {
    [SortKey::number(0.0).class(), SortKey::text("").class()]
}

/// Where the values are that pass a condition, if they are literals.
fn span(variable: &Variable, condition: &Expression) -> Option<Span> {
    if let Expression::FunctionCall(Function::IsLiteral, arguments) = condition {
        return matches!(&arguments[..], [Expression::Variable(it)] if it == variable)
            .then(literals);
    }
    if let Some(Interval { low, high }) = Interval::of(variable, [condition]) {
        return Some([low, high].map(SortKey::number));
    }
    let (bound, sides) = comparison(variable, condition)?;
    let around = match Scalar::from(bound.as_ref()) {
        Scalar::String(text) => [&text; 2].map(|it| SortKey::text_prefix(it)),
        other => {
            let seconds = f64::from(Double::from(other.seconds()?));
            [seconds - 1e-3, seconds + 1e-3].map(SortKey::instant)
        }
    };
    Some([0, 1].map(|side| if sides[side] { around[side].clone() } else { around[side].class() }))
}

fn between(prefix: &[u8], span: Span) -> KeyRange {
    let [first, last] = span.map(|it| [prefix, it.as_bytes()].concat());
    KeyRange::between(&first, &last)
}

fn overlap(one: &KeyRange, other: &KeyRange) -> KeyRange {
    let rest = one.from(&other.start);
    other.end.as_ref().map_or(rest.clone(), |end| rest.beyond(end, Direction::Falling))
}
